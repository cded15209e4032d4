"""What the analysers' lag does to the heat release: at a change of the flow, and at a narrow peak."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daq.methods.flow.fluctuation import Fluctuation, begins_second
from daq.methods.flow.trends import Mean
from daq.stations import Signal, Ticks, uncertainty
from drivers.quality import Bools, Floats

RISE_TIME = math.log(9)  # time constants, from 10 to 90 % of a step
FLOW_CHANGE = 0.05
CLEAR = 5  # deviations by which a change must stand out from the noise
NARROW = 0.25  # of a peak, lost within the response time on both sides; the analysers have then cut off 5 % or more


class FlowNoise(NamedTuple):
    """Per tick."""

    scatter: Floats
    """In kg/s."""
    u: Floats
    """Relative, of the flow that belongs to the gas in the analysers."""
    changing: Bools


@dataclass(slots=True)
class FlowLag:
    """The probes follow each eddy and each step of the fan at once. The analysers see the flow of some seconds."""

    fluctuation: Fluctuation = field(default_factory=Fluctuation)
    lagging: Mean = field(default_factory=Mean)

    def follow(self, ticks: Ticks, flows: Floats, response: float) -> FlowNoise:
        rows = []
        for time, flow in zip(ticks.time.tolist(), flows.tolist(), strict=True):
            ahead = abs(flow - self.lagging.value)
            if math.isnan(ahead):
                ahead = 0.0
            self.lagging.add(flow, ticks.period, response / RISE_TIME)
            if math.isfinite(flow) and begins_second(time, ticks.period):
                self.fluctuation.add(flow)
            scatter = self.fluctuation.deviation
            error = max(scatter, ahead / math.sqrt(3))
            share = error / abs(flow) if abs(flow) > error else 1.0
            rows.append((scatter, share, ahead > max(FLOW_CHANGE * abs(flow), CLEAR * scatter)))
        scatters, shares, changing = np.array(rows).T
        return FlowNoise(scatters, shares, changing > 0)


class PeakSoFar(NamedTuple):
    """Per tick."""

    narrow: Bools
    """Whether it is too narrow for the analysers."""
    u: Floats
    """In W, for a peak on a change of the flow: all that it rose by may be the analysers' lag."""


@dataclass(slots=True)
class PeakShape:
    """Of a run's highest rate so far."""

    rate: float = -math.inf
    elapsed: float = 0.0
    before: float = math.inf
    after: float = math.inf
    """The rate about one response time before it, and the lowest within one after it."""
    least: float = 0.0
    """A smaller fall from it may be noise."""
    on_flow_change: bool = False
    last_flow_change: float = -math.inf
    lagging: Mean = field(default_factory=Mean)
    fluctuation: Fluctuation = field(default_factory=Fluctuation)

    @property
    def is_narrow(self) -> bool:
        if self.on_flow_change or self.rate <= 0:
            return False
        return self.rate - max(self.before, self.after) > max(NARROW * self.rate, self.least)

    def follow(self, ticks: Ticks, rates: Signal, flow: FlowNoise, response: float) -> PeakSoFar:
        assert ticks.elapsed is not None
        narrow = []
        spikes = []
        columns = (ticks.time, ticks.elapsed, rates.nominal, uncertainty(rates.value), flow.changing)
        for time, elapsed, rate, u, changing in zip(*(column.tolist() for column in columns), strict=True):
            if changing:
                self.last_flow_change = elapsed
            self._add(elapsed, rate, u, response)
            self.lagging.add(rate, ticks.period, response)
            if math.isfinite(rate) and begins_second(time, ticks.period):
                self.fluctuation.add(rate)
            narrow.append(self.is_narrow)
            spikes.append(max(0.0, self.rate - self.before) if self.on_flow_change else 0.0)
        return PeakSoFar(np.array(narrow), np.array(spikes) / math.sqrt(3))

    def _add(self, elapsed: float, rate: float, u: float, response: float) -> None:
        if rate > self.rate:
            self.rate = rate
            self.elapsed = elapsed
            self.before = self.lagging.value if self.lagging.seconds else math.inf
            self.after = math.inf
            self.least = max(CLEAR * self.fluctuation.deviation, 3 * u)
            self.on_flow_change = False
        if elapsed - self.elapsed <= response:
            self.after = min(self.after, rate)
            self.on_flow_change |= self.last_flow_change >= self.elapsed - response
