"""Sends a recording's samples and commands through the pipeline again."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from daq.pipeline import Event, Pipeline, Results, checkpoint
from daq.recording.format import FOREVER
from daq.recording.listing import every_segment, from_time
from daq.recording.manifest import RunInfo
from daq.recording.playing import own_rig, play, restored
from daq.recording.reading import Recording, frames_within
from daq.recording.rewiring import Rewiring
from daq.recording.segment import Segment
from daq.rig import Rig
from drivers.errors import InputError

FOUND_AT_A_START = ("gap", "damage", "clock", "rig")  # the kinds of event that no pipeline can compute


def replay(recording: Recording, rig: Rig | None = None, run: str | RunInfo | None = None) -> Iterator[Results]:
    """Compute a recording, or one run of it, again: with the rigs that were in force, or with a corrected one.

    Events of kind `refused` tell of commands that `rig` would not take, and those of kind `replay` of anything
    else that limits the result. Raises `InputError`.
    """
    if run is None:
        yield from _Replay(rig, recording.holes()).through(recording.checked_segments())
        return
    info = recording.run(run if isinstance(run, str) else run.id)
    of_run = recording.of_run(info.id)
    # A checkpoint holds scaled values, so another rig has to compute the lead-in for itself.
    segments = from_time(of_run.segments(), info.keep_from if rig else info.start)
    job = _Replay(rig, of_run.holes(), info)
    for results in job.through_the_run(segments):
        if part := _of_run(results, info):
            yield part
        if any(_closes(event, info) for event in results.events):
            return


class _Replay:
    def __init__(self, rig: Rig | None, holes: list[Event], run: RunInfo | None = None) -> None:
        self._rig = rig
        self._holes = deque(holes)
        self._run = run
        self._pipeline: Pipeline | None = None
        self._last: Segment | None = None

    def through(self, segments: Sequence[Segment]) -> Iterator[Results]:
        for segment in segments:
            yield from self._play(segment)
        if self._holes:
            yield Results(events=self._holes_until(FOREVER))

    def through_the_run(self, segments: Sequence[Segment]) -> Iterator[Results]:
        """The caller stops reading once the run has closed. A longer delay needs samples from after that."""
        run = self._run
        assert run is not None
        yield from self.through(segments)
        if not run.closed:
            return
        for segment in _following(segments[-1]):
            for results in self._play(segment):
                if any(_closes(event, run) for event in results.events):
                    yield self._note(f"The last ticks rest on samples that the seal of run {run.id} does not cover.")
                yield results
        if self._pipeline and any(open_run.id == run.id for open_run in self._pipeline.operator.runs):
            yield self._note(f"The recording ends before every station has passed the end of run {run.id}.")
            yield self._pipeline.close_runs()

    def _note(self, text: str) -> Results:
        assert self._pipeline is not None
        return Results(events=[Event(self._pipeline.now, "replay", text)])

    def _play(self, segment: Segment) -> Iterator[Results]:
        follows = self._last is not None and segment.head.previous == self._last.name
        if holes := self._holes_until(segment.start + 1):
            follows = follows and not any(hole.data["missing"] for hole in holes)
        if not self._pipeline or not follows or segment.boot != self._pipeline.boot:
            start = segment.start + 1
            found = [event for event in segment.events(start, start) if _was_found_at_a_start(event)]
            self._pipeline, notes = self._take_up(segment, follows)
            yield Results(events=[*holes, *found, *(Event(start, "replay", text) for text in notes)])
        yield from filter(None, play(segment, self._pipeline))
        self._last = segment

    def _holes_until(self, time: int) -> list[Event]:
        holes = []
        while self._holes and self._holes[0].time <= time:
            holes.append(self._holes.popleft())
        return holes

    def _take_up(self, segment: Segment, follows: bool) -> tuple[Pipeline, list[str]]:
        """The pipeline for a file that comes first, after a restart or after a gap, and what limits its results."""
        boot = segment.head.boot
        old = self._pipeline
        rig = self._rig
        if rig is None:
            if old and old.rig.text == boot.rig_text:
                return restored(segment, old.rig), []
            return restored(segment, own_rig(segment)), []
        recorded = restored(segment, rig)
        is_corrected = rig.text != boot.rig_text
        notes = []
        if is_corrected and (unrecorded := Rewiring(boot, rig).unrecorded):
            notes.append(f"These channels were not recorded, and are missing: {', '.join(unrecorded)}.")
        if old and (follows or (is_corrected and old.operator.runs)):
            return _carried_on(old, recorded, segment, follows), notes
        if is_corrected and (old or segment.head.previous or boot.start <= segment.start):
            notes += self._taken_as_recorded(recorded)
        return recorded, notes

    def _taken_as_recorded(self, recorded: Pipeline) -> list[str]:
        notes = []
        for run in recorded.operator.runs:
            if not self._run or run.id == self._run.id:
                notes.append(f"Run {run.id} began before this file, and its totals so far are as recorded.")
        if learners := ", ".join(name for name, runner in recorded.runners.items() if runner.commands):
            notes.append(f"What {learners} had learned before the replay's first file is taken as recorded.")
        return notes


def _was_found_at_a_start(event: Event) -> bool:
    return event.source is None and event.kind in FOUND_AT_A_START


def _following(last: Segment) -> Iterator[Segment]:
    """The files that carry this one on without a break."""
    for segment in every_segment(last.path.parent):
        with suppress(InputError):
            if segment.boot == last.boot and segment.start == last.end() and segment.head.previous == last.name:
                last = segment
                yield segment


def _carried_on(old: Pipeline, recorded: Pipeline, segment: Segment, follows: bool) -> Pipeline:
    """A pipeline with the replay's own state, which goes on after a gap as the service did."""
    start = segment.start + 1
    saved = checkpoint.save(old)
    pipeline = Pipeline(old.rig, start, segment.boot, checkpoint.timing(saved))
    checkpoint.restore(pipeline, saved)
    _catch_up(pipeline, recorded)
    if not follows:
        for name in {*pipeline.zeros.points, *recorded.zeros.points}:
            pipeline.zeros.apply(name, recorded.zeros.points.get(name, {}))
    pipeline.resume(start)
    if old.boot == segment.boot:
        pipeline.seq = recorded.seq
    pipeline.advance(pipeline.now)  # drops its word of the gap, of which the recording has a truer one
    return pipeline


