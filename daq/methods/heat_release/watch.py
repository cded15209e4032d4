"""The calorimeter checks itself during a run: which rules contradict its rate, and by how much."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daq.methods.heat_release import reasons
from daq.methods.heat_release.balances import Carbon, DuctCooler, DuctHotter, DuctStaysHot, Lasting
from daq.methods.heat_release.baseline import Baseline
from daq.methods.heat_release.closing import Closing
from daq.methods.heat_release.readings import Reading
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.physics.air import ROOM
from daq.stations import Reason
from drivers.quality import Bools, Floats

COLDER_THAN_ANY_AIR = 30.0  # K below the room; a hall may draw in winter air that the room's sensor does not see
BRIEF = 10.0  # seconds


class Seen(NamedTuple):
    """Over a block of ticks."""

    active: dict[Reason, Bools]
    """The rules that hold at some tick."""
    widening: Floats
    """The standard uncertainty in W with which twice the uncertainty reaches what the other measurements point to."""
    reads_low: Bools
    """Where they point to a higher rate."""
    closing_heat: Floats
    closing_share: Floats
    """The closing check's standard uncertainties: in J from the gases, and relative from the flow."""

    def where(self, *rules: Reason) -> Bools:
        found = np.zeros(len(self.widening), bool)
        for rule in rules:
            if rule in self.active:
                found |= self.active[rule]
        return found


@dataclass(slots=True)
class Watch:
    duct: float = math.nan
    room: float = math.nan
    """The temperatures of the baseline, or else the run's first."""
    varies: bool = False
    """Whether the duct's temperature is measured, and is no constant of the station before."""
    warmed: bool = False
    """Whether the duct has warmed enough to hold the rate against."""
    sampled: bool = True
    """Whether the sample flow has had a reading throughout."""
    hotter: DuctHotter = field(default_factory=DuctHotter)
    stays_hot: DuctStaysHot = field(default_factory=DuctStaysHot)
    cooler: DuctCooler = field(default_factory=DuctCooler)
    carbon: Carbon = field(default_factory=Carbon)
    cold: Lasting = field(default_factory=Lasting)
    bright: Lasting = field(default_factory=Lasting)
    closing: Closing = field(default_factory=Closing)

    def follow(self, block: list[Reading], baseline: Baseline, settings: HeatReleaseSettings, period: float) -> Seen:
        active: dict[Reason, Bools] = {}
        sizes = []
        co2_noise = baseline.levels["co2"].noise if "co2" in baseline.levels else 0.0
        for index, now in enumerate(block):
            self._find_start(now, baseline)
            others = self._other_rates(now, baseline, settings, period)
            gaps = [other - now.rate for other in others.values() if math.isfinite(now.rate)]
            holding = list(others)
            if self.bright.add(0 < settings.doubt.light < now.light - 1, period, BRIEF):
                holding.append(reasons.BRIGHT)
            for reason in holding:
                active.setdefault(reason, np.zeros(len(block), bool))[index] = True
            self.closing.add(now, now.duct - self.duct, co2_noise, period)
            sizes.append((max(gaps, key=abs, default=0.0), self.closing.u_of_heat, self.closing.flow.u))
        gap, closing_heat, closing_share = np.array(sizes).T
        return Seen(active, np.abs(gap) / 2, gap > 0, closing_heat, closing_share)

    def _find_start(self, now: Reading, baseline: Baseline) -> None:
        if math.isnan(self.duct):
            self.duct = baseline.conditions.get("duct", now.duct)
        if math.isnan(self.room):
            self.room = baseline.conditions.get("room", now.room)
        self.varies |= abs(now.duct - self.duct) > 1e-6

    def _other_rates(
        self, now: Reading, baseline: Baseline, settings: HeatReleaseSettings, period: float
    ) -> dict[Reason, float]:
        """For each rule that holds, the heat release that it points to."""
        rules = settings.doubt
        others = {}
        if baseline.fire:
            others[reasons.BASELINE_FIRE] = _or_zero(now.rate) + baseline.fire
        if rules.carbon and settings.checks_carbon:
            margin = rules.carbon + 3 * now.drift
            others[reasons.CARBON] = self.carbon.add(now.consumed, now.made, now.flow, margin, period)
        if rules.cold_duct:
            others[reasons.COLD_DUCT] = self._rate_if_reversed(now, rules.cold_duct, period)
        if rules.duct_heat and self.varies and not self.cold.seconds:
            others |= self._heat_balances(now, rules.duct_heat, period)
        return {reason: rate for reason, rate in others.items() if not math.isnan(rate)}

    @property
    def _room(self) -> float:
        return ROOM if math.isnan(self.room) else self.room

    def _rate_if_reversed(self, now: Reading, margin: float, period: float) -> float:
        """A reversed thermocouple mirrors the temperature about its cold junction, which is near the room's."""
        coolest = min(self.duct, self._room)
        too_cold = now.duct < max(coolest - margin, self._room - COLDER_THAN_ANY_AIR - margin)
        if not self.cold.add(too_cold, period, BRIEF / 2):
            return math.nan
        return _or_zero(now.rate * math.sqrt(now.duct / max(now.duct, 2 * self._room - now.duct)))

    def _heat_balances(self, now: Reading, margin: float, period: float) -> dict[Reason, float]:
        """A duct that was warm at the baseline has a heater or hot walls, whose heat may change by as much again."""
        preheat = max(0.0, self.duct - self._room)
        room_rise = now.room - self.room if now.room > self.room else 0.0
        rise = now.duct - self.duct
        self.warmed |= rise > margin + preheat
        hotter = self.hotter.add(now.rate, now.flow, rise - room_rise, margin + preheat, period)
        stays_hot = self.stays_hot.add(now.rate, now.flow, rise - room_rise, margin + preheat, period)
        return {
            reasons.TOO_LITTLE_HEAT: hotter,
            reasons.STAYS_HOT: stays_hot if math.isnan(hotter) else math.nan,  # one doubt is enough for one fault
            reasons.TOO_MUCH_HEAT: self.cooler.add(now.rate, now.flow, rise + preheat, margin, period),
        }


def _or_zero(rate: float) -> float:
    """For a rule that goes on holding while the rate is missing."""
    return 0.0 if math.isnan(rate) else rate
