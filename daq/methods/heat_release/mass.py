"""A load cell under the specimen: mass loss, its rate, and the effective heat of combustion."""

import math

import numpy as np
from pydantic import Field

from daq.stations import Output, Signal, State, Ticks, Uncertain, derived, outside_run, split, uncertainty
from drivers.quality import Flag, flag_where

TERM = "earlier weighing"  # taken as independent of the present one, as a scale's linearity and drift are
HIGHEST_HEAT = 150e6  # J/kg, above hydrogen's: the mass loss is then noise
OUTPUTS = {
    "mass_loss_rate": Output("g/s", "Mass loss rate"),
    "mass_lost": Output("kg", "Mass lost in this run"),
    "heat_of_combustion": Output("MJ/kg", "Effective heat of combustion"),
}


class Weighing(State):
    masses: list[float] = Field(default_factory=list)
    rates: list[float] = Field(default_factory=list)
    """Both hold the window's ticks before the next."""

    def add(self, ticks: Ticks, mass: Signal, hrr: Signal, window: float) -> dict[str, Signal]:
        size = max(1, round(window / ticks.period))
        count = len(ticks)
        masses = np.concatenate((([math.nan] * size + self.masses)[-size:], mass.nominal))
        rates = np.concatenate((([math.nan] * size + self.rates)[-size:], hrr.nominal))
        self.masses = masses[-size:].tolist()
        self.rates = rates[-size:].tolist()
        earlier = masses[:count] + ticks.error(TERM, np.nan_to_num(uncertainty(mass.value)))
        loss = derived((earlier - mass.value) / (size * ticks.period), mass)
        loss = loss.flagged(mass.present & ~loss.present, Flag.MISSING)
        # The heat of the same stretch, so that the quotient is right while the fire grows.
        mean = (rates[:count] + rates[size:]) / 2
        for shift in range(1, size):
            mean = mean + rates[shift : shift + count]
        heat = derived((mean / size + (hrr.value - hrr.nominal)) / loss.value, loss, hrr)
        unresolved = (loss.nominal <= 2 * uncertainty(loss.value)) | (np.abs(heat.nominal) > HIGHEST_HEAT)
        unresolved |= np.isnan(mean) & hrr.present
        return {"mass_loss_rate": loss, "heat_of_combustion": heat.withheld(unresolved, Flag.UNDEFINED)}


class MassLoss(State):
    """Since the run's first weighing."""

    first: float | None = None
    late: bool = False
    """Whether the run was under way by then."""
    lost: Uncertain | None = None
    current: bool = False
    """Whether the latest tick had a weighing."""

    def add(self, ticks: Ticks, mass: Signal) -> Signal:
        if ticks.elapsed is None:
            return outside_run(ticks)
        weighed = mass.present.nonzero()[0]
        self.current = bool(mass.present[-1])
        if not len(weighed):
            return mass
        if self.first is None:
            self.first = float(mass.nominal[weighed[0]])
            self.late = bool(ticks.elapsed[weighed[0]] > 2 * ticks.period)
        lost = self.first + ticks.error(TERM, np.nan_to_num(uncertainty(mass.value))) - mass.value
        self.lost = Uncertain.of(split(lost[:, weighed[-1]]), ticks.sources)
        return Signal(lost, mass.flags | flag_where(mass.present & self.late, Flag.INCOMPLETE))
