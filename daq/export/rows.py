"""Gathers the frames of several sources into one table with a row per time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from daq.export.contents import Contents
from daq.pipeline import FrameBlock
from drivers.clock import SECOND
from drivers.quality import Flag, Floats, Ints, flag_names, flag_where

PATIENCE = 120 * SECOND  # of the data's time: the least that rows wait for a silent source
MOST_HELD = 2_000_000  # values; several times what a recording hands over at once
BATCH_CELLS = 100_000


@dataclass(frozen=True)
class Rows:
    """NaN with no flag means that the source has no frame at that time."""

    time: Ints  # (rows,)
    elapsed: Floats  # (rows,)
    values: Floats  # (series, rows)
    u: Floats
    flags: Ints

    def part(self, rows: slice | Ints) -> "Rows":
        return Rows(*(array[..., rows] for array in vars(self).values()))

    @staticmethod
    def join(parts: "list[Rows]") -> "Rows":
        return Rows(*(np.concatenate(a, axis=-1) for a in zip(*(vars(p).values() for p in parts), strict=True)))

    @staticmethod
    def blank(time: Ints, series: int) -> "Rows":
        shape = (series, len(time))
        return Rows(
            time, np.full(len(time), np.nan), np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int64)
        )


def unflagged(values: Floats, flags: Ints) -> Floats:
    """NaN wherever a flag would be needed to read the value rightly."""
    return np.where(flags == 0, values, np.nan)


def flag_words(masks: Ints, wrap: Callable[[str], str] = str) -> list[str]:
    if not masks.any():
        return [wrap("")] * len(masks)
    words = {mask: wrap(" ".join(flag_names(mask))) for mask in np.unique(masks).tolist()}
    return [words[mask] for mask in masks.tolist()]


class Gatherer:
    """In a table with stations the rows are their ticks, and a channel is its mean since the tick before."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._tick = contents, contents.tick
        self._patience = contents.lag + contents.shape.step + PATIENCE
        self._series = {source: contents.series_of(source) for source in contents.sources}
        self.series = [series for listed in self._series.values() for series in listed]
        self._held: dict[str, list[Rows]] = {source: [] for source in self._series}
        self._reached: dict[str, int] = {}
        self._places: dict[tuple[str, str, tuple[str, ...]], list[int]] = {}
        self._count = 0
        self._batch = max(16, BATCH_CELLS // max(1, len(self.series)))

    def add(self, blocks: Iterable[FrameBlock]) -> Iterator[Rows]:
        """The rows that no later frame can add to."""
        for block in blocks:
            if block.source in self._held and len(block):
                self._held[block.source].append(self._rows_of(block))
                self._reached[block.source] = int(block.time[-1])
                self._count += len(block)
        if self._count >= self._batch:
            yield from self._release((self._complete() - 1) // (self._tick or 1) * (self._tick or 1))

    def _complete(self) -> int:
        """The time that every source has reached; or a later one, if one has fallen silent and memory fills."""
        held = [part for parts in self._held.values() for part in parts]
        oldest, newest = min(int(part.time[0]) for part in held), max(self._reached.values())
        complete = min(self._reached.get(source, oldest) for source in self._held)
        if sum(part.values.size for part in held) > MOST_HELD:
            return max(complete, min((oldest + newest) // 2, newest - self._patience))
        return complete

    def rest(self) -> Iterator[Rows]:
        return self._release(np.iinfo(np.int64).max)

    def _rows_of(self, block: FrameBlock) -> Rows:
        series, key = self._series[block.source], (block.source, block.boot, block.names)
        if key not in self._places:
            rows = {one: row for row, one in enumerate(series)}
            named = {one.name: rows[one] for one in self._contents.series_of(block.source, block.boot)}
            self._places[key] = [named[name] for name in block.names]
        rows_, place = Rows.blank(block.time, len(series)), self._places[key]
        rows_.elapsed[:], rows_.values[place], rows_.flags[place] = block.elapsed, block.values, block.flags
        if block.u is not None:
            rows_.u[place] = block.u
        return rows_

    def _release(self, until: int) -> Iterator[Rows]:
        ready: dict[str, Rows] = {}
        for source, parts in self._held.items():
            if parts:
                held = Rows.join(parts)
                later = held.time > until
                count = int(later.argmax()) if later.any() else len(later)
                parts[:] = [held.part(slice(count, None))] if count < len(later) else []
                if count:
                    ready[source] = self._on_ticks(source, held.part(slice(count)))
        self._count = 0
        if ready:
            table = self._merge(ready)
            for first in range(0, len(table.time), self._batch):
                yield table.part(slice(first, first + self._batch))

    def _on_ticks(self, source: str, rows: Rows) -> Rows:
        if not self._tick or self._series[source][0].station:
            return rows
        return means(rows, -(-rows.time // self._tick) * self._tick)

    def _merge(self, ready: dict[str, Rows]) -> Rows:
        # Scans of one source that share a time stamp each keep a row: (time, how many before it) is the row's key.
        keys = {source: np.stack((rows.time, _repeats(rows.time))) for source, rows in ready.items()}
        every = np.concatenate(list(keys.values()), axis=1)
        order = np.lexsort(every[::-1])
        new = np.concatenate(([True], (np.diff(every[:, order], axis=1) != 0).any(axis=0)))
        positions = np.empty(len(order), np.int64)
        positions[order] = np.cumsum(new) - 1
        table, top, done = Rows.blank(every[0, order][new], len(self.series)), 0, 0
        for source, series in self._series.items():
            if rows := ready.get(source):
                at, span = positions[done : done + len(rows.time)], slice(top, top + len(series))
                table.values[span, at], table.u[span, at], table.flags[span, at] = rows.values, rows.u, rows.flags
                table.elapsed[at] = np.where(np.isnan(table.elapsed[at]), rows.elapsed, table.elapsed[at])
                done += len(at)
            top += len(series)
        return table


def _repeats(time: Ints) -> Ints:
    index = np.arange(len(time))
    return index - np.maximum.accumulate(np.where(np.diff(time, prepend=time[0] - 1) != 0, index, 0))


def means(rows: Rows, ticks: Ints) -> Rows:
    """Of the rows that share a tick, by the rule that gives a station its inputs."""
    starts = np.diff(ticks, prepend=ticks[0] - 1).nonzero()[0]
    last = np.append(starts[1:], len(ticks)) - 1
    elapsed = np.round(rows.elapsed[last] + (ticks[last] - rows.time[last]) / SECOND, 6)
    present = ~np.isnan(rows.values)
    count = np.add.reduceat(present, starts, axis=1, dtype=np.int64)
    share = np.where(count, count, np.nan)
    values, u = (np.add.reduceat(np.where(present, a, 0), starts, axis=1) / share for a in (rows.values, rows.u))
    kept = np.bitwise_or.reduceat(rows.flags * present, starts, axis=1)
    kept |= flag_where(count <= last - starts, Flag.DEGRADED)
    flags = np.where(count, kept, np.bitwise_or.reduceat(rows.flags, starts, axis=1))
    return Rows(ticks[starts], elapsed, values, u, flags)
