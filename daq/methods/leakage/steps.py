"""Steps that a specimen cannot make at a steady test pressure, and what the leakage is if they are a tube's."""

import math
from dataclasses import dataclass

import numpy as np

from daq.methods.leakage.window import TUBE_TRANSIT, Window
from daq.stations import TOUCHING, Reason, State, sliding_mean
from drivers.quality import Bools, Flag, Floats, Ints

DROP = Reason("step", "has dropped in one step at a steady test pressure", "Check the meter's tubes for a leak.")
TUBE_OFF = Reason("tube_off", "has stepped up by just the test pressure", "Check whether a tube is off the meter.")
SMOOTHING = 5.0  # s
TRANSIT = 10.0  # s; a seal takes a minute to swell
COLLAPSE = 30.0  # s
COLLAPSED = 0.1  # of the leakage before
STEADY = 15.0  # s before and after
STEADY_WITHIN = 0.25  # of the step
NOISE_FROM = 60.0  # s before
NOISES = 7  # standard deviations that a step must exceed
SMALLEST = 0.01  # of the lowest limit
BACK = 0.9  # of the level before a step: a step to this undoes that one
NEXT_TO_NOTHING = 0.25  # of the leakage before
TUBE_STEADY = 3.0  # s
TUBE_NOISES = 3  # usual changes from tick to tick, on top of the rule's share


@dataclass(frozen=True)
class _Step:
    at: float
    before: float
    after: float


class Drop(State):
    at: float
    before: float
    lost: float
    """What the reading has lost."""
    factor: float
    """The same as a factor; infinite if next to nothing was left."""


class Steps(State):
    drop: Drop | None = None
    before_rise: float | None = None
    """The level before the last step up. A step back down to it is no drop."""
    last_at: float = -math.inf
    tube_off_at: float | None = None

    @property
    def doubted(self) -> bool:
        return bool(self.drop) or self.tube_off_at is not None

    def follow(self, window: Window) -> None:
        if window.rules.target is None:
            return
        if window.rules.doubt.tube_off:
            self._follow_tube(window, abs(window.rules.target))
        if not window.rules.doubt.step:
            return
        usable = _usable(window)
        step = _find_step(window, usable, self.last_at) or _find_collapse(window, usable)
        if step and step.at > self.last_at + TRANSIT + STEADY:
            self.last_at = step.at
            if step.after > step.before:
                self._rise(step)
            else:
                self._fall(step, window)

    def highest(self, leakage: Floats, unresolved: bool = False) -> Floats:
        """The leakage as if the drop were the tube's."""
        if not self.drop:
            return leakage
        if unresolved or math.isinf(self.drop.factor):
            return np.full(np.shape(leakage), np.inf)
        return np.maximum(leakage * self.drop.factor, leakage + self.drop.lost)

    def lowest(self, window: Window) -> Floats:
        """Each tick's leakage as if a tube were off the meter."""
        ticks = window.ticks
        if self.tube_off_at is None:
            return ticks.leakage
        share = np.sqrt(np.clip(1 - np.abs(ticks.pressure) / ticks.dp, 0.0, 1.0))
        return np.where(ticks.elapsed > self.tube_off_at, ticks.leakage * np.nan_to_num(share), ticks.leakage)

    def _rise(self, step: _Step) -> None:
        if self.drop and step.after >= BACK * self.drop.before and step.after - step.before <= self.drop.lost / BACK**3:
            self.drop = None
        else:
            self.before_rise = step.before

    def _fall(self, step: _Step, window: Window) -> None:
        rules = window.rules
        before_rise = self.before_rise
        self.before_rise = None
        if before_rise is not None and step.after >= BACK * before_rise:
            return
        if step.at <= rules.start + TOUCHING and step.before > max(rules.limits.values()):
            return  # an open damper has closed
        drop = self.drop = self.drop or Drop(at=step.at, before=step.before, lost=0.0, factor=1.0)
        drop.lost += step.before - step.after
        if step.after > NEXT_TO_NOTHING * step.before:
            drop.factor *= step.before / step.after
        else:
            drop.factor = math.inf

    def _follow_tube(self, window: Window, target: float) -> None:
        rules = window.rules
        dp = window.ticks.dp
        if window.first == window.size:
            return
        if self.tube_off_at is not None:
            if (dp[window.first :] < BACK * np.abs(window.ticks.pressure[window.first :])).all():
                self.tube_off_at = None
            return
        if not dp[window.first :].max(initial=0.0, where=window.sound[window.first :]) > BACK * target:
            return
        steady = rules.ticks(TUBE_STEADY)
        transit = max(steady, rules.ticks(TUBE_TRANSIT))
        usable = np.flatnonzero(window.sound)
        for place in range(max(transit + 1, int(usable.searchsorted(window.first))), len(usable)):
            before = usable[place - transit - 1 : place - transit + 1]
            after = usable[place + 1 - steady : place + 1]
            pressure = np.abs(window.ticks.pressure[after])
            misses = np.abs(dp[after] - dp[before, None] - pressure)
            if not misses.max() < NEXT_TO_NOTHING * target:
                continue
            calm = dp[usable[max(0, place - transit - rules.ticks(STEADY)) : place - transit + 1]]
            noise = float(np.median(np.abs(np.diff(calm))))
            if (misses <= rules.doubt.tube_off * pressure + TUBE_NOISES * noise).all():
                moving = usable[place - transit : place + 1]
                self.tube_off_at = float(window.starts[moving[np.argmax(dp[moving] > dp[before[0]] + 0.1 * target)]])
                return


