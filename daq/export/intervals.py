"""A source's frames at an even interval of test time: the reading at each time, or the mean up to it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from daq.export.rows import Rows, means
from daq.pipeline import FrameBlock
from drivers.clock import SECOND
from drivers.quality import Flag, Ints, flag_where

LONGEST_HOLE = 3  # periods without a frame, beyond which a mean is flagged


def reach(period: int) -> int:
    """How far from its time a reading may stand for another time. A slow logger's lost row is not filled."""
    return max(period * 6 // 10, min(period, SECOND) * 3 // 2)


class _Grid(ABC):
    """Rows at `origin` and every `step` from it, made of frames that come a `period` apart. All in microseconds."""

    def __init__(self, origin: int, step: int, period: int) -> None:
        self.origin = origin
        self.step = step
        self.period = period
        self.held: list[Rows] = []

    def at_or_after(self, time: Ints) -> Ints:
        return self.origin - (self.origin - time) // self.step * self.step

    @abstractmethod
    def add(self, frames: Rows) -> Rows:
        """The rows that no later frame can change."""

    @abstractmethod
    def rest(self) -> Rows:
        """The last rows, once no frame is to come."""


class _Readings(_Grid):
    """Each row is the frame nearest to it. Where none is near, there is no row."""

    def add(self, frames: Rows) -> Rows:
        if self.held:
            after = int(self.held[0].time[0])
        elif np.isnan(frames.elapsed[0]):
            after = int(frames.time[0]) - 1
        else:
            after = int(frames.time[0]) - self.period  # a run's first frame comes up to a period after its start
        frames = Rows.join([*self.held, frames])
        self.held = [frames.part(slice(-1, None))]
        return self._nearest(frames, after, int(frames.time[-1]))

    def rest(self) -> Rows:
        (last,) = self.held
        time = int(last.time[0])
        if np.isnan(last.elapsed[0]):
            return self._nearest(last, time, time)
        return self._nearest(last, time, time + self.period // 2)

    def _nearest(self, frames: Rows, after: int, until: int) -> Rows:
        following = self.at_or_after(frames.time)
        time = np.union1d(following - self.step, following)
        time = time[(time > after) & (time <= until)]
        later = frames.time.searchsorted(time).clip(max=len(frames.time) - 1)
        earlier = (later - 1).clip(min=0)
        nearest = np.where(time - frames.time[earlier] <= frames.time[later] - time, earlier, later)
        shift = time - frames.time[nearest]
        most = self.step if self.period <= self.step else self.step // 2
        near = abs(shift) <= min(most, reach(self.period))
        rows = frames.part(nearest[near])
        return replace(rows, time=time[near], elapsed=np.round(rows.elapsed + shift[near] / SECOND, 6))


class _Means(_Grid):
    """Each row has every flag of its frames, and `degraded` if some are missing. A last, short interval is left out."""

    def add(self, frames: Rows) -> Rows:
        self.held.append(frames)
        newest = int(self.at_or_after(frames.time[-1:])[0])
        return self._release(newest - self.step)

    def rest(self) -> Rows:
        return self._release(int(self.held[-1].time[-1]) + self.period - 1)

    def _release(self, until: int) -> Rows:
        if self.at_or_after(self.held[0].time[:1])[0] > until:
            return self.held[0].part(slice(0))
        frames = Rows.join(self.held)
        ends = self.at_or_after(frames.time)
        count = int(ends.searchsorted(until, "right"))
        self.held = [frames.part(slice(count, None))]
        frames = frames.part(slice(count))
        rows = means(frames, ends[:count])
        holes = self._longest_holes(frames.time, ends[:count]) > LONGEST_HOLE * self.period
        rows = replace(rows, flags=rows.flags | flag_where(holes, Flag.DEGRADED))
        only_the_start = (rows.elapsed == 0) & (frames.elapsed[0] == 0)
        return rows.part((~only_the_start).nonzero()[0])

    def _longest_holes(self, time: Ints, ends: Ints) -> Ints:
        """Per interval, the longest time without a frame."""
        firsts = np.unique(ends, return_index=True)[1]
        lasts = np.append(firsts[1:], len(time)) - 1
        waits = np.diff(time, prepend=time[0])
        waits[firsts] = time[firsts] - (ends[firsts] - self.step)
        return np.asarray(np.maximum(np.maximum.reduceat(waits, firsts), ends[lasts] - time[lasts]))


class Intervals:
    """One source. Rows count from the start of each run, and outside a run from the clock's zero."""

    def __init__(self, step: int, average: bool) -> None:
        self._step = step
        self._kind = _Means if average else _Readings
        self._open: tuple[_Grid, FrameBlock] | None = None
        self._last = np.iinfo(np.int64).min
        self._count = 0

    def add(self, block: FrameBlock, period: int) -> Iterator[FrameBlock]:
        in_run = ~np.isnan(block.elapsed)
        since_start = np.rint(np.nan_to_num(block.elapsed) * SECOND).astype(np.int64)
        origins = np.where(in_run, block.time - since_start, 0)
        edges = [0, *(np.diff(origins).nonzero()[0] + 1).tolist(), len(block)]
        u = np.full(block.values.shape, np.nan) if block.u is None else block.u
        frames = Rows(block.time, block.elapsed, block.values, u, block.flags)
        for first, end in pairwise(edges):
            origin = int(origins[first])
            if self._open and (self._open[0].origin != origin or self._open[1].boot != block.boot):
                yield from self.rest()
            self._open = self._open or (self._kind(origin, self._step, period), block)
            yield from self._as_frames(self._open[0].add(frames.part(slice(first, end))), block)

    def rest(self) -> Iterator[FrameBlock]:
        if self._open:
            grid, block = self._open
            self._open = None
            yield from self._as_frames(grid.rest(), block)

    def _as_frames(self, rows: Rows, like: FrameBlock) -> Iterator[FrameBlock]:
        rows = rows.part((rows.time > self._last).nonzero()[0])
        if len(rows.time):
            yield replace(like, seq=self._count, **vars(rows))
            self._last = int(rows.time[-1])
            self._count += len(rows.time)
