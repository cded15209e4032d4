"""Boils frames down to one sample a slot. Neither their order nor a repeat changes the outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.collector.messages import Frame

Numbers = list[float | None]
Flags = list[str | None]


class Series(NamedTuple):
    rig: str
    source: str
    boot: str
    names: tuple[str, ...]


@dataclass(slots=True)
class Sample:
    """A row of the table `samples`, whose definition says what each part is. Times are microseconds."""

    slot: int
    time: int
    value: Numbers
    u: Numbers
    least: Numbers
    greatest: Numbers
    flags: Flags
    flags_seen: Flags


@dataclass(slots=True)
class _Slot:
    opened: float
    frames: list[Frame] = field(default_factory=list)


class Slots:
    """The frames that wait for the rest of their slot. `length` is in microseconds."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._open: dict[tuple[Series, int], _Slot] = {}

    def add(self, rig: str, source: str, frame: Frame, arrived: float) -> None:
        time = round(frame.time * 1e6)
        key = (Series(rig, source, frame.boot, tuple(frame.values)), time - time % self._length)
        if key not in self._open:
            self._open[key] = _Slot(arrived)
        self._open[key].frames.append(frame)

    def take(self, arrived_by: float) -> list[tuple[Series, Sample]]:
        """Closes every slot that has a frame which had arrived by then."""
        ripe = [key for key, slot in self._open.items() if slot.opened <= arrived_by]
        return [(series, _sample(series.names, slot, self._open.pop((series, slot)).frames)) for series, slot in ripe]


def _sample(names: Sequence[str], slot: int, frames: list[Frame]) -> Sample:
    first = min(frames, key=lambda frame: frame.time)
    values = list(first.values.values())
    least: Numbers = []
    greatest: Numbers = []
    for value, *column in zip(values, *(frame.values.values() for frame in frames), strict=True):
        present = [number for number in column if number is not None]
        least.append(_unless(value, min(present, default=None)))
        greatest.append(_unless(value, max(present, default=None)))
    seen: dict[str, set[str]] = {}
    for frame in frames:
        for name, flags in frame.flags.items():
            seen.setdefault(name, set()).update(flags)
    return Sample(
        slot=slot,
        time=round(first.time * 1e6),
        value=values,
        u=[first.u.get(name) for name in names],
        least=least,
        greatest=greatest,
        flags=[",".join(first.flags.get(name, ())) or None for name in names],
        flags_seen=[",".join(sorted(seen.get(name, ()))) or None for name in names],
    )


def _unless(value: float | None, extreme: float | None) -> float | None:
    return None if extreme == value else extreme
