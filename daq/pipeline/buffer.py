"""A preallocated ring buffer of samples, and their alignment to ticks."""

import numpy as np

from drivers.quality import Flag, Floats, Ints, flag_where

CLIPPED = (Flag.OVER_RANGE | Flag.UNDER_RANGE).value  # a mean that lacks its highest or lowest samples is biased


class Buffer:
    """The recent samples of one source, a row per value.

    When the end is reached the samples still needed slide to the front, so that every read is one slice. The
    arrays grow only if those samples do not fit, as when a file is fed in large blocks.
    """

    def __init__(self, rows: int, capacity: int) -> None:
        self._start = self._end = 0
        self._stamps = np.zeros((2, capacity), np.int64)
        self._values = np.zeros((rows, capacity))
        self._flags = np.zeros((rows, capacity), np.int64)
        self._keep_from = 0

    def __len__(self) -> int:
        return self._end - self._start

    @property
    def time(self) -> Ints:
        return self._stamps[0, self._start : self._end]

    @property
    def arrived(self) -> Ints:
        return self._stamps[1, self._start : self._end]

    @property
    def values(self) -> Floats:
        return self._values[:, self._start : self._end]

    @property
    def flags(self) -> Ints:
        return self._flags[:, self._start : self._end]

    def append(self, time: Ints, arrived: Ints, values: Floats, flags: Ints) -> None:
        if self._end + len(time) > self._stamps.shape[1]:
            self._make_room(len(time))
        span = slice(self._end, self._end + len(time))
        self._stamps[0, span] = time
        self._stamps[1, span] = arrived
        self._values[:, span] = values
        self._flags[:, span] = flags
        self._end = span.stop

    def release(self, before: int) -> None:
        """Let samples older than `before` be overwritten."""
        self._keep_from = before

    def trim(self) -> None:
        self._start += int(self.time.searchsorted(self._keep_from))

    def _make_room(self, more: int) -> None:
        self.trim()
        kept = (self._stamps[:, self._start : self._end], self.values, self.flags)
        size = len(self)
        if (needed := (size + more) * 5 // 4) > self._stamps.shape[1]:
            self._stamps, self._values, self._flags = (np.zeros((len(a), needed * 3 // 2), a.dtype) for a in kept)  # type: ignore[assignment]
        self._stamps[:, :size], self._values[:, :size], self._flags[:, :size] = kept
        self._start = 0
        self._end = size

    def seen(self, until: Ints, horizon: Ints) -> Ints:
        """How many samples are stamped up to `until` and had arrived by `horizon`."""
        return np.minimum(self.time.searchsorted(until, "right"), self.arrived.searchsorted(horizon, "right"))

    def _windows(self, ends: Ints, horizon: Ints, period: int) -> tuple[Ints, Ints, Ints]:
        stop = self.seen(ends, horizon)
        last = np.maximum(stop - 1, 0)
        return np.minimum(self.time.searchsorted(ends - period, "right"), last), last, stop

    def ages(self, ends: Ints, horizon: Ints, period: int) -> Floats:
        """How long before each end lies the middle of the samples that `align` uses."""
        if not len(self):
            return np.zeros(len(ends))
        first, last, _ = self._windows(ends, horizon, period)
        return np.asarray((2 * ends - self.time[first] - self.time[last]) / 2)

    def roots(self, row: int, ends: Ints, horizon: Ints, period: int) -> Floats:
        """Per end, the mean of the signed square roots of the samples that `align` uses."""
        first, last, _ = self._windows(ends, horizon, period)
        span = slice(int(first[0]), int(last[-1]) + 1)
        values = self.values[row : row + 1, span]
        roots = np.copysign(np.sqrt(np.abs(values)), values)
        means, _ = _means(roots, self.flags[row : row + 1, span], first - span.start, last + 1 - span.start)
        return np.asarray(means[0])

    def _only_sample(self, end: int, horizon: int, period: int, fresh: int) -> int | None:
        """Its column, if one fresh sample stands for a tick. That is the usual case live, and far cheaper."""
        time = self.time
        seen = min(time.searchsorted(end, "right"), self.arrived.searchsorted(horizon, "right"))
        if not seen or end - time[seen - 1] > max(fresh, period - 1):
            return None
        if seen > 1 and time[seen - 2] > end - period:
            return None
        return self._start + int(seen) - 1

    def align(self, rows: Ints | slice, ends: Ints, horizon: Ints, period: int, fresh: int) -> tuple[Floats, Ints]:
        """Per end, the mean over (end - period, end]; with no sample there, the latest while it is fresh.

        Only samples that had arrived by `horizon` count, so that replay sees what the live service saw.
        """
        if len(ends) == 1 and (column := self._only_sample(int(ends[0]), int(horizon[0]), period, fresh)) is not None:
            return self._values[rows, column, None].copy(), self._flags[rows, column, None].copy()
        if not len(self):
            shape = (len(self._values[rows, 0]), len(ends))
            return np.full(shape, np.nan), np.full(shape, Flag.STALE.value)
        time = self.time
        first, last, stop = self._windows(ends, horizon, period)
        span = slice(int(first[0]), int(last[-1]) + 1)
        values = self.values[rows, span]
        flags = self.flags[rows, span]
        if (first == last).all():
            values = values[:, last - span.start]
            flags = flags[:, last - span.start]
        else:
            values, flags = _means(values, flags, first - span.start, last + 1 - span.start)
        stale = (stop == 0) | (ends - time[last] > max(fresh, period - 1))
        if stale.any():
            values[:, stale] = np.nan
            flags[:, stale] = Flag.STALE
        return values, flags


def _means(values: Floats, flags: Ints, starts: Ints, stops: Ints) -> tuple[Floats, Ints]:
    """Of the present samples in each window, `degraded` where some are missing.

    The reasons why stay on a mean that lacks most of its samples, or any that were beyond the sensor's range.
    """
    edges = np.column_stack((starts, stops)).ravel()[:-1]
    if (edges == values.shape[1]).any():  # reduceat takes no index past the last sample
        values = np.pad(values, ((0, 0), (0, 1)))
        flags = np.pad(flags, ((0, 0), (0, 1)))
        edges = np.append(edges, stops[-1])
    total = np.add.reduceat(values, edges, axis=1)[:, ::2]
    reasons = np.bitwise_or.reduceat(flags, edges, axis=1)[:, ::2]
    if not np.isnan(total).any():
        return total / (stops - starts), reasons
    present = ~np.isnan(values)
    count = np.add.reduceat(present, edges, axis=1, dtype=np.int64)[:, ::2]
    total = np.add.reduceat(np.where(present, values, 0.0), edges, axis=1)[:, ::2]
    kept = np.bitwise_or.reduceat(flags * present, edges, axis=1)[:, ::2]
    kept = kept | flag_where(count < stops - starts, Flag.DEGRADED)
    kept |= reasons & np.where(2 * count < stops - starts, ~Flag.MISSING.value, CLIPPED)
    return total / np.where(count, count, np.nan), np.where(count, kept, reasons)
