"""Picks the files to read for a range of time, and refuses them if they are not one sound recording."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from daq.recording.disk import Signature, signature
from daq.recording.format import in_words, parse_name
from daq.recording.listing import from_time, run_ids
from daq.recording.manifest import RunInfo, manifest_path, read_run
from daq.recording.run_files import require_as_sealed
from daq.recording.segment import Expired, Segment
from drivers.clock import SECOND
from drivers.errors import InputError

LATE = 60 * SECOND  # the most by which a sample is taken to arrive later than its device's latency allows
LONGEST_FILE = 2 * 86400 * SECOND


def holding(segments: Sequence[Segment], start: int, stop: int) -> list[Segment]:
    """The files that may hold something of a range. A delayed station's frames lie in later ones."""
    found = []
    lag = 0
    for segment in from_time(segments, start):
        if segment.start > stop + lag + LATE:
            break
        with suppress(Expired):
            lag = segment.head.lag
            found.append(segment)
    return found


def refuse_overlap(segments: Sequence[Segment], wanted: Sequence[Segment], start: int) -> None:
    """Two files of the same time come from two services, or one is a copy. Either could be the wrong one."""
    if not wanted:
        return
    earlier = [
        segment for segment in segments if start - LONGEST_FILE < segment.start and segment.name < wanted[0].name
    ]
    last_of_each_boot = {segment.boot: segment for segment in earlier}
    reaching = None
    reached = start - 1
    for segment in sorted([*last_of_each_boot.values(), *wanted], key=lambda segment: segment.name):
        try:
            end = segment.end()
        except InputError:  # if it is wanted, reading it says why
            continue
        if reaching and _recorded_since(segment) < reached:
            raise InputError(
                f"{segment.path.parent} holds two recordings of {in_words(segment.start)}: {reaching.name} and "
                f"{segment.name}. Read a run, with --run, or move one of them away."
            )
        if end > reached:
            reaching = segment
            reached = end


def _recorded_since(segment: Segment) -> int:
    """A file's start, or that of the file before it if that one is gone: no other may stand in its place."""
    previous = segment.head.previous
    if previous and (parsed := parse_name(previous)) and not segment.path.with_name(previous).exists():
        return parsed[0]
    return segment.start


def refuse_changed(runs: Sequence[RunInfo], wanted: Sequence[Segment]) -> None:
    """A file that a run has sealed is read only as it was sealed."""
    paths = {segment.name: segment.path for segment in wanted}
    for run in runs:
        for name in run.files.keys() & paths.keys():
            require_as_sealed(paths[name], run.files[name], run.id)


def outlines(folder: Path) -> list[RunInfo]:
    """The readable runs without their results. A manifest is read again only once it has changed."""
    runs = []
    for id in run_ids(folder):
        with suppress(InputError, OSError):
            runs.append(_outline(folder.absolute(), id, signature(manifest_path(folder, id))))
    return runs


@lru_cache(2**14)
def _outline(folder: Path, id: str, _: Signature) -> RunInfo:
    return replace(read_run(folder, id), results=None)
