"""The rig file's tables for a meter station."""

import math
import re
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from daq.physics import air
from daq.physics.meters import INLETS, LIMITS, Device
from daq.stations import (
    AbsolutePressureInput,
    AreaConstant,
    Factor,
    Input,
    LengthConstant,
    MassFlowInput,
    PressureInput,
    SignalRules,
    StationSettings,
    Takes,
    TemperatureInput,
)
from drivers.errors import InputError
from drivers.settings import Amount, Fraction, Measured, Pressure, Quantity, Settings, Temperature, written
from drivers.units import unit

MeterType = Literal[
    "orifice", "isa1932", "long_radius", "venturi_nozzle", "venturi_cast", "venturi_machined", "venturi_welded",
    "conical_inlet", "bellmouth_inlet", "table", "c_factor", "direct", "sum",
]  # fmt: skip

_DP = ("dp_low", "switch", "count")
_PRIMARY = (*_DP, "kappa", "coefficient", "reynolds")
# By type: the keys that it needs, and the further keys of `TYPED` that it takes.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **dict.fromkeys(LIMITS, (("pipe", "bore", "dp", "temperature"), _PRIMARY)),
    **dict.fromkeys(INLETS, (("bore", "dp", "temperature"), _PRIMARY)),
    "orifice": (("taps", "pipe", "bore", "dp", "temperature"), _PRIMARY),
    "table": (("table", "dp", "temperature"), (*_DP, "pipe", "reference", "u")),
    "c_factor": (("c", "dp", "temperature"), (*_DP, "pipe")),
    "direct": ((), ("mass_flow", "volume_flow", "reference", "temperature", "pipe")),
    "sum": (("meters",), ("temperature", "pipe")),
}
TYPED = {key for needed, further in KEYS.values() for key in needed + further}


def _as_usually_written(given: object) -> object:
    plain = re.sub(r"and|[\W_]", "", str(given).lower())
    return "D-D/2" if plain == "dd2" else plain if plain in ("corner", "flange") else given


Taps = Annotated[Literal["corner", "flange", "D-D/2"], BeforeValidator(_as_usually_written)]


class Conditions(Settings):
    """The state of dry air to which a volume refers."""

    temperature: Temperature = written("20 degC")
    """Its temperature."""
    pressure: Annotated[float, Measured("Pa", positive=True)] = written("101325 Pa")
    """Its absolute pressure."""

    @property
    def density(self) -> float:
        return float(air.density(self.pressure, self.temperature))

    def mass_flow(self, flow: Amount) -> float:
        """In kg/s, from a mass flow or a volume flow of this air."""
        is_mass = flow.unit.dimension == unit("kg/s").dimension
        return flow.to(unit("kg/s")) if is_mass else flow.to(unit("m3/h")) / 3600 * self.density


class Specimen(Settings):
    """The duct through which the metered air flows, for the velocity in it."""

    area: AreaConstant
    """Its inner cross-section."""
    temperature: TemperatureInput | None = None
    """The gas in it; by default that at the meter."""


