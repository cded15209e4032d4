"""Running means, and what a fan does to them."""

import math
from dataclasses import dataclass


def weight(period: float, time_constant: float) -> float:
    """Of the newest value in a running mean."""
    return -math.expm1(-period / time_constant)


def follow(mean: float, value: float, weight: float) -> float:
    """The next running mean. It starts from NaN."""
    if math.isnan(mean):
        return value
    return mean + (value - mean) * weight


def beyond_fan(flow_change: float, density_change: float) -> float:
    """The part of a relative change of mass flow that a fan at one setting cannot make.

    As the gas warms, a fan holds its mass flow, its volume flow, or something between.

    >>> beyond_fan(-0.125, -0.25), beyond_fan(-0.5, -0.25), beyond_fan(0.125, -0.25)
    (0.0, -0.25, 0.125)
    """
    lowest = min(0.0, density_change)
    highest = max(0.0, density_change)
    return flow_change - min(max(flow_change, lowest), highest)


@dataclass(slots=True)
class Mean:
    """A plain mean at first, which then forgets with a time constant."""

    value: float = math.nan
    seconds: float = 0.0

    def add(self, value: float, period: float, time_constant: float) -> float:
        """Passes over a missing value. Returns the mean."""
        if math.isfinite(value):
            self.seconds += period
            share = max(period / self.seconds, weight(period, time_constant))
            self.value = follow(self.value, value, share)
        return self.value

    def clear(self) -> None:
        self.value = math.nan
        self.seconds = 0.0


@dataclass(slots=True)
class Excursion:
    """A signal that a fire raises above its baseline, such as the duct's temperature."""

    highest: float = 0.0

    def is_over(self, rise: float, resolution: float, share: float) -> bool:
        """Whether it has clearly risen, and is back within `resolution`, or within `share` of its highest rise."""
        if rise > self.highest:
            self.highest = rise
        return self.highest > 4 * resolution and abs(rise) < max(resolution, share * self.highest)
