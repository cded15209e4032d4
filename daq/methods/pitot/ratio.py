"""Watches the ratio of two probes with a two-sided CUSUM, and names the likely cause of a departure.

The healthy ratio scatters by several percent a sample, so a threshold would either chatter or be deaf. The
sums are capped at the limit, so that the alarm clears in limit / (allowance sigma) however long the fault was.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from daq.methods.pitot.settings import Baseline, RatioSettings
from daq.stations import State

LARGEST_STEP = 0.5  # so that one wild sample cannot raise the alarm
FEWEST_TICKS = 4  # nor can it where ticks are long
FAST, SHOWN, SLOW, LONG = 2.0, 10.0, 60.0, 300.0  # time constants in seconds
FLAT_AFTER = 5.0


class RatioState(State):
    above: float = 0.0
    below: float = 0.0
    active: bool = False
    count: int = 0
    shown: float = math.nan
    long_mean: float = math.nan
    strength: float = math.nan
    recent: tuple[float, float] = (math.nan, math.nan)
    healthy: tuple[float, float] = (math.nan, math.nan)
    last_dp: tuple[float, float] = (math.nan, math.nan)
    flat: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class ProbeTrace:
    """One probe over a block of ticks. `failure` says why a velocity is missing; it is empty if only stale."""

    name: str
    velocity: Sequence[float]
    mass_flow: Sequence[float]
    dp: Sequence[float]
    min_dp: float
    failure: Sequence[str]


@dataclass
class Watched:
    """Per tick."""

    active: list[bool] = field(default_factory=list)
    unresolved: list[bool] = field(default_factory=list)
    shown: list[float] = field(default_factory=list)
    long_mean: list[float] = field(default_factory=list)
    messages: dict[int, str] = field(default_factory=dict)


def _follow(mean: float, value: float, weight: float) -> float:
    return value if math.isnan(mean) else mean + (value - mean) * weight


def watch(
    state: RatioState,
    settings: RatioSettings,
    baseline: Baseline | None,
    a: ProbeTrace,
    b: ProbeTrace,
    period: float,
) -> Watched:
    """Step `state` through a block of ticks."""
    result, limit, most = Watched(), settings.limit, settings.limit / FEWEST_TICKS
    fast, shown, slow, long = (-math.expm1(-period / tau) for tau in (FAST, SHOWN, SLOW, LONG))
    s = _Fields(state)
    for index, (va, vb, dpa, dpb) in enumerate(zip(a.velocity, b.velocity, a.dp, b.dp, strict=True)):
        strengths = [x for x in (abs(dpa) / a.min_dp, abs(dpb) / b.min_dp) if not math.isnan(x)]
        if strengths:
            s.strength = _follow(s.strength, max(strengths), fast)
        unresolved = s.strength < 1
        s.flat = (s.flat[0] + period) * (dpa == s.last_dp[0]), (s.flat[1] + period) * (dpb == s.last_dp[1])
        s.last_dp = dpa, dpb
        both = not math.isnan(va + vb)
        ratio = math.nan
        if both and not unresolved:
            ratio = min(va / vb, 10.0) if va * vb > 0 else 10.0 * (abs(va) > abs(vb))
            s.count += 1
            s.shown = _follow(s.shown, ratio, max(shown, 1 / s.count))
            ma, mb = a.mass_flow[index], b.mass_flow[index]  # a growing fire moves these less than the velocities
            s.recent = _follow(s.recent[0], ma, fast), _follow(s.recent[1], mb, fast)
            if max(s.above, s.below) < limit / 4 and 0.5 < ratio < 2:
                s.long_mean = _follow(s.long_mean, ratio, max(long, 1 / s.count))
                weight = max(slow, 1 / s.count)
                s.healthy = _follow(s.healthy[0], ma, weight), _follow(s.healthy[1], mb, weight)
        elif (a.failure[index] and not math.isnan(vb)) or (b.failure[index] and not math.isnan(va)):
            ratio = math.inf
        if unresolved or not baseline:
            s.above, s.below, s.active = 0.0, 0.0, False
        elif not math.isnan(ratio):
            step = max(-LARGEST_STEP, min(LARGEST_STEP, ratio - baseline.baseline))
            allowance = settings.allowance * baseline.sigma
            s.above = min(limit, max(0.0, s.above + min(most, (step - allowance) * period)))
            s.below = min(limit, max(0.0, s.below + min(most, -(step + allowance) * period)))
            worst = max(s.above, s.below)
            if worst >= limit and not s.active:
                s.active, result.messages[index] = True, _diagnose(s, baseline, a, b, index)
            elif worst == 0:
                s.active = False
        result.active.append(s.active)
        result.unresolved.append(unresolved)
        result.shown.append(s.shown if both and not unresolved else math.nan)
        result.long_mean.append(s.long_mean)
    vars(state).update(vars(s))
    return result


class _Fields:
    """A plain copy of the state: setting a model's field costs more than all of a tick's arithmetic."""

    def __init__(self, state: RatioState) -> None:
        self.above, self.below, self.active, self.count = state.above, state.below, state.active, state.count
        self.shown, self.long_mean, self.strength = state.shown, state.long_mean, state.strength
        self.recent, self.healthy = state.recent, state.healthy
        self.last_dp, self.flat = state.last_dp, state.flat


def _diagnose(s: _Fields, baseline: Baseline, a: ProbeTrace, b: ProbeTrace, index: int) -> str:
    for probe in (a, b):
        if probe.failure[index]:
            return f"Probe {probe.name} gives no velocity: {probe.failure[index]}. Check its sensors and tubes."
    side = "above" if s.above >= s.below else "below"
    head = f"The ratio {a.name}/{b.name} has moved {side} its baseline of {baseline.baseline:.3f}."
    for probe, own, other in ((a, *s.flat), (b, *s.flat[::-1])):
        if own >= min(FLAT_AFTER, 10 * other + 0.5) and other < own / 10:
            return f"{head} Probe {probe.name}'s signal has gone flat: look for a plugged tube or a closed valve."
    moves = [now / then - 1 if then else math.nan for now, then in zip(s.recent, s.healthy, strict=True)]
    for probe, own, other in zip((a, b), moves, moves[::-1], strict=True):
        if abs(own) > max(3 * abs(other), 3 * baseline.sigma):
            way, cause = ("fell", "soot or a leak") if own < 0 else ("rose", "a plugged port or a zero shift")
            return f"{head} Probe {probe.name} {way} by {abs(own):.0%} while the other held: look for {cause}."
    return f"{head} The data cannot tell which probe moved: check both, and that the baseline suits this hood."
