"""The rig file's tables for an insulation station."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from daq.stations import Command, Criteria, Criterion, StationSettings, TemperatureInput, ThermocoupleRules, channels_of
from drivers.errors import InputError
from drivers.settings import Duration, Fraction, PositiveDuration, Temperature, TemperatureRise, written

DEFAULTS = {
    "mean_rise": Criterion.of("limit on the mean rise", "140 K", "EN 1363-1", verified=True),
    "max_rise": Criterion.of("limit on the rise at any point", "180 K", "EN 1363-1", verified=True),
}


class InsulationCriteria(Criteria):
    """Limits in place of those of EN 1363-1."""

    mean_rise: TemperatureRise | None = Field(default=None, gt=0)
    """How far the mean may rise above the initial mean."""
    max_rise: TemperatureRise | None = Field(default=None, gt=0)
    """How far any point may rise above the initial mean."""


class InsulationSettings(StationSettings):
    """The mean and the highest temperature rise on the unexposed face, judged against the I criterion."""

    temperatures: Annotated[TemperatureInput, AfterValidator(channels_of)] | None = None
    """The thermocouples of the mean. They count for the maximum too. Without them only the maximum is judged."""
    maximum_only: Annotated[TemperatureInput, AfterValidator(channels_of)] | None = None
    """Further thermocouples, such as those at joints, that count only for the maximum."""
    initial: Temperature | None = None
    """The initial mean temperature. By default it is measured over the 10 s before the run's start."""
    least: int | None = Field(default=None, ge=1)
    """With fewer working thermocouples in the mean the result is undetermined. By default half of them."""
    required: PositiveDuration | None = None
    """The period sought, such as `"120 min"`. A later failure does not fail the test; a shorter run cannot pass."""
    warning: Fraction = Field(default=written("80 %"), gt=0, le=1)
    """The share of a limit at which the operator is warned."""
    bridge: Duration = Field(default=written("60 s"), le=600)
    """A gap of up to this length is judged from the readings around it."""
    spread: Fraction = Field(default=written(1.4), ge=1)
    """A thermocouple that was lost before the face grew warm may rise this many times more or less than its like."""
    hot_spot: Fraction = Field(default=written(2.5), ge=1)
    """The same for one of `maximum_only` that has fewer than three such neighbours, against the hottest point."""
    doubt: ThermocoupleRules = written({})
    """When a thermocouple is doubted."""
    criteria: InsulationCriteria = written({})
    """Limits in place of the standard's."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "InsulationSettings":
        if not self.inputs:
            raise InputError("give temperatures, maximum_only, or both.")
        if self.least and self.least > len(self.inputs[0].names):
            raise InputError("least is more than the thermocouples that temperatures lists.")
        return self

    def applied(self) -> dict[str, Criterion]:
        criteria = self.criteria.over(DEFAULTS)
        if not self.temperatures:
            del criteria["mean_rise"]
        return criteria

    @property
    def inputs(self) -> list[TemperatureInput]:
        return [input for input in (self.temperatures, self.maximum_only) if input]

    @property
    def in_mean(self) -> int:
        """How many of `names`, from the first on, make the mean."""
        return len(self.temperatures.names) if self.temperatures else 0

    @property
    def fewest(self) -> int:
        return self.least or math.ceil(len(self.inputs[0].names) / 2)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for input in self.inputs for name in input.names))


class ReadRoving(Command):
    """Record a reading of the roving thermocouple. It counts for the highest rise."""

    temperature: Temperature = Field(gt=223.15, lt=1673.15)
    """What it read."""
    place: str = Field(default="", max_length=200)
    """Where it was held, for the report."""
    at: Duration | None = None
    """Its time into the run, if that was not now."""
    withdraw: bool = False
    """Take back the last reading of this temperature instead. The report still lists it."""
