"""The files and the runs of a folder, in the order in which they were made.

That is the order of their names, unless the clock was set back. `set-back.json` then says up to when each
earlier file still belongs to the folder's line of time, and which runs came before.
"""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from daq.recording.disk import write_whole
from daq.recording.format import parse_name
from daq.recording.segment import Segment

SET_BACK = "set-back.json"


@dataclass
class SetBack:
    until: dict[str, int] = field(default_factory=dict)
    """By file, the time to which the clock went back."""
    runs: list[str] = field(default_factory=list)
    """Those that were made before the clock last went back, oldest first."""


def read_set_back(folder: Path) -> SetBack:
    """Without a sound file, readers refuse the times that were recorded twice."""
    try:
        saved = json.loads((folder / SET_BACK).read_bytes())
        until = {name: int(time) for name, time in saved["until"].items()}
        return SetBack(until, [str(id) for id in saved["runs"]])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return SetBack()


def write_set_back(folder: Path, set_back: SetBack) -> None:
    write_whole(folder / SET_BACK, json.dumps({"until": set_back.until, "runs": set_back.runs}, indent=1))


def every_segment(folder: Path) -> list[Segment]:
    """Each file of the folder, whole, in the order of their names."""
    names = sorted(os.listdir(folder))  # noqa: PTH208 (thousands of files, most of them not wanted as paths)
    return [Segment(folder / name, *parsed) for name in names if (parsed := parse_name(name))]


def list_segments(folder: Path) -> list[Segment]:
    """The folder's line of time, oldest first."""
    until = read_set_back(folder).until
    segments = []
    for segment in every_segment(folder):
        if segment.name not in until:
            segments.append(segment)
        elif segment.start < until[segment.name]:
            segments.append(replace(segment, until=until[segment.name]))
    return segments


def from_time(segments: Sequence[Segment], start: int) -> Sequence[Segment]:
    """The files without those that ended before `start`."""
    earlier = sum(segment.start < start for segment in segments)
    return segments[max(0, earlier - 1) :]


def run_ids(folder: Path) -> list[str]:
    """The ids of a folder's runs, oldest first."""
    ids = {path.stem for path in (folder / "runs").glob("[0-9]*.json") if "." not in path.stem}
    earlier = [id for id in read_set_back(folder).runs if id in ids]
    later = sorted(ids.difference(earlier), key=lambda id: (id[:15], len(id), id))
    return earlier + later
