"""Fluctuation (5.1.1) and steadiness (5.1.2) over 10 s of ticks, and the readings of a point that is being taken."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from daq.methods.valve import limits
from daq.methods.valve.points import QUANTITIES, Point, Reading
from daq.stations import State
from drivers.clock import micros
from drivers.quality import Floats

PARTS = 5  # steadiness is judged on means over a fifth of the window, since single samples may fluctuate far more
MEASURED = (*QUANTITIES, "temperature")
WIDEST = 0.12  # the largest range that Table 6 ever allows
MOST_RESTARTS = 2  # of a first reading wider than that, which has caught the flow as it was being set
GOLDEN = (math.sqrt(5) - 1) / 2


def window_ticks(period: float) -> int:
    return PARTS * math.ceil(limits.STEADY_FOR / PARTS / period - 1e-9)


def judge(windows: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the fluctuation (C.2.3) and the variation of each window, which is the last axis."""
    parts = windows.reshape(*windows.shape[:-1], PARTS, -1)
    means = parts.cumsum(axis=-1)[..., -1] / parts.shape[-1]
    mean = means.cumsum(axis=-1)[..., -1] / PARTS
    size = np.maximum(np.abs(mean), 1e-12)
    farthest = np.maximum(windows.max(axis=-1) - mean, mean - windows.min(axis=-1))
    return mean, np.maximum(farthest, 0.0) / size, np.ptp(means, axis=-1) / size


class Recent(State):
    """The last ticks of flow, dp and upstream pressure."""

    values: list[list[float]] = Field(default_factory=list)

    def follow(self, values: Floats, size: int) -> tuple[Floats, Floats]:
        """Per tick, each quantity's fluctuation and the largest variation. NaN until a whole window is there."""
        before = np.array(self.values)
        if before.shape != (len(values), size - 1):
            before = np.full((len(values), size - 1), np.nan)
        joined = np.hstack((before, values))
        self.values = joined[:, 1 - size :].tolist()
        _, fluctuation, variation = judge(sliding_window_view(joined, size, axis=1))
        return fluctuation, variation.max(axis=0)


class Abandoned(Exception):
    """A point cannot be taken. The message says why."""


class Capture(State):
    """A point that is being taken."""

    point: Point
    after: int
    """The reading under way takes the ticks after this moment."""
    ticks: list[list[float]] = Field(default_factory=list)
    """Each with the values of `MEASURED`, and then their standard uncertainties."""
    missed: int = 0
    restarts: int = 0

    def take(self, time: int, tick: list[float] | None, size: int) -> bool:
        """Take in one tick, or None for one that is not sound. Returns whether the point is complete."""
        if time <= self.after:
            return False
        if tick is None:
            self.missed += 1
            if self.missed > size:
                raise Abandoned("an instrument gave no sound value for 10 s. See the alarms.")
            return False
        self.ticks.append(tick)
        if len(self.ticks) < size:
            return False
        reading = self._reading(size)
        if not self.point.readings and (reading.variation or 0.0) > WIDEST and self.restarts < MOST_RESTARTS:
            self.restarts = self.restarts + 1
            self.ticks = []
            return False
        self.point.readings.append(reading)
        count = len(self.point.readings)
        hopeless = count >= 3 and max(map(self.point.departure, QUANTITIES)) > WIDEST
        if (
            hopeless
            or count >= limits.MOST_READINGS
            or (count in (1, *limits.REPEATED) and not self.point.unsteadiness())
        ):
            return True
        # 5.1.3 wants random intervals over 10 s. These never repeat, and a replay gives them again.
        self.after = time + micros(11 + 5 * (count * GOLDEN % 1))
        self.ticks = []
        self.missed = 0
        return False

    def _reading(self, size: int) -> Reading:
        means, fluctuations, variations = (part.tolist() for part in judge(np.array(self.ticks[-size:]).T))
        flow, dp, upstream, temperature = means[:4]
        if flow <= 0 or dp <= 0:
            raise Abandoned("the flow or the pressure loss is not above zero. Check the pump and the tappings.")
        if not 273.15 < temperature < 373.15:
            raise Abandoned(f"the water reads {temperature - 273.15:.1f} degC. Check the thermometer.")
        sizes = (flow, dp, max(abs(upstream), 1.0), 1.0)
        return Reading(
            flow=flow,
            dp=dp,
            upstream=upstream,
            temperature=temperature,
            fluctuation=dict(zip(QUANTITIES, fluctuations, strict=False)),
            variation=max(variations[:3]),
            accuracy={
                name: round(2 * u / size, 6) for name, u, size in zip(MEASURED, means[4:], sizes, strict=True) if u > 0
            },
        )
