"""Copies one run out of a recording, with its lead-in and nothing of the runs beside it."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from daq.archive.feeding import feed, recorded_commands
from daq.archive.scrubbing import Superfluous, scrubbed
from daq.archive.writing import RunWriter
from daq.pipeline import Event, Pipeline, checkpoint
from daq.recording import Recording, RunInfo
from daq.recording.batch import Batch
from daq.recording.format import FOREVER
from daq.recording.playing import own_rig, restored
from daq.recording.reading import frames_within
from daq.recording.segment import Segment
from daq.stations import Run

NOT_FROM_THE_LEAD_IN = ("mark", "arm", "disarm", "start", "stop", "closed")  # they may be about another specimen


@dataclass(frozen=True)
class Window:
    """The times that belong to no other run, in microseconds."""

    after: int
    before: int


def excerpt(recording: Recording, run: RunInfo, window: Window, out: Path) -> RunInfo:
    """Values and results are copied, not computed. A new file begins at the start, so that a replay is exact."""
    return _Excerpt(recording.of_run(run.id).segments(), run, window).write(RunWriter(out))


class _Excerpt:
    def __init__(self, segments: list[Segment], run: RunInfo, window: Window) -> None:
        self._segments = segments
        self._run = run
        self._window = window
        self._stop = run.start if run.stop is None else run.stop
        self._from = min(run.start - 1, max(window.after, run.keep_from, segments[0].start))

    def write(self, writer: RunWriter) -> RunInfo:
        eve = self._run.start - 1
        superfluous = self._superfluous(eve)
        last = None
        for segment in self._segments:
            end = segment.end()
            if end <= self._from and segment is not self._segments[-1]:
                continue
            cuts = sorted({max(segment.start, self._from), *([eve] if segment.start < eve < end else [])})
            for start, stop in pairwise([*cuts, end]):
                follows = start > segment.start or (last is not None and segment.head.previous == last.path.name)
                state = self._state(segment, start, superfluous)
                batches = self._batches(segment, start, stop)
                writer.add_file(segment.head.boot, start, segment.head.lag, follows, state, batches)
            last = segment
        return writer.seal(replace(self._run, keep_from=self._from))

    def _superfluous(self, eve: int) -> Superfluous:
        """What each station remembers at the start that the run does not depend on."""
        segment = next((each for each in reversed(self._segments) if each.start <= eve), self._segments[0])
        pipeline = _pipeline_at(segment, eve)
        info = self._run
        run = Run(info.id, info.start, None, info.specimen, info.operator, info.fields, info.settings)
        return {name: runner.superfluous_at_start(run) for name, runner in pipeline.runners.items()}

    def _state(self, segment: Segment, time: int, superfluous: Superfluous) -> bytes:
        state = segment.checkpoint() if time == segment.start else checkpoint.save(_pipeline_at(segment, time))
        return scrubbed(state, self._run, self._window.after, self._window.before, superfluous)

    def _batches(self, segment: Segment, after: int, until: int) -> Iterator[Batch]:
        """What the file holds from between these times."""
        end = segment.end()
        for reached, blocks in segment.raw(after, end, "batch"):
            batch = Batch(min(reached, until))
            for block in blocks:
                arrived = (block.arrived > after) & (block.arrived <= until)
                own = (block.time > self._window.after) & (block.time < self._window.before)
                if len(kept := (arrived & own).nonzero()[0]):
                    batch.raw[block.device] = [block.part(slice(kept[0], kept[-1] + 1))]
            yield batch
        first = self._from + 1 if after <= max(segment.start, self._from) else after + 1
        last = self._stop if until == end else until
        for _, frames in segment.frames(first, last):
            for whole in frames:
                if len(part := frames_within(whole, first, last)):
                    yield Batch(until, frames={part.source: [part]})
        yield self._notes(segment, lambda time: first <= time <= last, until)

    def _notes(self, segment: Segment, inside: Callable[[int], bool], until: int) -> Batch:
        batch = Batch(until)
        for time, kind, content, _ in recorded_commands(segment):
            if inside(time) and self._is_ours(time, content.get("command", kind)):
                batch.commands.append((time, kind, content))
        for event in segment.events(0, FOREVER, "batch"):
            if self._closes(event):
                batch.events += [event] if until == segment.end() else []
            elif inside(event.time) and self._is_ours(event.time, event.kind) and not event.closes_run:
                batch.events.append(event)
        alarms = segment.alarms(0, FOREVER, "batch")
        batch.alarms = [alarm for alarm in alarms if inside(alarm.time) and alarm.since > self._window.after]
        return batch

    def _is_ours(self, time: int, kind: str) -> bool:
        if kind == "start":
            return time == self._run.start
        return time >= self._run.start or kind not in NOT_FROM_THE_LEAD_IN

    def _closes(self, event: Event) -> bool:
        return event.closes_run and event.data["run"]["id"] == self._run.id


def _pipeline_at(segment: Segment, time: int) -> Pipeline:
    pipeline = restored(segment, own_rig(segment))
    for _ in feed(segment, pipeline, deque(recorded_commands(segment)), min(time, segment.end())):
        pass
    return pipeline
