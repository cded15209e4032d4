"""The tables within a heat release station's own, in the rig file."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from daq.methods.burner import FuelName
from daq.stations import (
    AbsolutePressureInput,
    Constant,
    Factor,
    Fixed,
    FractionInput,
    Input,
    LengthConstant,
    Takes,
    TemperatureInput,
)
from drivers.errors import InputError
from drivers.settings import Duration, Fraction, Name, PositiveDuration, Settings, written

AIR = (0.19, 0.22)  # the oxygen that a baseline can have
CORRECTIONS = (0.8, 1.25)  # the widest that any standard accepts
Share = Annotated[Constant, Fixed("1")]


def _spelled(given: object) -> object:
    """`iso9705` and `ASTM E 2067` as Table 6 has them."""
    if not isinstance(given, str):
        return given
    joined = re.sub(r"[\s_-]", "", given.upper())
    return re.sub(r"^(ASTM|ISO|NFPA)", r"\1 ", joined)


Standard = Annotated[
    Literal["ASTM E2067", "ASTM E2257", "ISO 9705", "ISO 24473", "NFPA 265", "NFPA 286"], BeforeValidator(_spelled)
]


def check_plausible(key: str, given: Input | Constant | None, low: float, high: float, example: str) -> None:
    for member in given.members if isinstance(given, Input) else (given,):
        if isinstance(member, Constant) and not low <= member.value <= high:
            raise InputError(f"{key} is not plausible. Check its number and unit: a usual value is {example}.")


class Ambient(Settings):
    """The water in the air that the hood draws in: give temperature and humidity, or else water."""

    temperature: TemperatureInput | None = None
    """Of the air."""
    pressure: AbsolutePressureInput = written("101325 Pa")
    """Barometric."""
    humidity: FractionInput | None = None
    """Relative."""
    water: FractionInput | None = None
    """The mole fraction of water vapour."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "Ambient":
        if (bool(self.temperature), bool(self.humidity)) != (not self.water, not self.water):
            raise InputError("give temperature and humidity, or else water.")
        check_plausible("humidity", self.humidity, 0, 1, '"50 %"')
        check_plausible("water", self.water, 0, 0.1, '"1.2 %"')
        check_plausible("temperature", self.temperature, 223, 333, '"20 degC"')
        check_plausible("pressure", self.pressure, 50e3, 120e3, '"101325 Pa"')
        return self


class BaselineSettings(Settings):
    """What the analysers and the light meter read with no fire. A value that is given here is not measured."""

    over: PositiveDuration = Field(default=written("60 s"), ge=1, le=600)
    """The stretch that is averaged, up to a run's start or the `background` command."""
    valid_for: PositiveDuration = written("30 min")
    """A run that starts this soon after the `background` command uses its baseline."""
    steady_within: Fraction = Field(default=written("200 ppm"), gt=0, lt=0.05)
    """A baseline whose O2 or CO2 has a larger standard deviation flags the results `unsteady`."""
    o2: Share | None = None
    """Oxygen in the dried air."""
    co2: Share | None = None
    """Carbon dioxide in the dried air."""
    light: Factor | None = None
    """The light meter's signal, over its reference if it has one, in clear air."""

    @model_validator(mode="after")
    def _is_air(self) -> "BaselineSettings":
        check_plausible("o2", self.o2, *AIR, '"20.95 %"')
        check_plausible("co2", self.co2, -0.001, 0.01, '"400 ppm"')
        return self


class BurnerLink(Settings):
    """A burner under the hood: name its station, or else give hrr and fuel."""

    model_config = ConfigDict(json_schema_extra=lambda schema: schema.pop("required"))  # `station` supplies hrr

    station: Name | None = None
    """A `burner` station, which supplies the next three."""
    hrr: Annotated[Input, Takes("kW")]
    """The burner's output."""
    heat_per_oxygen: Annotated[Input, Takes("MJ/kg", positive=True)] | None = None
    """Of the burner's fuel."""
    expansion: Annotated[Input, Takes("1", positive=True)] | None = None
    """Of the burner's fuel."""
    fuel: FuelName | None = None
    """Gives heat_per_oxygen and expansion, where there is no station."""
    subtract: bool = False
    """Whether `hrr` is the specimen's alone. `hrr_gross` then includes the burner."""

    @model_validator(mode="before")
    @classmethod
    def _from_station(cls, given: object) -> object:
        if not isinstance(given, dict) or not isinstance(name := given.get("station"), str):
            return given
        if "." in name:
            raise InputError(f'name the burner\'s station alone: "{name.partition(".")[0]}".')
        if "fuel" in given:
            raise InputError(f"the station {name} knows its fuel. Remove fuel here.")
        return {key: f"{name}.{key}" for key in ("hrr", "heat_per_oxygen", "expansion")} | given

    @model_validator(mode="after")
    def _has_fuel(self) -> "BurnerLink":
        if not self.fuel and not (self.heat_per_oxygen and self.expansion):
            raise InputError('give the burner\'s fuel, such as fuel = "propane".')
        return self


class ConfirmationSettings(Settings):
    """How the calorimeter is judged against the burner."""

    standard: Standard = "ISO 9705"
    """Gives the largest difference that passes."""
    limit: Fraction | None = Field(default=None, gt=0, le=0.5)
    """In place of the standard's."""
    every_run: bool = False
    """Judge each run, with no `confirm` command: for a rig that only replays confirmations."""
    min_duration: PositiveDuration = written("3 min")
    """A shorter step is not judged."""
    settle: Duration = written("30 s")
    """The beginning of each step that is left out of its means."""
    steady_within: Fraction = Field(default=written("2 %"), gt=0, le=0.2)
    """A step ends when the burner's output leaves its mean by more."""
    min_steps: int = Field(default=1, ge=1, le=100)
    """With fewer steps there is no pass."""
    c_factor: float | None = Field(default=None, gt=0)
    """The C factor that the exhaust's meter has now. The result then includes the corrected one."""

    @model_validator(mode="after")
    def _leaves_time(self) -> "ConfirmationSettings":
        if self.settle > 0.8 * self.min_duration:
            raise InputError("settle leaves too little of min_duration to average. Shorten it.")
        return self


class Smoke(Settings):
    """A light meter across the duct."""

    light: FractionInput
    """The receiver's signal, as a plain number or in %."""
    reference: FractionInput | None = None
    """The compensating receiver's signal, by which the light is divided."""
    path_length: LengthConstant
    """Of the beam through the smoke."""
    factor: Factor = written(1.0)
    """On the extinction coefficient, from a calibration with filters."""
    volume_flow: Annotated[Input, Takes("m3/s")] | None = None
    """At the beam, such as `exhaust.volume_flow`."""
    temperature: TemperatureInput | None = None
    """At the beam, which gives the volume flow from the mass flow."""
    pressure: AbsolutePressureInput = written("101325 Pa")
    """Goes with `temperature`."""

    @model_validator(mode="after")
    def _has_flow(self) -> "Smoke":
        if bool(self.volume_flow) == bool(self.temperature):
            raise InputError("give the volume_flow at the beam, or else the temperature there.")
        return self
