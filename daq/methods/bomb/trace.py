"""Finds the preliminary, chief and final periods in a trace of the water's temperature (5.5).

The end of the chief period is the first moment that passes a test on the five minutes after it. So a trace gives
the same periods whether it is read as it grows or long afterwards.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from daq.physics.bomb import jacket_correction
from daq.stations import State
from drivers.errors import InputError
from drivers.quality import Bools, Floats

PERIOD = 300.0  # of the preliminary and the final period
SHORT_PERIOD = 240.0  # what five readings a minute apart span
LEAST_PRELIMINARY = 30.0
LEAST_FINAL = 120.0
LONGEST_CHIEF = 2400.0
RISES_WITHIN = 180.0
LEAST_RISE = 0.02
LONGEST_GAP = 75.0  # 5.5 asks for a reading every minute or sooner
PRECISION = 0.002  # 5.2.5
COARSEST = 0.015  # readings that scatter or step by more cannot show the drifts
SETTLED = 1e-6  # per second, of the rise: how near the final drift a trace with no maximum must come
LATE = 20.0
BEND = 0.02  # of a period's change: what Newton cooling with a constant of 2e-3 per second bends it by
LEAKY = 0.002  # of the rise: about the heat that is left in the bomb when the water starts to cool
WIDEST = 45.0  # half the smoothing window
SHOWN_POINTS = 200


class Unfinished(InputError):
    """The trace may yet become complete."""


class Periods(State):
    """What a trace gives. Times are seconds, temperatures kelvin."""

    t_i: float
    t_m: float
    n: float
    n_prime: float
    rise_before: float
    """v', per second."""
    fall_after: float
    """v'', per second."""
    final: float
    """How much of the final period the trace holds."""
    breaches: list[str] = Field(default_factory=list)
    remarks: list[str] = Field(default_factory=list)
    shown: list[tuple[float, float]] = Field(default_factory=list)
    """The trace from ignition, thinned for graphs."""

    @property
    def correction(self) -> float:
        return jacket_correction(self.n, self.n_prime, self.rise_before, self.fall_after)


class Lines:
    """Least-squares lines through any stretches of one trace."""

    def __init__(self, time: Floats, value: Floats) -> None:
        self._time = time
        terms = np.array([np.ones_like(time), time, value, time * time, time * value])
        self._sums = np.hstack((np.zeros((5, 1)), terms.cumsum(axis=1)))

    def fit(self, start: Floats, end: Floats, at: Floats) -> tuple[Floats, Floats, Floats]:
        """Each line's value `at` a time, its slope, and the slope's standard error for a noise of 1."""
        first = self._time.searchsorted(start - 1e-6)
        last = self._time.searchsorted(end + 1e-6)
        count, x, y, xx, xy = self._sums[:, last] - self._sums[:, first]
        lines = count > 1
        count = np.maximum(count, 1)
        spread = np.where(lines, np.maximum(xx - x * x / count, 1e-6), np.inf)
        slope = (xy - x * y / count) / spread
        return y / count + slope * (at - x / count), slope, np.where(lines, spread**-0.5, np.inf)

    def one(self, start: float, end: float, at: float) -> tuple[float, float, float]:
        value, slope, error = self.fit(np.array([start]), np.array([end]), np.array([at]))
        return float(value[0]), float(slope[0]), float(error[0])


