"""The pipeline: a function of the rig, the raw blocks and the commands, however they are cut up."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from daq.alarms import AlarmBoard
from daq.alarms.limits import LimitAlarm
from daq.pipeline.buffer import Buffer
from daq.pipeline.device_frames import DeviceFrames, Emit, Watch
from daq.pipeline.inputs import Inputs, Upstream
from daq.pipeline.operator import Operator
from daq.pipeline.results import Event, FrameBlock, Results
from daq.pipeline.runner import Runner
from daq.pipeline.sources import Source, Timing
from daq.pipeline.zeroing import Zeros
from daq.rig import Rig
from daq.rig.run_settings import station_with
from daq.rig.watches import LimitSettings
from daq.stations import CommandRefused
from daq.stations.base import Priority
from daq.stations.runs import Run, elapsed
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
        self.rig = rig
        self.boot = boot
        self.now = start - 1
        self.board = AlarmBoard()
        self._results = Results()
        self._fed: dict[Source, None] = {}
        self._due = start
        self.sources = _sources(rig, timing or {})
        self._places = {name: (s, row) for s in self.sources.values() for row, name in enumerate(s.names)}
        self.runners: dict[str, Runner] = {}
        self._emit: dict[str, Emit] = {}
        for name in rig.stations:
            self._add_station(name, start)
        self.device_frames: dict[str, DeviceFrames] = {}
        for name, source in self.sources.items():
            emit = partial(self._frames, "devices", name, source.names)
            self.device_frames[name] = DeviceFrames(source, self.board, emit, start)
        self.seq = dict.fromkeys([*self.sources, *self.runners], 0)
        self.zeros = Zeros(self.locate)
        self.operator = Operator(rig, self.runners, self.board, self.zeros)
        self.limits = {name: self._limit(name, settings, start) for name, settings in rig.alarms.items()}
        if rig.run.start_when:
            self._watch(rig.run.start_when.value, self.operator.arming.watch)
        lags = [runner.inputs.lag for runner in self.runners.values()]
        lags += [source.timing.latency for source in self.sources.values()]
        self.lag = max(lags, default=0)
        """How far the slowest source runs behind."""
        periods = [runner.period for runner in self.runners.values()]
        periods += [source.timing.period for source in self.sources.values()]
        self._step = MOST_TICKS * min(periods)
        self._retention = self._look_backs()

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
        results = self._results
        results.alarms = sorted(self.board.changes, key=lambda state: (state.time, state.name))
        self._results = Results()
        self.board.changes = []
        return results

    def command(self, command: object, now: int) -> Event:
        """Carry out a command, given as its JSON object, before the tick at `now`. Raises `InputError`."""
        self._run_until(now - 1)
        events = self.operator.execute(command, now)
        self._results.events += events
        self._due = now
        return events[0]

    def tell(self, event: Event) -> None:
        """Put an event among the next results."""
        self._results.events.append(event)

    def condition(self, name: str, active: bool, message: str, now: int, priority: Priority = "high") -> None:
        """An alarm that the data cannot show, such as a full disk."""
        self._run_until(now - 1)
        self.board.set(name, active, message, now, priority=priority)

    def next_due(self) -> int:
        """When `advance` next has something to do, should nothing arrive before."""
        return max(self._due, self.now + 1)

    def resume(self, now: int) -> None:
        """Go on at `now` after a stretch in which the service was down."""
        lost = (now - self.now) / SECOND
        for frames in self.device_frames.values():
            frames.restart(now)
        for runner in self.runners.values():
            runner.resume(now, self.operator.runs)
        data: dict[str, Any] = {"from": self.now / SECOND, "seconds": lost}
        text = f"Nothing was measured for {lost:.1f} s while the service was down."
        self.tell(Event(now, "gap", text, None, self.operator.elapsed(now), data))
        self.now = now - 1
        self._due = now

    def rewind(self, now: int) -> None:
        """Put a new pipeline's time at that of a checkpoint."""
        self.now = now
        self._due = now + 1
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

    def _add_station(self, name: str, start: int) -> None:
        station = self.rig.build_station(name)
        inputs = Inputs(station, self.locate, self._connect)
        runner = Runner(station, partial(station_with, self.rig, name), inputs, self.board, self.tell, start)
        runner.stations = self.runners
        self.runners[name] = runner
        self._emit[name] = partial(self._frames, "stations", name, runner.frames.names)

    def _look_backs(self) -> dict[Buffer, int]:
        """For how long each buffer must keep its samples."""
        needed = {}
        for source in self.sources.values():
            needed[source.buffer] = source.look_back + source.timing.fresh + source.timing.publish
        for runner in self.runners.values():
            for buffer, fresh in runner.inputs.buffers:
                by_station = 2 * runner.period + fresh + micros(runner.history)
                needed[buffer] = max(needed.get(buffer, 0), by_station)
        return needed

    def _connect(self, reference: str) -> Upstream:
        station, _, output = reference.partition(".")
        return self.runners[station].connect(output)

    def _limit(self, name: str, settings: LimitSettings, start: int) -> LimitAlarm:
        alarm = LimitAlarm(name, settings, self.rig.unit_of(settings.value), self.board, start)

        def watch(time: Ints, noticed: Ints, values: Floats) -> None:
            alarm.watch(time, noticed, values, ~np.isnan(self._elapsed(time)))

        self._watch(settings.value, watch)
        return alarm

    def _watch(self, value: str, watch: Watch) -> None:
        """Show each new value of a channel or of `station.output` to `watch`."""
        station, dot, output = value.partition(".")
        if dot:
            frames = self.runners[station].frames
            frames.watches.append((frames.names.index(output), watch))
        else:
            source, row = self.locate(value)
            self.device_frames[source.name].watches.append((row, watch))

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
        now = self.now
        runs = self.operator.runs
        for frames in self.device_frames.values():
            frames.advance(now)
        for name, runner in self.runners.items():
            runner.advance(now, runs, self._emit[name])
        self._close_runs(now)
        for buffer, needed in self._retention.items():
            buffer.release(now - self.lag - needed)
        due = [runner.due for runner in self.runners.values()]
        due += [frames.next_due() for frames in self.device_frames.values()]
        due += [run.stop + self.lag for run in runs if run.stop is not None]
        self._due = min([*due, now + SECOND])

    def _elapsed(self, time: Ints) -> Floats:
        closed = self.operator.closed  # a late sample may still belong to it
        return elapsed([closed, *self.operator.runs] if closed else self.operator.runs, time)

    def _close_runs(self, now: int | None) -> None:
        runs = self.operator.runs
        while runs and (stop := runs[0].stop) is not None:
            if now is not None and now < stop + self.lag:
                return
            run = self.operator.closed = runs.pop(0)
            own = {name: runner.finished.pop(run.id) for name, runner in self.runners.items()}
            results = {name: runner.combined(run, own) for name, runner in self.runners.items()}
            data = {"run": run.payload(), "results": results}
            self.tell(Event(stop + self.lag, "closed", f"Run {run.id} closed.", data=data))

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


def _sources(rig: Rig, given: Mapping[str, Timing]) -> dict[str, Source]:
    timings = {name: Timing.of_device(device.settings) for name, device in rig.devices.items()}
    timings.update(given)
    sources = {}
    for name, channels in rig.sources.items():
        timing = timings.get(name, Timing.of_file(SECOND))
        sources[name] = Source(name, channels, timing, rig.redundant.values())
    return sources
