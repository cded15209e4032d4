"""One station inside the pipeline: its time grid, its runs, and its results turned into frames."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from daq.alarms import AlarmBoard
from daq.pipeline.budget import Budget
from daq.pipeline.buffer import Buffer
from daq.pipeline.device_frames import Emit, Watch
from daq.pipeline.inputs import Inputs, LookBack, Upstream
from daq.pipeline.results import Event
from daq.pipeline.runs import Run
from daq.pipeline.sources import next_multiple
from daq.stations import Signal, Station, Ticks
from daq.stations.ticks import NUDGE
from drivers.clock import SECOND, micros
from drivers.quality import Flag, Ints, flag_where
from drivers.units import unit

log = logging.getLogger(__name__)


class Runner:
    def __init__(self, station: Station[Any, Any], inputs: Inputs, board: AlarmBoard, start: int) -> None:
        self.station, self.inputs, self._board = station, inputs, board
        self.period = micros(1 / station.settings.rate)
        self.next = next_multiple(self.period, start)
        self.after_gap = self.failed = False
        self.run: str | None = None
        """The run that the station's ticks have reached."""
        self.finished: dict[str, dict[str, Any]] = {}
        """Results by run, until every station has passed that run's end."""
        outputs = station.outputs()
        self.names = tuple(outputs)
        units = [unit(output.unit) for output in outputs.values()]
        self._scale, self._offset = np.array([[u.scale] for u in units]), np.array([[u.offset] for u in units])
        self.budgets = {name: Budget(inputs.sources, unit(o.unit).scale) for name, o in outputs.items() if o.budget}
        self.buffers: dict[str, Buffer] = {}
        self.watches: list[tuple[int, Watch]] = []
        for name, alarm in station.alarms().items():
            board.declare(f"{station.name}.{name}", alarm.priority, start, "")

    def connect(self, output: str) -> Upstream:
        """Keep an output for a station further down."""
        buffer = self.buffers.setdefault(output, Buffer(1 + len(self.inputs.sources), 256))
        return Upstream(buffer, self.inputs.sources, self.period, self.inputs.lag, self.inputs.unknown)

    def result(self) -> dict[str, Any]:
        """The station's summary and budgets for its open run, or its last."""
        result: dict[str, Any] = {"summary": None, "budgets": {name: b.of_run() for name, b in self.budgets.items()}}
        with self._guarded():
            summary = self.station.summary()
            result["summary"] = summary and json.loads(summary.model_dump_json())  # NaN becomes null
        return result

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """A defect in one method must not take the other stations, or the recording, with it."""
        try:
            yield
        except Exception as error:
            name, message = self.station.name, f"{type(error).__name__}: {error}"
            if not self.failed:
                log.exception("the station %s failed", name)
            self.failed = True
            text = f"{name}: its method failed ({message}). The raw data are recorded, and can be replayed."
            self._board.set(f"{name}.error", True, text, self.next + self.inputs.lag, priority="high")

    def advance(self, now: int, runs: list[Run], emit: Emit, tell: Callable[[Event], None]) -> None:
        last = now - self.inputs.lag
        while True:
            run = self._enter(runs, now)
            if self.next > last:
                return
            if run is None:
                end = last
            elif run.id != self.run:
                end, run = min(last, run.start - 1), None
            else:
                end = last if run.stop is None else min(last, run.stop)
            time = np.arange(self.next, end + 1, self.period)[: self.station.next_change()]
            self._compute(time, run, emit, tell)
            self.next = int(time[-1]) + self.period

    def _enter(self, runs: list[Run], now: int) -> Run | None:
        """Start and stop runs up to the next tick. Returns the run that it is in, or the next to come."""
        horizon = self.next + self.inputs.lag
        for run in runs:
            if run.id in self.finished:
                continue
            over = run.stop is not None and run.stop < self.next
            if self.run != run.id and run.start <= self.next and not over and horizon <= now:
                self._start(run, horizon)
            if not over:
                return run
            self.leave(run)
        return None

    def _start(self, run: Run, horizon: int) -> None:
        self.run = run.id
        for budget in self.budgets.values():
            budget.sums[:] = 0
        with self._guarded():
            self.station.start_run(LookBack(self.inputs, run.start, horizon, 0.0))

    def join(self, run: Run, now: int) -> None:
        """Start a run whose first tick is the next one, so that a command given now is part of it."""
        if self.run is None and run.start <= self.next:
            self._start(run, now - 1)

    def leave(self, run: Run) -> None:
        """End a run for this station, even one in which it had no tick."""
        if run.id in self.finished:
            return
        if self.run != run.id:
            self._start(run, run.start - 1)
        with self._guarded():
            self.station.stop_run()
        self.run, self.finished[run.id] = None, self.result()

    def resume(self, now: int, runs: list[Run]) -> None:
        """Skip the ticks before `now`. A run that had been stopped loses only those that were its own."""
        following = max(self.next, next_multiple(self.period, now))
        for run in runs:
            if run.id == self.run and run.stop is not None and run.stop < following:
                self._skip(max(self.next, next_multiple(self.period, run.stop + 1)))
                self.leave(run)
        self._skip(following)
        self.after_gap = True

    def _skip(self, until: int) -> None:
        seconds, self.next = (until - self.next) / SECOND, until
        with self._guarded():
            self.station.gap(seconds)

    def _compute(self, time: Ints, run: Run | None, emit: Emit, tell: Callable[[Event], None]) -> None:
        inputs = self.inputs
        elapsed = (time - run.start) / SECOND if run else None
        signals, ages = inputs.signals(time, self.period), partial(inputs.ages, time, self.period)
        ticks = Ticks(time, self.period / SECOND, elapsed, inputs.sources, signals, inputs.terms, ages)
        results = None
        with self._guarded():
            computed = self.station.compute(ticks)
            results = {name: computed[name] for name in self.names}
        if results is None:
            results = dict.fromkeys(self.names, ticks.exact(np.nan))
        elif self.failed:
            self.failed, name = False, self.station.name
            self._board.set(f"{name}.error", False, f"{name} computes again.", self.next + inputs.lag)
        self._publish(results, time, run is not None, emit)
        self._report_alarms(ticks)
        for index, kind, text, data in ticks.events:
            into = None if elapsed is None else float(elapsed[index])
            tell(Event(int(time[index]), kind, text, self.station.name, into, data))

    def _publish(self, results: dict[str, Signal], time: Ints, in_run: bool, emit: Emit) -> None:
        stack = np.empty((len(self.names), 1 + len(self.inputs.sources), len(time)))
        flags = np.empty((len(self.names), len(time)), np.int64)
        for row, name in enumerate(self.names):
            stack[row], flags[row] = results[name].value, results[name].flags
        values, nudges = stack[:, 0], stack - stack[:, :1]
        if not np.isfinite(nudges).all():
            missing = ~np.isfinite(values)
            values[missing] = np.nan
            flags |= flag_where(missing & (flags == 0), Flag.UNDEFINED)
        if self.after_gap:
            flags[:, 0] |= Flag.GAP
            self.after_gap = False
        u = np.sqrt(np.square(nudges).cumsum(axis=1)[:, -1]) / (NUDGE * self._scale)
        published = (values - self._offset) / self._scale
        emit(time, published, np.where((u > 0) & (u < np.inf), u, np.nan), flags)
        for row, watch in self.watches:
            watch(time, time + self.inputs.lag, published[row])
        for name, budget in self.budgets.items():
            budget.add(stack[self.names.index(name)], in_run)
        for name, buffer in self.buffers.items():
            row = self.names.index(name)
            kept = np.where(np.isfinite(nudges[row]), nudges[row], 0.0) + 0 * values[row]
            kept[0] = values[row]
            buffer.append(time, time + self.inputs.lag, kept, flags[row])

    def _report_alarms(self, ticks: Ticks) -> None:
        for short, condition in ticks.conditions.items():
            name = f"{self.station.name}.{short}"
            before = self._board.states[name]
            code = np.where(condition.suppressed, 2, condition.active)
            earlier = np.concatenate(([2 if before.suppressed else before.active], code[:-1]))
            for index in (code != earlier).nonzero()[0].tolist():
                text = condition.message if isinstance(condition.message, str) else condition.message(index)
                since, state = int(ticks.time[index]), int(code[index])
                now = since + self.inputs.lag
                self._board.set(
                    name, state == 1, f"{self.station.name}: {text}", now, since=since, suppressed=state == 2
                )
