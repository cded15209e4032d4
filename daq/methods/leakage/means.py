"""The sliding means that end in the new interval and shortly before it, and what they show."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daq.methods.leakage.window import ROUGH, TUBE_TRANSIT, Uncertain, Window
from daq.stations import TOUCHING, sliding_mean
from drivers.quality import Bools, Flag, Floats

ROUGH_GUARD = 0.1  # of the limit, on top of the expanded uncertainty; our own rule


@dataclass(frozen=True)
class Crossing:
    """Where a sliding mean is first over a limit."""

    at: float
    """The last reading before its first tick over the limit."""
    by: float
    leakage: float
    u: float


class Means:
    """Arrays are for the ticks from `offset` on. Each mean is of a tick and those before it."""

    def __init__(self, window: Window, leakage: Floats, used: Bools) -> None:
        ticks = window.ticks
        rules = window.rules
        self.window = window
        judged_from = int(ticks.elapsed.searchsorted(rules.start + TOUCHING))
        self.offset = max(judged_from, window.first - 2 * window.length - rules.ticks(TUBE_TRANSIT), 0)
        part = slice(self.offset, None)
        rows = np.where(used[part], [leakage[part], ticks.u[part], ticks.pressure[part]], np.nan)
        self.values = rows[0]
        self.leakage, self.u, self.pressure, share = sliding_mean(np.vstack((rows, used[part])), window.length)
        self.whole = np.arange(len(share)) >= window.length - 1
        """Whether a mean has all its ticks behind it."""
        if window.final:
            self.whole[-1:] = True
        self.mostly = self.whole & (share >= 0.5)
        self.wrong = window.off_target(self.pressure)
        self.rough = ticks.rough[part] & ROUGH
        self.elapsed = ticks.elapsed[part]
        self.starts = window.starts[part]

    def conditions(self) -> Iterator[Uncertain]:
        """The ticks at a wrong pressure or below zero that put a mean there."""
        window = self.window
        ticks = window.ticks
        part = slice(self.offset, None)
        wrong = window.off_target(ticks.pressure[part])
        yield from self._spans(wrong, self.wrong, Flag.WRONG_PRESSURE.value)
        below = window.below_zero(self.values, ticks.u[part])
        yield from self._spans(below, window.below_zero(self.leakage, self.u), Flag.IMPLAUSIBLE.value)

    def too_close(self, limit: float) -> Bools:
        guard = np.where(self.rough, ROUGH_GUARD * limit, 0.0)
        guarded = (self.rough != 0) | self.window.rules.guarded
        return np.asarray(self.whole & guarded & (np.abs(self.leakage - limit) <= 2 * self.u + guard))

    def between(self, where: Bools, flags: int) -> Iterator[Uncertain]:
        """From the start of the first mean for which `where` holds to the end of the last."""
        if where.any():
            found = np.flatnonzero(where)
            first = max(0, int(found[0]) - self.window.length + 1)
            yield Uncertain(float(self.starts[first]), float(self.elapsed[found[-1]]), flags)

    def over(self, limit: float) -> Bools:
        target = self.window.rules.target
        if target is None:
            return np.zeros(len(self.whole), bool)
        # A specimen that is over the limit at too small a pressure is over it at the right one too.
        can_fail = self.mostly & (~self.wrong | ((self.pressure / target > 0) & (self.pressure / target < 1)))
        return np.asarray(can_fail & (self.leakage > limit))

    def crossing(self, over: Bools, limit: float) -> Crossing | None:
        if not over.any():
            return None
        last = int(over.argmax())
        first = max(0, last - self.window.length + 1)
        first += int((self.values[first : last + 1] > limit).argmax())
        ages = self.window.ticks.age
        at = float(self.starts[first])
        by = float(self.elapsed[first])
        if self.window.slow:
            at -= float(ages[max(0, self.offset + first - 1)])
            by -= float(ages[self.offset + first])
        top = last + int(np.nanargmax(self.leakage[last : last + self.window.length]))
        return Crossing(max(at, self.window.rules.start), by, float(self.leakage[top]), float(self.u[top]))

    def _spans(self, of_ticks: Bools, of_means: Bools, flags: int) -> Iterator[Uncertain]:
        if (of_means := of_means & self.whole).any():
            in_such_a_mean = sliding_mean(of_means[::-1].astype(float), self.window.length)[::-1] > 0
            if (found := np.flatnonzero(of_ticks & in_such_a_mean)).size:
                yield Uncertain(float(self.starts[found[0]]), float(self.elapsed[found[-1]]), flags)
