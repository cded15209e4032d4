"""A preallocated ring buffer of samples, and their alignment to ticks."""

import math

import numpy as np

from drivers.quality import Flag, Floats, Ints, flag_where

CLIPPED = (Flag.OVER_RANGE | Flag.UNDER_RANGE).value  # a mean that lacks its highest or lowest samples is biased
WHOLE = np.array([0])  # `reduceat` adds in the same order for one window as for many, which `sum` does not promise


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
        if own := self._own_samples(ends, horizon, period):
            mean = np.add.reduceat(_signed_roots(self._values[row, own]), WHOLE) / (own.stop - own.start)
            if not math.isnan(mean[0]):
                return np.asarray(mean)
        first, last, _ = self._windows(ends, horizon, period)
        span = slice(int(first[0]), int(last[-1]) + 1)
        roots = _signed_roots(self.values[row : row + 1, span])
        means, _ = _means(roots, self.flags[row : row + 1, span], first - span.start, last + 1 - span.start)
        return np.asarray(means[0])

    def _own_samples(self, ends: Ints, horizon: Ints, period: int, fresh: int = 0) -> slice | None:
        """The columns that stand for a single tick, if there are any. That is the usual case live, and far cheaper."""
        if len(ends) != 1:
            return None
        time = self.time
        end = int(ends[0])
        stop = int(min(time.searchsorted(end, "right"), self.arrived.searchsorted(horizon[0], "right")))
        if not stop or end - time[stop - 1] > max(fresh, period - 1):
            return None
        first = stop - 1
        if first and time[first - 1] > end - period:
            first = int(time.searchsorted(end - period, "right"))
        return slice(self._start + first, self._start + stop)

    def align(self, rows: Ints | slice, ends: Ints, horizon: Ints, period: int, fresh: int) -> tuple[Floats, Ints]:
        """Per end, the mean over (end - period, end]; with no sample there, the latest while it is fresh.

        Only samples that had arrived by `horizon` count, so that replay sees what the live service saw.
        """
        if own := self._own_samples(ends, horizon, period, fresh):
            values = self._values[rows, own]
            flags = self._flags[rows, own]
            count = own.stop - own.start
            if count == 1:
                return values.copy(), flags.copy()
            total = np.add.reduceat(values, WHOLE, axis=1)
            if not np.count_nonzero(np.isnan(total)):
                return total / count, np.bitwise_or.reduceat(flags, WHOLE, axis=1)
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


def _signed_roots(values: Floats) -> Floats:
    return np.asarray(np.copysign(np.sqrt(np.abs(values)), values))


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
