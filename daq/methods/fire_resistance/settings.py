"""The rig file's tables for a fire resistance station."""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator

from daq.stations import Criteria, Criterion, Input, PressureInput, SignalRules, StationSettings, Takes
from drivers.errors import InputError
from drivers.settings import Duration, Measured, PositiveDuration, Pressure, Settings, written

PRESSURE_BAND = ((300.0, 5.0), (600.0, 5.0), (600.001, 3.0))


class ResistanceCriteria(Criteria):
    """Limits in place of the usual ones."""

    radiation: Annotated[float, Measured("kW/m2", positive=True)] | None = None
    """W fails above this heat flux."""
    pressure_tolerance: Annotated[float, Measured("Pa", positive=True)] | None = None
    """How far the furnace's pressure may be from its target. By default 5 Pa, and 3 Pa from 10 min."""
    pressure_from: Duration | None = None
    """That applies from this time."""


class FurnacePressure(Settings):
    """The furnace's pressure over the laboratory's."""

    measured: PressureInput
    """Its measurement. Of several gauges the mean counts."""
    target: Pressure
    """What it should be at the height of the gauge."""
    averaging: PositiveDuration = Field(default=written("30 s"), le=120)
    """It is judged as a sliding mean over this time, since flames make it flutter."""


class FireResistanceSettings(StationSettings):
    """One result in minutes for E, I and W, from this station and every `insulation`, `leakage` and `furnace`."""

    radiation: Annotated[Input, Takes("kW/m2")] | None = None
    """The heat flux in front of the specimen, for W. Of several radiometers the highest counts."""
    pressure: FurnacePressure | None = None
    """Without it the furnace's pressure is not judged."""
    classes: list[Literal["E", "I", "W", "S"]] | None = Field(default=None, min_length=1)
    """The classes that the verdict is about, such as `["E", "W"]`. By default all that the rig measures."""
    required: PositiveDuration | None = None
    """The period sought. By default each other station's own, and for E and W the longest of those."""
    bridge: Duration = Field(default=written("60 s"), le=600)
    """A gap of up to this length decides nothing, unless the value was near its limit."""
    doubt: SignalRules = written({})
    """When a radiometer or a pressure gauge is doubted."""
    criteria: ResistanceCriteria = written({})
    """Limits in place of the usual ones."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "FireResistanceSettings":
        if "W" in (self.classes or ()) and not self.radiation:
            raise InputError("the class W needs a radiometer. Give radiation.")
        for input in (self.radiation, self.pressure and self.pressure.measured):
            if input and len(input.names) < len(input.members):
                raise InputError("radiation and pressure must be measured. Name channels, and no constants.")
        return self

    def applied(self) -> dict[str, Criterion]:
        defaults = {}
        if self.radiation:
            defaults["radiation"] = Criterion.of("limit on the radiation", "15 kW/m2", "EN 13501-2")
        if self.pressure:
            band = () if self.criteria.pressure_tolerance else PRESSURE_BAND
            label = "tolerance on the furnace's pressure"
            defaults["pressure_tolerance"] = Criterion(label, math.nan, "Pa", "EN 1363-1", points=band)
            defaults["pressure_from"] = Criterion.of("start of judging the pressure", "5 min", "EN 1363-1")
        return self.criteria.over(defaults)
