"""Writes a recording without a service or a clock, for tests and benchmarks."""

import secrets
from collections import deque
from collections.abc import Iterable
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

from daq.pipeline import Event, Pipeline
from daq.recording.lock import claimed
from daq.recording.reading import Recording
from daq.recording.recorder import Recorder
from daq.recording.recovery import recover
from daq.rig import Rig
from drivers.base import RawBlock
from drivers.clock import Clock, micros

Timed = tuple[int, dict[str, Any]]


class _Stopped(Clock):
    """A clock that stands at the recording's start."""

    def __init__(self, time: int) -> None:
        self._time = time

    def now(self) -> int:
        return self._time

    def not_before(self, moment: int) -> None:
        if moment > self._time:
            raise ValueError("the folder already holds a recording of this time")


def record(
    rig: Rig,
    folder: str | PathLike[str],
    blocks: Iterable[RawBlock],
    commands: Iterable[Timed | Event] = (),
    *,
    start: int | None = None,
    stop: int | None = None,
    step: float = 10.0,
) -> Recording:
    """Record what a service would have, had it been given these blocks and commands from `start` to `stop`.

    `blocks` come in order of their first arrival. A command is `(time, {"command": ...})`, or the event that it
    gave, so that `record(rig, folder, bench.blocks, bench.events)` records a bench. By default the recording goes
    from the first input to the last, and on until a stopped run has closed. Recording in the same folder again is
    a restart. `step` is the seconds between commits.
    """
    waiting = _in_order(commands)
    stream = iter(blocks)
    first = list(islice(stream, 1))
    if start is None:
        start = min([*(int(block.time[0]) for block in first), *(time for time, _ in waiting)])
    path = Path(folder)
    with claimed(path):
        pipeline, previous = recover(path, rig, _Stopped(start), secrets.token_hex(6))
        recorder = Recorder(path, pipeline, previous)
        try:
            _Player(pipeline, recorder, waiting, micros(step)).play(chain(first, stream), start, stop)
        finally:
            recorder.close(patience=3600)
        if error := recorder.health()["error"]:
            raise OSError(f"recording in {path} failed: {error}")
    return Recording(path)


def _in_order(commands: Iterable[Timed | Event]) -> deque[Timed]:
    timed = []
    for command in commands:
        if not isinstance(command, Event):
            timed.append(command)
        elif given := command.data.get("command"):
            timed.append((command.time, given))
    return deque(sorted(timed, key=lambda command: command[0]))


class _Player:
    """Gives blocks and commands to a pipeline and its recorder, a commit at a time."""

    def __init__(self, pipeline: Pipeline, recorder: Recorder, commands: deque[Timed], step: int) -> None:
        self._pipeline = pipeline
        self._recorder = recorder
        self._commands = commands
        self._step = step
        self._blocks: list[RawBlock] = []

    def play(self, blocks: Iterable[RawBlock], start: int, stop: int | None) -> None:
        pipeline = self._pipeline
        end = self._commands[-1][0] if self._commands else start
        for block in blocks:
            arrived = int(block.arrived[0])
            if stop is not None and arrived > stop:
                break
            if arrived - pipeline.now > self._step:
                self._advance(arrived - 1)
            self._blocks.append(block)
            end = max(end, int(block.arrived[-1]))
        if stop is not None:
            self._advance(stop)
            return
        self._advance(end)
        closings = [run.stop + pipeline.lag for run in pipeline.operator.runs if run.stop]
        self._advance(max(closings, default=end))

    def _advance(self, until: int) -> None:
        pipeline = self._pipeline
        recorder = self._recorder
        while pipeline.now < until:
            now = min(until, pipeline.now + self._step)
            if self._commands:
                now = min(now, self._commands[0][0])
            self._feed(now)
            while self._commands and self._commands[0][0] <= now:
                _, command = self._commands.popleft()
                pipeline.command(command, now)
                recorder.command(command, now)
            recorder.results(pipeline.advance(now))
            recorder.flush()
            if recorder.writer.held > pipeline.rig.recording.hold // 16:
                recorder.writer.drain()

    def _feed(self, now: int) -> None:
        """Feed the samples that have arrived by `now`."""
        later = []
        for block in self._blocks:
            count = int(block.arrived.searchsorted(now, "right"))
            arrived = block.part(slice(count))
            self._recorder.raw(arrived)
            self._pipeline.feed(arrived)
            if count < len(block.time):
                later.append(block.part(slice(count, None)))
        self._blocks = later
