"""The rig file's tables for a leakage station, and the operator's commands."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from daq.methods.leakage.standards import CLASSES, UNIT, default_criteria
from daq.methods.meter.settings import Conditions
from daq.stations import (
    AreaConstant,
    Command,
    Constant,
    Criteria,
    Criterion,
    Fixed,
    MassFlowInput,
    PressureInput,
    SecondsOrOff,
    ShareOrOff,
    StationSettings,
    TemperatureInput,
)
from drivers.errors import InputError
from drivers.settings import (
    Amount,
    Duration,
    Fraction,
    Measured,
    PositiveDuration,
    Pressure,
    Quantity,
    Settings,
    Temperature,
    written,
)
from drivers.units import unit


def _not_zero(pressure: float) -> float:
    if not pressure:
        raise InputError('a leakage test needs a pressure difference, such as "-300 Pa" for suction.')
    return pressure


Target = Annotated[Pressure, AfterValidator(_not_zero)]
LeakageLimit = Annotated[float, Measured(UNIT, positive=True)]


class LeakageCriteria(Criteria):
    """Limits in place of those that `standard` brings."""

    integrity: LeakageLimit | None = None
    """E fails above this leakage."""
    smoke: LeakageLimit | None = None
    """S fails above this leakage."""
    judged_from: Duration | None = None
    """The limits apply from this time into the fire test."""
    pressure_tolerance: Quantity | None = None
    """How far the test pressure may be from its target: a pressure, or a share of the target such as `"5 %"`."""
    meter_temperature: Temperature | None = None
    """The hottest that the gas may be after the condenser."""
    rig_leakage: Annotated[float, Measured("m3/h", positive=True)] | None = None
    """The most that the blanked-off rig may leak."""

    @field_validator("pressure_tolerance")
    @classmethod
    def _is_a_pressure_or_a_share(cls, given: Amount | None) -> Amount | None:
        if given and (given.number if given.is_percent else given.to(unit("Pa"))) <= 0:
            raise InputError("must be above zero.")
        return given


class LeakageRules(Settings):
    """When the flow is doubted. `false` switches a rule off."""

    step: ShareOrOff = written("3 %")
    """At a steady test pressure the leakage drops by this share within 10 s, and is steady before and after."""
    tube_off: ShareOrOff = written("2.5 %")
    """The meter's pressure difference steps up by the test pressure, to within this share of it."""
    frozen: SecondsOrOff = written("60 s")
    """The flow or the test pressure had noise, and has stayed exactly the same for this long."""


class HeldPressure(Settings):
    """The pressure difference across the specimen. Suction is negative."""

    measured: PressureInput
    """Its measurement."""
    target: Target
    """What it should be in the fire test."""
    ambient_target: Target | None = None
    """What it should be in the ambient test, if that differs."""