class MeterSettings(StationSettings):
    """Mass flow from an ISO 5167 device, an inlet nozzle, a calibrated meter, or several meters in parallel."""

    type: MeterType
    """The kind of meter."""
    taps: Taps | None = None
    """An orifice plate's pressure tappings."""
    pipe: LengthConstant | None = None
    """The inner diameter of the pipe before the meter."""
    bore: LengthConstant | None = None
    """The diameter of the orifice or throat."""
    dp: PressureInput | None = None
    """The pressure difference across the meter."""
    dp_low: PressureInput | None = None
    """A second transducer of smaller range on the same tappings, for small flows. Give its channel `saturates`."""
    switch: tuple[Pressure, Pressure] | None = None
    """`dp_low` takes over below the first and hands over above the second. By default near 80 and 90 % of its span."""
    temperature: TemperatureInput | None = None
    """The gas at the meter."""
    pressure: AbsolutePressureInput | None = None
    """A barometer; or, without `gauge_pressure`, the absolute pressure before the meter."""
    altitude: Annotated[float, Measured("m")] | None = None
    """The laboratory's height above sea level, at most 500 m, where there is no barometer."""
    gauge_pressure: PressureInput | None = None
    """The pressure before the meter, relative to the barometer: negative under suction."""
    kappa: float = Field(default=air.KAPPA, gt=1, lt=2)
    """The isentropic exponent of the gas."""
    coefficient: Factor | None = None
    """A calibrated discharge coefficient, in place of the standard's."""
    reynolds: tuple[float, float] | None = None
    """The Reynolds numbers between which `coefficient` was calibrated; by default the standard's limits."""
    count: int = Field(default=1, ge=1, le=100)
    """How many equal meters in parallel share the pressure difference."""
    c: Factor | None = None
    """C in m = C sqrt(dp / T), with m in kg/s, dp in Pa and T in K."""
    table: list[tuple[Pressure, Quantity]] | None = Field(default=None, min_length=2, max_length=1000)
    """A calibration as [pressure difference, flow] pairs: mass flows, or volume flows of the `reference` air."""
    u: Fraction | None = Field(default=None, gt=0, lt=1)
    """The relative standard uncertainty of `table`."""
    reference: Conditions | None = None
    """The air of the calibration (20 degC and 101325 Pa unless given), or that of a meter's standard volume."""
    mass_flow: MassFlowInput | None = None
    """The reading of a mass flow meter."""
    volume_flow: Annotated[Input, Takes("m3/h")] | None = None
    """The reading of a volume flow meter: standard volume with `reference`, and otherwise actual volume."""
    meters: list[MassFlowInput] | None = Field(default=None, min_length=2, max_length=32)
    """The mass flows to add, such as `["small.mass_flow", "large.mass_flow"]`."""
    specimen: Specimen | None = None
    """Gives the air velocity in the specimen."""
    zero_drift: Pressure | None = Field(default=None, gt=0)
    """Standard uncertainty of the transducer's zero during a test."""
    doubt: SignalRules = written({})
    """When the pressure difference is doubted."""

    @field_validator("altitude")
    @classmethod
    def _is_low(cls, altitude: float | None) -> float | None:
        if altitude is not None and altitude > air.HIGHEST_ALTITUDE:
            raise InputError("above 500 m the EGOLF method demands a barometer. Give its channel as `pressure`.")
        if altitude is not None and altitude < -450:
            raise InputError("no land lies that low. Give the height above sea level.")
        return altitude

    @model_validator(mode="after")
    def _has_the_keys_of_its_type(self) -> "MeterSettings":
        needed, further = KEYS[self.type]
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise InputError(f"a meter of type {self.type} needs {' and '.join(missing)}.")
        if unused := sorted((self.model_fields_set & TYPED) - {*needed, *further}):
            raise InputError(
                f"a meter of type {self.type} has no {' or '.join(unused)}. Remove it, or change the type."
            )
        if self.type == "direct" and bool(self.mass_flow) == bool(self.volume_flow):
            raise InputError("a direct meter needs either mass_flow or volume_flow.")
        if self.pressure and self.altitude is not None:
            raise InputError("give pressure or altitude, not both.")
        if self.needs_density and not (self.temperature and (self.pressure or self.altitude is not None)):
            raise InputError(
                "the air's density is needed: give temperature, and pressure (a barometer) or altitude."
                + (" For a meter that reads standard volume, give reference instead." if self.volume_flow else "")
            )
        if not self.temperature and (self.pipe or (self.specimen and not self.specimen.temperature)):
            raise InputError("a velocity needs the temperature of the gas. Give temperature.")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> "MeterSettings":
        if self.pipe and self.bore and self.bore.value >= 0.95 * self.pipe.value:
            raise InputError("the bore must be well below the pipe's diameter. Are they swapped?")
        if self.switch and not (self.dp_low and 0 < self.switch[0] < self.switch[1]):
            raise InputError('switch needs dp_low, and two rising pressures, such as ["40 Pa", "45 Pa"].')
        if self.reynolds and not (self.coefficient and 0 < self.reynolds[0] < self.reynolds[1]):
            raise InputError("reynolds needs coefficient, and two rising numbers, such as [2000, 50000].")
        if self.coefficient and not 0.3 < self.coefficient.value < 1.2:
            raise InputError("a discharge coefficient lies between 0.3 and 1.2.")
        names = [name for meter in self.meters or () for name in meter.names]
        if len(set(names)) < len(names):
            raise InputError("meters names one meter twice.")
        if self.table:
            points = self.calibration()
            if len(points) < 2 or not all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise([(0.0, 0.0), *points])):
                raise InputError("the table needs two points above zero, and its flow must rise with the pressure.")
        return self

    @property
    def needs_density(self) -> bool:
        return self.type in LIMITS or self.type == "table" or bool(self.volume_flow and not self.reference)

    @property
    def device(self) -> Device | None:
        if not self.bore:
            return None
        return Device(self.type, self.pipe.value if self.pipe else math.inf, self.bore.value, self.taps or "corner")

    def calibration(self) -> list[tuple[float, float]]:
        """`table` in Pa and kg/s, in order and without a point at rest."""
        points = [(dp, (self.reference or Conditions()).mass_flow(flow)) for dp, flow in self.table or ()]
        return sorted(point for point in points if any(point))
