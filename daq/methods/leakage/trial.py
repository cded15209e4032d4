"""One test's leakage against its limits, judged by sliding means whenever an interval ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from daq.methods.leakage.gaps import unusable
from daq.methods.leakage.means import Crossing, Means
from daq.methods.leakage.steps import Steps
from daq.methods.leakage.window import ROUGH, Readings, Rules, Uncertain, Window
from daq.stations import TOUCHING, Extreme, Finding, Moments, Packed, State
from drivers.quality import Bools, Flag, Floats

LOOK_BACK = 120.0  # s, at the least
MOST_SKIPPED = 60  # ticks that stand for the time in which the service was down
MOST_RECORDS = 64
CLEARLY = 1.1  # times the limit: a test that ends on such ticks cannot pass, though their mean is not yet over
OVERRULED = (Flag.DOUBTED | Flag.SUSPECT | Flag.AT_LEAST | Flag.AT_MOST).value
"""The flags that `trust` takes away."""
DOUBTS = list(Readings.__dataclass_fields__).index("doubts")
FROM_THERE_UPWARDS = Flag.AT_LEAST.value


@dataclass
class Interval:
    """Means of the usable ticks, NaN if there are none. `doubts` says what is wrong with it."""

    start: float
    end: float
    leakage: float
    u: float
    pressure: float
    doubts: int
    undetermined: int = 0
    """Why it cannot be judged, if it cannot."""
    failures: dict[str, Crossing] = field(default_factory=dict)
    """By class, those that it has brought."""
    stretches: dict[str, Uncertain] = field(default_factory=dict)
    """By class, the undetermined stretches that have begun."""


class Trial(State):
    seen: float = 0.0
    """Seconds into the test."""
    start: float = 0.0
    """Of the interval that is still open."""
    recent: Packed = Field(default_factory=lambda: np.empty((len(Readings.__dataclass_fields__), 0)))
    fresh: int = 0
    """How many of the recent ticks that interval has."""
    steps: Steps = Field(default_factory=Steps)
    trusted_from: float = math.inf
    findings: dict[str, Finding] = Field(default_factory=dict)
    over_as_read: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """By class: the first and the last time at which a doubted or excluded reading was over the limit."""
    records: list[Extreme] = Field(default_factory=list)
    """Some of the earlier highest values, to go back to when later ones are excluded."""
    clearly_over: dict[str, float] = Field(default_factory=dict)
    """By class: when the leakage was first over the limit by more than its uncertainty."""
    leakage: Moments = Field(default_factory=Moments)
    u: Moments = Field(default_factory=Moments)
    pressure: Moments = Field(default_factory=Moments)
    outside: float = 0.0
    """Seconds outside the meter's limits of use."""
    unresolved: float = 0.0
    pulsating: float = 0.0
    doubts: int = 0
    """Of all the times in which the leakage had no upper bound."""

    def take(self, readings: Readings, rules: Rules) -> Iterator[tuple[int, Interval]]:
        """Gives each interval that ends, with the index of the tick at which it does."""
        elapsed = readings.elapsed
        if elapsed[0] - self.seen > 1.5 * rules.period:
            yield 0, self.skip(float(elapsed[0]) - rules.period, rules)
        number = np.ceil((elapsed - rules.start) / rules.interval - 1e-6)
        following = np.ceil((elapsed + rules.period - rules.start) / rules.interval - 1e-6)
        table = readings.table()
        first = 0
        for last in np.flatnonzero(following > number).tolist():
            self._append(table[:, first : last + 1])
            first = last + 1
            yield last, self._close(rules, max(0.0, rules.start + float(number[last]) * rules.interval))
        if first < len(elapsed):
            self._append(table[:, first:])

    def skip(self, until: float, rules: Rules) -> Interval:
        """Nothing was measured from the last tick to `until`."""
        count = min(rules.ticks(until - self.seen), MOST_SKIPPED)
        elapsed = np.linspace(self.seen, until, count + 1)[1:]
        nothing = np.full(count, np.nan)
        none = np.zeros(count, np.int64)
        self._append(
            Readings(elapsed, nothing, nothing, nothing, nothing, np.zeros(count), none | Flag.GAP.value, none).table()
        )
        return self._close(rules, until)

    def finish(self, rules: Rules) -> None:
        if self.recent.size:
            self._close(rules, self.seen, final=True)
        self.recent = self.recent[:, :0]

    def exclude(self, since: float) -> None:
        """Nothing that the flow has read from then on counts."""
        self.records = [record for record in self.records if record.at < since]
        for name, finding in self.findings.items():
            if finding.failed_at is not None and (finding.failed_by or finding.failed_at) >= since:
                self.over_as_read[name] = (finding.failed_at, self.seen)
                self.clearly_over.pop(name, None)
                finding.failed_at = finding.failed_by = None
            if finding.highest and finding.highest.at >= since:
                finding.highest = self.records[-1] if self.records else None
            finding.doubt(since, self.seen, Flag.SUSPECT.value)
        self.recent[DOUBTS, self.recent[0] > since] = Flag.SUSPECT.value
        self.trusted_from = math.inf

    def trust(self, since: float) -> None:
        """The flow counts as it has read from then on."""
        for name, finding in self.findings.items():
            finding.clear(since, math.inf, OVERRULED)
            first, last = self.over_as_read.get(name, (0.0, -math.inf))
            if last >= since:
                finding.fail(max(first, since))
        doubts = self.recent[DOUBTS].astype(np.int64)
        self.recent[DOUBTS] = np.where(self.recent[0] > since, doubts & ~OVERRULED, doubts)
        self.trusted_from = since

    def _append(self, table: Floats) -> None:
        self.recent = np.hstack((self.recent, table))
        self.fresh += table.shape[1]
        self.seen = float(table[0, -1])

    def _close(self, rules: Rules, end: float, *, final: bool = False) -> Interval:
        window = Window(Readings.of(self.recent), self.fresh, rules, final=final)
        interval = _interval(window, max(self.start, rules.start), end)
        self.steps.follow(window)
        if end > rules.start + TOUCHING:
            self._count(interval, window)
            self._judge(interval, window)
        kept = rules.ticks(max(LOOK_BACK, 2 * rules.bridge)) + 3 * window.length + 4
        self.recent = self.recent[:, -kept:]
        self.start = end
        self.fresh = 0
        return interval

    def _count(self, interval: Interval, window: Window) -> None:
        if interval.doubts or not self.fresh:
            return
        if not self.steps.doubted or self.trusted_from <= interval.end:
            self.leakage.add([interval.leakage])
            self.u.add([interval.u])
            self.pressure.add([interval.pressure])
        rough = int(np.bitwise_or.reduce(window.ticks.rough[window.first :]))
        seconds = interval.end - interval.start
        if rough & ROUGH & ~Flag.LOW_FLOW.value:
            self.outside += seconds
        if rough & Flag.LOW_FLOW.value:
            self.unresolved += seconds
        if rough & Flag.PULSATING.value:
            self.pulsating += seconds

    def _judge(self, interval: Interval, window: Window) -> None:
        ticks = window.ticks
        steps = self.steps if self.trusted_from > interval.end else Steps()
        lowest = Means(window, steps.lowest(window), ticks.doubts & ~FROM_THERE_UPWARDS == 0)
        as_read = lowest
        if steps.tube_off_at is not None or (ticks.doubts[lowest.offset :] & OVERRULED).any():
            as_read = Means(window, ticks.leakage, ticks.doubts & ~OVERRULED == 0)
        if not len(lowest.elapsed):
            return
        uncertain = [*unusable(window), *lowest.conditions()]
        for each in uncertain:
            if math.isinf(each.high):
                self.doubts |= each.flags
        for name, limit in window.rules.limits.items():
            finding = self.findings.setdefault(name, Finding())
            too_close = lowest.too_close(limit)
            found = [each for each in uncertain if steps.highest(np.array(each.high)) > limit]
            if too_close.any():
                found += lowest.between(too_close, int(np.bitwise_or.reduce(lowest.rough)) | Flag.NEAR_LIMIT.value)
            found += _open_explanations(steps, as_read, limit)
            self._judge_class(name, lowest, lowest.over(limit) & ~too_close, interval)
            if as_read is not lowest and (crossing := as_read.crossing(as_read.over(limit), limit)):
                self.over_as_read[name] = (self.over_as_read.get(name, (crossing.at, 0.0))[0], interval.end)
            for each in sorted(found, key=lambda each: each.start):
                start = max(each.start, window.rules.start)
                if finding.doubt(start, each.end, each.flags):
                    interval.stretches.setdefault(name, Uncertain(start, each.end, each.flags))
                if finding.failed_at is None and each.end > interval.end - window.rules.period:
                    interval.undetermined |= each.flags
        if math.isnan(interval.leakage):
            interval.undetermined |= interval.doubts

    def _judge_class(self, name: str, means: Means, over: Bools, interval: Interval) -> None:
        window = means.window
        limit = window.rules.limits[name]
        required = window.rules.required or math.inf
        finding = self.findings[name]
        counts = means.mostly & (over | ~means.wrong) & (means.elapsed <= min(required + TOUCHING, window.settled))
        if counts.any():
            top = int(np.where(counts, means.leakage, -np.inf).argmax())
            at = float(means.starts[max(0, top - window.length + 1)])
            self._note(finding, Extreme(value=means.leakage[top], u=means.u[top], at=at))
        crossing = means.crossing(over, limit)
        if not crossing:
            return
        if crossing.by > window.settled:
            return  # a later interval decides
        if crossing.at < required - TOUCHING:
            self._note(finding, Extreme(value=crossing.leakage, u=crossing.u, at=crossing.at))
        if finding.failed_at is None:
            finding.fail(crossing.at, crossing.by)
            interval.failures[name] = crossing
        if name not in self.clearly_over and (
            clear := means.crossing(over & (means.leakage - 2 * means.u > limit), limit)
        ):
            self.clearly_over[name] = max(clear.at, finding.failed_at or 0.0)

    def _note(self, finding: Finding, found: Extreme) -> None:
        finding.note(found.value, found.u, found.at)
        if not self.records or found.value > self.records[-1].value:
            self.records.append(found)
        if len(self.records) > MOST_RECORDS:
            del self.records[int(np.diff([record.at for record in self.records[:-1]]).argmin()) + 1]


