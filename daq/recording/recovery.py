"""Takes up where the last service in a folder left off, however that one ended."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from daq.pipeline import Pipeline, checkpoint
from daq.recording.format import FOREVER
from daq.recording.housekeeping import Housekeeping
from daq.recording.manifest import RunInfo, readable_runs
from daq.recording.replaying import own_rig, play, restored
from daq.recording.segment import Damaged, NewerFormat, Segment, list_segments
from daq.rig import Channel, Rig
from drivers.clock import SECOND, Clock
from drivers.errors import InputError

log = logging.getLogger(__name__)
FALL_BACK = 3  # files


def recover(folder: Path, rig: Rig, clock: Clock, boot: str) -> tuple[Pipeline, str | None]:
    """A pipeline that starts now with the recorded state, and the file in which that state ended."""
    segments, state, previous = list_segments(folder), None, None
    end = segments[-1].start if segments else 0
    for segment in segments[: -FALL_BACK - 1 : -1]:
        try:
            end = max(end, segment.end())
            if _is_of(segment, rig):
                state, previous = _final_state(segment, rig), segment.path.name
        except NewerFormat:
            raise
        except Exception as error:  # a test may be running: start with whatever can be saved
            if not (isinstance(error, Damaged) and _set_aside(segment)):
                log.error("The state in %s cannot be recovered: %s", segment.path, error)
            continue
        if state is None:
            _change_rig(folder, segment)
        break
    if (behind := end - clock.now()) > 5 * SECOND:
        log.warning("The clock is %.0f s behind the recording. Times go on from the recording's end.", behind / SECOND)
    clock.not_before(end + 2)
    pipeline = Pipeline(rig, clock.now(), boot)
    if state:
        checkpoint.restore(pipeline, state)
        pipeline.resume(clock.now())
    return pipeline, previous


def _set_aside(segment: Segment) -> bool:
    """Sealed into the open run, a damaged file would make all of that run unreadable. Without it, there is a gap."""
    path, aside = segment.path, segment.path.with_suffix(".damaged")
    if any(path.name in run.files for run in readable_runs(path.parent)):
        return False
    try:
        for ending in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{path}{ending}").replace(f"{aside}{ending}")
    except OSError:
        return False
    log.error("%s is damaged, and has been renamed to %s. Its time is a gap in the recording.", path, aside.name)
    return True


def _is_of(segment: Segment, rig: Rig) -> bool:
    """Neither another rig's zeros nor a simulation's may reach this one's numbers."""
    meta = segment.head.boot.meta
    return bool(meta["rig"] == rig.name and meta["simulated"] == rig.simulated)


def _change_rig(folder: Path, last: Segment) -> None:
    meta = last.head.boot.meta
    other = f"the {'simulated ' if meta['simulated'] else ''}rig {meta['rig']}"
    if still_open := [run.id for run in _unsealed(folder) if run.stop is None]:
        raise InputError(
            f"recording.folder: run {still_open[0]} of {other} is open in {folder}. "
            "Start that rig and stop the run, or choose another folder."
        )
    log.warning("%s was last used by %s, whose zeros and baselines are not taken over.", folder, other)


def _final_state(segment: Segment, rig: Rig) -> bytes:
    old = rig
    if segment.head.boot.rig_text != rig.text:
        with suppress(InputError):  # a rig that this release cannot load any more gives way to the present one
            old = own_rig(segment)
    pipeline = restored(segment, old)
    for _ in play(segment, pipeline):
        pass
    for name in pipeline.zeros.points.keys() & rig.channels.keys():
        if _transducer(old.channels[name]) != _transducer(rig.channels[name]):
            log.warning("%s has another input, sensor or serial number than before, so its zero is dropped.", name)
            pipeline.zeros.apply(name, {})
    return checkpoint.save(pipeline)


def _transducer(channel: Channel) -> tuple[object, ...]:
    """A zero is a raw signal, and holds only as long as these stay the same."""
    return channel.source, channel.input, type(channel.settings.sensor), channel.settings.serial_number


def _unsealed(folder: Path) -> list[RunInfo]:
    return [run for run in readable_runs(folder) if not run.hash]


def hand_over(folder: Path, pipeline: Pipeline, housekeeping: Housekeeping) -> None:
    """Give the housekeeping what the last one may have left undone."""
    segments, end, known = list_segments(folder), 0, {run.id for run in pipeline.operator.runs}
    for leftover in folder.glob("*Z-*.new*"):
        leftover.unlink()
    for segment in segments:
        if _has_log(segment.path):
            housekeeping.finish(segment.path)
    unsealed = {run.id: run for run in _unsealed(folder)}
    for run in unsealed.values():
        housekeeping.note(run)
    for segment in segments[-FALL_BACK:]:
        with suppress(InputError):
            end, events = segment.end(), segment.events(0, FOREVER)
            housekeeping.follow(events, end)
            for event in events:
                if event.closes_run:
                    known.add(event.data["run"]["id"])
    for run in unsealed.values():
        if not run.closed and run.id not in known:
            log.error("Run %s cannot be carried on. It ends where its recording does, without results.", run.id)
            housekeeping.note(replace(run, stop=run.stop or max(end, run.start), closed=pipeline.now))
    for open_run in pipeline.operator.runs:
        housekeeping.note(RunInfo(**vars(open_run)))


def _has_log(path: Path) -> bool:
    """Byte 18 of an SQLite file is 2 in WAL mode."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(19)[18:] == b"\2"
    return False
