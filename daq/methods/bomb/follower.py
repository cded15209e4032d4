"""Follows one firing through its periods, tick by tick."""

import math
from bisect import bisect_left, bisect_right

import numpy as np
from pydantic import Field

from daq.methods.bomb import trace
from daq.methods.bomb.firings import Charge
from daq.methods.bomb.trace import Periods, Unfinished, find_periods
from daq.stations import State
from drivers.clock import SECOND

STIRRING = 180.0  # 5.5
LOOK_EVERY = 10.0
KEPT_BEFORE = 1800.0  # so that a forgotten `fire` can still be given
ONSET = 0.03  # kelvin in 10 s: thirty times what a jacket causes
PHASES = ("idle", "stirring", "preliminary", "ready", "chief", "final")


def _clock(seconds: float) -> str:
    minutes, rest = divmod(max(0, math.ceil(seconds)), 60)
    return f"{minutes}:{rest:02d}"


class Follower(State):
    """Times are seconds since `loaded`."""

    charge: Charge
    loaded: int
    now: float = 0.0
    times: list[float] = Field(default_factory=list)
    temperatures: list[float] = Field(default_factory=list)
    since: float = STIRRING
    """When the readings began to be unbroken."""
    ignition: float | None = None
    looked: float = 0.0
    peak: float | None = None
    """The end of the chief period, as far as the trace shows it yet."""

    @property
    def phase(self) -> str:
        if self.ignition is not None and self.now >= self.ignition:
            return "chief" if self.peak is None else "final"
        if self.now < STIRRING:
            return "stirring"
        return "preliminary" if self.wait > 0 else "ready"

    @property
    def wait(self) -> float:
        """Until the preliminary period is complete."""
        return self.since + trace.PERIOD - self.now

    def take(self, time: int, temperature: float) -> Periods | None:
        """Take in one tick, NaN if it is not sound. Returns the periods once they are complete.

        Raises `InputError` for a firing that can no longer give a result.
        """
        if time <= self.loaded:
            return None
        self.now = now = (time - self.loaded) / SECOND
        if self.ignition is None:
            if now - (self.times[-1] if self.times else 0.0) > trace.LONGEST_GAP:
                self.since = max(self.since, now)
            if self.times and self.times[0] < now - KEPT_BEFORE:
                del self.times[0], self.temperatures[0]
        if not math.isnan(temperature):
            self.times.append(now)
            self.temperatures.append(temperature)
        if self.ignition is None or now < max(self.looked, self.ignition) + LOOK_EVERY:
            return None
        self.looked = now
        overdue = now - self.ignition > trace.LONGEST_CHIEF + trace.PERIOD
        try:
            periods = self.periods()
        except Unfinished:
            if overdue:
                raise
            self.peak = None
            return None
        self.peak = self.ignition + periods.n
        return periods if periods.final >= trace.PERIOD or overdue else None

    def ignite(self, time: int) -> float:
        """Note the ignition at this time, or where the water began to warm before it. Returns how much earlier."""
        moment = given = (time - self.loaded) / SECOND
        times = np.array(self.times)
        values = np.array(self.temperatures)
        if len(times):
            starts = (times >= STIRRING) & (np.interp(times + 10, times, values) - values > ONSET)
            starts &= (np.interp(times + 20, times, values) - values > ONSET) & (values[-1] - values > ONSET)
            moment = float(times[starts.argmax()]) if starts.any() else given
        # The first minutes of stirring, and readings from before a break, are no part of the preliminary period.
        first = bisect_left(self.times, min(self.since, moment - 2 * trace.LEAST_PRELIMINARY))
        self.ignition = moment
        self.times = self.times[first:]
        self.temperatures = self.temperatures[first:]
        return given - moment

    def periods(self) -> Periods:
        assert self.ignition is not None
        return find_periods(np.array(self.times) - self.ignition, np.array(self.temperatures))

    def rise(self) -> float:
        """The latest reading, less the one at ignition."""
        if self.ignition is None or not self.times or self.times[-1] != self.now:
            return math.nan
        return self.temperatures[-1] - self.temperatures[max(0, bisect_right(self.times, self.ignition) - 1)]

    def instruction(self) -> str:
        name = self.charge.name
        return {
            "stirring": f"Stirring {name}. Do not fire for another {_clock(self.wait)} min.",
            "preliminary": f"Preliminary period of {name}. Do not fire for another {_clock(self.wait)} min.",
            "ready": f"Fire {name} now, and give the command fire at the same moment.",
            "chief": f"Chief period of {name}. Wait for the maximum.",
            "final": f"Final period of {name}. Wait about {_clock((self.peak or 0) + trace.PERIOD - self.now)} min.",
        }[self.phase]
