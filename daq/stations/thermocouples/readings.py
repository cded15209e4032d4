"""A run's thermocouples as a method judges them: which are believed, and what is known of the others."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.decisions import EXCLUDED, TRUSTED, Decisions
from daq.stations.doubts import Doubts
from daq.stations.packed import Packed, nothing
from daq.stations.statistics import carried
from daq.stations.thermocouples.inspection import SETTLED, Faults, Inspection
from daq.stations.thermocouples.losses import Loss, Losses
from daq.stations.thermocouples.rules import APART, BELOW_START, FALL, FLOATING, JUMP, REASONS, ThermocoupleRules
from daq.stations.thermocouples.trace import Trace
from daq.stations.verdicts import TOUCHING
from drivers.quality import Bools, Flag, Floats, Ints, flag_where

TRACED_VALUES = 60_000  # of all thermocouples together
TRACED_ROWS = (240, 8000)  # the least and the most for each
CELLS = 100_000  # thermocouples times ticks that are judged anew at a time


@dataclass(frozen=True)
class Measured:
    """Tables have a row for each thermocouple and a column for each tick. Times are seconds into the run."""

    elapsed: Floats
    values: Floats
    """In kelvin; NaN where missing."""
    flags: Ints
    u: Floats
    read_at: Floats
    """When each value was measured."""


@dataclass(frozen=True)
class Readings(Measured):
    starts: Floats
    """For each tick, the time of the one before."""
    believed: Bools
    doubted: Bools
    just_doubted: Bools
    """At the tick at which a fault is seen, which may be long after it began."""
    excluded: Bools
    claimed: Floats
    """What a doubted reading says, should the doubt be wrong; NaN where it says nothing."""
    level: Floats
    held: Floats
    """Each one's last believed reading."""
    known_at: Floats
    """The time of that."""
    known_before: Floats
    """The same, as it was at the tick before."""
    lost_at: Floats
    """The same, but before a fault that took time to be seen."""
    losses: list[Loss]
    """Of those that are not excluded throughout."""

    def bridged(self, bridge: float) -> Bools:
        """Where a thermocouple is believed, or can still be read again within `bridge` of its last reading."""
        next_tick = 2 * self.elapsed - self.starts
        short = next_tick - self.known_at <= bridge + TOUCHING
        return self.believed | (short & ~self.doubted & ~self.excluded)

    def reasons(self, rows: Bools) -> Ints:
        """For each tick, the flags of the thermocouples in `rows`."""
        return np.asarray(np.bitwise_or.reduce(np.where(rows, self.flags, 0), axis=0))

    def doubted_from(self, rows: Bools) -> Floats:
        """For each tick, when the last of `rows` was lost. With none of them, the tick's start."""
        latest = np.where(rows, self.lost_at, -np.inf).max(axis=0)
        return np.where(rows.any(axis=0), np.minimum(latest, self.starts), self.starts)