def _unresolved(window: Window) -> Bools:
    return np.asarray(window.ticks.rough & Flag.LOW_FLOW.value != 0)


def _usable(window: Window) -> Ints:
    """The ticks in which to look for a step. Without those between, one is found across a gap or a fan's trip too."""
    ticks = window.ticks
    near_target = np.abs(ticks.pressure - (window.rules.target or 0.0)) <= 2 * window.rules.tolerance
    possible = _unresolved(window) | ~window.below_zero(ticks.leakage, ticks.u)
    return np.flatnonzero(window.sound & near_target & possible)


def _find_collapse(window: Window, usable: Ints) -> _Step | None:
    """A damped transducer makes no step of a tube that comes off, but it falls to nothing sooner than a seal."""
    rules = window.rules
    last = usable[-rules.ticks(SMOOTHING) :]
    if window.slow or not len(last) or not _unresolved(window)[last].all():
        return None
    means = sliding_mean(window.ticks.leakage[usable], len(last))
    top = float(means.max())
    if top < NEXT_TO_NOTHING * min(rules.limits.values()) or means[-1] > COLLAPSED * top:
        return None
    began = int(np.flatnonzero(means >= BACK * top)[-1])
    ended = began + int((means[began:] <= COLLAPSED * top).argmax())
    # Once its beginning has left the window, a seal's slow fall would look short too.
    if (ended - began) * rules.period > COLLAPSE or began < rules.ticks(STEADY):
        return None
    at = window.ticks.elapsed[usable[np.flatnonzero(window.ticks.leakage[usable] >= BACK * top)[-1]]]
    return _Step(float(at), top, float(means[-1]))


def _find_step(window: Window, usable: Ints, last_at: float) -> _Step | None:
    """The first one whose steady time afterwards ends in the new interval."""
    rules = window.rules
    ticks = window.ticks
    assert rules.target
    smoothing = rules.ticks(SMOOTHING)
    transit = rules.ticks(TRANSIT) - 1
    steady = max(2, rules.ticks(STEADY))
    whole = 2 * steady + transit
    first_end = max(whole, int(usable.searchsorted(window.first)) + 1)
    if first_end > len(usable):
        return None
    values = ticks.leakage[usable]
    means = sliding_mean(values, smoothing)
    smallest = SMALLEST * min(rules.limits.values())
    lately = means[first_end - whole + smoothing - 1 :]
    if lately.max() - lately.min() <= max(smallest, rules.doubt.step * lately.min()):
        return None
    for end in range(first_end, len(usable) + 1):
        start = end - whole
        before = means[start + smoothing - 1 : start + steady]
        after = means[end - steady + smoothing - 1 : end]
        size = abs(after[-1] - before[-1])
        if size <= smallest or max(np.ptp(before), np.ptp(after)) > STEADY_WITHIN * size:
            continue
        # The leakage follows the fan, at most in proportion.
        by_fan = np.ptp(sliding_mean(ticks.pressure[usable[start:end]], smoothing)[smoothing - 1 :]) / abs(rules.target)
        slope, noise = _trend(values[max(0, start + steady - max(steady, rules.ticks(NOISE_FROM))) : start + steady])
        beyond_trend = abs(after.mean() - before.mean()) - abs(slope) * (steady + transit)
        if beyond_trend <= max((rules.doubt.step + by_fan) * before[-1], NOISES * noise):
            continue
        at = float(ticks.elapsed[usable[start + np.abs(np.diff(values[start:end])).argmax()]])
        collapsed = after[-1] <= COLLAPSED * before[-1] and _unresolved(window)[usable[end - 1]]
        if at > last_at + TRANSIT + STEADY and (collapsed or not window.slow):
            return _Step(at, float(before.mean()), float(after[len(after) // 2 :].mean()))
    return None


def _trend(values: Floats) -> tuple[float, float]:
    """The slope of a straight line, per tick, and the standard deviation about it."""
    offsets = np.arange(len(values)) - (len(values) - 1) / 2
    slope = math.fsum(offsets * values) / math.fsum(offsets * offsets)
    return slope, float(np.std(values - slope * offsets))
