"""When a signal answers a step: the times at which it has covered a share of its change."""

import statistics
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LEVEL = 15.0  # seconds over which the levels before and after a step are taken
LONGEST = 150.0  # seconds after a step by which an analyser must have settled


@dataclass(frozen=True)
class Answer:
    half: float
    """The time at 50 %."""
    rise: float
    """From 10 to 90 %."""
    change: float


@dataclass(frozen=True)
class Delay:
    """In seconds. All but `steps` are None where no step was answered clearly."""

    steps: int
    delay: float | None = None
    spread: float | None = None
    rise: float | None = None


def estimate_delay(time: Floats, signal: Floats, steps: list[tuple[float, float]]) -> Delay:
    """From each step's half to the signal's, as the median over the steps, which are as `find_steps` gives them."""
    ends = [*(before for before, _ in steps[1:]), float(time[-1])]
    lags = []
    rises = []
    for (before, half), end in zip(steps, ends, strict=True):
        until = min(end, half + LONGEST)
        if until - half >= 2 * LEVEL and (step := answer(time, signal, before, until)):
            lags.append(step.half - half)
            rises.append(step.rise)
    if not lags:
        return Delay(0)
    spread = max(lags) - min(lags) if len(lags) > 1 else None
    return Delay(len(lags), statistics.median(lags), spread, statistics.median(rises))


def answer(time: Floats, signal: Floats, step: float, until: float) -> Answer | None:
    """How `signal` goes from its level before `step` to the one before `until`. None if that is no clear step.

    A first-order lag of 4 s behind a dead time of 10 s is halfway after 10 + 4 ln 2 s, and rises in 4 ln 9 s:

    >>> time = np.arange(-30, 90, 0.1)
    >>> found = answer(time, 1 - np.exp(-np.maximum(time - 10, 0) / 4), 0, 90)
    >>> round(found.half, 1), round(found.rise, 1)
    (12.8, 8.8)
    """
    kept = np.isfinite(signal) & (time >= step - LEVEL) & (time <= until)
    time = time[kept]
    signal = signal[kept]
    before = signal[time < step]
    after = signal[time > until - LEVEL]
    if min(len(before), len(after)) < 3:
        return None
    change = float(np.median(after) - np.median(before))
    if abs(change) <= 8 * max(before.std(), after.std()):
        return None
    share = (signal - np.median(before)) / change
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(share, 1, "edge"), 3), axis=1)  # no spikes
    middle = int(np.argmax(smooth >= 0.5))
    low = np.flatnonzero(smooth[:middle] < 0.1)
    high = middle + np.flatnonzero(smooth[middle:] >= 0.9)
    if not len(low) or not len(high) or time[middle] - time[middle - 1] > 3 * np.median(np.diff(time)):
        return None

    def crossing(level: float, index: int) -> float:
        return float(np.interp(level, smooth[index - 1 : index + 1], time[index - 1 : index + 1]))

    return Answer(crossing(0.5, middle), crossing(0.9, high[0]) - crossing(0.1, low[-1] + 1), change)


def find_steps(time: Floats, signal: Floats) -> list[tuple[float, float]]:
    """The moment just before each jump of a signal, and the moment at which it is halfway.

    A jump is over within `LEVEL`, and is at least a twentieth of the signal's range.

    >>> time = np.arange(200.0)
    >>> [half for _, half in find_steps(time, 1.0 * ((time > 50) & (time <= 120)))]
    [50.5, 120.5]
    """
    kept = np.isfinite(signal)
    time = time[kept]
    signal = signal[kept]
    if len(time) < 8:
        return []
    area = np.concatenate(([0.0], signal.cumsum()))
    first = time.searchsorted(time - LEVEL)
    last = time.searchsorted(time + LEVEL)
    here = np.arange(len(time))
    jump = np.abs((area[last] - area[here]) / (last - here) - (area[here] - area[first]) / np.maximum(here - first, 1))
    jump[here - first < 3] = 0
    least = 0.05 * float(np.ptp(np.percentile(signal, [1, 99])))
    steps = []
    while jump.max() > least:
        moment = float(time[jump.argmax()])
        jump[np.abs(time - moment) <= 2 * LEVEL] = 0
        if found := answer(time, signal, moment - LEVEL / 2, moment + 2 * LEVEL):
            steps.append((found.half - LEVEL / 2, found.half))
    return sorted(steps)
