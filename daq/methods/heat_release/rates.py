"""The heat release rate of a block of ticks, with the burner's share and with what puts it in doubt."""

from typing import NamedTuple

import numpy as np

from daq.methods.heat_release import reasons
from daq.methods.heat_release.baseline import LIT
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.tables import BurnerLink
from daq.methods.heat_release.watch import Seen
from daq.physics.fuels import FUELS
from daq.stations import Input, Signal, Suspicion, Ticks, derived
from drivers.quality import Bools, Flag, Floats, flag_where

CONTRADICTION = "contradiction"
FLUCTUATION = "flow fluctuation"
AGAINST_THE_RATE = (
    reasons.TOO_LITTLE_HEAT,
    reasons.STAYS_HOT,
    reasons.TOO_MUCH_HEAT,
    reasons.CARBON,
    reasons.COLD_DUCT,
    reasons.BASELINE_FIRE,
)


class Rates(NamedTuple):
    """The same value twice."""

    tick: Signal
    summed: Signal
    """Without the uncertainty from noise, which averages out of a total."""

    def doubted(self, ticks: Ticks, seen: Seen) -> "Rates":
        """Flagged, and with an uncertainty that reaches what the other measurements point to."""
        if not seen.active:
            return self
        error = ticks.error(CONTRADICTION, seen.widening)
        flags = flag_where(seen.where(*AGAINST_THE_RATE), Flag.DOUBTED)
        flags |= flag_where(seen.where(reasons.BASELINE_FIRE, reasons.STAYS_HOT), Flag.AT_LEAST)
        # Old gas reads low while the fire grows and high as it dies, so it bounds the peak and not the total.
        low = flag_where(seen.where(reasons.TOO_LITTLE_HEAT) & seen.reads_low, Flag.AT_LEAST)
        tick = Signal(self.tick.value + error, self.tick.flags | flags | low)
        return Rates(tick, Signal(self.summed.value + error, self.summed.flags | flags))

    def less(self, share: Floats, output: Signal) -> "Rates":
        return Rates(*(derived(rate.value - share, rate, output) for rate in self))


class BurnerOutput(NamedTuple):
    output: Signal
    heat_per_oxygen: Floats
    expansion: Floats
    lit: Bools


def read_burner(ticks: Ticks, link: BurnerLink, mass_flow: Signal) -> BurnerOutput:
    fuel = FUELS[link.fuel or "methane"]  # the settings have a fuel, or both constants
    heat = ticks[link.heat_per_oxygen] if link.heat_per_oxygen else ticks.exact(fuel.heat_per_oxygen)
    expansion = ticks[link.expansion] if link.expansion else ticks.exact(fuel.expansion)
    output = ticks[link.hrr]
    lit = output.nominal > np.fmax(LIT * mass_flow.nominal * heat.nominal, 0.0)
    return BurnerOutput(output, heat.value, expansion.value, lit)


def suspicions(seen: Seen, settings: HeatReleaseSettings) -> list[Suspicion]:
    inputs: dict[object, Input | None] = {
        reasons.COLD_DUCT: settings.duct_temperature,
        reasons.BRIGHT: settings.smoke.light if settings.smoke else None,
    }
    found = []
    for reason, active in seen.active.items():
        input = inputs.get(reason) or settings.o2
        found.append(Suspicion(", ".join(input.names), reason, active))
    return found
