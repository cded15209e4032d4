"""The pipeline: a function of the rig, the raw blocks and the commands, however they are cut up."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from daq.alarms import AlarmBoard
from daq.alarms.limits import LimitAlarm
from daq.pipeline.device_frames import DeviceFrames
from daq.pipeline.inputs import Inputs, Upstream
from daq.pipeline.operator import Operator
from daq.pipeline.results import Event, FrameBlock, Results
from daq.pipeline.runner import Runner
from daq.pipeline.runs import Run, elapsed
from daq.pipeline.sources import Source, Timing
from daq.pipeline.zeroing import Zeros
from daq.rig import Rig
from daq.rig.watches import LimitSettings
from daq.stations import CommandRefused
from daq.stations.base import Priority
from drivers.base import RawBlock
from drivers.clock import SECOND, micros
from drivers.errors import suggest
from drivers.quality import Floats, Ints

MOST_TICKS = 2000  # of the fastest station in one step, which bounds the memory that a long `advance` takes


class Pipeline:
    """Times are microseconds. `start` is the moment before which nothing happened.

    `feed` only queues. `advance(now)` takes in what had arrived by `now`, so feed all of that first.
    `timing` replaces a device's own, and is needed for `FILE`.
    """

    def __init__(self, rig: Rig, start: int, boot: str = "replay", timing: Mapping[str, Timing] | None = None) -> None:
        self.rig, self.boot, self.now = rig, boot, start - 1
        self.board = AlarmBoard()
        timings = {name: Timing.of_device(device.settings) for name, device in rig.devices.items()} | dict(timing or {})
        self.sources = {
            name: Source(name, channels, timings.get(name, Timing.of_file(SECOND)), rig.redundant.values())
            for name, channels in rig.sources.items()
        }
        self._places = {name: (s, row) for s in self.sources.values() for row, name in enumerate(s.names)}
        self.runners: dict[str, Runner] = {}
        for name in rig.stations:
            station = rig.build_station(name)
            self.runners[name] = Runner(station, Inputs(station, self.locate, self._connect), self.board, start)
        self.zeros = Zeros(self.locate)
        self.operator = Operator(self.runners, self.board, self.zeros)
        self.seq = dict.fromkeys([*self.sources, *self.runners], 0)
        self._results = Results()
        lags = [r.inputs.lag for r in self.runners.values()] + [s.timing.latency for s in self.sources.values()]
        self.lag = max(lags, default=0)
        """How far the slowest source runs behind."""
        periods = [r.period for r in self.runners.values()] + [s.timing.period for s in self.sources.values()]
        self._step = MOST_TICKS * min(periods)
        self._emit = {name: partial(self._frames, "devices", name, s.names) for name, s in self.sources.items()}
        self._emit |= {name: partial(self._frames, "stations", name, r.names) for name, r in self.runners.items()}
        self.device_frames = {
            name: DeviceFrames(s, self.board, self._emit[name], start) for name, s in self.sources.items()
        }
        self.limits = {name: self._limit(name, settings, start) for name, settings in rig.alarms.items()}
        self._fed: dict[Source, None] = {}
        self._due = start
        self._retention = {s.buffer: s.look_back + s.timing.fresh + s.timing.publish for s in self.sources.values()}
        for runner in self.runners.values():
            for buffer, fresh in runner.inputs.buffers:
                needed = 2 * runner.period + fresh + micros(runner.station.history)
                self._retention[buffer] = max(self._retention.get(buffer, 0), needed)

    @property
    def run(self) -> Run | None:
        """The open run."""
        return self.operator.run

    def locate(self, channel: str) -> tuple[Source, int]:
        if channel not in self._places:
            raise CommandRefused(f"there is no channel {channel!r}. {suggest(channel, self._places)}")
        return self._places[channel]

    def feed(self, block: RawBlock) -> None:
        if len(block.time):
            source = self.sources[block.device]
            source.queue.append(block)
            self._fed[source] = None

    def advance(self, now: int) -> Results:
        """All that follows up to `now` and has not been returned before."""
        self._run_until(now)
        results, self._results = self._results, Results()
        results.alarms, self.board.changes = sorted(self.board.changes, key=lambda s: (s.time, s.name)), []
        return results

    def command(self, command: object, now: int) -> Event:
        """Carry out a command, given as its JSON object, before the tick at `now`. Raises `InputError`."""
        self._run_until(now - 1)
        event = self.operator.execute(command, now)
        self._results.events.append(event)
        self._due = now
        return event

    def condition(self, name: str, active: bool, message: str, now: int, priority: Priority = "high") -> None:
        """An alarm that the data cannot show, such as a full disk."""
        self._run_until(now - 1)
        self.board.set(name, active, message, now, priority=priority)

    def next_due(self) -> int:
        """When `advance` next has something to do, should nothing arrive before."""
        return max(self._due, self.now + 1)

    def resume(self, now: int) -> None:
        """Go on at `now` after a stretch in which the service was down."""
        lost, run = (now - self.now) / SECOND, self.run
        for frames in self.device_frames.values():
            frames.restart(now)
        for runner in self.runners.values():
            runner.resume(now, self.operator.runs)
        data: dict[str, Any] = {"from": self.now / SECOND, "seconds": lost}
        text = f"Nothing was measured for {lost:.1f} s while the service was down."
        self._results.events.append(Event(now, "gap", text, None, self.operator.elapsed(now) if run else None, data))
        self.now, self._due = now - 1, now

    def rewind(self, now: int) -> None:
        """Put a new pipeline's time at that of a checkpoint."""
        self.now, self._due = now, now + 1
        for frames in self.device_frames.values():
            frames.restart(now + 1)

    def close_runs(self) -> Results:
        """At the end of a file: stop the open run at the last ticks that the data allow."""
        if self.run:
            self.command({"command": "stop"}, self.now + 1)
        for run in self.operator.runs:
            for runner in self.runners.values():
                runner.leave(run)
        self._close_runs(None)
        return self.advance(self.now)

    def _connect(self, reference: str) -> Upstream:
        station, _, output = reference.partition(".")
        return self.runners[station].connect(output)

    def _limit(self, name: str, settings: LimitSettings, start: int) -> LimitAlarm:
        alarm = LimitAlarm(name, settings, self.rig.unit_of(settings.value), self.board, start)

        def watch(time: Ints, noticed: Ints, values: Floats) -> None:
            alarm.watch(time, noticed, values, ~np.isnan(self._elapsed(time)))

        station, dot, output = settings.value.partition(".")
        if dot:
            self.runners[station].watches.append((self.runners[station].names.index(output), watch))
        else:
            source, row = self.locate(settings.value)
            self.device_frames[source.name].watches.append((row, watch))
        return alarm

    def _run_until(self, until: int) -> None:
        with np.errstate(all="ignore"):  # whatever is not finite comes out as missing
            while self.now < until:
                self.now = min(until, self.now + self._step)
                self._take_samples()
                if self.now >= self._due:
                    self._tick()
                self.board.expire(self.now)

    def _take_samples(self) -> None:
        taken = [(source, new) for source in self._fed if (new := source.take(self.now))]
        self._fed = {source: None for source in self._fed if source.queue}
        for source, new in taken:
            source.compensate(new, self.locate)
        for source, new in taken:
            source.compare(new, self.locate)
            frames = self.device_frames[source.name]
            frames.scans(new)
            self._due = min(self._due, frames.next_due())

    def _tick(self) -> None:
        now, runs = self.now, self.operator.runs
        for frames in self.device_frames.values():
            frames.advance(now)
        for name, runner in self.runners.items():
            runner.advance(now, runs, self._emit[name], self._results.events.append)
        self._close_runs(now)
        for buffer, needed in self._retention.items():
            buffer.release(now - self.lag - needed)
        due = [runner.next + runner.inputs.lag for runner in self.runners.values()]
        due += [frames.next_due() for frames in self.device_frames.values()]
        self._due = min([*due, *(run.stop + self.lag for run in runs if run.stop is not None), now + SECOND])

    def _elapsed(self, time: Ints) -> Floats:
        closed = self.operator.closed  # a late sample may still belong to it
        return elapsed([closed, *self.operator.runs] if closed else self.operator.runs, time)

    def _close_runs(self, now: int | None) -> None:
        runs = self.operator.runs
        while runs and (stop := runs[0].stop) is not None and (now is None or stop + self.lag <= now):
            run = self.operator.closed = runs.pop(0)
            results = {name: runner.finished.pop(run.id) for name, runner in self.runners.items()}
            data = {"run": run.payload(), "results": results}
            self._results.events.append(Event(stop + self.lag, "closed", f"Run {run.id} closed.", data=data))

    def _frames(
        self,
        kind: Literal["stations", "devices"],
        source: str,
        names: tuple[str, ...],
        time: Ints,
        values: Floats,
        u: Floats | None,
        flags: Ints,
    ) -> None:
        into = self._elapsed(time)
        self._results.frames.append(
            FrameBlock(kind, source, names, self.boot, self.seq[source], time, into, values, u, flags)
        )
        self.seq[source] += len(time)
