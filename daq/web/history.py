"""Trends from a recording.

Time is cut into tiles on a fixed grid, and finished tiles are kept. Ten browsers that reload in the same test
therefore cost one reading of it.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from daq.pipeline import FrameBlock
from daq.recording import Boot, Recording
from daq.web.replies import Refused
from daq.web.trends import Trend, decimate
from drivers.errors import InputError, suggest

TILE = 32  # points
MOST_ASKED = 200_000  # points times values
MOST_KEPT = 200_000  # points times values, at 40 bytes each
BATCH = 200_000  # values that are decimated at once


@dataclass(frozen=True)
class Wanted:
    source: str
    names: Sequence[str]
    """Empty for all of the source's."""
    start: int
    stop: int
    points: int
    run: str | None
    """A run is read from its own files, which may not be all that the folder has for that time."""


@dataclass(frozen=True)
class _Key:
    folder: Path
    run: str | None
    source: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    width: int


class History:
    """For one thread at a time."""

    def __init__(self, closing: threading.Event) -> None:
        self._closing = closing
        self._tiles: OrderedDict[tuple[_Key, int], Trend] = OrderedDict()
        self._cells = 0

    def read(self, recording: Recording, boots: Sequence[Boot], wanted: Wanted) -> dict[str, Any]:
        """From `points` to twice as many, where the source was that fast. The last of `boots` that has a value gives
        its unit."""
        units = _units(boots, wanted)
        if wanted.points * len(units) > MOST_ASKED:
            raise InputError(f"points times values may be at most {MOST_ASKED}. Ask for fewer of either.")
        width = 1 << (max(1, (wanted.stop - wanted.start) // wanted.points).bit_length() - 1)
        key = _Key(recording.folder, wanted.run, wanted.source, tuple(units), tuple(units.values()), width)
        length = width * TILE
        found = {index: self._kept(key, index) for index in range(wanted.start // length, wanted.stop // length + 1)}
        parts: list[Trend] = []
        for unread, group in groupby(found, lambda index: found[index] is None):
            indices = list(group)
            if unread:
                parts.append(self._read_tiles(recording, key, indices))
            else:
                parts += [tile for index in indices if (tile := found[index])]
        trend = Trend.join(parts, key.names).between(wanted.start - width, wanted.stop + width)
        return trend.payload(key.names, width) | {"units": units}

    def _read_tiles(self, recording: Recording, key: _Key, indices: list[int]) -> Trend:
        length = key.width * TILE
        complete = recording.span()[1] - recording.segments()[-1].head.lag
        blocks = _blocks(recording, key, indices[0] * length, (indices[-1] + 1) * length - 1)
        trend = Trend.join([decimate(batch, key.names, key.width) for batch in self._batches(blocks)], key.names)
        for index in indices:
            if (end := (index + 1) * length - 1) <= complete:
                self._keep(key, index, trend.between(index * length, end))
        return trend

    def _batches(self, blocks: Iterator[FrameBlock]) -> Iterator[list[FrameBlock]]:
        batch = []
        size = 0
        for block in blocks:
            if self._closing.is_set():
                raise Refused(503, "the service is stopping.")
            batch.append(block)
            size += block.values.size
            if size >= BATCH:
                yield batch
                batch = []
                size = 0
        yield batch

    def _kept(self, key: _Key, index: int) -> Trend | None:
        if tile := self._tiles.get((key, index)):
            self._tiles.move_to_end((key, index))
        return tile

    def _keep(self, key: _Key, index: int, tile: Trend) -> None:
        self._tiles[key, index] = tile
        self._cells += TILE * (1 + len(key.names))
        while self._cells > MOST_KEPT:
            (oldest, _), _ = self._tiles.popitem(last=False)
            self._cells -= TILE * (1 + len(oldest.names))


def _units_in(boot: Boot, source: str) -> dict[str, str]:
    values = boot.meta["sources"].get(source, {}).get("values", {})
    return {name: about["unit"] for name, about in values.items()}


def _units(boots: Sequence[Boot], wanted: Wanted) -> dict[str, str]:
    """The wanted values' units, by name. Raises `InputError` for one that none of these rigs had."""
    having = [boot for boot in boots if wanted.source in boot.meta["sources"]]
    if not having:
        known = boots[-1].meta["sources"]
        raise InputError(f"source {wanted.source!r} is no station or device. {suggest(wanted.source, known)}")
    units = {name: unit for boot in having for name, unit in _units_in(boot, wanted.source).items()}
    names = wanted.names or _units_in(having[-1], wanted.source)
    for name in names:
        if name not in units:
            raise InputError(f"{wanted.source} has no value {name!r}. {suggest(name, units)}")
    return {name: units[name] for name in names}


def _blocks(recording: Recording, key: _Key, start: int, stop: int) -> Iterator[FrameBlock]:
    """A value that had the same name and another unit under an earlier rig loses its name, and so counts as missing."""
    wanted = dict(zip(key.names, key.units, strict=True))
    changed = {}
    for boot in recording.boots(start, stop):
        units = _units_in(boot, key.source)
        changed[boot.boot] = {name for name, unit in units.items() if wanted.get(name, unit) != unit}
    for block in recording.frames(start, stop, [key.source]):
        if other := changed.get(block.boot):
            block = replace(block, names=tuple("" if name in other else name for name in block.names))
        yield block
