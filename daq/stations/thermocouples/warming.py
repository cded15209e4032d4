"""Finds the thermocouples that do not rise with their neighbours. Tables have a row for each, and a column a tick."""

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.packed import Packed, nothing
from daq.stations.statistics import latch
from drivers.quality import Bools, Floats

HEATED = 40.0  # K of median rise, from which a thermocouple must have risen too
FURTHER = 20.0  # K that the median must gain after that, before one can be seen to have stalled
IN_THE_AIR = (1.0, 25.0)  # K by which a thermocouple warms that hangs loose beside the specimen
CAUGHT_UP = 2  # times the least share, at which it is believed again


class Warming(State):
    when_heated: Packed = Field(default_factory=nothing)
    """Each one's first reading once the median had risen by `HEATED`, and the median then."""
    cold: list[int] = Field(default_factory=list)
    """The rows that were cold at the last tick."""

    def stays_cold(self, values: Floats, median: Floats, start: Floats, common_start: float, share: float) -> Bools:
        """Where one has gained less than `share` of what the median has. Nowhere if `share` is 0."""
        stays = np.zeros(values.shape, bool)
        heated = median - common_start > HEATED
        if not share or not (self.cold or heated.any()):
            return stays
        self._note_heating(values, median, heated)
        of_rise = (values - np.fmin(start, common_start)) / np.maximum(median - common_start, HEATED)
        # One that fell off early has warmed a little, so only what it has gained since then shows it.
        further = median - self.when_heated[:, 1:]
        of_gain = (values - self.when_heated[:, :1]) / np.maximum(further, FURTHER)
        own_rise = values - start
        loose = (own_rise > IN_THE_AIR[0]) & (own_rise < IN_THE_AIR[1]) & (further > FURTHER)
        kept_up = np.where(loose, np.minimum(of_rise, of_gain), of_rise)
        cold = heated & (kept_up < share)
        before = set(self.cold)
        for row in sorted(before.union(np.flatnonzero(cold.any(axis=1)).tolist())):
            stays[row] = latch(cold[row], kept_up[row] > CAUGHT_UP * share, row in before)
        self.cold = np.flatnonzero(stays[:, -1]).tolist()
        return stays

    def _note_heating(self, values: Floats, median: Floats, heated: Bools) -> None:
        if len(self.when_heated) != len(values):
            self.when_heated = np.full((len(values), 2), np.nan)
        for row in np.flatnonzero(np.isnan(self.when_heated[:, 0])).tolist():
            ticks = np.flatnonzero(heated & np.isfinite(values[row]))
            if ticks.size:
                self.when_heated[row] = values[row, ticks[0]], median[ticks[0]]