def find_periods(time: Floats, temperature: Floats) -> Periods:
    """`time` rises, and counts from ignition. Raises `InputError`, or `Unfinished` if more of the trace may help."""
    time, temperature = _readings(time, temperature)
    if (time <= 0).sum() < 3 or time[0] > -LEAST_PRELIMINARY:
        raise InputError("there is no preliminary period: the trace needs 5 min of readings before ignition.")
    calm_until = _calm_until(time, temperature)
    origin = float(temperature[0])
    step = _step(temperature[time <= RISES_WITHIN])
    scatter = _scatter(time[time <= calm_until], temperature[time <= calm_until])
    noise = max(scatter, step / math.sqrt(12))
    spikes = _spikes(time, temperature, noise)
    spiked = time[spikes]
    time = time[~spikes]
    value = temperature[~spikes] - origin
    lines = Lines(time, value)
    t_i, drift, drift_error = lines.one(-PERIOD, calm_until, 0)
    excess = value - t_i - drift * time
    if excess[time <= calm_until].std() > 3 * noise + PRECISION + BEND * abs(drift) * PERIOD:
        raise InputError(
            "the temperature does not change evenly in the preliminary period. Either the ignition was earlier than "
            "stated, or the water had not settled."
        )
    early = excess[time.searchsorted(0, "right") : time.searchsorted(RISES_WITHIN) + 1]
    if (rise := float(early.max(initial=0.0))) < LEAST_RISE + 6 * noise:
        raise (Unfinished if time[-1] < RISES_WITHIN else InputError)(
            "there is no temperature rise in the 3 min after ignition. Check the time of ignition, and whether the "
            "wire fired."
        )
    n, t_m, slope, peaked = _chief_period(lines, time, excess, noise, rise, max(drift, 0.0) + 3 * noise * drift_error)
    used = time <= n + PERIOD + 1e-6
    periods = Periods(
        t_i=origin + t_i,
        t_m=origin + t_m,
        n=n,
        n_prime=_crossing(time, value, t_i + 0.6 * (t_m - t_i)),
        rise_before=drift,
        fall_after=-slope,
        final=min(PERIOD, float(time[-1]) - n),
    )
    seen = slice(used.sum() + 1)
    flickers = scatter > max(0.6 * step, 1e-5)
    periods.breaches = list(_breaches(time[seen], value[seen], periods, noise, flickers))
    if not peaked:
        periods.remarks.append("the temperature had no clear maximum, so the chief period ends where it became steady.")
    if max(noise, step) > PRECISION * 1.25:
        said = periods.breaches if max(noise, step) > COARSEST else periods.remarks
        said.append(f"the readings scatter or step by {1e3 * max(noise, step):.1f} mK; 5.2.5 asks for 2 mK.")
    if periods.fall_after * periods.n_prime > LEAKY * (t_m - t_i):
        periods.remarks.append(
            "the vessel cools so fast that the bomb still gives off heat at the maximum. The result is low unless "
            "the calibration's trace is like this one."
        )
    if count := int((spiked < n + SHORT_PERIOD).sum()):
        periods.remarks.append(f"{count} spike{'s were' if count > 1 else ' was'} left out of the trace.")
    every = math.ceil(used.sum() / SHOWN_POINTS)
    periods.shown = list(
        zip(time[used][::every].tolist(), (origin + value[used][::every]).round(5).tolist(), strict=True)
    )
    return periods


def _readings(time: Floats, temperature: Floats) -> tuple[Floats, Floats]:
    """Those that can matter, and of a faster logger their means over each second."""
    kept = np.isfinite(temperature) & (time >= -PERIOD - 1e-6) & (time <= LONGEST_CHIEF + PERIOD)
    time = time[kept]
    temperature = temperature[kept]
    _, second, count = np.unique(np.ceil(time - 1e-6), return_inverse=True, return_counts=True)
    return np.bincount(second, time) / count, np.bincount(second, temperature) / count


def _calm_until(time: Floats, value: Floats) -> float:
    """An operator's word of the ignition comes a little late, so the line leaves out a logger's last seconds.

    Where readings are few, it leaves out only those of the last minute in which the water was already warming.
    """
    if (time < -LATE).sum() >= 30:
        return -LATE
    end = time.searchsorted(0, "right")
    for first in range(max(4, int(time.searchsorted(-LONGEST_GAP))), end):
        above = value[first:end] - np.polyval(np.polyfit(time[:first], value[:first], 1), time[first:end])
        if above.min() > 3 * _scatter(time[:first], value[:first]) + PRECISION and above[-1] > LEAST_RISE / 4:
            return float(time[first - 1])
    return 0.0


def _scatter(time: Floats, value: Floats) -> float:
    """From each reading's distance to the chord of its neighbours, which no slow change affects."""
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    distance = np.abs(value[1:-1] - value[:-2] * (1 - share) - value[2:] * share)
    distance = np.sort(distance / np.sqrt(1 + share**2 + (1 - share) ** 2))
    return float(np.sqrt(np.square(distance[: math.ceil(0.97 * len(distance))]).mean())) * 1.08  # 3 % may be spikes


def _step(value: Floats) -> float:
    """The logger's resolution, if readings repeat and so show it."""
    levels = np.unique(value)
    if not 1 < len(levels) < 0.9 * len(value):
        return 0.0
    if (least := float(np.diff(levels).min())) <= PRECISION:
        return least
    # Sparse readings of a flat trace and then a steep one skip most levels, but all lie on the same grid.
    grids = least / np.arange(1, round(least / PRECISION) + 1)[:1000]
    counts = np.diff(levels) / grids[:, None]
    return float(grids[np.abs(counts - counts.round()).max(axis=1) < 0.05].max(initial=0.0))


def _spikes(time: Floats, value: Floats, noise: float) -> Bools:
    """Readings far from the median of five, such as the firing current causes. A steady rise has none."""
    spikes = np.zeros(len(time), bool)
    if len(time) >= 5:
        away = np.abs(value[2:-2] - np.median(sliding_window_view(value, 5), axis=1))
        spikes[2:-2] = (away > 8 * noise + 0.015) & (time[4:] - time[:-4] <= 60)
    return spikes


