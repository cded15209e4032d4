"""Picks the files to read for a range of time, and refuses them if they are not one sound recording."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from daq.recording.disk import Signature, signature
from daq.recording.format import FOREVER, in_words, parse_name
from daq.recording.listing import from_time, read_set_back, run_ids
from daq.recording.manifest import RunInfo, manifest_path, read_run
from daq.recording.run_files import is_as_sealed, require_as_sealed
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
    reached = -FOREVER
    for segment in sorted([*last_of_each_boot.values(), *wanted], key=lambda segment: segment.name):
        try:
            end = segment.end()
        except InputError:  # if it is wanted, reading it says why
            continue
        if reaching and segment.name >= wanted[0].name and _is_in_the_way(reached, segment, start):
            raise _two_recordings(segment, reaching.name)
        if end > reached:
            reaching = segment
            reached = end


def _is_in_the_way(end: int, following: Segment, start: int) -> bool:
    """Whether a file that ends at `end` overlaps the following one after `start`, or stands in for its forerunner."""
    if following.start < end:
        return end >= start
    previous = following.head.previous
    is_gone = previous is not None and not following.path.with_name(previous).exists()
    return is_gone and following.recorded_since < end


def refuse_against_seals(folder: Path, wanted: Sequence[Segment]) -> None:
    """A file that a run has sealed is read only as it was sealed, and no other service's is read in that run's time."""
    dated_ahead = read_set_back(folder).until.keys()
    for run in outlines(folder):
        if not wanted or (run.closed or 0) <= wanted[0].start:
            continue
        if not (own := [parsed for name in run.files if (parsed := parse_name(name))]):
            continue
        boots = {boot for _, boot in own}
        time = range(min(own)[0], run.closed or 0) if dated_ahead.isdisjoint(run.files) else range(0)
        for segment in wanted:
            if segment.name in run.files:
                require_as_sealed(segment.path, run.files[segment.name], run.id)
            elif segment.start in time and segment.boot not in boots:
                raise _two_recordings(segment, f"that of run {run.id}")


def _two_recordings(segment: Segment, other: str) -> InputError:
    return InputError(
        f"{segment.path.parent} holds two recordings of {in_words(segment.start)}: {other} and {segment.name}. "
        "Read a run, with --run, or move one of them away."
    )


def sealed_digests(folder: Path) -> dict[str, str]:
    """The SHA-256 of every file that a run has sealed, by name."""
    return {name: digest for run in outlines(folder) for name, digest in run.files.items()}


def without_changed(folder: Path, segments: Sequence[Segment]) -> list[Segment]:
    """The files, but for those that a run has sealed and that have changed since. A lead-in may hold such files."""
    digests = sealed_digests(folder)
    return [file for file in segments if file.name not in digests or is_as_sealed(file.path, digests[file.name])]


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
