"""One station inside the pipeline: its time grid and its runs. Nothing else reaches its method."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from daq.alarms import AlarmBoard
from daq.pipeline.buffer import Buffer
from daq.pipeline.device_frames import Emit
from daq.pipeline.door import Build, Door
from daq.pipeline.guard import Guard
from daq.pipeline.inputs import Inputs, Upstream
from daq.pipeline.look_back import LookBack
from daq.pipeline.lost_state import LostState
from daq.pipeline.results import Event
from daq.pipeline.sources import next_multiple
from daq.pipeline.station_frames import Computed, StationFrames
from daq.rig.run_settings import of_station
from daq.stations import Alarm, Command, CommandRefused, Run, Station, StationSettings, Summary, Ticks, View
from drivers.clock import SECOND, micros
from drivers.errors import InputError
from drivers.quality import Flag, Ints

MOST_CELLS = 1_000_000  # signals times rows times ticks in one block, which bounds its memory
WORKING_SIGNALS = 8  # that a method is taken to make besides its inputs and outputs
Tell = Callable[[Event], None]


class Runner:
    def __init__(
        self, station: Station[Any, Any], build: Build, inputs: Inputs, board: AlarmBoard, tell: Tell, start: int
    ) -> None:
        self.name = station.name
        self.inputs = inputs
        self.revision = station.revision
        self.history = station.history
        self.commands: Mapping[str, type[Command]] = station.commands
        self.alarms: Mapping[str, Alarm] = station.alarms()
        self.frames = StationFrames(self.name, station.outputs(), inputs, board)
        self.period = micros(1 / station.settings.rate)
        self.next = next_multiple(self.period, start)
        """The time of the next tick."""
        self.run: str | None = None
        """The run that the station's ticks have reached."""
        self.finished: dict[str, dict[str, Any]] = {}
        """Results by run, until every station has passed that run's end."""
        self.stations: Mapping[str, Runner] = {}
        """All of the rig's, for a method that combines their results."""
        self._tell = tell
        self._guard = Guard(self.name, board)
        self._door = Door(station, build, self._guard)
        self._lost = LostState(self.name, board)
        self._after_gap = False
        self._signals_made = len(inputs)
        for name, alarm in self.alarms.items():
            board.declare(f"{self.name}.{name}", alarm.priority, start, "")

    @property
    def settings(self) -> StationSettings:
        settings: StationSettings = self._door.in_force.settings
        return settings

    @property
    def feeds_others(self) -> bool:
        return bool(self.frames.buffers)

    @property
    def due(self) -> int:
        """When the next tick can be computed."""
        return self.next + self.inputs.lag

    def connect(self, output: str) -> Upstream:
        """Keep an output for a station further down."""
        inputs = self.inputs
        buffer = self.frames.buffers.setdefault(output, Buffer(1 + len(inputs.sources), 256))
        return Upstream(buffer, inputs.sources, self.period, inputs.lag, inputs.unknown)

    def view(self) -> View:
        return self._door.view()

    def checklist(self) -> list[tuple[bool, str]]:
        return [*self._lost.checklist(), *self._door.checklist()]

    def summary(self) -> Summary | None:
        own = self._own_summary()
        if own is None or not self._door.combines:
            return own
        found = {name: other._own_summary() for name, other in self.stations.items() if other is not self}
        others = {name: summary for name, summary in found.items() if summary}
        return self._lost.qualify(self._door.combine(self._door.run_settings, own, others, None))

    def _own_summary(self) -> Summary | None:
        summary = self._door.summary(None)
        return summary if self._door.combines else self._lost.qualify(summary)

    def combined(self, run: Run, results: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        """This station's result for a run, once every station has given its own."""
        result = results[self.name]
        if not self._door.combines or not result["summary"]:
            return result
        others = {name: Summary.model_validate(each["summary"]) for name, each in results.items() if each["summary"]}
        own = others.pop(self.name)
        summary = self._door.combine(of_station(run.settings, self.name), own, others, self.due)
        return result | {"summary": _stored(self._lost.qualify(summary))}

    def live_budgets(self) -> dict[str, list[dict[str, Any]]]:
        return {output: budget.live() for output, budget in self.frames.budgets.items()}

    def result(self) -> dict[str, Any]:
        """The station's summary, budgets and view for its open run, or its last."""
        summary = self._lost.qualify(self._door.summary(self.due))
        budgets = {name: budget.of_run() for name, budget in self.frames.budgets.items()}
        return {
            "summary": _stored(summary),
            "budgets": budgets,
            "view": self._door.view_of_run().model_dump(mode="json"),
        }

    def corrected(self, channel: str, time: int) -> None:
        self._door.corrected(channel, time)

    def execute(self, command: Command, run: Run | None, now: int, by: str) -> tuple[str, list[Event]]:
        """What was done, and what the method has to tell. Raises `InputError`, and then nothing has changed."""
        undo = self._door.undo_point()
        past = self._past(now, now - 1, run, by)
        # A run whose first tick is the next one starts here, so that the command is part of it.
        joins = run is not None and self.run is None and run.start <= self.next
        start = self._past(run.start, now - 1, run) if run and joins else None
        try:
            if run and start:
                self._door.start_run(of_station(run.settings, self.name), start)
            text = self._door.execute(command, past)
        except Exception as error:
            undo()
            self.inputs.take_constants(self._door.in_force)
            if isinstance(error, InputError):
                raise
            cause = self._guard.describe(error)
            raise CommandRefused(f"{self.name}: its method failed ({cause}). Nothing has changed.") from None
        if run and start:
            self._started(run, start)
        return text, past.events

    def advance(self, now: int, runs: list[Run], emit: Emit) -> None:
        """Compute the ticks whose inputs are complete at `now`, in blocks that never cross a run's start or stop."""
        last = now - self.inputs.lag
        while True:
            run = self._enter(runs, now)
            if self.next > last:
                return
            end = min(last, self.next + (self._most_ticks() - 1) * self.period)
            if run and run.id != self.run:
                end = min(end, run.start - 1)
                run = None
            elif run and run.stop is not None:
                end = min(end, run.stop)
            computed = self._compute(np.arange(self.next, end + 1, self.period), run)
            self._publish(computed, run, emit)
            self.next = int(computed.time[-1]) + self.period

    def leave(self, run: Run) -> None:
        """End a run for this station, even one in which it had no tick."""
        if run.id in self.finished:
            return
        if self.run != run.id:
            self._start(run, run.start - 1)
        stop = run.start if run.stop is None else run.stop
        past = self._past(stop, min(stop, self.due), run)
        self._door.stop_run(past, self.due)
        self._pass_on(past.events)
        self.run = None
        self.finished[run.id] = self.result()
        self._lost.run_ended(self.due)

    def resume(self, now: int, runs: list[Run]) -> None:
        """Skip the ticks before `now`. A run that had been stopped loses only those that were its own."""
        following = max(self.next, next_multiple(self.period, now))
        current = next((run for run in runs if run.id == self.run), None)
        self._pass_on(self._lost.announce(now))
        if current and current.stop is not None and current.stop < following:
            self._skip(max(self.next, next_multiple(self.period, current.stop + 1)), current)
            self.leave(current)
            current = None
        self._skip(following, current)
        self._after_gap = True

    def save(self) -> dict[str, Any]:
        return self._door.save(self.due) | {
            "lost": self._lost.reason,
            "next": self.next,
            "after_gap": self._after_gap,
            "run": self.run,
            "finished": self.finished,
            "sources": self.inputs.sources,
            "budgets": {output: budget.sums.tolist() for output, budget in self.frames.budgets.items()},
        }

    def restore(self, saved: Mapping[str, Any] | None, now: int) -> str:
        """Returns a sentence if some of the state is lost by this."""
        self.next = next_multiple(self.period, saved["next"] if saved else now + 1)
        if not saved or saved["method"] != self.settings.method:
            return ""
        taken, lost = self._door.restore(saved, in_run=saved["run"] is not None)
        self.inputs.take_constants(self._door.in_force)
        self._lost.reason = lost or saved.get("lost", "")
        self._after_gap = saved["after_gap"]
        self.finished = saved["finished"]
        if taken:  # otherwise an open run starts anew, and the method finds its beginning missing
            self.run = saved["run"]
            for output, budget in self.frames.budgets.items():
                budget.restore(saved["budgets"].get(output), saved["sources"])
        return self._lost.sentence if lost else ""

    def superfluous_at_start(self, run: Run) -> list[list[str]]:
        """The key paths of the state without which `run` would start just the same, such as the last run's results."""
        past = self._past(run.start, run.start - 1, run)
        paths = self._door.superfluous(of_station(run.settings, self.name), past)
        self.inputs.take_constants(self._door.in_force)
        return paths

    def _past(self, time: int, horizon: int, run: Run | None, by: str = "") -> LookBack:
        pending = max(0, next_multiple(self.period, time) - self.next) // self.period
        return LookBack(self.name, self.inputs, time, horizon, run, pending, by)

    def _pass_on(self, events: list[Event]) -> None:
        for event in events:
            self._tell(event)

    def _most_ticks(self) -> int:
        signals = self._signals_made + len(self.frames.names) + WORKING_SIGNALS
        return max(1, MOST_CELLS // (signals * (1 + len(self.inputs.sources))))

    def _enter(self, runs: list[Run], now: int) -> Run | None:
        """Start and stop runs up to the next tick. Returns the run that it is in, or the next to come."""
        for run in runs:
            if run.id in self.finished:
                continue
            if run.stop is not None and run.stop < self.next:
                self.leave(run)
                continue
            if self.run != run.id and run.start <= self.next and self.due <= now:
                self._start(run, self.due)
            return run
        return None

    def _start(self, run: Run, horizon: int) -> None:
        past = self._past(run.start, horizon, run)
        with self._guard.at(self.due):
            self._door.start_run(of_station(run.settings, self.name), past)
        self._started(run, past)

    def _started(self, run: Run, past: LookBack) -> None:
        self._lost.run_started(self.next - run.start < self.period, self.due)
        self.run = run.id
        for budget in self.frames.budgets.values():
            budget.sums[:] = 0
        self._pass_on(past.events)

    def _skip(self, until: int, run: Run | None) -> None:
        seconds = (until - self.next) / SECOND
        self.next = until
        past = self._past(until, until - 1, run)
        self._door.gap(seconds, past, self.due)
        self._pass_on(past.events)

    def _compute(self, time: Ints, run: Run | None) -> Computed:
        inputs = self.inputs
        with self._guard.at(self.due):
            time = time[: self._door.next_change()]
            elapsed = (time - run.start) / SECOND if run else None
            signals = inputs.signals(time, self.period)
            ticks = Ticks(time, self.period / SECOND, elapsed, inputs.sources, signals, inputs.terms, inputs, run)
            computed = self.frames.gather(ticks, self._door.compute(ticks))
            self._signals_made = len(signals.made)
            self._guard.recovered(self.due)
            return computed
        return self.frames.nothing(time)

    def _publish(self, computed: Computed, run: Run | None, emit: Emit) -> None:
        if self._after_gap:
            computed.flags[:, 0] |= Flag.GAP
            self._after_gap = False
        if self._lost.holds:
            computed.flags[:] |= Flag.PROVISIONAL
        self.frames.publish(computed, run is not None, emit)
        self._pass_on(computed.events)


def _stored(summary: Summary | None) -> dict[str, Any] | None:
    """As plain JSON, in which NaN is null."""
    return json.loads(summary.model_dump_json()) if summary else None
