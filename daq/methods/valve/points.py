"""Operating points as they were measured, and the rules of clauses 4 and 5.1 on them. SI units."""

import math
import statistics
from collections.abc import Iterable, Iterator

from pydantic import Field

from daq.methods.valve import limits
from daq.methods.valve.limits import exceeds
from daq.physics import valve
from daq.stations import State

QUANTITIES = {"flow": "flow", "dp": "pressure loss", "upstream": "upstream pressure"}


class Reading(State):
    """The means over one reading's time."""

    flow: float
    dp: float
    temperature: float
    upstream: float | None = None
    dp_tubes: float | None = None
    """Where the tubes' loss was measured at this very flow."""
    fluctuation: dict[str, float] = Field(default_factory=dict)
    """By quantity, the farthest sample's relative distance from the mean. A file's readings have none."""
    variation: float | None = None
    """The largest relative change of a quantity's mean within the reading."""
    accuracy: dict[str, float] = Field(default_factory=dict)
    """The instruments' expanded uncertainties where they are known: relative, but in K for the temperature."""


class Point(State):
    """One flow: a single reading, or the repeated readings of 5.1.3."""

    number: int
    opening: float | None = None
    readings: list[Reading]

    def values(self, quantity: str) -> list[float]:
        return [value for reading in self.readings if (value := getattr(reading, quantity)) is not None]

    def mean(self, quantity: str) -> float:
        """NaN for a quantity that was not measured."""
        return statistics.fmean(self.values(quantity) or [math.nan])

    def departure(self, quantity: str) -> float:
        """The farthest reading's relative distance from the mean, which is how C.3 applies Table 6."""
        mean = self.mean(quantity)
        return max((abs(value - mean) / abs(mean) for value in self.values(quantity) if mean), default=0.0)

    def fluctuation(self, quantity: str) -> float | None:
        return max((r.fluctuation[quantity] for r in self.readings if quantity in r.fluctuation), default=None)

    def accuracy(self, quantity: str) -> float | None:
        return max((r.accuracy[quantity] for r in self.readings if quantity in r.accuracy), default=None)

    def uncertainty(self, quantity: str) -> float:
        """Relative and expanded: the instrument's, or else the limit of 4.5, with the readings' own scatter (C.1)."""
        values = self.values(quantity)
        random = statistics.stdev(values) / math.sqrt(len(values)) / self.mean(quantity) if len(values) > 1 else 0.0
        return math.hypot(self.accuracy(quantity) or limits.ACCURACY, 2 * random)

    def dynamic_pressure(self, diameter: float) -> float:
        return float(valve.dynamic_pressure(self.mean("flow"), diameter, self.mean("temperature")))

    def reynolds(self, diameter: float) -> float:
        return float(valve.reynolds(self.mean("flow"), diameter, self.mean("temperature")))

    def unsteadiness(self) -> str | None:
        """Why the readings so far do not make a point, if they do not."""
        count = len(self.readings)
        variation = self.readings[0].variation
        if count == 1:
            if variation is None or not exceeds(variation, limits.STEADY):
                return None
            return f"it varied by {100 * variation:.1f} % in 10 s, over the limit of 1.2 % for one reading (5.1.2)."
        if (limit := limits.repeated_limit(count)) is None:
            return f"it has {count} readings, and repeated readings must be at least 3 (5.1.3)."
        worst = max(QUANTITIES, key=self.departure)
        if not exceeds(self.departure(worst), limit):
            return None
        return (
            f"the {QUANTITIES[worst]} of {count} readings lies up to {100 * self.departure(worst):.1f} % from its "
            f"mean, over the limit of {100 * limit:g} % (Table 6)."
        )

    def breaches(self, zeta: float) -> Iterator[str]:
        """Each rule on the measurement itself that this point breaks."""
        coldest, warmest = limits.TEMPERATURE
        for temperature in self.values("temperature"):
            if exceeds(coldest, temperature) or exceeds(temperature, warmest):
                yield f"the water temperature is {temperature - 273.15:.1f} degC, outside 5 to 40 degC (4.6)."
                break
        if unsteady := self.unsteadiness():
            yield f"not steady: {unsteady}"
        for quantity, name in QUANTITIES.items():
            limit, table = (limits.zeta_class(zeta).dp_fluctuation, 4) if quantity == "dp" else (limits.FLUCTUATION, 5)
            if exceeds(found := self.fluctuation(quantity) or 0.0, limit):
                yield (
                    f"the {name} fluctuates by {100 * found:.1f} %, over the limit of {100 * limit:g} % "
                    f"(Table {table}). Damp the signal."
                )
            if exceeds(found := self.accuracy(quantity) or 0.0, limits.ACCURACY):
                yield f"the accuracy of the {name} is {100 * found:.1f} % of the reading, over the limit of 2 % (4.5)."
        if exceeds(found := self.accuracy("temperature") or 0.0, limits.TEMPERATURE_ACCURACY):
            yield f"the accuracy of the temperature is {found:.1f} K, over the limit of 1 K (4.5)."


def different_flows(points: Iterable[Point]) -> int:
    """Flows closer than the accuracy asked of the meter count as one."""
    count = 0
    last = 0.0
    for flow in sorted(point.mean("flow") for point in points):
        if flow > last * (1 + limits.ACCURACY):
            count = count + 1
            last = flow
    return count