class Thermocouples(State):
    """All that a run remembers of its thermocouples."""

    names: list[str] = Field(default_factory=list)
    seen: float = 0.0
    whole: bool = True
    """Whether the trace goes back to the run's start."""
    before: Packed = Field(default_factory=nothing)
    """The temperatures just before the run."""
    inspection: Inspection = Field(default_factory=Inspection)
    doubts: Doubts = Field(default_factory=Doubts)
    losses: Losses = Field(default_factory=Losses)
    trace: Trace = Field(default_factory=Trace)
    """The readings, and in its last row their age."""
    u: Packed = Field(default_factory=nothing)
    """The latest of each."""
    missing_at: Packed = Field(default_factory=nothing)
    """When each last had no reading."""
    last_read: Packed = Field(default_factory=nothing)
    missing: dict[str, tuple[float, int]] = Field(default_factory=dict)
    """By name: when it first gave no usable value, and for how many ticks."""

    def begin(self, names: list[str], start: Floats, rules: ThermocoupleRules, period: float) -> None:
        self.names = names
        self.whole = self.seen == 0
        self.before = start[:, None]
        self.inspection = Inspection()
        self.inspection.begin(start, rules)
        rows = min(max(TRACED_VALUES // len(names), TRACED_ROWS[0]), TRACED_ROWS[1])
        self.trace = Trace(period=period, most=rows)
        self.u = np.zeros((len(names), 1))
        self._forget_losses()

    def forget_readings(self) -> None:
        """Once the run has closed, only its record of doubts and missing readings is needed."""
        self.inspection = Inspection()
        self.trace = Trace()
        self.losses = Losses()

    def _forget_losses(self) -> None:
        self.losses = Losses.of(len(self.names), self.trace.period, self.seen)
        self.missing_at = np.zeros((len(self.names), 1))
        self.last_read = np.full((len(self.names), 1), np.nan)

    def sound_at_start(self, decisions: Decisions) -> Bools:
        """Which thermocouples can speak for the temperature before the run."""
        standing = decisions.standing(self.names, np.zeros(1))[:, 0]
        apart = (self.inspection.fault[:, 0] == APART) & (standing != TRUSTED)
        return np.asarray(np.isfinite(self.before[:, 0]) & ~apart & (standing != EXCLUDED))

    def take(self, measured: Measured, faults: Faults, decisions: Decisions) -> Readings:
        present = np.isfinite(measured.values)
        age = (measured.elapsed - measured.read_at).max(axis=0, where=present, initial=0.0)
        self.trace.add(measured.elapsed, np.vstack((measured.values, age)))
        self.u = carried(measured.u, present, self.u)[:, -1:].copy()
        readings = self._weigh(measured, faults, decisions.standing(self.names, measured.elapsed))
        self.trace.thin(self.seen)
        return readings

    def again(self, decisions: Decisions) -> Iterator[Readings]:
        """The whole run so far, from the trace, with every doubt and decision in force from its beginning."""
        period = self.trace.period
        end = self.seen
        count = min(math.floor(end / period + TOUCHING), 8 * TRACED_ROWS[1])
        every = np.linspace(min(end, self.trace.times[0]), end, max(count, 1))
        # A reading between two rows of the trace may rest on the later one.
        ahead = self.trace.spacing(end) - period
        self.seen = 0.0
        self._forget_losses()
        for elapsed in np.array_split(every, 1 + len(every) * len(self.names) // CELLS):
            traced = self.trace.at(elapsed)
            values = traced[:-1]
            flags = flag_where(np.isnan(values), Flag.MISSING)
            u = np.broadcast_to(self.u, values.shape)
            measured = Measured(elapsed, values, flags, u, np.broadcast_to(elapsed - traced[-1], values.shape))
            standing = decisions.standing(self.names, elapsed)
            standing[decisions.standing(self.names, elapsed + ahead) == EXCLUDED] = EXCLUDED
            yield self._weigh(measured, self._recorded_faults(elapsed, ahead), standing)

    def _recorded_faults(self, elapsed: Floats, ahead: float) -> Faults:
        shape = (len(self.names), len(elapsed))
        faults = Faults(np.zeros(shape, np.int64), np.zeros(shape))
        codes = [reason.code for reason in REASONS]
        for doubt in self.doubts.record:
            row = self.names.index(doubt.channel)
            during = (elapsed + ahead > doubt.start + 10 * TOUCHING) & (elapsed < (doubt.end or math.inf))
            faults.numbers[row, during] = 1 + codes.index(doubt.reason)
            faults.since[row, during] = doubt.start
        return faults

    def _weigh(self, measured: Measured, faults: Faults, standing: Ints) -> Readings:
        elapsed = measured.elapsed
        present = np.isfinite(measured.values)
        excluded = standing == EXCLUDED
        doubted = (faults.numbers > 0) & (standing != TRUSTED) & ~excluded
        believed = present & ~doubted & ~excluded
        followed = self.losses.follow(elapsed, measured.values, measured.read_at, believed, faults, self.trace)
        known_at = followed.known_at[:, 1:]
        starts = np.concatenate(([self.seen], elapsed[:-1]))
        self.seen = float(elapsed[-1])
        return Readings(
            elapsed=elapsed,
            values=measured.values,
            flags=measured.flags | flag_where(doubted, Flag.DOUBTED) | flag_where(excluded, Flag.SUSPECT),
            u=measured.u,
            read_at=measured.read_at,
            starts=starts,
            believed=believed,
            doubted=doubted,
            just_doubted=doubted & followed.was_believed,
            excluded=excluded,
            claimed=self._claimed(measured, np.where(doubted, faults.numbers, 0)),
            level=followed.level,
            held=followed.held,
            known_at=known_at,
            known_before=followed.known_at[:, :-1],
            lost_at=np.where(doubted, np.minimum(faults.since, known_at), known_at),
            losses=[loss for loss in followed.losses if not excluded[loss.row, loss.ticks].all()],
        )

    def _claimed(self, measured: Measured, numbers: Ints) -> Floats:
        values = measured.values
        missing_at = np.maximum.accumulate(np.where(np.isnan(values), measured.elapsed, self.missing_at), axis=1)
        self.missing_at = missing_at[:, -1:].copy()
        last_read = carried(values, np.isfinite(values), self.last_read)[:, 1:]
        self.last_read = last_read[:, -1:].copy()
        if not numbers.any():
            return np.full(values.shape, np.nan)
        start = self.inspection.start
        # A floating thermocouple that has settled may be right after all.
        settled = (numbers == FLOATING) & (measured.elapsed - missing_at > SETTLED)
        as_read = (numbers == JUMP) | (numbers == FALL) | settled
        less_its_offset = values - start + (self.inspection.common_start or math.nan)
        mirrored = 2 * start - values
        return np.select(
            [as_read, numbers == APART, numbers == BELOW_START], [last_read, less_its_offset, mirrored], np.nan
        )
