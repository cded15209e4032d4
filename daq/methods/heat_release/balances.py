"""Holds the heat release against the duct's temperature and against the carbon dioxide, tick by tick.

Each balance gives the heat release that the other measurement points to, or NaN while the two agree.
"""

import math
from dataclasses import dataclass, field

from daq.methods.flow.trends import Mean

HEAT_CAPACITY = 1010.0  # J/(kg K), of the exhaust
HEAT_PER_SHARE = 14.3e6  # J per kg of exhaust, for each mole fraction of oxygen that is consumed
CARBON_PER_OXYGEN = (0.3, 1.4)  # moles; methane gives 0.5, and cellulose and carbon 1
USUAL_CARBON = 0.65
USUAL_CONVECTION = 0.6  # the share of a fire's heat that the gas carries to the probes
CONVECTION = (0.08, 0.7)  # the least that any duct has, and the most that is expected of it later in a run
ALL_HEAT = 1.25  # the gas cannot carry more than the fire gives; the rest is for the uncertainty of both
SMOOTH = 5.0  # seconds
SLOW = 20.0
WALLS_KEEP = 0.5  # of the most that the gas has carried: so much may come from hot walls, however long the fire is out
WALLS_COOL = 60.0  # seconds, the time constant with which the rest dies away at the slowest


@dataclass(slots=True)
class Lasting:
    """A condition that counts once it has held for some time, so that sensors of different speed can catch up."""

    seconds: float = 0.0
    active: bool = False

    def add(self, holds: bool, period: float, needed: float) -> bool:
        if holds:
            self.seconds = min(needed, self.seconds + period)
        else:
            self.seconds = max(0.0, self.seconds - 2 * period)
        self.active = self.seconds >= needed or (self.active and self.seconds > 0)
        return self.active


@dataclass(slots=True)
class DuctHotter:
    """The gas carries more heat than the fire has ever given in this run. Hot walls cannot do that."""

    rate: Mean = field(default_factory=Mean)
    carried: Mean = field(default_factory=Mean)
    highest_rate: float = 0.0
    unexplained: float = 0.0
    """The most heat that was carried in contradiction. The doubt stands until the rate has caught up with it."""
    lasting: Lasting = field(default_factory=Lasting)

    def add(self, rate: float, flow: float, rise: float, margin: float, period: float) -> float:
        carried = self.carried.add(flow * HEAT_CAPACITY * rise, period, SMOOTH)
        seen = self.rate.add(rate, period, SMOOTH)
        if math.isnan(rate):
            seen = carried  # the fire's peak may lie in the gap
        if seen > self.highest_rate:
            self.highest_rate = seen
        most = ALL_HEAT * self.highest_rate
        contradicts = carried > most + margin * HEAT_CAPACITY * abs(flow)
        if self.lasting.add(contradicts, period, 10.0) and carried > self.unexplained:
            self.unexplained = carried
        if self.unexplained <= most:
            self.unexplained = 0.0
            return math.nan
        return carried / USUAL_CONVECTION


@dataclass(slots=True)
class DuctStaysHot:
    """The rate has fallen, and the duct has not cooled as it must: the analysers may be drawing room air."""

    rate: Mean = field(default_factory=Mean)
    carried: Mean = field(default_factory=Mean)
    highest: float = 0.0
    """The most heat that the gas has carried and the rate has explained."""
    flow_then: float = 0.0
    fading: float = 0.0
    """The same, dying away."""
    standing: bool = False
    """The doubt stands until the rate explains the duct's heat again."""
    lasting: Lasting = field(default_factory=Lasting)

    def add(self, rate: float, flow: float, rise: float, margin: float, period: float) -> float:
        if not (flow > 0 and math.isfinite(rise)):
            return math.nan
        carried = self.carried.add(flow * HEAT_CAPACITY * rise, period, SMOOTH)
        from_fire = ALL_HEAT * self.rate.add(rate, period, SMOOTH)
        if math.isnan(rate):
            from_fire = carried  # a fire may burn in the gap
        self._remember(min(carried, from_fire), flow, period)
        allowance = margin * HEAT_CAPACITY * flow
        contradicts = carried > from_fire + self._from_walls(flow) + allowance
        if self.lasting.add(contradicts and self.highest > allowance, period, 20.0):
            self.standing = True
        elif from_fire > max(carried, allowance):
            self.standing = False
        return max(0.0, carried) / USUAL_CONVECTION if self.standing else math.nan

    def _remember(self, explained: float, flow: float, period: float) -> None:
        self.fading = max(explained, self.fading * math.exp(-period / WALLS_COOL))
        if explained > self.highest:
            self.highest = explained
            self.flow_then = flow

    def _from_walls(self, flow: float) -> float:
        """A faster fan takes more from them, at most in proportion."""
        stored = WALLS_KEEP * self.highest + (1 - WALLS_KEEP) * self.fading
        return stored * max(1.0, flow / (self.flow_then or flow))


@dataclass(slots=True)
class DuctCooler:
    """The duct has cooled to half of what this run's fire has made it so far, or has never warmed."""

    possible: Mean = field(default_factory=Mean)
    """The rise of temperature if the gas carried all of the heat."""
    rise: Mean = field(default_factory=Mean)
    slow_rise: Mean = field(default_factory=Mean)
    all_possible: float = 0.0
    all_rise: float = 0.0
    lasting: Lasting = field(default_factory=Lasting)

    def add(self, rate: float, flow: float, rise: float, margin: float, period: float) -> float:
        if not (flow > 0 and math.isfinite(rate + rise)):
            return math.nan
        possible = self.possible.add(rate / (flow * HEAT_CAPACITY), period, SMOOTH)
        slow_rise = self.slow_rise.add(rise, period, SLOW)
        rise = self.rise.add(rise, period, SMOOTH)
        if not self.lasting.active:
            self.all_possible += possible
            self.all_rise += rise
        convection = min(CONVECTION[1], self.all_rise / self.all_possible) if self.all_possible > 0 else 0.0
        expected = max(convection, 2 * CONVECTION[0]) * possible
        still_warming = rise - slow_rise > 0.02 * expected
        contradicts = rise < expected / 2 and expected - rise > margin and not still_warming
        if not self.lasting.add(contradicts, period, 20.0):
            return math.nan
        return flow * HEAT_CAPACITY * max(0.0, rise) / USUAL_CONVECTION


@dataclass(slots=True)
class Carbon:
    """The CO2 and CO that are made, against the oxygen that is consumed. Both are mole fractions."""

    consumed: Mean = field(default_factory=Mean)
    made: Mean = field(default_factory=Mean)
    lasting: Lasting = field(default_factory=Lasting)
    judged: bool = False
    """Whether there was ever enough of either to tell."""

    def add(self, consumed: float, made: float, flow: float, margin: float, period: float) -> float:
        if not math.isfinite(consumed + made + flow):
            return math.nan
        consumed = self.consumed.add(consumed, period, SMOOTH)
        made = self.made.add(made, period, SMOOTH)
        least, most = sorted(share * consumed for share in CARBON_PER_OXYGEN)
        self.judged |= least > margin
        if not self.lasting.add(not least - margin <= made <= most + margin, period, 30.0):
            return math.nan
        return heat_by_carbon(made, flow)


def heat_by_carbon(made: float, flow: float) -> float:
    """A rough heat release in W, from the mole fraction of CO2 that a fire has made."""
    return made / USUAL_CARBON * HEAT_PER_SHARE * flow
