"""Finds the stretches of time that no file covers, and of which no recorded event tells."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from daq.pipeline import Event
from daq.recording.format import FOREVER, in_words
from daq.recording.segment import Segment
from drivers.clock import SECOND, micros
from drivers.errors import InputError

ROUNDING = 1000  # microseconds; an event has its times in seconds


@dataclass(frozen=True)
class Hole:
    """Nothing is there after `start` and up to `stop`."""

    start: int
    stop: int
    missing: bool = True
    """Whether something had been recorded there. If not, the service was down."""
    file: str | None = None
    """The last file that is lacking, if that is known."""

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) / SECOND

    @property
    def clause(self) -> str:
        if not self.missing:
            return f"nothing was measured for {self.seconds:.1f} s while the service was down"
        where = f"; {self.file} is missing or was cut short" if self.file else ""
        return f"the recording lacks {self.seconds:.1f} s from {in_words(self.start)}{where}"

    def event(self, latest: int = FOREVER, run_start: int | None = None) -> Event:
        """A gap at the hole's end, as a recorded one is, but no later than `latest`."""
        time = min(self.stop + 1, latest)
        elapsed = None
        if run_start is not None and time >= run_start:
            elapsed = (time - run_start) / SECOND
        data = {"from": self.start / SECOND, "seconds": self.seconds, "missing": self.missing}
        return Event(time, "gap", f"{self.clause[0].upper()}{self.clause[1:]}.", None, elapsed, data)


def holes(segments: Sequence[Segment], first: int | None = None, last: int | None = None) -> list[Hole]:
    """The holes between these files, and towards `first` and `last` if they should reach that far."""
    if not segments:
        return []
    found = []
    stated: list[Hole] = []
    if first is not None and first <= segments[0].start:
        found.append(Hole(first - 1, segments[0].start, file=_previous(segments[0])))
        stated += _stated(segments[0])
    for before, after in pairwise(segments):
        if (end := before.end()) < after.start:
            told = _stated(after)
            # A service that is killed as it starts has begun its file, and not yet told of the gap.
            restarted = _previous(after) == before.name and after.boot != before.boot and not told
            found.append(Hole(end, after.start, not restarted, _previous(after)))
            stated += told
    if last is not None:
        found.append(Hole(segments[-1].end(), last))
    for gap in stated:
        found = [rest for hole in found for rest in _without(hole, gap)]
    return [hole for hole in found if hole.stop - hole.start > ROUNDING]


def gaps_across(segments: Sequence[Segment], moment: int, run_start: int) -> list[Event]:
    """The recorded gaps that began before a moment, as of that moment. Each was recorded only at its end."""
    found = []
    for segment in segments:
        if segment.start < moment:
            continue
        for event in _accounts(segment):
            if event.kind == "gap" and micros(event.data["from"]) < moment - ROUNDING:
                found.append(replace(event, time=moment, elapsed=(moment - run_start) / SECOND))
    return found


def _previous(segment: Segment) -> str | None:
    with suppress(InputError):
        return segment.head.previous
    return None


def _stated(segment: Segment) -> list[Hole]:
    stated = []
    for event in _accounts(segment):
        start = micros(event.data["from"])
        stated.append(Hole(start, start + micros(event.data["seconds"])))
    return stated


def _accounts(segment: Segment) -> list[Event]:
    """A file's first events that account for the time before it: a gap, or a step of the clock."""
    events = []
    with suppress(InputError):
        events = segment.events(segment.start + 1, segment.start + 1)
    of_the_service = [event for event in events if event.source is None]
    return [event for event in of_the_service if event.kind in ("gap", "clock") and "from" in event.data]


def _without(hole: Hole, gap: Hole) -> Iterator[Hole]:
    if hole.start < gap.start:
        yield replace(hole, stop=min(hole.stop, gap.start))
    if hole.stop > gap.stop:
        yield replace(hole, start=max(hole.start, gap.stop))