def _catch_up(pipeline: Pipeline, recorded: Pipeline) -> None:
    """Take over the starts and stops of a stretch that was lost."""
    theirs = {run.id: run for run in recorded.operator.runs}
    for run in pipeline.operator.runs:
        if run.id in theirs:
            run.stop = theirs.pop(run.id).stop
        else:
            run.stop = run.stop or pipeline.now
    pipeline.operator.runs += theirs.values()
    pipeline.operator.closed = recorded.operator.closed
    pipeline.operator.taken = recorded.operator.taken


def _closes(event: Event, run: RunInfo) -> bool:
    return event.closes_run and event.data["run"]["id"] == run.id


def _of_run(results: Results, run: RunInfo) -> Results:
    stop = run.stop or FOREVER
    frames = [frames_within(block, run.start, stop) for block in results.frames]
    return replace(
        results,
        frames=[block for block in frames if len(block)],
        alarms=[alarm for alarm in results.alarms if run.start <= alarm.time <= stop],
        events=[event for event in results.events if _concerns(event, run, stop)],
    )


def _concerns(event: Event, run: RunInfo, stop: int) -> bool:
    if event.closes_run:
        return _closes(event, run)
    if event.kind == "replay":
        return True
    if event.kind == "refused":
        return event.time <= stop
    if event.kind == "gap" and event.source is None:  # a gap that cost the run its end is told after that
        return event.time >= run.start
    return run.start <= event.time <= stop
