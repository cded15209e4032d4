"""A `[channels.<name>]` table, and the response that follows from it."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from drivers.base import Traceable
from drivers.errors import InputError
from drivers.sensors import Accuracy, Response, Sensor
from drivers.settings import Duration, Name, PositiveDuration, Quantity, Settings, UnitName, written
from drivers.units import Unit, channel_unit, describe, unit


def listed(given: object) -> object:
    """One name may be written without its brackets."""
    return [given] if isinstance(given, str) else given


def groups_of(given: object) -> list[str]:
    """The names in a channel's `group`, each once."""
    names = listed(given)
    if not isinstance(names, list):
        return []
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


class ColumnInput(Settings):
    """The `input` of a channel with no device: a column of the file that is replayed."""

    column: str
    """The column's heading."""
    unit: UnitName
    """The unit of the column, after `scale` and `offset`."""
    scale: float = 1.0
    """The signal is the cell times `scale`, plus `offset`."""
    offset: float = 0.0
    """See `scale`."""


class ChannelSettings(Traceable):
    """One measured quantity."""

    device: str | None = None
    """The device that reads it. Without one the channel exists only in replay."""
    input: dict[str, Any] = Field(default_factory=dict)
    """Where it is on the device. The keys depend on the driver."""
    sensor: Sensor | None = None
    """From signal to value. Without one the input is the value."""
    u: Quantity | None = None
    """Standard uncertainty, absolute or in % of the value (kelvin for a temperature). Replaces the sensor's."""
    delay: Duration = Field(default=written("0 s"), le=600)
    """How late the signal is, as a gas analyser's is."""
    zero_limit: Quantity | None = None
    """The largest offset that zeroing may remove. By default 1 % of the sensor's span; 0.25 % for a Baratron."""
    range: tuple[Quantity, Quantity] | None = None
    """The lowest and highest value that can be true. Any other is withheld as `out_of_range`."""
    stuck_after: PositiveDuration | None = None
    """Withhold the value as `stuck` once the signal has been exactly the same for this long. For noisy signals."""
    saturates: bool = False
    """Being over range is normal, as for a meter's fine transducer, and raises no alarm."""
    group: Annotated[list[Name], BeforeValidator(listed, str | list[str])] = Field(default_factory=list, max_length=32)
    """The group that it belongs to, or several. A group's name stands for its channels in any list of inputs."""
    show: UnitName | None = None
    """The unit for the screen, reports and spreadsheets. Frames keep theirs."""

    @property
    def groups(self) -> list[str]:
        return groups_of(self.group)

    def limits(self, unit: Unit) -> tuple[float, float] | None:
        if not self.range:
            return None
        low, high = (end.to(unit) for end in self.range)
        if low >= high:
            raise InputError("range must go from the lower value to the higher.")
        return low, high

    def response(self, raw: Unit) -> Response:
        target = channel_unit(raw)
        response = self.sensor.response(raw) if self.sensor else Response(target, *raw.to(target))
        self.limits(response.unit)
        if self.show and unit(self.show).dimension != response.unit.dimension:
            raise InputError(f"it is {describe(response.unit)}, and cannot be shown in {self.show}.")
        if self.zero_limit:
            response = replace(response, zero_limit=abs(self.zero_limit.to(response.unit, difference=True)))
        if not self.u:
            return response
        if self.u.number <= 0:
            raise InputError("u must be above zero. Leave it out where it is not known.")
        if self.u.is_percent:
            return replace(response, accuracy=Accuracy(relative=self.u.number / 100, origin=response.unit.offset))
        return replace(response, accuracy=Accuracy(absolute=self.u.to(response.unit, difference=True)))
