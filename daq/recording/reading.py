"""Reads a recording, even while a service is writing it."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

from daq.alarms import AlarmState
from daq.pipeline import Event, FrameBlock
from daq.recording.format import FOREVER, Boot, file_name
from daq.recording.manifest import RunInfo, check_seal, read_run, run_ids
from daq.recording.segment import Damaged, Expired, Segment, from_time, list_segments
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError, suggest
from drivers.quality import Ints

LATE = 60 * SECOND  # the most by which a sample is taken to arrive later than its device's latency allows
LACKING = "Restore it. Without --run, `fluedaq export` writes all that is left."
T = TypeVar("T")


class Recording:
    """A recording's folder. Times are microseconds since 1970, and a range includes both of its ends.

    Nothing is kept open between reads, and nothing is written. What cannot be read raises `InputError`.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (segments := self.segments()):
            hint = f" Did you mean {self.folder / 'data'}?" if (self.folder / "data").is_dir() else ""
            raise InputError(f"{self.folder} holds no recording. Give the folder in the rig's [recording].{hint}")
        with suppress(Damaged):  # which must not hide the runs in other files
            segments[-1].head  # noqa: B018 (a newer format is refused at once)

    def segments(self) -> list[Segment]:
        try:
            return list_segments(self.folder)
        except OSError as error:
            raise InputError(f"{self.folder} is not a recording's folder: {error.strerror}.") from None

    def runs(self) -> list[RunInfo]:
        """Oldest first."""
        return [read_run(self.folder, id) for id in run_ids(self.folder)]

    def run(self, id: str) -> RunInfo:
        """By its id, or `last`."""
        return read_run(self.folder, self._find(id))

    def verify(self, id: str) -> list[str]:
        """What is wrong with a run, as clauses. An empty list means that it is exactly as it was sealed."""
        return check_seal(self.folder, self._find(id))

    def _find(self, id: str) -> str:
        ids = run_ids(self.folder)
        if id == "last" and ids:
            return ids[-1]
        if id not in ids:
            raise InputError(f"{self.folder} has no run {id!r}. {suggest(id, ids)}")
        return id

    def frames(
        self, start: int | None = None, stop: int | None = None, sources: Collection[str] | None = None
    ) -> Iterator[FrameBlock]:
        """In the order in which each source published them; the sources take turns."""
        first, last = _ends(start, stop)
        wanted = [sources] if isinstance(sources, str) else sources
        for _, blocks in self._read(first, last, lambda segment: segment.frames(first, last, sources=wanted)):
            yield from (part for block in blocks if len(part := frames_within(block, first, last)))

    def raw(self, start: int | None = None, stop: int | None = None) -> Iterator[RawBlock]:
        """Samples before any scaling. `Boot.channels` names their rows."""
        first, last = _ends(start, stop)
        for _, blocks in self._read(first, last, lambda segment: segment.raw(first, last)):
            yield from (part for block in blocks if len((part := block.part(_within(block.time, first, last))).time))

    def alarms(self, start: int | None = None, stop: int | None = None) -> Iterator[AlarmState]:
        """Each change."""
        first, last = _ends(start, stop)
        return self._read(first, last, lambda segment: segment.alarms(first, last))

    def events(self, start: int | None = None, stop: int | None = None) -> Iterator[Event]:
        """Commands, marks, verdicts and gaps."""
        first, last = _ends(start, stop)
        return self._read(first, last, lambda segment: segment.events(first, last))

    def boots(self, start: int | None = None, stop: int | None = None) -> list[Boot]:
        """Each start of the service that was in force in that time, oldest first."""
        first, last = _ends(start, stop)
        segments = from_time(self.segments(), first)
        newest = {s.boot: s for s in segments if s.start <= last or s is segments[0]}
        return [segment.head.boot for segment in newest.values()]

    def span(self) -> tuple[int, int]:
        """The first and the last time that is recorded."""
        segments = self.segments()
        return segments[0].start, segments[-1].end()

    def _read(self, start: int, stop: int, read: Callable[[Segment], Iterable[T]]) -> Iterator[T]:
        segments = self.segments()
        present = {segment.path.name for segment in segments}
        if stop - start < FOREVER:  # expiry is normal, but a run with a file missing must not pass for whole
            for run in self._sealed_within(start, stop):
                if missing := sorted(run.files.keys() - present):
                    raise InputError(f"{self.folder} lacks {missing[0]}, a part of run {run.id}. {LACKING}")
        lag = 0
        for segment in from_time(segments, start):
            if segment.start > stop + lag + LATE:
                return
            with suppress(Expired):
                lag = segment.head.lag
                yield from read(segment)

    def _sealed_within(self, start: int, stop: int) -> Iterator[RunInfo]:
        for id in run_ids(self.folder):
            if id.startswith(run_stamp(start)):
                with suppress(InputError):
                    if (run := read_run(self.folder, id)).start == start:
                        yield run


def run_stamp(time: int) -> str:
    """How the id of a run that starts at `time` begins."""
    return file_name(max(0, min(time, 2**57)), "")[:15].replace("T", "-")


def _ends(start: int | None, stop: int | None) -> tuple[int, int]:
    return -FOREVER if start is None else int(start), FOREVER if stop is None else int(stop)


def _within(time: Ints, start: int, stop: int) -> slice:
    inside = ((time >= start) & (time <= stop)).nonzero()[0]
    return slice(int(inside[0]), int(inside[-1]) + 1) if len(inside) else slice(0, 0)


def frames_within(block: FrameBlock, start: int, stop: int) -> FrameBlock:
    part = _within(block.time, start, stop)
    return replace(
        block,
        seq=block.seq + part.start,
        time=block.time[part],
        elapsed=block.elapsed[part],
        values=block.values[:, part],
        u=None if block.u is None else block.u[:, part],
        flags=block.flags[:, part],
    )
