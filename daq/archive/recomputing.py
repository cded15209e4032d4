"""Computes a run again with its corrections, into a recording of its own."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from daq.archive.corrections import Corrections
from daq.archive.feeding import feed, gather
from daq.archive.retiming import commands_of
from daq.archive.writing import RunWriter
from daq.pipeline import Event, Pipeline, checkpoint
from daq.recording import Boot, Recording, RunInfo
from daq.recording.batch import Batch
from daq.recording.listing import from_time
from daq.recording.playing import own_rig, restored
from daq.recording.recorder import boot_of
from daq.recording.segment import Segment
from daq.recording.timeline import without_changed
from daq.rig import parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError

CARRIED_OVER = ("gap", "rig", "clock", "damage")  # what the service told, which no pipeline can know again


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
        self._waiting = deque(commands_of(self._segments, run, corrections))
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
            # The pipeline takes every gap for a restart. The recorded events and the files' holes have the true cause.
            batch.events = [event for event in batch.events if not (event.kind == "gap" and event.source is None)]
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
    others = {segment.name: segment for segment in recording.segments()}
    while segments[0].start >= keep_from and corrections.start < run.start:
        if not (before := others.get(segments[0].head.previous or "")):
            break
        segments.insert(0, _unchanged(before))
    while corrections.stop > (run.stop or 0) and segments[-1].end() < corrections.stop + segments[-1].head.lag:
        later = (other for other in others.values() if other.start > segments[-1].start)
        if not (after := next((other for other in later if other.head.previous == segments[-1].name), None)):
            break
        segments.append(_unchanged(after))
    if corrections.start <= segments[0].start:
        earliest = (run.start - segments[0].start) // SECOND
        raise InputError(f"the recording begins only {earliest} s before the recorded start.")
    if corrections.stop > max(segments[-1].end(), run.stop or 0):
        latest = (segments[-1].end() - run.start) // SECOND
        raise InputError(f"the recording ends {latest} s after the recorded start.")
    # A file that begins after the recorded start has the run open in its checkpoint, so none of those comes first.
    return list(from_time(segments, min(keep_from, run.start)))


def _unchanged(segment: Segment) -> Segment:
    if not without_changed(segment.path.parent, [segment]):
        raise InputError(f"{segment.path} has been changed since another run sealed it. Restore it from a copy.")
    return segment
