"""Reads a recording, even while a service is writing it."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

from daq.alarms import AlarmState
from daq.pipeline import Event, FrameBlock
from daq.recording.coverage import gaps_across, holes
from daq.recording.format import FOREVER, Boot
from daq.recording.listing import every_segment, from_time, list_segments, read_set_back, run_ids
from daq.recording.manifest import RunInfo, read_run
from daq.recording.run_files import files_of, needed_until
from daq.recording.seal import check_seal
from daq.recording.segment import Damaged, Expired, Segment
from daq.recording.timeline import holding, outlines, refuse_against_seals, refuse_overlap, without_changed
from drivers.base import RawBlock
from drivers.errors import InputError, suggest
from drivers.quality import Ints

T = TypeVar("T")


class Recording:
    """A recording's folder. Times are microseconds since 1970, and a range includes both of its ends.

    Nothing is kept open between reads, and nothing is written. What cannot be read raises `InputError`.
    A range from the start of a sealed run to its stop or close is read from that run's files alone.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (segments := self._listed(every_segment)):
            hint = f" Did you mean {self.folder / 'data'}?" if (self.folder / "data").is_dir() else ""
            raise InputError(f"{self.folder} holds no recording. Give the folder in the rig's [recording].{hint}")
        with suppress(Damaged, Expired):  # which must not hide the runs in other files
            _ = segments[-1].head  # a newer format is refused at once

    def segments(self) -> list[Segment]:
        """The files, oldest first."""
        return self._listed(list_segments)

    def runs(self) -> list[RunInfo]:
        """The runs, oldest first."""
        return [read_run(self.folder, id) for id in run_ids(self.folder)]

    def run(self, id: str) -> RunInfo:
        """A run by its id, or `last`."""
        return read_run(self.folder, self._find(id))

    def of_run(self, id: str) -> "Recording":
        """This recording as far as it is one run's: the files in its manifest, and no others."""
        return _OfRun(self.folder, self.run(id))

    def verify(self, id: str, holes: bool = True) -> list[str]:
        """What is wrong with a run, as clauses. An empty list means that it is whole, and as it was sealed.

        Without `holes`, what the run had lost before it was sealed does not count.
        """
        return check_seal(self.folder, self._find(id), holes)

    def frames(
        self, start: int | None = None, stop: int | None = None, sources: Collection[str] | None = None
    ) -> Iterator[FrameBlock]:
        """Frames in the order in which each source published them; the sources take turns."""
        first, last = _ends(start, stop)
        wanted = [sources] if isinstance(sources, str) else sources
        for _, blocks in self._read(first, last, lambda segment: segment.frames(first, last, sources=wanted)):
            for block in blocks:
                if len(part := frames_within(block, first, last)):
                    yield part

    def raw(self, start: int | None = None, stop: int | None = None) -> Iterator[RawBlock]:
        """Samples before any scaling. `Boot.channels` names their rows."""
        first, last = _ends(start, stop)
        for _, blocks in self._read(first, last, lambda segment: segment.raw(first, last)):
            for block in blocks:
                part = block.part(_within(block.time, first, last))
                if len(part.time):
                    yield part

    def alarms(self, start: int | None = None, stop: int | None = None) -> Iterator[AlarmState]:
        """Each change of an alarm."""
        first, last = _ends(start, stop)
        return self._read(first, last, lambda segment: segment.alarms(first, last))

    def events(self, start: int | None = None, stop: int | None = None) -> Iterator[Event]:
        """Commands, marks, verdicts and gaps. Each stretch that no file covers is a gap."""
        first, last = _ends(start, stop)
        recorded = self._read(first, last, lambda segment: segment.events(first, last))
        yield from heapq.merge(self.holes(first, last), recorded, key=lambda event: event.time)
        yield from self._reader(first, last)._gaps_across(last)

    def holes(self, start: int | None = None, stop: int | None = None) -> list[Event]:
        """The gaps among `events` that were not recorded as such, but follow from the files that are there."""
        first, last = _ends(start, stop)
        reader = self._reader(first, last)
        earliest, latest, run_start = reader._extent()
        segments = reader.segments()
        later = from_time(segments, first)
        within = sum(segment.start < last for segment in later)
        around = later[: within + 1]  # the next file shows where a hole at the range's end stops
        if around and around[0] is not segments[0]:
            earliest = None
        if around and around[-1] is not segments[-1]:
            latest = None
        found = holes(around, earliest, latest)
        return [hole.event(last, run_start) for hole in found if hole.stop >= first and hole.start <= last]

    def boots(self, start: int | None = None, stop: int | None = None) -> list[Boot]:
        """Each start of the service that was in force in that time, oldest first."""
        first, last = _ends(start, stop)
        segments = from_time(self._reader(first, last).segments(), first)
        in_force = [*segments[:1], *(segment for segment in segments[1:] if segment.start <= last)]
        newest = {segment.boot: segment for segment in in_force}
        return [segment.head.boot for segment in newest.values()]

    def span(self) -> tuple[int, int]:
        """The first and the last time that is recorded."""
        if not (segments := self.segments()):
            raise InputError(f"{self.folder} holds nothing from before its clock was set back. Read a run, with --run.")
        return segments[0].start, segments[-1].end()

    def checked_segments(self, start: int = -FOREVER, stop: int = FOREVER) -> list[Segment]:
        """The files to read for a range. Raises `InputError` if two are of the same time, or one has been changed."""
        segments = self.segments()
        wanted = holding(segments, start, stop)
        refuse_against_seals(self.folder, wanted)
        refuse_overlap(segments, wanted, start)
        return wanted

    def _listed(self, listing: Callable[[Path], list[Segment]]) -> list[Segment]:
        try:
            return listing(self.folder)
        except OSError as error:
            raise InputError(f"{self.folder} is not a recording's folder: {error.strerror}.") from None

    def _find(self, id: str) -> str:
        ids = run_ids(self.folder)
        if id == "last" and ids:
            return ids[-1]
        if id not in ids:
            raise InputError(f"{self.folder} has no run {id!r}. {suggest(id, ids)}")
        return id

    def _read(self, start: int, stop: int, read: Callable[[Segment], Iterable[T]]) -> Iterator[T]:
        for segment in self._reader(start, stop).checked_segments(start, stop):
            yield from read(segment)

    def _reader(self, start: int, stop: int) -> "Recording":
        """The sealed run that a range stands for, or else the whole folder."""
        for run in outlines(self.folder):
            if run.hash and run.start == start and stop <= (run.closed or 0):
                return self.of_run(run.id)
        return self

    def _extent(self) -> tuple[int | None, int | None, int | None]:
        """From when and until when there should be files, and the time from which a gap's `elapsed` counts."""
        dated_ahead = set(read_set_back(self.folder).runs)
        runs = [run for run in outlines(self.folder) if run.id not in dated_ahead]
        earliest = min((run.start for run in runs), default=None)
        latest = max((run.stop for run in runs if run.stop), default=None)
        return earliest, latest, None

    def _gaps_across(self, moment: int) -> list[Event]:
        """A run that stopped inside a gap has that gap, although it was recorded later."""
        return []


