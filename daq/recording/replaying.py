"""Sends a recording's samples and commands through the pipeline again."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any
from zipfile import BadZipFile

from daq.pipeline import Event, Pipeline, Results, checkpoint
from daq.recording.format import FOREVER
from daq.recording.manifest import RunInfo
from daq.recording.reading import Recording, frames_within
from daq.recording.rewiring import Rewiring
from daq.recording.segment import Segment, from_time
from daq.rig import Rig, parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError

STRIDE = 300 * SECOND  # the most that one `Results` covers


def replay(recording: Recording, rig: Rig | None = None, run: str | RunInfo | None = None) -> Iterator[Results]:
    """Compute a recording, or one run of it, again: with the rigs that were in force, or with a corrected one.

    Events of kind `refused` tell of commands that `rig` would not take, and those of kind `replay` of anything
    else that limits the result. Raises `InputError`.
    """
    segments = recording.segments()
    if run is None:
        yield from _through(segments, rig)
        return
    info = recording.run(run if isinstance(run, str) else run.id)
    if missing := sorted(info.files.keys() - {segment.path.name for segment in segments}):
        raise InputError(f"{recording.folder} lacks {missing[0]}, a part of run {info.id}. Restore it.")
    # A checkpoint holds scaled values, so another rig has to compute the lead-in for itself.
    for results in _through(from_time(segments, info.keep_from if rig else info.start), rig, info):
        if part := _of_run(results, info):
            yield part
        if any(_closes(event, info) for event in results.events):
            return


def own_rig(segment: Segment) -> Rig:
    return parse_rig(segment.head.boot.rig_text, f"the rig recorded in {segment.path}")


def restored(segment: Segment, rig: Rig) -> Pipeline:
    """A pipeline in the state in which a file begins."""
    pipeline = Pipeline(rig, segment.start + 1, segment.boot)
    try:
        for loss in checkpoint.restore(pipeline, segment.checkpoint()):
            pipeline.tell(Event(segment.start + 1, "replay", loss))
    except (BadZipFile, EOFError, KeyError, ValueError) as error:
        raise InputError(f"{segment.path}: its checkpoint cannot be read ({error}). Restore it from a copy.") from None
    if rig.text != segment.head.boot.rig_text:
        rewiring = Rewiring(segment.head.boot, rig)
        for name, points in list(pipeline.zeros.points.items()):
            channel = rig.channels[name]
            pipeline.zeros.apply(name, {k: [rewiring.raw(channel, p[0]), *p[1:]] for k, p in points.items()})
    return pipeline


def play(segment: Segment, pipeline: Pipeline) -> Iterator[Results]:
    """Feed one file to a pipeline that stands at its start."""
    boot, end = segment.head.boot, segment.end()
    rewiring = None if pipeline.rig.text == boot.rig_text else Rewiring(boot, pipeline.rig)
    commands = deque(segment.commands(0, end))
    for until, blocks in chain(segment.raw(0, end, "batch"), [(end, [])]):
        for block in blocks:
            for fitted in rewiring(block) if rewiring else [block]:
                pipeline.feed(fitted)
        while True:
            step, refused = min(until, pipeline.now + STRIDE), []
            while commands and commands[0][0] <= step:
                refused += _carry_out(pipeline, *commands.popleft())
            results = pipeline.advance(step)
            results.events += refused
            yield results
            if step == until:
                break


def _carry_out(pipeline: Pipeline, time: int, kind: str, content: Any) -> list[Event]:
    if kind == "condition":
        pipeline.condition(content["name"], content["active"], content["message"], time, content["priority"])
        return []
    try:
        pipeline.command(content, time)
    except InputError as error:
        text = f"This rig refuses the recorded command {content['command']}: {error}"
        return [Event(time, "refused", text, None, pipeline.operator.elapsed(time), {"refused": content})]
    return []


def _through(segments: Sequence[Segment], rig: Rig | None, run: RunInfo | None = None) -> Iterator[Results]:
    pipeline, last = None, None
    for segment in segments:
        follows = last is not None and segment.head.previous == last.path.name
        if not pipeline or not follows or segment.boot != pipeline.boot:
            if pipeline and run and run.closed and segment.start >= run.closed:
                break
            pipeline, notes = _take_up(segment, rig, pipeline, follows, run)
            yield Results(events=notes)
        yield from filter(None, play(segment, pipeline))
        last = segment
    if pipeline and run and run.closed and any(open_run.id == run.id for open_run in pipeline.operator.runs):
        text = f"The recording ends before every station has passed the end of run {run.id}."
        yield Results(events=[Event(pipeline.now, "replay", text)])
        yield pipeline.close_runs()


def _take_up(
    segment: Segment, rig: Rig | None, old: Pipeline | None, follows: bool, wanted: RunInfo | None
) -> tuple[Pipeline, list[Event]]:
    """The pipeline for a file that comes first, after a restart, or after a stretch that is not recorded."""
    start, boot = segment.start + 1, segment.head.boot
    gaps = [event for event in segment.events(start, start) if event.kind == "gap"]
    if rig is None:
        same = old and old.rig.text == boot.rig_text
        return restored(segment, old.rig if old and same else own_rig(segment)), gaps
    recorded, notes = restored(segment, rig), []
    if rig.text != boot.rig_text and (unrecorded := Rewiring(boot, rig).unrecorded):
        notes.append(f"These channels were not recorded, and are missing: {', '.join(unrecorded)}.")
    if old and (follows or old.operator.runs) and (old.rig.text != boot.rig_text or follows):
        pipeline = Pipeline(rig, start, segment.boot)
        checkpoint.restore(pipeline, checkpoint.save(old))
        if not follows:
            _catch_up(pipeline, recorded)
        pipeline.resume(start)
        if old.boot == segment.boot:
            pipeline.seq = recorded.seq
        said = pipeline.advance(pipeline.now).events
        return pipeline, [*(gaps or said), *(Event(start, "replay", text) for text in notes)]
    if rig.text != boot.rig_text and (segment.head.previous or boot.start < start):
        notes += [
            f"Run {run.id} began before this file, and its totals so far are as recorded."
            for run in recorded.operator.runs
            if not wanted or run.id == wanted.id
        ]
        learners = [name for name, runner in recorded.runners.items() if runner.commands]
        if learners:
            notes.append(f"What {', '.join(learners)} had learned before the replay's first file is taken as recorded.")
    return recorded, [*gaps, *(Event(start, "replay", text) for text in notes)]


def _catch_up(pipeline: Pipeline, recorded: Pipeline) -> None:
    """Take over what the operator did in a stretch that the disk lost."""
    theirs = {run.id: run for run in recorded.operator.runs}
    for run in pipeline.operator.runs:
        run.stop = theirs.pop(run.id).stop if run.id in theirs else run.stop or pipeline.now
    pipeline.operator.runs += theirs.values()
    pipeline.operator.closed = recorded.operator.closed
    for name in {*pipeline.zeros.points, *recorded.zeros.points}:
        pipeline.zeros.apply(name, recorded.zeros.points.get(name, {}))


def _closes(event: Event, run: RunInfo) -> bool:
    return event.closes_run and event.data["run"]["id"] == run.id


def _of_run(results: Results, run: RunInfo) -> Results:
    start, stop = run.start, run.stop or FOREVER
    return replace(
        results,
        frames=[part for block in results.frames if len(part := frames_within(block, start, stop))],
        alarms=[alarm for alarm in results.alarms if start <= alarm.time <= stop],
        events=[
            event
            for event in results.events
            if _closes(event, run)
            or (not event.closes_run and start <= event.time <= stop)
            or (event.kind == "refused" and event.time <= stop)
            or event.kind == "replay"
        ],
    )
