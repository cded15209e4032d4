"""The empty tubes' loss (5.2): a series of points, fitted so that it can be subtracted at any flow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from daq.methods.valve import limits
from daq.methods.valve.points import Point, different_flows
from daq.physics import valve
from drivers.quality import Bools, Floats

MARGIN = 0.1  # the share by which a flow may lie outside the series
EXPONENTS = (-0.5, 0.2)  # turbulent friction gives -0.25 in a smooth tube and 0 in a rough one
MOST_SCATTER = 0.05


@dataclass(frozen=True)
class TubeLaw:
    """zeta = factor Re^exponent. In this form it also holds at another water temperature."""

    factor: float
    exponent: float
    scatter: float
    """The points' relative standard deviation about the law."""
    uncertainty: float
    """Relative and expanded."""
    flows: tuple[float, float]
    diameter: float
    points: Sequence[Point]

    def loss(self, flow: ArrayLike, temperature: ArrayLike) -> Floats:
        zeta = self.factor * valve.reynolds(flow, self.diameter, temperature) ** self.exponent
        return np.asarray(zeta * valve.dynamic_pressure(flow, self.diameter, temperature))

    def covers(self, flow: ArrayLike, loss: ArrayLike, total: ArrayLike) -> Bools:
        """Whether the law may be used: near its series, or where the tubes' loss is lost in the total's accuracy."""
        near = np.greater(flow, self.flows[0] * (1 - MARGIN)) & np.less(flow, self.flows[1] * (1 + MARGIN))
        return np.asarray(near | np.less(loss, np.multiply(total, limits.ACCURACY)))

    def breaches(self) -> Iterator[str]:
        for point in self.points:
            zeta = point.mean("dp") / point.dynamic_pressure(self.diameter)
            yield from (f"Tube point {point.number}: {breach}" for breach in point.breaches(zeta))
        if not EXPONENTS[0] <= self.exponent <= EXPONENTS[1]:
            yield (
                f"The tubes' loss grows with the flow to the power {2 + self.exponent:.2f}, which is not turbulent "
                "friction. Purge the air and zero the transducer, then measure the tubes again (5.2)."
            )
        if self.scatter > MOST_SCATTER:
            yield f"The tube points scatter by {100 * self.scatter:.1f} % about their fit. Measure them again (5.2)."


def fit_tubes(points: Sequence[Point], diameter: float) -> TubeLaw | None:
    """Least squares in logarithms. None with fewer than three flows."""
    if different_flows(points) < limits.MIN_FLOWS:
        return None
    x = np.log([point.reynolds(diameter) for point in points])
    y = np.log([point.mean("dp") / point.dynamic_pressure(diameter) for point in points])
    exponent = float(np.clip(np.polyfit(x, y, 1)[0], -10, 10))  # so that a senseless series cannot overflow
    intercept = float(np.mean(y - exponent * x))
    scatter = math.sqrt(np.square(y - intercept - exponent * x).sum() / (len(points) - 2))
    uncertainty = math.hypot(max(point.uncertainty("dp") for point in points), 2 * scatter)
    flows = [point.mean("flow") for point in points]
    return TubeLaw(math.exp(intercept), exponent, scatter, uncertainty, (min(flows), max(flows)), diameter, points)
