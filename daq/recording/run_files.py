"""Which files are a run's, and whether they cover it."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from daq.recording.coverage import Hole, holes
from daq.recording.disk import log_size, remembered_digest
from daq.recording.format import FOREVER, parse_name
from daq.recording.listing import from_time, list_segments
from daq.recording.manifest import RunInfo
from daq.recording.segment import Damaged, Expired, Segment
from drivers.errors import InputError

WHAT_TO_DO = "Restore it from a copy. With it out of the folder, `fluedaq export` without --run writes what is left."


def files_of(folder: Path, run: RunInfo) -> list[Segment]:
    """The files that hold a run and its lead-in. Raises `InputError` if a sealed one is missing or changed."""
    if not run.hash:
        return own_chain(run, in_time_of(run, list_segments(folder)))
    segments = []
    for name, digest in sorted(run.files.items()):
        parsed = parse_name(name)
        if not parsed or not (folder / name).is_file():
            raise InputError(f"{folder} lacks {name}, a part of run {run.id}. {WHAT_TO_DO}")
        require_as_sealed(folder / name, digest, run.id)
        segments.append(Segment(folder / name, *parsed))
    return segments


def is_as_sealed(path: Path, sealed: str, digest: Callable[[Path], str] = remembered_digest) -> bool:
    return digest(path) == sealed and not log_size(path)


def require_as_sealed(path: Path, digest: str, run: str) -> None:
    try:
        if not is_as_sealed(path, digest):
            raise Damaged(f"{path} cannot be read: it has been changed since run {run} was sealed. {WHAT_TO_DO}")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the disk and the permissions.") from None


def in_time_of(run: RunInfo, segments: Sequence[Segment]) -> list[Segment]:
    """The files that an unsealed run may have, by their names."""
    end = run.closed or FOREVER
    return [segment for segment in from_time(segments, run.keep_from) if segment.start < end]


def own_chain(run: RunInfo, segments: Sequence[Segment]) -> list[Segment]:
    """The files that the run's service wrote, without any that were added to the folder or cannot be read.

    Each file names the one before it. Where that one is gone, the chain goes on with the next that fits in time.
    """
    ends = {}
    for segment in segments:
        try:
            of_the_rig = not run.rig or segment.head.boot.is_of(run.rig, run.simulated)
            if of_the_rig and segment.until == FOREVER:
                ends[segment] = segment.end()
        except (Damaged, Expired):
            continue
    candidates = _without_copies(ends)
    names = {segment.name for segment in candidates}
    chain: list[Segment] = []
    for segment in reversed(candidates):
        if not chain:
            fits = True
        elif chain[-1].head.previous in names:
            fits = segment.name == chain[-1].head.previous
        else:
            fits = ends[segment] <= chain[-1].recorded_since
        if fits:
            chain.append(segment)
    return chain[::-1]


def _without_copies(ends: dict[Segment, int]) -> list[Segment]:
    """Of files that claim the same place in a boot's chain, only one that its neighbours vouch for is kept."""
    claims = Counter((segment.boot, segment.head.previous) for segment in ends)
    named = {segment.head.previous for segment in ends}
    end_by_name = {segment.name: end for segment, end in ends.items()}
    kept = []
    for segment in ends:
        previous = segment.head.previous
        is_disputed = previous is not None and claims[segment.boot, previous] > 1
        if not is_disputed or segment.name in named or segment.start == end_by_name.get(previous or ""):
            kept.append(segment)
    return kept


def needed_until(run: RunInfo) -> int | None:
    """The time that a run's files must reach. Delayed stations compute its last ticks after its stop."""
    if run.results is not None:
        return run.closed
    return run.stop


def holes_of(run: RunInfo, segments: Sequence[Segment]) -> list[Hole]:
    """The holes in a run itself. Those in its lead-in do not count."""
    end = needed_until(run)
    if not segments:
        return [Hole(run.start, end)] if end else []
    found = []
    for hole in holes(segments, run.start, end):
        if hole.stop >= run.start:
            found.append(Hole(max(hole.start, run.start - 1), hole.stop, hole.missing, hole.file))
    return found
