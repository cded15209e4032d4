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
