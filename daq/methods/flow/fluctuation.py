"""The random fluctuation of a flow: S in Eq. 1.3 of ATF's technical reference, u = S / sqrt(n)."""

import math
from dataclasses import dataclass, field

from daq.stations import Signal, Ticks
from drivers.clock import SECOND

TERM = "fluctuation"
WINDOW = 60  # second differences that are kept
FEWEST = 5  # so that one step, which gives two of them, cannot set the median
MEDIAN_OF_NOISE = 0.6745 * math.sqrt(6)  # of the sizes of second differences, for noise of deviation 1


@dataclass(slots=True)
class Fluctuation:
    """The standard deviation of one reading, from readings a second or more apart.

    It comes from the median second difference, which neither a trend nor a step of the flow changes.
    """

    deviation: float = 0.0
    readings: list[float] = field(default_factory=list)
    """The last two."""
    bends: list[float] = field(default_factory=list)

    def bend(self, reading: float) -> float:
        """How far a reading lies from the line through the last two, as a deviation. NaN until there are two."""
        self.readings.append(reading)
        if len(self.readings) < 3:
            return math.nan
        oldest = self.readings.pop(0)
        return abs(oldest - 2 * self.readings[0] + reading) / MEDIAN_OF_NOISE

    def learn(self, bend: float) -> None:
        if not math.isfinite(bend):
            return
        self.bends.append(bend)
        del self.bends[:-WINDOW]
        if len(self.bends) >= FEWEST:
            self.deviation = sorted(self.bends)[(len(self.bends) - 1) // 2]

    def add(self, reading: float) -> None:
        self.learn(self.bend(reading))

    def relative(self, reading: float) -> float:
        """The deviation as a share of a reading, and at most 1."""
        return self.deviation and self.deviation / max(abs(reading), self.deviation)


def begins_second(time: int, period: float) -> bool:
    """Whether a tick, at a time in microseconds, is the first of its second."""
    return time % SECOND < period * SECOND - 0.5


def without_fluctuation(flow: Signal, ticks: Ticks) -> Signal:
    """A flow less that term of the stations before, which a mean or a total would take for a lasting error."""
    rows = [row for row, source in enumerate(ticks.sources, 1) if source.endswith(f".{TERM}")]
    if not rows:
        return flow
    value = flow.value.copy()
    value[rows] = value[0]
    return Signal(value, flow.flags)
