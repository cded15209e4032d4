"""A record of a whole run that stays small: the longer the run, the further apart its rows."""

import math

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.packed import Packed, nothing
from daq.stations.verdicts import TOUCHING
from drivers.quality import Bools, Floats

RESOLUTION = 1 / 64  # K or s; such numbers compress well


class Trace(State):
    period: float = 1.0
    """Of the ticks."""
    most: int = 1000
    """Rows."""
    times: Packed = Field(default_factory=lambda: np.empty(0))
    values: Packed = Field(default_factory=nothing)
    """A column for each of `times`."""

    def spacing(self, now: float) -> float:
        """The seconds between rows, when the run has lasted until `now`."""
        doublings = math.ceil(math.log2(max(1.0, now / (self.period * self.most))))
        return self.period * 2.0**doublings

    def add(self, times: Floats, values: Floats) -> None:
        """The rows before these are thinned out only now, so that `until` can still look back from any of them."""
        values = np.round(values / RESOLUTION) * RESOLUTION
        spacing = self.spacing(float(times[0]))
        if len(self.times):
            times = np.concatenate((self.times, times))
            values = np.hstack((self.values, values))
        kept = _first_in_each(times, spacing)
        self.times = times[kept]
        self.values = values if kept.all() else values[:, kept]

    def until(self, end: float, now: float, seconds: float) -> tuple[Floats, Floats]:
        """The rows of some `seconds` up to `end`, as they were when the run had lasted until `now`."""
        spacing = self.spacing(now)
        start = math.floor((end - max(seconds, 3 * spacing)) / spacing) * spacing
        first, after = self.times.searchsorted([start - TOUCHING, end + TOUCHING])
        kept = first + np.flatnonzero(_first_in_each(self.times[first:after], spacing))
        return self.times[kept], self.values[:, kept]

    def thin(self, now: float) -> None:
        kept = _first_in_each(self.times, self.spacing(now))
        if not kept.all():
            self.times = self.times[kept]
            self.values = self.values[:, kept]

    def at(self, times: Floats) -> Floats:
        """By straight lines between the rows. Beside a missing value, the nearer row counts."""
        place = np.interp(times, self.times, np.arange(len(self.times)))
        before = self.values[:, np.floor(place).astype(int)]
        after = self.values[:, np.ceil(place).astype(int)]
        share = place % 1
        between = before + (after - before) * share
        return np.where(np.isnan(between), np.where(share < 0.5, before, after), between)


def _first_in_each(times: Floats, spacing: float) -> Bools:
    return np.diff(np.floor((times + TOUCHING) / spacing), prepend=-np.inf) > 0
