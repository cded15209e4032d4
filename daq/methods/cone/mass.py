"""What follows from the load cell. The rules are those that reproduce FTT's ConeCalc on real tests."""

import math

import numpy as np

from daq.methods.cone.trace import Result, Series
from drivers.quality import Floats

QUIET_LOSS = 0.150  # kg/m2, in
QUIET_TIME = 60.0  # s
FIRST = np.array([25, -48, 36, -16, 3])
SECOND = np.array([3, 10, -18, 6, -1])
CENTRED = np.array([-1, 8, 0, -8, 1])


def loss_rates(masses: Floats, period: float) -> Floats:
    """By five-point differences, which are one-sided for the first two values and the last two."""
    if len(masses) < len(CENTRED):
        return np.full(len(masses), np.nan)
    head = masses[:5]
    tail = masses[:-6:-1]
    inner = np.correlate(masses, CENTRED, "valid")
    return np.concatenate(([FIRST @ head, SECOND @ head], inner, [-SECOND @ tail, -FIRST @ tail])) / (12 * period)


def lost(mass: Series, start: float, stop: float) -> Result | None:
    """The two weighings' errors are taken as independent, as a scale's linearity and drift are."""
    before = mass.at(start)
    after = mass.at(stop)
    if before is None or after is None:
        return None
    return Result(before.value - after.value, math.hypot(before.u, after.u))


def main_burning_rate(mass: Series, start: float, stop: float, loss: Result) -> Result | None:
    """Between the first ticks at or past 10 % and 90 % of the loss, in kg/s."""
    initial = mass.at(start)
    assert initial is not None
    gone = np.where((mass.time >= start) & (mass.time <= stop + mass.period), initial.value - mass.values, np.nan)
    moments = []
    for share in (0.1, 0.9):
        passed = np.flatnonzero(gone >= share * loss.value)
        if not len(passed) or mass.at(float(mass.time[passed[0]]) - mass.period / 2) is None:
            return None
        moments.append(float(mass.time[passed[0]]))
    if moments[1] <= moments[0]:
        return None
    return loss.scaled(0.8 / (moments[1] - moments[0]))


def quiet_minute(mass: Series, ignition: float, area: float) -> float | None:
    """The middle of the first minute after ignition in which next to nothing is lost."""
    ticks = round(QUIET_TIME / mass.period)
    losses = mass.values[:-ticks] - mass.values[ticks:]
    quiet = np.flatnonzero((losses < QUIET_LOSS * area) & (mass.time[:-ticks] >= ignition))
    return float(mass.time[quiet[0]]) + QUIET_TIME / 2 if len(quiet) else None
