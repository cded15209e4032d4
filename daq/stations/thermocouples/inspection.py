"""Applies the rules to every thermocouple of a run at once. Tables have a row for each, and a column for each tick."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.evidence import Noise
from daq.stations.packed import Packed, nothing
from daq.stations.statistics import carried
from daq.stations.thermocouples.rules import (
    APART,
    BELOW_START,
    FALL,
    FLOATING,
    JUMP,
    NEVER_ROSE,
    STILL,
    Physics,
    ThermocoupleRules,
)
from daq.stations.thermocouples.warming import Warming
from drivers.quality import Bools, Floats, Ints

WARM_ROOM = 313.15  # K; a start above it is no cold start
MOMENT = 5.0  # s; a shorter spike or dip is no peak and no fall
MOST_IN_A_MOMENT = 10  # ticks
NEAR_PEAK = 1.0  # K
SETTLED = 30.0  # s; a reading so long after an overload does not belong to a thermocouple's floating
LEFT_BEHIND = 20.0  # K that the median gains while a thermocouple without noise stands still


@dataclass(frozen=True)
class Faults:
    numbers: Ints
    """Of `REASONS`; 0 where a thermocouple is not doubted."""
    since: Floats
    """Seconds into the run at which each fault began."""


@dataclass(frozen=True)
class _Block:
    elapsed: Floats
    values: Floats
    present: Bools
    read_at: Floats
    median: Floats
    count: Ints


def median_of(values: Floats, *, upper: bool = True) -> Floats:
    """At each tick, of the values that are present. Of an even number, the upper or the lower middle one."""
    count = np.isfinite(values).sum(axis=0)
    place = count // 2 if upper else np.maximum(count - 1, 0) // 2
    return np.asarray(np.sort(values, axis=0)[place, np.arange(values.shape[1])])


class Inspection(State):
    """Each array has a row for each thermocouple."""

    common_start: float | None = None
    start: Packed = Field(default_factory=nothing)
    recent: Packed = Field(default_factory=nothing)
    """The values of the last ticks."""
    last: Packed = Field(default_factory=nothing)
    """The last reading, its time, and the median then."""
    unbroken: Packed = Field(default_factory=nothing)
    """When it last had no reading, and when it last had a settled one."""
    peak: Packed = Field(default_factory=nothing)
    """The highest that it has been, and when it was last there."""
    median_at_change: Packed = Field(default_factory=nothing)
    fault: Packed = Field(default_factory=nothing)
    """The number of the fault for which it stays doubted, and its beginning."""
    warming: Warming = Field(default_factory=Warming)
    noise: Noise = Field(default_factory=Noise)

    def begin(self, start: Floats, rules: ThermocoupleRules) -> None:
        """`start` has the temperatures just before the run; NaN where they are not known."""
        count = len(start)
        self.start = start[:, None].copy()
        self.recent = np.repeat(self.start, MOST_IN_A_MOMENT, axis=1)
        self.last = np.column_stack((start, np.zeros(count), np.full(count, np.nan)))
        self.unbroken = np.tile([-2 * SETTLED, 0.0], (count, 1))
        self.peak = np.column_stack((start, np.zeros(count)))
        self.median_at_change = np.full((count, 1), np.nan)
        self.fault = np.zeros((count, 2))
        known = np.isfinite(start).sum()
        if not known:
            return
        median = self.common_start = float(median_of(self.start)[0])
        if known >= 3:
            self.last[:, 2] = median
        if known >= 3 and rules.apart and median < WARM_ROOM:
            self.fault[np.abs(start - median) > rules.apart, 0] = APART

    def inspect(
        self,
        elapsed: Floats,
        values: Floats,
        read_at: Floats,
        period: float,
        rules: ThermocoupleRules,
        physics: Physics,
    ) -> Faults:
        present = np.isfinite(values)
        block = _Block(elapsed, values, present, read_at, median_of(values), present.sum(axis=0))
        self._note_starts(block)
        recent = np.hstack((self.recent, values))
        self.recent = recent[:, -MOST_IN_A_MOMENT:].copy()
        was_present = np.isfinite(recent[:, MOST_IN_A_MOMENT - 1 : -1])
        floats, jumps, read_before = self._steps(block, was_present, rules, physics)
        falls, peak_at = self._falls(block, recent, period, rules, physics)
        lowest_start = np.minimum(self.start, min(self.common_start or math.nan, WARM_ROOM))
        below = values < lowest_start - (rules.below_start or math.inf)
        faults = Faults(np.zeros(values.shape, np.int64), np.zeros(values.shape))
        self._mark_still(block, faults, rules, physics)
        self._mark_cold(block, faults, rules)
        lasting = [
            (FLOATING, floats, self._settled_at(block)),
            (JUMP, jumps, read_before),
            (BELOW_START, below, np.zeros(values.shape)),
            (FALL, falls, peak_at),
        ]
        self._mark_lasting(faults, lasting)
        return faults

    def _note_starts(self, block: _Block) -> None:
        """Where the run had no reading before it, the first one is the start."""
        if self.common_start is None and block.count.any():
            self.common_start = float(block.median[np.flatnonzero(block.count)[0]])
        if np.isnan(self.start).any():
            first = np.take_along_axis(block.values, block.present.argmax(axis=1)[:, None], axis=1)
            self.start = np.where(np.isnan(self.start), first, self.start)

    def _steps(
        self, block: _Block, was_present: Bools, rules: ThermocoupleRules, physics: Physics
    ) -> tuple[Bools, Bools, Floats]:
        """Where a reading floats, where it jumps, and the time of the reading before."""
        median = np.where(block.count >= 3, block.median, np.nan)
        now = (block.values, block.read_at, median)
        held = [carried(each, block.present, self.last[:, place, None]) for place, each in enumerate(now)]
        self.last = np.column_stack([each[:, -1] for each in held])
        step, seconds, common_step = (np.diff(each, axis=1) for each in held)
        alone = np.fmin(np.abs(step), np.abs(step - common_step))
        floats = ~was_present & (alone > (rules.floating or math.inf) + physics.fastest * seconds)
        jumps = was_present & (alone > (rules.jump or math.inf) * np.maximum(1, seconds / MOMENT))
        return floats, jumps, held[1][:, :-1]

    def _settled_at(self, block: _Block) -> Floats:
        """The time of the last reading before a row of overloads. Those between them may have looked right."""
        missing_at = np.maximum.accumulate(np.where(block.present, self.unbroken[:, :1], block.elapsed), axis=1)
        settled_at = carried(block.read_at, block.elapsed - missing_at > SETTLED, self.unbroken[:, 1:])[:, 1:]
        self.unbroken = np.column_stack((missing_at[:, -1], settled_at[:, -1]))
        return settled_at

    def _falls(
        self, block: _Block, recent: Floats, period: float, rules: ThermocoupleRules, physics: Physics
    ) -> tuple[Bools, Floats]:
        """Where a reading has fallen, and when it was last at its peak."""
        lowest = block.values
        highest = block.values
        for back in range(1, min(round(MOMENT / period), MOST_IN_A_MOMENT)):
            earlier = recent[:, MOST_IN_A_MOMENT - back : -back]
            lowest = np.fmin(lowest, earlier)
            highest = np.fmax(highest, earlier)
        peak = np.fmax.accumulate(np.hstack((self.peak[:, :1], lowest)), axis=1)[:, 1:]
        at_peak = np.where(block.values >= peak - NEAR_PEAK, block.read_at, 0.0)
        peak_at = np.maximum(np.maximum.accumulate(at_peak, axis=1), self.peak[:, 1:])
        self.peak = np.column_stack((peak[:, -1], peak_at[:, -1]))
        fallen = np.where(block.present, peak - np.minimum(highest, block.values + physics.dip), np.nan)
        risen = peak - np.minimum(np.fmax(self.start, self.common_start or math.nan), WARM_ROOM)
        falls = (fallen > rules.least_fall) & (risen > rules.least_fall) & (self.fault[:, :1] == 0)
        if not rules.fall or not falls.any():
            return np.zeros(falls.shape, bool), peak_at
        share = fallen / np.maximum(risen, max(rules.least_fall, NEAR_PEAK))
        common = np.where(block.count > 1, median_of(share, upper=False), 0.0)
        # A light part cools faster than a heavy one, so a thermocouple may fall by a multiple of the median.
        with_the_others = rules.fall + 3 * np.maximum(common, 0.0)
        in_this_time = rules.fall / 2 + physics.cooling * (block.elapsed - peak_at)
        return falls & (share > np.fmin(with_the_others, in_this_time)), peak_at

    def _mark_still(self, block: _Block, faults: Faults, rules: ThermocoupleRules, physics: Physics) -> None:
        still = self.noise.follow(block.elapsed, block.values, rules.frozen)
        median_at_change = carried(block.median, still.lasted == 0, self.median_at_change)
        self.median_at_change = median_at_change[:, -1:].copy()
        if not still.stopped.any():
            return
        left_behind = (still.lasted >= 2 * rules.frozen) & (block.median - median_at_change[:, 1:] > LEFT_BEHIND)
        may_rest = (block.values > physics.plateau[0]) & (block.values < physics.plateau[1])
        frozen = still.frozen | (still.stopped & left_behind & ~may_rest)
        faults.numbers[frozen] = STILL
        faults.since[frozen] = (block.elapsed - still.lasted)[frozen]

    def _mark_cold(self, block: _Block, faults: Faults, rules: ThermocoupleRules) -> None:
        common_start = self.common_start or math.nan
        cold = self.warming.stays_cold(block.values, block.median, self.start, common_start, rules.never_rose)
        faults.numbers[cold] = NEVER_ROSE
        faults.since[cold] = 0.0

    def _mark_lasting(self, faults: Faults, lasting: list[tuple[int, Bools, Floats]]) -> None:
        """A thermocouple that has shown one of these faults stays doubted for it."""
        seen = np.any([where for _, where, _ in lasting], axis=0)
        for row in np.flatnonzero(seen.any(axis=1) | (self.fault[:, 0] > 0)).tolist():
            first = 0
            if not self.fault[row, 0]:
                first = int(seen[row].argmax())
                self.fault[row] = next((number, at[row, first]) for number, where, at in lasting if where[row, first])
            faults.numbers[row, first:] = self.fault[row, 0]
            faults.since[row, first:] = self.fault[row, 1]
