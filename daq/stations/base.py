"""What a station is: settings, outputs, a state, and a function from ticks to signals. No clock, no I/O."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Literal, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field

from daq.stations.display import Chart, Summary, View
from daq.stations.ticks import Past, Signal, Ticks
from drivers.errors import InputError
from drivers.sensors import Response
from drivers.settings import Rate, Settings, written
from drivers.units import Unit, unit

Priority = Literal["low", "medium", "high"]


class StationSettings(Settings):
    """A `[stations.<name>]` table."""

    method: str
    """The method's name."""
    rate: Rate = Field(default=written("1 Hz"), ge=1 / 3600, le=1000)
    """Ticks a second."""
    description: str = ""
    """Free text."""

    def implied_inputs(self) -> dict[str, str]:
        """Inputs that the rig leaves out, by key, each as the `station.output` to take if there is such a one."""
        return {}


class State(BaseModel):
    """All that a station remembers between ticks. It is stored as JSON, and so outlives a restart."""

    model_config = ConfigDict(ser_json_inf_nan="constants", defer_build=True)

    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        """What an earlier `Station.revision` stored, in today's shape. A key that is left over raises an alarm."""
        return saved


class Command(Settings):
    """The arguments of an operator's command. The docstring is its help text."""


class CommandRefused(InputError):
    """A command that cannot be carried out now. Nothing has changed."""


@dataclass(frozen=True)
class Output:
    unit: str
    """The unit in which it is published. `compute` returns SI."""
    description: str
    budget: bool = False
    """Whether to keep its uncertainty budget, live and per run."""
    difference: bool = False
    """Whether it is a difference of temperatures, for which an alarm's level of 140 degC is 140 K."""

    @property
    def published_in(self) -> Unit:
        return replace(unit(self.unit), difference=self.difference)


@dataclass(frozen=True)
class Alarm:
    description: str
    priority: Priority = "medium"


SettingsT = TypeVar("SettingsT", bound=StationSettings)
StateT = TypeVar("StateT", bound=State)


class Station(ABC, Generic[SettingsT, StateT]):
    """One method at one place. `__init__` may raise `InputError` for settings that do not fit together."""

    settings_model: ClassVar[type[StationSettings]] = StationSettings
    state_model: ClassVar[type[State]] = State
    commands: ClassVar[Mapping[str, type[Command]]] = {}
    """The commands that `execute` takes, by name."""
    revision: ClassVar[int] = 1
    """Raise it when the same inputs give other results, or when the state changes its shape."""

    history = 0.0
    """Seconds of input that `Past` must be able to give."""

    def __init__(self, name: str, settings: SettingsT, sensors: Mapping[str, Response]) -> None:
        self.name = name
        self.settings = settings
        self.sensors = sensors
        """Each channel's span and accuracy."""
        self.state = cast(StateT, self.state_model())

    @abstractmethod
    def outputs(self) -> dict[str, Output]: ...

    @abstractmethod
    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        """Every output. One that is missing without a flag is published as `undefined`."""

    def terms(self) -> Sequence[str]:
        """The method's own sources of error, for `Ticks.error`. Inputs and constants bring theirs."""
        return ()

    def unknown_terms(self) -> Sequence[str]:
        """Sources of error that matter, and whose size the rig does not give. Displays and reports name them."""
        return ()

    def alarms(self) -> dict[str, Alarm]:
        """Those that `compute` reports. Each is published as `<station>.<name>`."""
        return {}

    def next_change(self) -> int | None:
        """The most ticks that the next block may hold, where a constant of the method changes after them."""
        return None

    def start_run(self, past: Past) -> None:
        """Called before the first tick of a run."""

    def stop_run(self, *_: Any, **__: Any) -> None:
        """Called after the last tick of a run, and before its final `summary`. Add a parameter `past` to get one."""

    def gap(self, seconds: float, *_: Any, **__: Any) -> None:
        """Called when ticks were skipped because the service was down. Add a parameter `past` to get one."""

    def corrected(self, channel: str, time: int) -> None:
        """Called when a channel's zero, span or sensor has changed, which voids its earlier readings."""

    def execute(self, command: Command, past: Past) -> str:
        """Carry out one of `commands` and say what was done, or raise `CommandRefused`, which undoes any change."""
        raise CommandRefused(f"{self.name} takes no commands.")

    def checklist(self) -> list[tuple[bool, str]]:
        """What should hold before a test: whether it does, and a sentence."""
        return []

    def view(self) -> View:
        name, output = next(iter(self.outputs().items()))
        return View(headline=[name], charts=[Chart(title=output.description, values=[name])])

    def summary(self) -> Summary | None:
        """The result of the open run or, outside one, of the last."""
        return None

    def combine(self, summary: Summary, others: Mapping[str, Summary]) -> Summary:
        """For a result that rests on other stations': `others` has theirs for the same run. Use no state here."""
        return summary