def _interval(window: Window, start: float, end: float) -> Interval:
    ticks = window.ticks
    sound = window.sound[window.first :]
    means = [math.nan] * 3
    if count := int(sound.sum()):
        rows = np.array([ticks.leakage, ticks.u, ticks.pressure])[:, window.first :]
        means = (np.where(sound, rows, 0.0).cumsum(axis=1)[:, -1] / count).tolist()
    leakage, u, pressure = means
    doubts = int(np.bitwise_or.reduce(ticks.doubts[window.first :]))
    if window.off_target(np.array([pressure]))[0]:
        doubts |= Flag.WRONG_PRESSURE.value
    if window.below_zero(np.array(leakage), np.array(u)):
        doubts |= Flag.IMPLAUSIBLE.value
    return Interval(start, end, leakage, u, pressure, doubts)


def _open_explanations(steps: Steps, means: Means, limit: float) -> Iterator[Uncertain]:
    """Where the leakage is over the limit by one explanation of a step, or as a test ends."""
    end = float(means.elapsed[-1])
    if steps.drop:
        unresolved = bool((means.rough & Flag.LOW_FLOW.value).any())
        since_the_drop = np.where(means.starts > steps.drop.at + means.window.rules.interval, means.leakage, np.nan)
        if math.isinf(steps.drop.factor):
            yield Uncertain(steps.drop.at, end, Flag.DOUBTED.value)
        else:
            yield from means.between(
                means.whole & (steps.highest(since_the_drop, unresolved) > limit), Flag.DOUBTED.value
            )
    if steps.tube_off_at is not None:
        for each in means.between(means.whole & (means.leakage > limit), Flag.DOUBTED.value):
            yield Uncertain(max(each.start, steps.tube_off_at), each.end, each.flags)
    last = means.values[-2:]
    if means.window.final and len(last) == 2 and (last > CLEARLY * limit).all():
        yield Uncertain(float(means.starts[-2]), end, Flag.UNSTEADY.value)
