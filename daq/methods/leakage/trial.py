"""One test's leakage against its limits, judged interval by interval."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from daq.stations import TOUCHING, Finding, Moments, State
from drivers.quality import Flag, Floats, Ints

# A tight specimen's flow is often below what the meter's standard covers. That is no doubt far from a limit.
ROUGH = (Flag.OUTSIDE_LIMITS | Flag.LOW_FLOW | Flag.LOW_REYNOLDS).value
ROUGH_GUARD = 0.1  # of the limit, on top of the expanded uncertainty; our own rule
BELOW_ZERO = 0.05  # of the lowest limit: how far noise may take a leakage below zero, beyond its uncertainty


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


@dataclass(frozen=True)
class Readings:
    """Per tick. `doubts` holds the flags for which a tick cannot be used, and `rough` those of `ROUGH`."""

    elapsed: Floats
    leakage: Floats
    u: Floats
    pressure: Floats
    doubts: Ints
    rough: Ints


@dataclass(frozen=True)
class Interval:
    """Means of the usable ticks, NaN if there are none. `doubts` says why it cannot show a pass."""

    start: float
    end: float
    leakage: float
    u: float
    pressure: float
    doubts: int
    changes: dict[str, int]
    """By class: 0 where it has just failed, or the flags with which an undetermined stretch has just begun."""


class Tally(State):
    """The interval that is still open."""

    start: float = 0.0
    ticks: int = 0
    sums: list[float] = Field(default_factory=lambda: [0.0] * 4)  # usable ticks, leakage, u, pressure
    doubts: int = 0
    rough: int = 0


class Trial(State):
    seen: float = 0.0
    """Seconds into the test."""
    tally: Tally = Field(default_factory=Tally)
    findings: dict[str, Finding] = Field(default_factory=dict)
    clearly_over: dict[str, float] = Field(default_factory=dict)
    """By class: when the leakage was first over the limit by more than its uncertainty."""
    leakage: Moments = Field(default_factory=Moments)
    u: Moments = Field(default_factory=Moments)
    pressure: Moments = Field(default_factory=Moments)
    outside: float = 0.0
    """Seconds outside the meter's limits of use."""
    unresolved: float = 0.0
    doubts: int = 0
    """Of all the intervals that were judged."""

    def finding(self, name: str) -> Finding:
        return self.findings.setdefault(name, Finding())

    def take(self, readings: Readings, rules: Rules) -> Iterator[tuple[int, Interval]]:
        """Gives each interval that ends, with the index of the tick at which it does."""
        elapsed = readings.elapsed
        if elapsed[0] - self.seen > 1.5 * rules.period:
            yield from ((0, interval) for interval in self.skip(float(elapsed[0]) - rules.period, rules))
        number, following = (
            np.ceil((t - rules.start) / rules.interval - 1e-6) for t in (elapsed, elapsed + rules.period)
        )
        usable = readings.doubts == 0
        terms = np.where(usable, [np.ones(len(usable)), readings.leakage, readings.u, readings.pressure], 0.0)
        ends, first = (following > number).nonzero()[0].tolist(), 0
        for last in dict.fromkeys([*ends, len(elapsed) - 1]):
            part, tally, first = slice(first, last + 1), self.tally, last + 1
            tally.sums = np.column_stack((tally.sums, terms[:, part])).cumsum(axis=1)[:, -1].tolist()
            tally.ticks += part.stop - part.start
            tally.doubts |= int(np.bitwise_or.reduce(readings.doubts[part]))
            tally.rough |= int(np.bitwise_or.reduce(readings.rough[part]))
            self.seen = float(elapsed[last])
            if following[last] > number[last]:
                yield last, self._close(rules, max(0.0, rules.start + float(number[last]) * rules.interval))

    def skip(self, until: float, rules: Rules) -> list[Interval]:
        """Nothing was measured from the last tick to `until`."""
        closed = self.finish(rules)
        self.tally.doubts, self.seen = Flag.GAP.value, until
        return [*closed, self._close(rules, until)]

    def finish(self, rules: Rules) -> list[Interval]:
        return [self._close(rules, self.seen)] if self.tally.ticks else []

    def _close(self, rules: Rules, end: float) -> Interval:
        tally, self.tally = self.tally, Tally(start=end)
        count, doubts = tally.sums[0], tally.doubts
        leakage, u, pressure = (total / count if count else math.nan for total in tally.sums[1:])
        can_fail = count > 0 and 2 * count >= tally.ticks
        if rules.target is None:
            doubts, can_fail = doubts | Flag.WRONG_PRESSURE.value, False
        elif abs(pressure - rules.target) > rules.tolerance:
            # A specimen that is over the limit at too small a pressure is over it at the right one too.
            doubts, can_fail = doubts | Flag.WRONG_PRESSURE.value, can_fail and 0 < pressure / rules.target < 1
        if leakage + 2 * u < -BELOW_ZERO * min(rules.limits.values()):
            doubts |= Flag.IMPLAUSIBLE.value
        start = max(tally.start, rules.start)
        interval = Interval(start, end, leakage, u, pressure, doubts, {})
        if end > start + TOUCHING:
            self._judge(interval, rules, can_fail, tally.rough)
        return interval

    def _judge(self, interval: Interval, rules: Rules, can_fail: bool, rough: int) -> None:
        leakage, u = interval.leakage, interval.u
        self.doubts |= interval.doubts
        if not interval.doubts:
            for moments, value in ((self.leakage, leakage), (self.u, u), (self.pressure, interval.pressure)):
                moments.add(np.array([value]))
            self.outside += bool(rough & ~Flag.LOW_FLOW.value) * (interval.end - interval.start)
            self.unresolved += bool(rough & Flag.LOW_FLOW.value) * (interval.end - interval.start)
        for name, limit in rules.limits.items():
            finding, near = self.finding(name), abs(leakage - limit) <= 2 * u
            too_close = abs(leakage - limit) <= 2 * u + ROUGH_GUARD * limit if rough else near and rules.guarded
            doubts = interval.doubts | (rough | Flag.NEAR_LIMIT.value) * too_close
            failed = can_fail and leakage > limit and not too_close
            if failed and not near:
                self.clearly_over.setdefault(name, interval.start)
            if (failed or not doubts) and interval.start < (rules.required or math.inf):
                finding.note(leakage, u, interval.start)
            if failed and finding.fail(interval.start):
                interval.changes[name] = 0
            elif doubts and finding.doubt(interval.start, interval.end, doubts):
                interval.changes[name] = doubts
