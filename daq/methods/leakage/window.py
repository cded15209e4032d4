"""The last minutes of a leakage test, from which each new interval is judged."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daq.methods.leakage.settings import LeakageRules
from daq.stations import sliding_mean
from drivers.quality import Bools, Flag, Floats, Ints

# A tight specimen's flow is often below what the meter's standard covers. That is no doubt far from a limit.
ROUGH = (Flag.OUTSIDE_LIMITS | Flag.LOW_FLOW | Flag.LOW_REYNOLDS).value
BELOW_ZERO = 0.05  # of the lowest limit: how far noise may take a leakage below zero, beyond its uncertainty
TUBE_TRANSIT = 13.0  # s in which a damped transducer follows a tube that comes off, and is seen to settle
SLOW_LOGGER = 5.0  # s of age


@dataclass(frozen=True)
class Rules:
    """In SI units. `limits` is by class."""

    limits: Mapping[str, float]
    start: float
    interval: float
    period: float
    target: float | None
    tolerance: float
    guarded: bool
    required: float | None
    bridge: float
    doubt: LeakageRules

    def ticks(self, seconds: float) -> int:
        return max(1, round(seconds / self.period))


@dataclass(frozen=True)
class Readings:
    """Per tick. `doubts` holds the flags for which a tick cannot show a pass, and `rough` the meter's lesser ones."""

    elapsed: Floats
    leakage: Floats
    u: Floats
    pressure: Floats
    dp: Floats
    age: Floats
    doubts: Ints
    rough: Ints

    def table(self) -> Floats:
        return np.array([getattr(self, name) for name in self.__dataclass_fields__], np.float64)

    @staticmethod
    def of(table: Floats) -> "Readings":
        elapsed, leakage, u, pressure, dp, age, doubts, rough = table
        return Readings(elapsed, leakage, u, pressure, dp, age, doubts.astype(np.int64), rough.astype(np.int64))


@dataclass(frozen=True)
class Uncertain:
    """A time in which the leakage is known only to be below `high`."""

    start: float
    end: float
    flags: int
    high: float = np.inf


class Window:
    """The last `fresh` of its ticks are the interval that has just ended."""

    def __init__(self, readings: Readings, fresh: int, rules: Rules, *, final: bool) -> None:
        self.ticks = readings
        self.rules = rules
        self.final = final
        self.size = len(readings.elapsed)
        self.first = self.size - fresh
        """The index of the interval's first tick."""
        self.length = rules.ticks(rules.interval)
        """Of a sliding mean, in ticks."""
        self.starts = np.concatenate((readings.elapsed[:1] - rules.period, readings.elapsed[:-1]))
        """The time from which each tick stands for the test."""
        self.sound = readings.doubts == 0

    @cached_property
    def slow(self) -> bool:
        """Whether readings are too far apart to tell a step from a ramp."""
        return bool(self.ticks.age.max() > SLOW_LOGGER or self.rules.period > 4 * SLOW_LOGGER)

    @property
    def settled(self) -> float:
        """The time after which a step up may yet turn out to be a tube's."""
        if self.final or self.slow:
            return np.inf
        return float(self.ticks.elapsed[-1]) - TUBE_TRANSIT + self.rules.period

    @cached_property
    def sound_means(self) -> Floats:
        return sliding_mean(np.where(self.sound, self.ticks.leakage, np.nan), self.length)

    def below_zero(self, leakage: Floats, u: Floats) -> Bools:
        return leakage + 2 * u < -BELOW_ZERO * min(self.rules.limits.values())

    def off_target(self, pressure: Floats) -> Bools:
        if self.rules.target is None:
            return np.ones(len(pressure), bool)
        return np.abs(pressure - self.rules.target) > self.rules.tolerance

    def span(self, first: int, after: int, flags: int, high: float = np.inf) -> Uncertain:
        return Uncertain(float(self.starts[first]), float(self.ticks.elapsed[after - 1]), flags, high)
