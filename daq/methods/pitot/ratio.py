"""Watches the ratio of two probes with a two-sided CUSUM.

The healthy ratio scatters by several percent a sample, so a threshold would either chatter or be deaf. The
sums are capped at the limit, so that the alarm clears in limit / (allowance sigma) however long the fault was.
"""

import math
from dataclasses import dataclass, field

from daq.methods.flow.trends import follow, weight
from daq.methods.pitot.settings import DEFAULT_SIGMA, Baseline, PitotSettings

LARGEST_STEP = 0.5  # so that one wild sample cannot raise the alarm
FEWEST_TICKS = 4  # nor can it where ticks are long
LARGEST_RATIO = 10.0
QUICK = 2.0  # time constants in seconds
SHOWN = 10.0
LONG = 300.0
OPENING = 60.0  # seconds of data that a ratio needs to stand in for a baseline
CAUTION = 8  # noise of deviation s reaches a limit of this times s^2 / allowance once in about e^16 seconds


class Rules:
    """The settings in the form that each tick needs."""

    def __init__(self, station: PitotSettings, baseline: Baseline | None, period: float) -> None:
        settings = station.ratio
        self.skew = station.skew
        self.period = period
        self.baseline = baseline.baseline if baseline else None
        self.allowance = settings.allowance * (baseline.sigma if baseline else DEFAULT_SIGMA)
        self.limit = settings.limit
        self.carry_on = settings.carry_on
        self.quick = weight(period, QUICK)
        self.shown = weight(period, SHOWN)
        self.long = weight(period, LONG)


@dataclass(slots=True)
class Cusum:
    above: float = 0.0
    below: float = 0.0
    active: bool = False

    def add(self, departure: float, rules: Rules, limit: float) -> None:
        departure = max(-LARGEST_STEP, min(LARGEST_STEP, departure))
        most = limit / FEWEST_TICKS
        self.above = min(limit, max(0.0, self.above + min(most, (departure - rules.allowance) * rules.period)))
        self.below = min(limit, max(0.0, self.below + min(most, -(departure + rules.allowance) * rules.period)))
        if self.above >= limit or self.below >= limit:
            self.active = True
        elif not (self.above or self.below):
            self.active = False


@dataclass(slots=True)
class RatioState:
    alarm: Cusum = field(default_factory=Cusum)
    parted: Cusum = field(default_factory=Cusum)
    """The same, but for the ticks in which a probe has failed outright."""
    count: int = 0
    quick: float = math.nan
    shown: float = math.nan
    long_mean: float = math.nan
    opening: float = math.nan
    """The long mean as the run began, which stands in for a baseline that the rig lacks."""
    strength: float = math.nan
    """The larger pressure difference over the smallest that can be resolved."""

    def resolves(self, strength: float, rules: Rules) -> bool:
        if not math.isnan(strength):
            self.strength = follow(self.strength, strength, rules.quick)
        if self.strength < 1:
            self.alarm = Cusum()
            self.parted = Cusum()
            return False
        return True

    def add(self, a: float, b: float, rules: Rules, scatter: float, in_run: bool) -> None:
        """Take in two velocities. `scatter` is the healthy ratio's relative deviation, second by second."""
        ratio = _ratio(a, b)
        self.count += 1
        self.quick = follow(self.quick, ratio, max(rules.quick, 1 / self.count))
        self.shown = follow(self.shown, ratio, max(rules.shown, 1 / self.count))
        if not self.is_stirring(rules) and 0.5 < ratio < 2:
            self.long_mean = follow(self.long_mean, ratio, max(rules.long, 1 / self.count))
        if not in_run or self.count * rules.period <= OPENING or math.isnan(self.opening):
            self.opening = self.long_mean
        if rules.baseline:
            limit = max(rules.limit, CAUTION * scatter**2 * max(1.0, rules.period) / rules.allowance)
            self.alarm.add(ratio - rules.baseline, rules, limit)
            self.parted.add(ratio - rules.baseline, rules, limit)

    def add_failure(self, rules: Rules) -> None:
        """One probe has a velocity, and the other's sensors have failed."""
        if rules.baseline:
            self.alarm.add(math.inf, rules, rules.limit)

    def is_stirring(self, rules: Rules) -> bool:
        """Whether the ratio is out, or on its way there."""
        parted = self.parted
        return parted.active or max(parted.above, parted.below) >= rules.limit / 4


def _ratio(a: float, b: float) -> float:
    if a * b > 0:
        return min(a / b, LARGEST_RATIO)
    return LARGEST_RATIO if abs(a) > abs(b) else 0.0
