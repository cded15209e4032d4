"""The tests a to d of 5.3: the loss at given flows, or the flow at given losses, with no claim to a coefficient."""

import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from daq.methods.valve import limits
from daq.methods.valve.results import HOUR, Determined, OpeningResult, PointResult
from daq.methods.valve.settings import ValveSetup
from daq.physics.valve import BAR

NAMES = {
    "a": "the pressure loss at a given flow",
    "b": "the pressure loss over a range of flows",
    "c": "the flow at a given pressure loss",
    "d": "the flow over a range of pressure losses",
    "e": "the coefficients in turbulent flow",
}
WIDEST_STEP = 1.5  # in flow, between the two points that a value is interpolated from


def determine(setup: ValveSetup, opening: OpeningResult, rows: Sequence[PointResult], flows: int) -> Iterator[str]:
    """Fills in `opening.determined`, and gives each rule that is broken."""
    if setup.mode in ("b", "d") and flows < limits.MIN_FLOWS:
        yield f"a range needs at least three different flows, and has {flows}."
    if not opening.uncertainty:
        return
    by_flow = bool(setup.given_flow)
    wanted = [flow * HOUR for flow in setup.given_flow] or [loss / BAR for loss in setup.given_loss]
    u_flow = opening.uncertainty.flow_percent
    u_loss = opening.uncertainty.dp_percent
    for given in wanted:
        found = _loss_at(given, rows) if by_flow else _flow_at(given, rows)
        if found is None:
            unit = "m3/h" if by_flow else "bar"
            yield f"no point is within 2 % of {given:.4g} {unit}, and no two lie close enough on either side (5.3)."
        elif by_flow:
            opening.determined.append(Determined(given, found, math.hypot(u_loss, 2 * u_flow)))
        else:
            opening.determined.append(Determined(found, given, math.hypot(u_flow, u_loss / 2)))


def _loss_at(flow: float, rows: Sequence[PointResult]) -> float | None:
    return _read_off(flow, [(row.flow, row.dp_valve or 0.0) for row in rows], 2.0, WIDEST_STEP)


def _flow_at(loss: float, rows: Sequence[PointResult]) -> float | None:
    return _read_off(loss, [(row.dp_valve or 0.0, row.flow) for row in rows], 0.5, WIDEST_STEP**2)


def _read_off(x: float, points: list[tuple[float, float]], power: float, widest: float) -> float | None:
    """From the points that meet `x` within the instruments' accuracy, or else between its neighbours.

    The square law only bridges those 2 %, since a check valve or a slow flow does not follow it.
    """
    if near := [y * (x / at) ** power for at, y in points if abs(at / x - 1) <= limits.ACCURACY]:
        return statistics.fmean(near)
    below = max((point for point in points if point[0] < x), default=None)
    above = min((point for point in points if point[0] > x), default=None)
    if not below or not above or above[0] / below[0] > widest:
        return None
    xs, ys = np.log([below, above]).T
    return float(np.exp(np.interp(math.log(x), xs, ys)))
