"""The closing check of a flow: the cold flow after the fire against that before, and the zero with the fan off."""

import math
from dataclasses import dataclass, field

from daq.methods.flow.trends import Mean, beyond_fan
from daq.stations import Check

TERM = "closing check"
SETTLE = 15.0  # seconds of data before a mean counts, and its time constant
QUICK = 5.0
SLOW = 30.0
FAN_STEP = 0.04  # a flow that moves by this between the quick and the slow mean is the fan's doing: soot is slower
AT_REST = 0.14  # of the running flow; the pressure difference is then under 2 %
COLD_FLOW_LIMIT = 0.03
ZERO_LIMIT = 0.01  # the error of the running flow that a zero may cause


@dataclass(slots=True)
class Level:
    """Running means of a mass flow and its temperature."""

    flow: Mean = field(default_factory=Mean)
    temperature: Mean = field(default_factory=Mean)

    def add(self, flow: float, temperature: float, period: float, time_constant: float) -> None:
        self.flow.add(flow, period, time_constant)
        self.temperature.add(temperature, period, time_constant)

    def change_since(self, before: "Level") -> float:
        """Relative, less what the change of temperature may have done to the fan."""
        if not self.flow.value * before.flow.value > 0:
            return math.inf
        density_change = before.temperature.value / self.temperature.value - 1
        if math.isnan(density_change):
            density_change = 0.0
        return beyond_fan(self.flow.value / before.flow.value - 1, density_change)


@dataclass(slots=True)
class ClosingFlow:
    """Of one run."""

    opening: Level = field(default_factory=Level)
    quick: Level = field(default_factory=Level)
    slow: Level = field(default_factory=Level)
    closing: Level = field(default_factory=Level)
    running: Mean = field(default_factory=Mean)
    """The flow while the fan runs."""
    resting: Mean = field(default_factory=Mean)
    """The signed square of the flow while it does not, which is in step with the transducer's zero."""
    fan_changed: float | None = None
    """Seconds into the run."""
    cold_limit: float = COLD_FLOW_LIMIT
    """Wider for a noisy flow."""
    cold_change: float | None = None
    zero_error: float | None = None
    """Both are relative errors of the flow."""

    def add(
        self, flow: float, temperature: float, elapsed: float, period: float, *, scatter: float, low: bool, cold: bool
    ) -> None:
        """Take in a reading. `scatter` is its deviation, `low` that it is not resolved, `cold` that the fire is out."""
        if math.isnan(flow):
            return
        if self.opening.flow.seconds < SLOW:
            self.opening.add(flow, temperature, period, math.inf)
        self.quick.add(flow, temperature, period, QUICK)
        self.slow.add(flow, temperature, period, SLOW)
        if self.fan_changed is None and self._has_stepped(scatter, period):
            self.fan_changed = elapsed
        if low or abs(flow) < AT_REST * abs(self.running.value):
            self._add_at_rest(flow, period)
            return
        self.resting.clear()
        self.zero_error = None
        self.running.add(flow, period, math.inf)
        if not cold:
            self.closing = Level()
            return
        self.closing.add(flow, temperature, period, SETTLE)
        if self.fan_changed is None and self.closing.flow.seconds >= SETTLE:
            change = self.closing.change_since(self.opening)
            self.cold_change = change if math.isfinite(change) else None
            noise = scatter * math.sqrt(period / SLOW + period / SETTLE) / (abs(self.closing.flow.value) or 1.0)
            self.cold_limit = max(COLD_FLOW_LIMIT, 3 * noise)

    def _has_stepped(self, scatter: float, period: float) -> bool:
        if self.slow.flow.seconds < SETTLE:
            return False
        noise = scatter * min(1.0, math.sqrt(period / (2 * QUICK))) / (abs(self.slow.flow.value) or 1.0)
        return abs(self.quick.change_since(self.slow)) > max(FAN_STEP, 6 * noise)

    def _add_at_rest(self, flow: float, period: float) -> None:
        square = self.resting.add(flow * abs(flow), period, QUICK)
        if self.resting.seconds >= 2 * SETTLE and abs(self.running.value) > 0:
            self.zero_error = square / self.running.value**2 / 2

    @property
    def u(self) -> float:
        """Relative. Nothing shows when the differences arose, so the error is anything from none to all of them."""
        cold = max(-0.9, self.cold_change or 0.0)
        return math.hypot(cold / (1 + cold), self.zero_error or 0.0) / math.sqrt(3)

    def data(self) -> dict[str, float | None]:
        return {"cold_flow": self.cold_change, "zero": self.zero_error}

    def checks(self) -> list[Check]:
        return [self._cold_flow_check(), self._zero_check()]

    def _cold_flow_check(self) -> Check:
        if self.cold_change is None:
            why = "the run did not go on until the fire was seen to be out"
            if self.fan_changed is not None:
                why = f"the flow stepped at {self.fan_changed:.0f} s, which is taken for a change of the fan"
            text = f"The cold flow was not compared with that at the start: {why}. Fouling of all probes is not seen."
            return Check(name="closing_flow", outcome="not_made", text=text)
        text = f"After the fire the flow differed from that at the start by {100 * self.cold_change:+z.1f} %."
        if abs(self.cold_change) <= self.cold_limit:
            return Check(name="closing_flow", outcome="passed", text=text)
        text += " Unless the fan was changed, the probes have fouled or drifted. The uncertainty includes it."
        return Check(name="closing_flow", outcome="failed", text=text)

    def _zero_check(self) -> Check:
        if self.zero_error is None:
            text = "The transducers' zero was not checked for drift: the run did not end with 30 s of the fan off."
            return Check(name="closing_zero", outcome="not_made", text=text)
        text = f"With the fan off the transducers read what amounts to {100 * self.zero_error:+z.1f} % of the flow."
        if abs(self.zero_error) <= ZERO_LIMIT:
            return Check(name="closing_zero", outcome="passed", text=text)
        return Check(name="closing_zero", outcome="failed", text=f"{text} The uncertainty includes it.")