class LeakageSettings(StationSettings):
    """The leakage of a duct or damper, judged against the E and S criteria of EN 1366."""

    standard: Literal["EN 1366-1", "EN 1366-2", "EN 1366-8", "EN 1366-9", "EN 1366-10"]
    """Brings the default criteria."""
    mass_flow: MassFlowInput
    """The leaking mass flow, from a `meter` or from `oxygen_leakage`."""
    ambient_mass_flow: MassFlowInput | None = None
    """Another meter for all but the fire test, as the oxygen method needs. Only it has a `rig_leakage`."""
    area: AreaConstant
    """To which the leakage refers: a damper's nominal cross-section, or a duct's inner surface."""
    rig_leakage: Annotated[Constant, Fixed("m3/h")] | None = None
    """What the blanked-off rig leaks at the test pressure. It is subtracted, unless one is measured on command."""
    test_pressure: HeldPressure | None = None
    """Without it no test can pass."""
    condenser_temperature: TemperatureInput | None = None
    """The gas between the condenser and the meter. By default the meter's own temperature."""
    meter_dp: PressureInput | None = None
    """The pressure difference across the meter, which shows a tube that has come off. By default the meter's own."""
    reference: Conditions = written({})
    """The dry air to which volumes refer."""
    test: Literal["fire", "ambient"] = "fire"
    """What a run is. An ambient run is judged from its start."""
    classes: list[Literal["E", "S"]] = Field(default=["E", "S"], min_length=1)
    """The classes that the verdict is about."""
    required: PositiveDuration | None = None
    """The period sought, such as `"120 min"`. A later failure does not fail the test; a shorter run cannot pass."""
    averaging: PositiveDuration = Field(default=written("10 s"), le=60)
    """Leakage and pressure are judged as sliding means over this time."""
    bridge: Duration = Field(default=written("60 s"), le=600)
    """A gap of up to this length is judged from the readings around it."""
    doubt: LeakageRules = written({})
    """When the flow is doubted."""
    warning: Fraction = Field(default=written("80 %"), gt=0, le=1)
    """The share of a limit at which the operator is warned."""
    decision: Literal["simple", "guarded"] = "simple"
    """Within its expanded uncertainty of a limit, a result counts and says so (simple) or is undetermined (guarded)."""
    criteria: LeakageCriteria = written({})
    """Limits in place of the standard's."""

    @field_validator("standard", mode="before")
    @classmethod
    def _as_usually_written(cls, given: object) -> object:
        match = re.fullmatch(r"(?i)\s*(?:[a-z]+[ -])?EN\s*1366\s*[-\u2010-\u2015]\s*(\d+)\s*(?::.*)?", str(given))
        return f"EN 1366-{match[1]}" if match else given

    @model_validator(mode="after")
    def _is_consistent(self) -> "LeakageSettings":
        criteria = self.applied()
        own = self.rig_leakage.value if self.rig_leakage else 0.0
        if own < 0:
            raise InputError("rig_leakage must not be negative.")
        if (most := criteria.get("rig_leakage")) and own > most.value * (1 + 1e-9):
            raise InputError(f"rig_leakage is above {most}. Reseal the rig, or give criteria.rig_leakage.")
        if criteria["smoke"].value > criteria["integrity"].value:
            raise InputError(f"the S limit, {criteria['smoke']}, is above the E limit, {criteria['integrity']}.")
        if self.test == "fire" and self.required and self.required <= criteria["judged_from"].value:
            raise InputError(f"required must be longer than {criteria['judged_from']}, from when leakage is judged.")
        return self

    def implied_inputs(self) -> dict[str, str]:
        meter = self.flow_name.removesuffix(".mass_flow")
        if meter == self.flow_name or len(self.mass_flow.members) > 1:
            return {}
        outputs = {"condenser_temperature": "temperature", "meter_dp": "dp"}
        return {key: f"{meter}.{output}" for key, output in outputs.items() if not getattr(self, key)}

    @property
    def flow_name(self) -> str:
        return ", ".join(self.mass_flow.names) or "mass_flow"

    def applied(self) -> dict[str, Criterion]:
        return self.criteria.over(default_criteria(self.standard))

    def limits(self) -> dict[str, float]:
        """By class."""
        criteria = self.applied()
        return {name: criteria[key].value for name, key in CLASSES.items() if name in self.classes}

    def target(self, *, ambient: bool) -> float | None:
        held = self.test_pressure
        if not held:
            return None
        return held.ambient_target if ambient and held.ambient_target else held.target


class MeasureRigLeakage(Command):
    """Measure what the blanked-off rig leaks at the test pressure, and subtract it from now on."""

    duration: PositiveDuration = Field(default=written("60 s"), ge=5, le=3600)
    """How long to average."""
    forget: bool = False
    """Go back to the rig file's value instead."""


class MeasureAmbient(Command):
    """Run the ambient leakage test. Its result goes into the next run's verdict."""

    duration: PositiveDuration | None = Field(default=None, ge=5, le=3600)
    """By default 5 min for a smoke extraction duct, and otherwise 60 s."""
    pressure: Target | None = None
    """The test pressure, if it is not the rig file's. One result is kept for each pressure."""
    forget: bool = False
    """Drop the results so far instead, as for another specimen."""
