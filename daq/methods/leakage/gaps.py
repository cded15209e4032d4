"""Ticks that cannot be used: a short gap has bounds from its two ends, and any other has none."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daq.methods.leakage.window import Uncertain, Window
from daq.stations import TOUCHING, spans
from drivers.quality import Bools, Flag, Floats

# These say that a reading is absent. Any other flag, such as `over_range`, says something about the value.
ABSENT = (
    Flag.STALE
    | Flag.INVALID
    | Flag.MISSING
    | Flag.DEVICE_FAULT
    | Flag.OPEN_LOOP
    | Flag.OPEN_THERMOCOUPLE
    | Flag.COLD_JUNCTION
    | Flag.CALIBRATING
    | Flag.GAP
).value
ONE_ENDED = 5.0  # s; so short a gap at a test's start or end is judged from its other end


def unusable(window: Window) -> Iterator[Uncertain]:
    """What the new interval adds."""
    ticks = window.ticks
    if window.sound.all():
        return
    absent = ~window.sound & (ticks.doubts & ~ABSENT == 0)
    if window.rules.period > ONE_ENDED:  # then a flag on a value means that most of its samples were absent
        absent &= np.isnan(ticks.leakage + ticks.pressure)
    for first, after in spans(absent):
        if found := _gap(window, first, after, absent):
            yield found
    for first, after in spans(~window.sound & ~absent):
        if after > window.first:
            yield _flagged(window, first, after)


def _flagged(window: Window, first: int, after: int) -> Uncertain:
    found = window.span(first, after, int(np.bitwise_or.reduce(window.ticks.doubts[first:after])))
    if window.ticks.doubts[first] & (Flag.DOUBTED | Flag.STUCK).value and first >= window.first:
        # It takes this long to see that a signal is frozen.
        return replace(found, start=found.start - window.rules.doubt.frozen)
    return found


def _gap(window: Window, first: int, after: int, absent: Bools) -> Uncertain | None:
    """None if it has been judged before, or must wait for the readings after it."""
    rules = window.rules
    gap = window.span(first, after, int(np.bitwise_or.reduce(window.ticks.doubts[first:after])))
    settled = after + window.length
    if settled <= window.first:
        return None
    lately = absent & (window.ticks.elapsed > gap.end - 2 * rules.bridge) & (window.ticks.elapsed <= gap.end)
    absent_lately = math.fsum((window.ticks.elapsed - window.starts)[lately])
    if max(gap.end - gap.start, absent_lately) + rules.period > rules.bridge + TOUCHING:
        return gap
    if settled > window.size and not window.final:
        return None
    leakage = np.where(window.sound, window.ticks.leakage, np.nan)
    ends = [_mean(leakage[max(0, first - window.length) : first]), _mean(leakage[after:settled])]
    if np.isnan(ends).all() or (np.isnan(ends).any() and gap.end - gap.start > ONE_ENDED + TOUCHING):
        return gap
    # The flow may have been measured while only the test's conditions were not.
    highest = np.fmax.reduce([*ends, _mean(window.ticks.leakage[first:after])])
    return replace(gap, high=float(highest) + _largest_change(window, first, after - first))


def _largest_change(window: Window, first: int, lag: int) -> float:
    """The most that the sliding mean changed, before the gap, in as many ticks as the gap has."""
    means = window.sound_means[window.length - 1 : first]
    lag = min(lag, len(means) - 1)
    if lag < 1:
        return 0.0
    return float(np.fmax.reduce(np.abs(means[lag:] - means[:-lag]), initial=0.0))


def _mean(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return math.fsum(values) / len(values) if len(values) else math.nan
