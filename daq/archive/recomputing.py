"""Computes a run again with its corrections, into a recording of its own."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.archive.corrections import Corrections
from daq.archive.feeding import Given, feed, gather, recorded_commands
from daq.archive.writing import RunWriter
from daq.pipeline import Event, Pipeline, checkpoint
from daq.pipeline.operator import ORIGIN
from daq.recording import Boot, Recording, RunInfo
from daq.recording.batch import Batch
from daq.recording.listing import from_time
from daq.recording.playing import own_rig, restored
from daq.recording.recorder import boot_of
from daq.recording.segment import Segment
from daq.rig import parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.units import quantity

CARRIED_OVER = ("gap", "rig", "clock", "damage")  # what the service told, which no pipeline can know again
TIMES_INTO_THE_RUN = ("since", "until")


def recompute(recording: Recording, run: RunInfo, corrections: Corrections, out: Path) -> RunInfo:
    """Raises `InputError`, and may then leave files in `out`."""
    return _Recomputation(recording, run, corrections, out).write()


class _Recomputation:
    def __init__(self, recording: Recording, run: RunInfo, corrections: Corrections, out: Path) -> None:
        self._run = run
        self._corrections = corrections
        self._writer = RunWriter(out)
        self._keep_from = corrections.start - (run.start - run.keep_from)
        self._segments = _files(recording, run, corrections, self._keep_from)
        self._waiting = deque(_commands(self._segments, run, corrections))
        self._corrected = None if corrections.rig is None else parse_rig(corrections.rig, "the corrected rig")
        self._closing: tuple[Event, int] | None = None

    def write(self) -> RunInfo:
        pipeline = None
        last = None
        for segment in self._segments:
            follows = last is not None and segment.head.previous == last.path.name
            if pipeline is None or not follows or segment.boot != pipeline.boot:
                pipeline = self._take_up(segment, pipeline)
            boot = _boot(segment.head.boot, pipeline)
            state = checkpoint.save(pipeline)
            self._writer.add_file(boot, segment.start, pipeline.lag, follows, state, self._batches(segment, pipeline))
            last = segment
            if self._closing:
                break
        if not self._closing:
            raise InputError(f"run {self._run.id} cannot be computed again: its start is not in the recording.")
        event, closed = self._closing
        corrections = self._corrections
        run = replace(
            corrections.relabel(self._run),
            start=corrections.start,
            stop=corrections.stop,
            settings=corrections.settings,
            results=event.data["results"],
            keep_from=self._keep_from,
            closed=closed,
        )
        return self._writer.seal(run)

    def _take_up(self, segment: Segment, old: Pipeline | None) -> Pipeline:
        """The pipeline for the first file, and for one after a restart or a loss."""
        recorded = restored(segment, self._corrected or own_rig(segment))
        if old is None:
            return recorded
        start = segment.start + 1
        pipeline = Pipeline(recorded.rig, start, segment.boot)
        checkpoint.restore(pipeline, checkpoint.save(old))
        for name in {*pipeline.zeros.points, *recorded.zeros.points}:
            pipeline.zeros.apply(name, recorded.zeros.points.get(name, {}))
        while self._waiting and self._waiting[0].time < start:
            given = self._waiting.popleft()
            for event in pipeline.operator.execute(given.content, given.time):
                pipeline.tell(event)
        pipeline.resume(start)
        pipeline.seq = recorded.seq
        return pipeline

    def _batches(self, segment: Segment, pipeline: Pipeline) -> Iterator[Batch]:
        end = segment.end()
        told = [event for event in segment.events(0, end, "batch") if _is_the_services(event)]
        for batch in feed(segment, pipeline, self._waiting, end):
            if batch.now == end and segment is self._segments[-1] and self._is_waiting_to_close(pipeline):
                gather(pipeline.close_runs(), batch)
            if any(event.kind == "gap" for event in batch.events):
                told = [event for event in told if event.kind != "gap"]
            batch.events += [self._with_new_clock(event) for event in told]
            told = []
            for event in batch.events:
                if event.closes_run and event.data["run"]["id"] == self._run.id:
                    self._closing = event, batch.now
            yield batch

    def _is_waiting_to_close(self, pipeline: Pipeline) -> bool:
        return any(run.id == self._run.id for run in pipeline.operator.runs)

    def _with_new_clock(self, event: Event) -> Event:
        corrections = self._corrections
        inside = corrections.start <= event.time <= corrections.stop
        return replace(event, elapsed=(event.time - corrections.start) / SECOND if inside else None)


def _is_the_services(event: Event) -> bool:
    return event.source is None and event.kind in CARRIED_OVER


def _boot(recorded: Boot, pipeline: Pipeline) -> Boot:
    boot = boot_of(pipeline, recorded.start)
    boot.meta["simulated"] |= recorded.meta["simulated"]  # another rig does not make the samples real
    return boot


def _files(recording: Recording, run: RunInfo, corrections: Corrections, keep_from: int) -> list[Segment]:
    """The run's own files. For a start or stop that lies beyond them, also those that they are linked to."""
    segments = list(recording.of_run(run.id).segments())
    others = {segment.path.name: segment for segment in recording.segments()}
    while segments[0].start >= keep_from and corrections.start < run.start:
        if not (before := others.get(segments[0].head.previous or "")):
            break
        segments.insert(0, before)
    while corrections.stop > (run.stop or 0) and segments[-1].end() < corrections.stop + segments[-1].head.lag:
        later = (other for other in others.values() if other.start > segments[-1].start)
        if not (after := next((other for other in later if other.head.previous == segments[-1].path.name), None)):
            break
        segments.append(after)
    if corrections.start <= segments[0].start:
        earliest = (run.start - segments[0].start) // SECOND
        raise InputError(f"the recording begins only {earliest} s before the recorded start.")
    if corrections.stop > max(segments[-1].end(), run.stop or 0):
        latest = (segments[-1].end() - run.start) // SECOND
        raise InputError(f"the recording ends {latest} s after the recorded start.")
    return list(from_time(segments, keep_from))


