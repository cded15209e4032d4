"""Takes up a corrected clock between two boots. No file is changed by that, and none is renamed."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daq.recording.checkpoints import DAY
from daq.recording.disk import write_whole
from daq.recording.format import run_stamp
from daq.recording.listing import every_segment, list_segments, read_set_back, run_ids, write_set_back
from daq.recording.segment import Segment
from drivers.clock import SECOND, PcClock
from drivers.errors import InputError

CLOCK_ERROR = "clock-error.json"


@dataclass(frozen=True)
class Step:
    by: int
    """What turns a time of the last boot into one of the new."""
    measured: bool
    """Whether the service saw the clock being set. If not, nobody knows how long ago the last boot ended."""


def note_clock_error(folder: Path, error: int) -> None:
    """Remember how far the PC's clock is ahead of an open run's, so that a restart keeps that run's time."""
    with suppress(OSError):
        if error:
            write_whole(folder / CLOCK_ERROR, json.dumps({"error": error}))
        else:
            (folder / CLOCK_ERROR).unlink(missing_ok=True)


def keep_time(folder: Path, clock: PcClock) -> None:
    """Give a new process's clock the error that the last one had."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        error = int(json.loads((folder / CLOCK_ERROR).read_bytes())["error"])
        if abs(clock.error()) < clock.TOLERANCE:
            clock.step(-error)


def correct(folder: Path, clock: PcClock, end: int) -> Step | None:
    """Set the clock to the PC's, and make room if the recording, which reaches to `end`, has that time already."""
    note_clock_error(folder, 0)
    step = None
    if abs(error := clock.error()) > clock.TOLERANCE:
        step = Step(error, measured=True)
    now = clock.now() + error
    if end + (step.by if step else 0) > now + clock.TOLERANCE:
        step = Step(now - DAY - end, measured=False)
    if step is None:
        return None
    try:
        if step.by > 0:
            _bring_back(folder, end, now)
        else:
            _cut(folder, min(now, end + step.by) if step.measured else now)
    except OSError:  # the recording goes on from its end, and the clock's alarm stays
        return None
    clock.step(error)
    return step


def _cut(folder: Path, until: int) -> None:
    """End the folder's line of time at `until`. Later data stay where they are, and are read by their runs."""
    set_back = read_set_back(folder)
    set_back.runs = run_ids(folder)
    segments = list_segments(folder)
    for segment in reversed(segments):
        if segment.start < until and end_of(segment) <= until:
            break
        set_back.until[segment.name] = until
    write_set_back(folder, set_back)


def _bring_back(folder: Path, end: int, now: int) -> None:
    """Files that a clock in the past had cut off belong to the line of time again, if there is room for them."""
    set_back = read_set_back(folder)
    cut_off = [segment for segment in every_segment(folder) if segment.name in set_back.until]
    for segment in cut_off:
        if end <= segment.start and end_of(segment) < now - SECOND:
            del set_back.until[segment.name]
            end = end_of(segment)
    if cut_off:
        write_set_back(folder, set_back)


def end_of(segment: Segment) -> int:
    """Where a file ends; at its start if it cannot be read."""
    try:
        return segment.end()
    except InputError:
        return segment.start


def ids_ahead(folder: Path, now: int) -> list[str]:
    """The runs whose ids a new run could be given again."""
    return [id for id in run_ids(folder) if id >= run_stamp(now)]
