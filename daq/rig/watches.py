"""The `[alarms.<name>]` and `[redundant.<name>]` tables."""

from pydantic import Field, ValidationInfo, field_validator, model_validator

from daq.rig.channel import listed
from daq.stations.base import Priority
from daq.stations.inputs import Names
from drivers.errors import InputError
from drivers.settings import Duration, Quantity, Settings, written
from drivers.units import Unit


def levels_in(unit: Unit, below: Quantity | None, above: Quantity | None) -> tuple[float, float]:
    low = below.to(unit, difference=unit.difference) if below else float("-inf")
    high = above.to(unit, difference=unit.difference) if above else float("inf")
    return low, high


class LimitSettings(Settings):
    """An alarm on any value. While the value is missing, the alarm stays as it is."""

    value: str
    """A channel or `station.output`."""
    above: Quantity | None = None
    """The high limit."""
    below: Quantity | None = None
    """The low limit."""
    deadband: Quantity | None = None
    """How far back inside the limit the value must come."""
    on_delay: Duration = written("0 s")
    """How long the limit must be passed before the alarm is raised."""
    off_delay: Duration = written("0 s")
    """How long the value must be back before the alarm clears."""
    priority: Priority = "medium"
    """How urgently the operator must act."""
    only_in_run: bool = False
    """Suppress the alarm outside runs, as for a fan that is off between tests."""
    message: str = Field(default="", max_length=500)
    """What the operator should do."""

    @model_validator(mode="after")
    def _has_limit(self) -> "LimitSettings":
        if not self.above and not self.below:
            raise InputError("give a limit: above, below, or both.")
        return self

    def levels(self, unit: Unit) -> tuple[float, float, float]:
        """The low limit, the high limit and the deadband in the value's unit."""
        low, high = levels_in(unit, self.below, self.above)
        deadband = self.deadband.to(unit, difference=True) if self.deadband else 0.0
        if not 0 <= 2 * deadband < high - low:
            raise InputError("the alarm could never clear. `above` must exceed `below` by twice the deadband.")
        return low, high, deadband


class RedundantSettings(Settings):
    """Channels that should read alike. Of two that differ both are flagged; of more, those far from the median."""

    channels: list[str] = Field(min_length=2, max_length=64)
    """Their names, or a group's."""
    within: Quantity
    """The largest difference that is healthy."""
    after: Duration = written("2 s")
    """How long a larger one must last."""

    @field_validator("channels", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _with_groups_spelt_out(cls, given: object, info: ValidationInfo) -> object:
        names = listed(given)
        return Names.of(info).spelt_out(names) if isinstance(names, list) else names