def _commands(segments: list[Segment], run: RunInfo, corrections: Corrections) -> list[Given]:
    """The recorded ones with the run's new start and stop, and the added ones, in order of time."""
    during = []
    origins: dict[str, dict[str, str]] = {"start": {}, "stop": {}}
    for segment in segments:
        for given in recorded_commands(segment):
            name = given.content.get("command")
            if (name, given.time) in (("start", run.start), ("stop", run.stop)):
                origins[name] = given.content.get(ORIGIN, {})
            elif run.start <= given.time <= (run.stop or 0):
                during.append(given._replace(content=_counted_from(given.content, corrections.start - run.start)))
            else:
                during.append(given)
    for added in corrections.commands:
        content = _counted_from(added.command, corrections.start - added.counted_from)
        time = min(added.time, corrections.stop)
        during.append(Given(time, "command", content | {ORIGIN: {"by": added.by, "route": "amend"}}, True))
    labels = corrections.model_dump(include={"specimen", "operator", "fields", "settings"})
    start = {"command": "start", **labels, ORIGIN: origins["start"] | {"run": run.id}}
    stop = {"command": "stop", ORIGIN: origins["stop"]}
    commands = [
        Given(corrections.start, "command", start, True),
        *during,
        Given(corrections.stop, "command", stop, True),
    ]
    return sorted(commands, key=lambda given: given.time)


def _counted_from(command: dict[str, Any], later_by: int) -> dict[str, Any]:
    """A command that names a time into the run keeps naming the same moment when the start has moved."""
    moved = dict(command)
    for key in TIMES_INTO_THE_RUN:
        if later_by and isinstance(command.get(key), str):
            seconds = quantity(command[key], "s") - later_by / SECOND
            moved[key] = f"{max(0.0, seconds):.6f} s"
    return moved
