"""The one door to a station's method. Every call passes its guard, and a command that fails changes nothing."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any

from daq.pipeline.guard import Guard
from daq.pipeline.look_back import LookBack
from daq.pipeline.stored_state import superfluous_paths, take_up
from daq.stations import Command, Signal, State, Station, Summary, Table, Ticks, View

FAILED = "This could not be worked out. The service's log says why."
Build = Callable[[Mapping[str, Any]], Station[Any, Any]]
"""Makes the station with a run's settings. Raises `InputError`."""


class Door:
    """A run with settings of its own gets a second station, to which the state is lent.

    Methods that take a `time` raise the station's alarm if they fail. Those marked unguarded are for a caller that
    has a guard open around them.
    """

    def __init__(self, station: Station[Any, Any], build: Build, guard: Guard) -> None:
        self._build = build
        self._guard = guard
        self._of_rig = station
        self._of_run = station
        self.in_force = station
        """For its settings and declarations only."""
        self.run_settings: dict[str, Any] = {}
        """Of the open run or, outside one, of the last."""

    def next_change(self) -> int | None:
        """Unguarded."""
        most = self.in_force.next_change()
        if most is not None and most < 1:
            raise ValueError(f"next_change() gave {most}")
        return most

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        """Unguarded."""
        return self.in_force.compute(ticks)

    def execute(self, command: Command, past: LookBack) -> str:
        """Unguarded."""
        return str(self.in_force.execute(command, past))

    def start_run(self, settings: Mapping[str, Any], past: LookBack) -> None:
        """Unguarded."""
        self._of_run = self._build(settings) if settings else self._of_rig
        self.run_settings = dict(settings)
        self._use(self._of_run, past)
        self.in_force.start_run(past)

    def stop_run(self, past: LookBack, time: int) -> None:
        with self._guard.at(time):
            _call(self.in_force.stop_run, past)
        self._use(self._of_rig, past)

    def gap(self, seconds: float, past: LookBack, time: int) -> None:
        with self._guard.at(time):
            _call(self.in_force.gap, past, seconds)

    def corrected(self, channel: str, time: int) -> None:
        with self._guard.at(time):
            self.in_force.corrected(channel, time)

    def view(self) -> View:
        return self._view(self.in_force)

    def view_of_run(self) -> View:
        """With the limits of the open run, or of the last."""
        self._of_run.state = self.in_force.state
        return self._view(self._of_run)

    def checklist(self) -> list[tuple[bool, str]]:
        with self._guard.at(None):
            return [(bool(holds), str(text)) for holds, text in self.in_force.checklist()]
        return [(False, FAILED)]

    def summary(self, time: int | None) -> Summary | None:
        """Of the open run or the last, by that run's settings."""
        with self._guard.at(time):
            self._of_run.state = self.in_force.state
            summary = self._of_run.summary()
            if summary is None:
                return None
            summary = Summary.model_validate(summary).model_copy()
            if time is not None:
                summary.model_dump_json()  # a result that cannot be stored is a defect too
            return self._with_settings(summary)
        return Summary(title=self.in_force.name, status=FAILED)

    @property
    def combines(self) -> bool:
        return type(self._of_rig).combine is not Station.combine

    def combine(
        self, settings: Mapping[str, Any], summary: Summary, others: Mapping[str, Summary], time: int | None
    ) -> Summary:
        """By the settings of the run that these summaries are of, which need not be the latest."""
        with self._guard.at(time):
            station = self._of_run
            if settings != self.run_settings:
                station = self._build(settings)
            return Summary.model_validate(station.combine(summary, others))
        return Summary(title=self.in_force.name, status=FAILED)

    def undo_point(self) -> Callable[[], None]:
        """A function that puts the method back as it is now."""
        before = dict(vars(self))
        state = self.in_force.state.model_copy(deep=True)

        def undo() -> None:
            vars(self).update(before)
            self.in_force.state = state

        return undo

    def superfluous(self, settings: Mapping[str, Any], past: LookBack) -> list[list[str]]:
        def once_started(state: State) -> str:
            undo = self.undo_point()
            try:
                self.in_force.state = state
                self.start_run(settings, past)
                return str(self.in_force.state.model_dump_json())
            finally:
                undo()

        with self._guard.at(None):
            return superfluous_paths(self.in_force.state, once_started)
        return []

    def save(self, time: int) -> dict[str, Any]:
        station = self.in_force
        text = "null"  # which no state fits, so that its loss is told
        with self._guard.at(time):
            text = station.state.model_dump_json()
        method = station.settings.method
        return {"method": method, "revision": station.revision, "state": text, "settings": self.run_settings}

    def restore(self, saved: Mapping[str, Any], in_run: bool) -> tuple[bool, str]:
        """Whether a state was taken up, and a clause that says what is lost."""
        settings = saved.get("settings", {})
        refused = ""
        try:
            self._of_run = self._build(settings) if settings else self._of_rig
            self.run_settings = dict(settings)
        except Exception as error:
            if in_run:
                refused = f"this rig refuses the run's settings {json.dumps(settings)}: {error}"
        self.in_force = self._of_run if in_run else self._of_rig
        state, lost = take_up(self.in_force, saved["state"], saved.get("revision", 1))
        if state is not None:
            self.in_force.state = state
        return state is not None, lost or refused

    def _view(self, station: Station[Any, Any]) -> View:
        with self._guard.at(None):
            return View.model_validate(station.view())
        return Station.view(station)

    def _use(self, station: Station[Any, Any], past: LookBack) -> None:
        station.state = self.in_force.state
        self.in_force = station
        past.inputs.take_constants(station)

    def _with_settings(self, summary: Summary) -> Summary:
        if self.run_settings:
            rows: list[list[Any]] = [[key, _written(value)] for key, value in self.run_settings.items()]
            table = Table(title="Settings of this run", columns=["Setting", "Value"], rows=rows)
            summary.tables = [*summary.tables, table]
            summary.data = summary.data | {"settings": self.run_settings}
        return summary


def _written(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _call(hook: Callable[..., None], past: LookBack, *arguments: object) -> None:
    """A hook gets `past` only if it has a parameter of that name."""
    if "past" in inspect.signature(hook).parameters:
        hook(*arguments, past=past)
    else:
        hook(*arguments)
