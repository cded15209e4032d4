"""What is known of a thermocouple that is missing or doubted: its last believed reading, and its neighbours."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.packed import Packed, nothing
from daq.stations.statistics import carried, mean_of, running_total, spans
from daq.stations.thermocouples.inspection import Faults
from daq.stations.thermocouples.trace import Trace
from daq.stations.verdicts import TOUCHING
from drivers.quality import Bools, Floats

TREND = 180.0  # s before a loss, over which a trend is taken
LATELY = 20.0  # s


class Anchor(State):
    """A thermocouple's last believed reading, in seconds and kelvin. NaN if it never had one."""

    time: float = 0.0
    value: float = math.nan
    level: float = math.nan
    slope: float = 0.0
    level_slope: float = 0.0
    speed: float = 0.0
    """The fastest that it was seen to move, either way."""


@dataclass(frozen=True)
class Loss:
    """A stretch of ticks in which one thermocouple is not believed."""

    row: int
    ticks: slice
    anchor: Anchor


@dataclass(frozen=True)
class Followed:
    level: Floats
    """For each tick: a mean of the believed thermocouples that does not jump when one of them is lost."""
    held: Floats
    """Each one's last believed reading."""
    known_at: Floats
    """The time of that: before the ticks, and then at each."""
    was_believed: Bools
    """At the tick before."""
    losses: list[Loss]


class Losses(State):
    last: Packed = Field(default_factory=nothing)
    """For each thermocouple: its last believed reading, its time, the level then, and 1 if that was the last tick."""
    level: float = math.nan
    levels: Trace = Field(default_factory=Trace)
    anchors: dict[int, Anchor] = Field(default_factory=dict)
    """By row, of those that are lost."""

    @staticmethod
    def of(count: int, period: float, now: float) -> "Losses":
        """For thermocouples of which nothing is known before `now`."""
        return Losses(last=np.tile([np.nan, now, np.nan, 0.0], (count, 1)), levels=Trace(period=period))

    def follow(
        self, elapsed: Floats, values: Floats, read_at: Floats, believed: Bools, faults: Faults, trace: Trace
    ) -> Followed:
        held = carried(values, believed, self.last[:, :1])
        known_at = carried(read_at, believed, self.last[:, 1:2])
        was_believed = np.hstack((self.last[:, 3:] > 0, believed[:, :-1]))
        moves = _moves(held, believed, was_believed)
        for row, tick in np.argwhere(was_believed & ~believed & (faults.numbers > 0)).tolist():
            _, rows = trace.until(float(faults.since[row, tick]), float(elapsed[tick]), 0.0)
            if rows.size:
                gains = held[:, tick] - rows[:-1, -1]
                moves[tick] += _shortfall(gains, row, believed[:, tick]) / was_believed[:, tick].sum()
        level = self._level(moves, held, believed)
        level_then = carried(level, believed, self.last[:, 2:3])
        self.last = np.column_stack((held[:, -1], known_at[:, -1], level_then[:, -1], believed[:, -1]))
        self.levels.add(elapsed, level[None])
        losses = []
        for row in np.flatnonzero(~believed.all(axis=1)).tolist():
            for first, after in spans(~believed[row]):
                anchor = self.anchors.get(row) if first == 0 else None
                if anchor is None:
                    anchor = Anchor(time=known_at[row, first], value=held[row, first], level=level_then[row, first])
                    self._look_back(anchor, math.inf, float(elapsed[first]), trace, row)
                losses += self._from_before_its_fault(Loss(row, slice(first, after), anchor), elapsed, faults, trace)
        self.anchors = {loss.row: loss.anchor for loss in losses if loss.ticks.stop == len(elapsed)}
        self.levels.thin(float(elapsed[-1]))
        return Followed(level, held[:, 1:], known_at, was_believed, losses)

    def _from_before_its_fault(self, loss: Loss, elapsed: Floats, faults: Faults, trace: Trace) -> list[Loss]:
        """The loss; or two, if a fault is seen in it that began before its anchor. The second has an earlier one."""
        row = loss.row
        since = faults.since[row, loss.ticks]
        too_late = (faults.numbers[row, loss.ticks] > 0) & (since < loss.anchor.time - TOUCHING)
        if not too_late.any():
            return [loss]
        seen = loss.ticks.start + int(too_late.argmax())
        earlier = loss.anchor.model_copy()
        self._look_back(earlier, float(faults.since[row, seen]), float(elapsed[seen]), trace, row)
        rest = self._from_before_its_fault(Loss(row, slice(seen, loss.ticks.stop), earlier), elapsed, faults, trace)
        if seen == loss.ticks.start:
            return rest
        return [Loss(row, slice(loss.ticks.start, seen), loss.anchor), *rest]

    def _level(self, moves: Floats, held: Floats, believed: Bools) -> Floats:
        if math.isnan(self.level):
            if not believed.any():
                return np.full(len(moves), np.nan)
            first = int(np.flatnonzero(believed.any(axis=0))[0])
            moves[first] = mean_of(held[:, 1:], believed)[first]
            level = running_total(0.0, moves)
            level[:first] = np.nan
        else:
            level = running_total(self.level, moves)
        self.level = float(level[-1])
        return level

    def _look_back(self, anchor: Anchor, began: float, now: float, trace: Trace, row: int) -> None:
        """Give an anchor its trends, and move it to before a fault that took time to be seen."""
        end = min(anchor.time, began)
        times, rows = trace.until(end, now, TREND)
        level_times, levels = self.levels.until(end, now, TREND)
        present = np.isfinite(rows[row])
        times = times[present]
        values = rows[row, present]
        if began < anchor.time - TOUCHING:
            anchor.time = began
            anchor.value = math.nan
            anchor.level = math.nan
            if len(times) and len(level_times):
                anchor.time = float(times[-1])
                anchor.value = float(values[-1])
                anchor.level = float(np.interp(anchor.time, level_times, levels[0]))
        anchor.slope = _slope(times, values)
        anchor.level_slope = _slope(level_times, levels[0])
        anchor.speed = abs(anchor.slope)
        if (earlier := np.flatnonzero(times <= anchor.time - LATELY)).size:
            change = abs(anchor.value - values[earlier[-1]])
            anchor.speed = max(anchor.speed, float(change / (anchor.time - times[earlier[-1]])))


def _moves(held: Floats, believed: Bools, was_believed: Bools) -> Floats:
    """The mean step of those believed at both ticks, or of those that come back after a gap in all."""
    steps = np.diff(held, axis=1)
    both = believed & was_believed
    used = np.where(both.any(axis=0), both, believed & np.isfinite(steps))
    return np.nan_to_num(mean_of(steps, used))


def _shortfall(gains: Floats, row: int, others: Bools) -> float:
    """How much less than the others a thermocouple gained before its fault was seen. The level gets that back."""
    usual = gains[others & np.isfinite(gains)]
    if not len(usual) or math.isnan(gains[row]):
        return 0.0
    return math.fsum(usual) / len(usual) - float(gains[row])


def _slope(times: Floats, values: Floats) -> float:
    """By least squares; 0 from fewer than two values."""
    present = np.isfinite(values)
    if present.sum() < 2:
        return 0.0
    offsets = times[present] - math.fsum(times[present]) / present.sum()
    return math.fsum(offsets * values[present]) / math.fsum(offsets * offsets)
