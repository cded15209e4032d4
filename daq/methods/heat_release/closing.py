"""The closing check: once the fire is out, the gases and the flow against those at the start."""

import math
from dataclasses import dataclass, field

from daq.methods.flow.closing import SETTLE, ClosingFlow
from daq.methods.flow.trends import Excursion, Mean
from daq.methods.heat_release.balances import SMOOTH
from daq.methods.heat_release.readings import Reading
from daq.stations import Check

HEAT_PER_OFFSET = 18.3e6  # J per kg of exhaust, for each mole fraction by which the oxygen reading alone is off
OUT = 0.01  # of its highest rise, to which CO2 or the duct's temperature must be back
CO2_RESOLUTION = 30e-6
KELVIN_RESOLUTION = 1.0
OXYGEN_LIMIT = 100e-6


@dataclass(slots=True)
class Closing:
    """Of one run. Oxygen has no say in whether the fire is out, since it is what is being checked."""

    co2: Mean = field(default_factory=Mean)
    rise: Mean = field(default_factory=Mean)
    co2_excursion: Excursion = field(default_factory=Excursion)
    rise_excursion: Excursion = field(default_factory=Excursion)
    o2_since_out: Mean = field(default_factory=Mean)
    co2_since_out: Mean = field(default_factory=Mean)
    o2_change: float | None = None
    co2_change: float | None = None
    deepest: float = 0.0
    """The largest fall of the oxygen."""
    exhaust: float = 0.0
    """In kg, since the start."""
    allowed: float = 0.0
    """The same, weighted by the drift of oxygen that the uncertainty already holds."""
    flow: ClosingFlow = field(default_factory=ClosingFlow)

    def add(self, now: Reading, rise: float, co2_noise: float, period: float) -> None:
        out = self._is_out(now, rise, co2_noise, period)
        self.flow.add(now.flow, now.duct, now.elapsed, period, scatter=now.scatter, low=now.low_flow, cold=out)
        if not math.isfinite(now.o2_change + now.flow):
            return
        self.exhaust += abs(now.flow) * period
        self.allowed += abs(now.flow) * period * now.drift
        self.deepest = max(self.deepest, -now.o2_change)
        if not out:
            self.o2_since_out.clear()
            self.co2_since_out.clear()
            return
        self.o2_since_out.add(now.o2_change, period, SETTLE)
        self.co2_since_out.add(now.co2_change, period, SETTLE)
        if self.o2_since_out.seconds >= SETTLE:
            self.o2_change = self.o2_since_out.value
            self.co2_change = self.co2_since_out.value if self.co2_since_out.seconds else None

    def _is_out(self, now: Reading, rise: float, co2_noise: float, period: float) -> bool:
        co2 = self.co2.add(now.co2_change, period, SMOOTH)
        by_co2 = self.co2_excursion.is_over(co2, max(CO2_RESOLUTION, 2 * co2_noise), OUT)
        by_heat = self.rise_excursion.is_over(self.rise.add(rise, period, SMOOTH), KELVIN_RESOLUTION, OUT)
        return by_co2 or by_heat

    @property
    def u_of_heat(self) -> float:
        """In J: with it, twice the uncertainty holds an offset of the oxygen that was there from the start."""
        needed = abs(self.o2_change or 0.0) * self.exhaust / 2
        return HEAT_PER_OFFSET * math.sqrt(max(0.0, needed**2 - self.allowed**2))

    def data(self) -> dict[str, float | None]:
        return {"o2": self.o2_change, "co2": self.co2_change} | self.flow.data()

    def gas_check(self, possible: bool) -> Check:
        if not possible:
            text = "With neither CO2 nor the duct's temperature, nothing shows when the fire is out to check the gases."
            return Check(name="closing_gases", outcome="impossible", text=text)
        if self.o2_change is None:
            text = "The gases were not compared with their baseline: the run ended before the fire was seen to be out."
            return Check(name="closing_gases", outcome="not_made", text=text)
        text = f"After the fire the oxygen differed from its baseline by {1e6 * self.o2_change:+z.0f} ppm"
        if self.co2_change is not None:
            text += f", and the CO2 by {1e6 * self.co2_change:+z.0f} ppm"
        if abs(self.o2_change) <= OXYGEN_LIMIT + OUT * self.deepest:
            return Check(name="closing_gases", outcome="passed", text=f"{text}.")
        return Check(name="closing_gases", outcome="failed", text=f"{text}. The uncertainty includes it.")