class _OfRun(Recording):
    def __init__(self, folder: Path, run: RunInfo) -> None:
        self.folder = folder
        self._run = run

    def segments(self) -> list[Segment]:
        segments = self._listed(lambda folder: files_of(folder, self._run))
        if not self._run.hash:
            segments = without_changed(self.folder, segments)
        if not segments:
            raise InputError(f"{self.folder} holds no readable file of run {self._run.id}.")
        return segments

    def runs(self) -> list[RunInfo]:
        return [self.run(self._run.id)]

    def checked_segments(self, start: int = -FOREVER, stop: int = FOREVER) -> list[Segment]:
        return holding(self.segments(), start, stop)

    def _find(self, id: str) -> str:
        return super()._find(self._run.id if id == "last" else id)

    def _reader(self, start: int, stop: int) -> Recording:
        return self

    def _extent(self) -> tuple[int | None, int | None, int | None]:
        return self._run.start, needed_until(self._run), self._run.start

    def _gaps_across(self, moment: int) -> list[Event]:
        if moment != self._run.stop:
            return []
        return gaps_across(self.segments(), moment, self._run.start)


def _ends(start: int | None, stop: int | None) -> tuple[int, int]:
    first = -FOREVER if start is None else int(start)
    last = FOREVER if stop is None else int(stop)
    return first, last


def _within(time: Ints, start: int, stop: int) -> slice:
    inside = ((time >= start) & (time <= stop)).nonzero()[0]
    if not len(inside):
        return slice(0, 0)
    return slice(int(inside[0]), int(inside[-1]) + 1)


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
