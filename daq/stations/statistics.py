"""Statistics that a station keeps in its state."""

import math
from collections.abc import Iterable

import numpy as np

from daq.stations.base import State
from drivers.quality import Bools, Floats, Ints


def running_total(before: float, steps: Floats) -> Floats:
    """`before` plus each partial sum, added in an order that no cut into blocks changes."""
    return np.concatenate(([before], steps)).cumsum()[1:]


def latch(on: Bools, off: Bools, before: bool) -> Bools:
    """A state that `on` sets and `off` clears, and that otherwise holds, as with a deadband."""
    latest = np.maximum.accumulate(np.where(on | off, np.arange(len(on)), -1))
    return np.where(latest < 0, before, on[latest])


def last_change(time: Ints, state: Bools, before: bool, since: int) -> Ints:
    """At each time, when `state` last changed. Before these times it had been `before` from `since`."""
    changed = state != np.concatenate(([before], state[:-1]))
    return np.maximum.accumulate(np.where(changed, time, since))


def spans(condition: Bools) -> list[tuple[int, int]]:
    """The first index of each stretch in which `condition` holds, and the index after its last."""
    if not condition.any():
        return []
    edges = np.diff(condition, prepend=False, append=False).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def carried(values: Floats, where: Bools, before: Floats) -> Floats:
    """For each row, the column `before`, and then at each tick the latest of `values` at which `where` held."""
    rows = np.empty((len(where), 1 + where.shape[1]))
    rows[:, :1] = before
    rows[:, 1:] = values
    holed = np.flatnonzero(~where.all(axis=1))
    if len(holed):
        latest = np.maximum.accumulate(where[holed] * np.arange(1, rows.shape[1]), axis=1)
        rows[holed, 1:] = rows[holed[:, None], latest]
    return rows


def mean_of(values: Floats, used: Bools) -> Floats:
    """At each tick, the mean of the rows that are `used`; NaN where none is."""
    count = used.sum(axis=0)
    return np.asarray(np.where(used, values, 0.0).cumsum(axis=0)[-1] / np.where(count, count, np.nan))


def sliding_mean(values: Floats, length: int) -> Floats:
    """Along the last axis, the mean of the finite ones among each value and those before it, `length` in all."""
    padded = np.concatenate((np.full((*values.shape[:-1], length - 1), np.nan), values), axis=-1)
    present = np.isfinite(padded)
    terms = np.array([np.where(present, padded, 0.0), present])
    sums = terms[..., : values.shape[-1]].copy()
    for shift in range(1, length):
        sums += terms[..., shift : shift + values.shape[-1]]
    return np.asarray(sums[0] / np.where(sums[1], sums[1], np.nan))


class Moments(State):
    """Count, mean and standard deviation of the finite values seen."""

    count: int = 0
    origin: float = 0.0  # the first value, so that squares keep their precision
    total: float = 0.0
    squares: float = 0.0

    def add(self, values: Iterable[float]) -> None:
        count = self.count
        origin = self.origin
        total = self.total
        squares = self.squares
        for value in values.tolist() if isinstance(values, np.ndarray) else values:
            if math.isfinite(value):
                if not count:
                    origin = value
                count += 1
                total += value - origin
                squares += (value - origin) * (value - origin)
        vars(self).update(count=count, origin=origin, total=total, squares=squares)

    @property
    def mean(self) -> float | None:
        return self.origin + self.total / self.count if self.count else None

    @property
    def deviation(self) -> float | None:
        if self.count < 2:
            return None
        return math.sqrt(max(0.0, self.squares - self.total**2 / self.count) / (self.count - 1))
