"""Finds the state in which the last service of a folder ended, and what has happened to it since."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from daq.pipeline import Event, Pipeline, Run, checkpoint
from daq.recording.checkpoints import with_states_lost
from daq.recording.database import is_unfinished
from daq.recording.listing import list_segments
from daq.recording.manifest import LABELS, RunInfo, read_run
from daq.recording.notices import DATA_LOST, ZERO_DROPPED
from daq.recording.playing import own_rig, play, restored
from daq.recording.salvage import salvage
from daq.recording.segment import Damaged, Expired, NewerFormat, Segment
from daq.recording.stored import entries
from daq.recording.timeline import outlines, sealed_digests
from daq.rig import Channel, Rig
from daq.rig.changes import changes
from drivers.errors import InputError

log = logging.getLogger(__name__)
FALL_BACK = 3  # files


@dataclass
class LastState:
    end: int = 0
    """The latest time that the folder's files reach."""
    checkpoint: bytes | None = None
    file: str | None = None
    """The file in which that state ended."""
    in_a_run: bool = False
    crashed: bool = False
    """Whether the last service ended without closing its file."""
    damaged: bool = False
    lost_from: int | None = None
    """The start of the earliest file of which nothing is left."""
    findings: list[Event] = field(default_factory=list)
    """For the journal. They get their time once the new pipeline has one."""

    def tell(self, kind: str, text: str, **data: Any) -> None:
        self.findings.append(Event(0, kind, text, data=data))


def unsealed_runs(folder: Path) -> list[RunInfo]:
    return [read_run(folder, run.id) for run in outlines(folder) if not run.hash]


def last_state(folder: Path, rig: Rig) -> LastState:
    """Raises `InputError` only for a newer format, or another rig's open run: a test may be running."""
    runs = outlines(folder)
    found = LastState()
    failures = 0
    for listed in reversed(list_segments(folder)):
        try:
            if not (segment := _repaired(listed, found)):
                continue
            found.end = max(found.end, segment.end())
            if segment.head.boot.is_of(rig.name, rig.simulated):
                _take(segment, rig, runs, found)
                break
        except NewerFormat:
            raise
        except Exception as error:
            found.end = max(found.end, listed.start)
            found.damaged = True
            found.tell("damage", f"The state in {listed.name} cannot be recovered: {error}", raises=DATA_LOST)
            failures += 1
            if failures == FALL_BACK:
                break
            continue
        if not any(_is_open_in(run, rig) for run in runs):  # or else that rig's file was only copied here
            _change_rig(folder, segment, runs)
            break
    open_runs = [run for run in runs if _is_open_in(run, rig) and run.stop is None]
    if open_runs and not found.checkpoint:
        _begin_anew(open_runs[-1], rig, found)
    return found


def _repaired(segment: Segment, found: LastState) -> Segment | None:
    """The file, salvaged if need be. None if nothing of it is left."""
    found.crashed |= is_unfinished(segment.path)
    try:
        segment.check()
        return segment
    except Expired:
        return None
    except Damaged:
        if segment.name in sealed_digests(segment.path.parent):
            raise
    found.damaged = True
    found.tell("damage", salvage(segment), raises=DATA_LOST, file=segment.name)
    if segment.path.exists():
        return replace(segment)  # which forgets the head that it has read
    found.lost_from = segment.start
    return None


def _is_open_in(run: RunInfo, rig: Rig) -> bool:
    return not run.closed and run.rig == rig.name and run.simulated == rig.simulated


def _change_rig(folder: Path, last: Segment, runs: Sequence[RunInfo]) -> None:
    """Neither another rig's zeros nor a simulation's may reach this one's numbers."""
    meta = last.head.boot.meta
    other = f"the simulated rig {meta['rig']}" if meta["simulated"] else f"the rig {meta['rig']}"
    if still_open := [run.id for run in runs if run.stop is None]:
        raise InputError(
            f"recording.folder: run {still_open[0]} of {other} is open in {folder}. "
            "Start that rig and stop the run, or choose another folder."
        )
    log.warning("%s was last used by %s, whose zeros and baselines are not taken over.", folder, other)


def _take(segment: Segment, rig: Rig, runs: Sequence[RunInfo], found: LastState) -> None:
    """Compute a file again, to the state at its end."""
    old_text = segment.head.boot.rig_text
    old = rig
    if old_text != rig.text:
        with suppress(InputError):  # a rig that this release cannot load any more gives way to the present one
            old = own_rig(segment)
    pipeline = restored(segment, old)
    for _ in play(segment, pipeline):
        pass
    _follow_manifests(pipeline, runs)
    found.in_a_run = bool(pipeline.operator.runs)
    if pipeline.run and old_text != rig.text and (sentences := changes(old_text, rig.text)):
        found.tell("rig", f"The rig changed during run {pipeline.run.id}. {' '.join(sentences)}", changes=sentences)
    for name in sorted(pipeline.zeros.points.keys() & rig.channels.keys()):
        if _transducer(old.channels[name]) != _transducer(rig.channels[name]):
            pipeline.zeros.apply(name, {})
            text = f"{name} has another input, sensor or serial number than before, so its zero and span are dropped."
            found.tell("rig", text, raises=ZERO_DROPPED, channel=name)
    found.checkpoint = checkpoint.save(pipeline)
    found.file = segment.name


def _begin_anew(run: RunInfo, rig: Rig, found: LastState) -> None:
    """A test may still be burning, so its run goes on even with no state. No station can then give a pass."""
    found.end = max(found.end, run.start - 1)
    pipeline = Pipeline(rig, found.end + 1)
    pipeline.operator.runs.append(Run(**entries(run, LABELS)))
    found.checkpoint = with_states_lost(checkpoint.save(pipeline), "no file of the recording could be read")
    found.in_a_run = True
    found.damaged = True
    text = f"Run {run.id} goes on without the zeros, baselines and totals that it had, since no file could be read."
    found.tell("damage", text, raises=DATA_LOST)


def _follow_manifests(pipeline: Pipeline, runs: Sequence[RunInfo]) -> None:
    """The manifests know of starts and stops that were lost with the end of the recording."""
    manifests = {run.id: run for run in runs}
    for run in list(pipeline.operator.runs):
        if not (manifest := manifests.get(run.id)):
            continue
        run.stop = run.stop or manifest.stop
        if manifest.closed:
            pipeline.operator.runs.remove(run)
            pipeline.operator.closed = run
            for runner in pipeline.runners.values():
                runner.leave(run)
                del runner.finished[run.id]
    for manifest in runs:
        if _is_open_in(manifest, pipeline.rig) and manifest.start > pipeline.now and not pipeline.run:
            pipeline.operator.runs.append(Run(**entries(manifest, LABELS)))


def _transducer(channel: Channel) -> tuple[object, ...]:
    """A zero is a raw signal, and holds only as long as these stay the same."""
    return channel.source, channel.input, type(channel.settings.sensor), channel.settings.serial_number