def _chief_period(
    lines: Lines, time: Floats, excess: Floats, noise: float, rise: float, fastest_drift: float
) -> tuple[float, float, float, bool]:
    """Its length, the temperature at its end, the slope after it, and whether it ends in a maximum.

    Where the water goes on warming, from a warmer jacket or from the stirrer, the maximum is sought above that drift.
    """
    interval = float(np.median(np.diff(time[time <= RISES_WITHIN])))
    half = min(WIDEST, interval / 2 * (noise / (5e-5 * rise)) ** 2)
    smooth, _, _ = lines.fit(time - half, time + half, time)
    _, late, error = lines.fit(time + np.minimum(PERIOD, time[-1] - time) / 3, time + PERIOD, time)
    error = noise * np.where(np.isfinite(error), error, np.nan)
    tilt = np.maximum(0.0, late + 2 * error + SETTLED * rise)
    # Warmer water cannot gain heat faster than it did before, unless the bomb is still giving some off.
    possible = (time > 0) & (time <= time[-1] - LEAST_FINAL) & (excess > rise / 2)
    possible &= late <= fastest_drift + 3 * error + 10 * SETTLED * rise
    possible[:-1] &= np.diff(smooth) <= tilt[:-1] * np.diff(time) + 1e-12
    for index in possible.nonzero()[0].tolist():
        n = float(time[index])
        after = slice(index, time.searchsorted(n + PERIOD - half, "right"))
        if (smooth[after] - smooth[index] - tilt[index] * (time[after] - n)).max() <= 1e-12:
            return n, float(smooth[index]), lines.one(n, n + PERIOD, n)[1], bool(late[index] < -error[index])
    if time[-1] >= LONGEST_CHIEF + SHORT_PERIOD:
        raise InputError("there is no final period: the temperature has not settled 40 min after ignition.")
    raise Unfinished(
        f"there is no final period: the trace ends {time[-1]:.0f} s after ignition, before the temperature has "
        "passed its maximum by 2 min. Record for 5 min after the maximum."
    )


def _crossing(time: Floats, value: Floats, level: float) -> float:
    index = max(1, int(((time > 0) & (value >= level)).argmax()))
    return max(0.0, float(np.interp(level, value[index - 1 : index + 1], time[index - 1 : index + 1])))


def _jumps(time: Floats, value: Floats, periods: Periods, noise: float) -> Iterator[tuple[float, float]]:
    """When and by how much. Once most of the heat is out, the water warms ever more slowly."""
    changes = np.diff(value)
    steps = np.diff(time)
    least = 8 * noise + 2 * PRECISION
    for at in ((np.abs(changes) > least) & (time[:-1] > periods.n_prime) & (time[:-1] < periods.n)).nonzero()[0]:
        before = slice(max(0, min(at - 1, time.searchsorted(time[at] - 60))), at)
        fastest = (changes[before] / steps[before]).max(initial=0.0)
        if not -least - abs(periods.fall_after) * steps[at] < changes[at] < least + 2 * fastest * steps[at]:
            yield float(time[at + 1]), float(changes[at])


def _breaches(time: Floats, value: Floats, periods: Periods, noise: float, flickers: bool) -> Iterator[str]:
    if time[0] > -SHORT_PERIOD:
        yield f"the preliminary period lasts {-time[0]:.0f} s, and must last 5 min (5.5)."
    if periods.final < SHORT_PERIOD:
        yield f"the final period lasts {periods.final:.0f} s, and must last 5 min (5.5)."
    gaps = np.diff(time) * (time[:-1] < periods.n + SHORT_PERIOD)
    if gaps.max() > LONGEST_GAP:
        yield f"there is no reading for {gaps.max():.0f} s, from {time[gaps.argmax()]:.0f} s after ignition (5.5)."
    if jump := next(_jumps(time, value, periods, noise), None):
        yield f"the reading jumps by {1e3 * jump[1]:.0f} mK, {jump[0]:.0f} s after ignition. Check the thermometer."
    final = (time >= periods.n) & (time <= periods.n + PERIOD)
    time = time[final]
    value = value[final]
    if flickers and len(value) >= 60 and not np.ptp(value[len(value) // 2 :]):
        yield "the reading does not change at all in the final period. The thermometer seems to be stuck."
    elif len(time) > 2:
        bend = float((value - np.polyval(np.polyfit(time, value, 1), time)).std())
        if bend > 3 * noise + PRECISION + 2 * BEND * abs(periods.fall_after) * PERIOD:
            yield f"the final period departs from a straight line by {1e3 * bend:.0f} mK. Check stirrer and jacket."
