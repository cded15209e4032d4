"""The rig file's tables for an insulation station."""

from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from daq.stations import Criteria, Criterion, StationSettings, TemperatureInput, channels_of
from drivers.errors import InputError
from drivers.settings import Fraction, PositiveDuration, Temperature, TemperatureRise, written

DEFAULTS = {
    "mean_rise": Criterion.of("limit on the mean rise", "140 K", "EN 1363-1"),
    "max_rise": Criterion.of("limit on the rise at any point", "180 K", "EN 1363-1"),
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
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for input in self.inputs for name in input.names))
