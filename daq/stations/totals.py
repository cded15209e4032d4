"""Values that a station carries from tick to tick with their uncertainty: a total over a run, and a peak."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.display import Figure
from daq.stations.ticks import NUDGE, Signal, Ticks
from drivers.quality import Flag, Floats, flag_where
from drivers.units import unit

MAX_GAPS = 100  # that are listed; all are counted


def split(value: Floats) -> Floats:
    """Row 0 as it is, and each further row as its nudge alone. Sums of these keep their precision."""
    return np.concatenate((value[:1], value[1:] - value[0]))


def joined(parts: Floats) -> Floats:
    return np.concatenate((parts[:1], parts[1:] + parts[0]))


def outside_run(ticks: Ticks) -> Signal:
    return ticks.exact(math.nan, Flag.NO_RUN.value)


class Uncertain(State):
    """One value and its nudges. They go by their source's name, so that they still fit a changed rig."""

    value: float = 0.0
    nudges: dict[str, float] = Field(default_factory=dict)

    @classmethod
    def of(cls, parts: Floats, sources: Sequence[str]) -> Self:
        value, *nudges = parts.tolist()
        return cls(value=value, nudges={name: nudge for name, nudge in zip(sources, nudges, strict=True) if nudge})

    def parts(self, sources: Sequence[str]) -> Floats:
        return np.array([self.value, *(self.nudges.get(name, 0.0) for name in sources)])

    @property
    def u(self) -> float | None:
        return math.hypot(*self.nudges.values()) / NUDGE or None

    def figure(self, label: str, shown: str, *, at_least: bool = False) -> Figure:
        scale = unit(shown).scale
        bound: Literal["at_least"] | None = "at_least" if at_least else None
        return Figure(label=label, value=self.value / scale, unit=shown, u=self.u and self.u / scale, bound=bound)

    def widened(self, source: str, u: float) -> "Uncertain":
        """With a further source of error."""
        return Uncertain(value=self.value, nudges=self.nudges | {source: NUDGE * u})

    def over(self, other: "Uncertain") -> "Uncertain":
        """The quotient, in which the errors that both share cancel."""
        ratio = self.value / other.value
        nudges = {
            name: (self.nudges.get(name, 0.0) - ratio * other.nudges.get(name, 0.0)) / other.value
            for name in self.nudges | other.nudges
        }
        return Uncertain(value=ratio, nudges=nudges)


class Gap(State):
    start: float
    """Seconds into the run."""
    seconds: float = 0.0
    flags: int = 0
    before: float | None = None
    after: float | None = None

    @property
    def estimate(self) -> float | None:
        """What a straight line across the gap would add to the total."""
        return None if self.before is None or self.after is None else self.seconds * (self.before + self.after) / 2


class Total(State):
    """The integral over a run, by trapezoids. A missing tick adds nothing, and leaves the total `incomplete`."""

    sum: Uncertain = Field(default_factory=Uncertain)
    last: Uncertain | None = None
    """The latest tick's rate; None if it was missing."""
    elapsed: float | None = None
    flags: int = 0
    counted: int = 0
    missing: float = 0.0
    """Seconds."""
    gaps: list[Gap] = Field(default_factory=list)
    open_gap: Gap | None = None

    def add(self, ticks: Ticks, rate: Signal, *, positive: bool = False) -> Signal:
        """With `positive` the rate is known to be so, and a total with a hole is flagged `at_least`."""
        if ticks.elapsed is None:
            return outside_run(ticks)
        present = rate.present
        sources = ticks.sources
        parts = np.where(present, np.nan_to_num(split(rate.value)), 0.0)
        earlier = np.column_stack(((self.last or Uncertain()).parts(sources), parts[:, :-1]))
        steps = (earlier + parts) * (ticks.period / 2)
        since = float(ticks.elapsed[0]) - (self.elapsed or 0.0)
        if self.elapsed is None:
            steps[:, 0] = parts[:, 0] * min(since, ticks.period)
        reasons = np.where(present, rate.flags & ~Flag.GAP.value, Flag.INCOMPLETE.value)
        skipped = since > 1.5 * ticks.period
        if skipped:
            self._lose((self.elapsed or 0.0) + ticks.period, since - ticks.period, Flag.GAP.value)
        if self.open_gap or not present.all():
            self._note_gaps(ticks.elapsed, rate, ticks.period)
        flags = np.bitwise_or.accumulate(reasons) | self.flags | flag_where(np.array(skipped), Flag.INCOMPLETE)
        sums = np.column_stack((self.sum.parts(sources), steps)).cumsum(axis=1)[:, 1:]
        counted = self.counted + present.cumsum()
        if positive:
            flags |= flag_where(flags & Flag.INCOMPLETE.value != 0, Flag.AT_LEAST)
        self.sum = Uncertain.of(sums[:, -1], sources)
        self.flags = int(flags[-1])
        self.counted = int(counted[-1])
        self.last = Uncertain.of(parts[:, -1], sources) if present[-1] else None
        self.elapsed = float(ticks.elapsed[-1])
        return Signal(np.where(counted > 0, joined(sums), np.nan), flags)

    def skip(self, seconds: float, period: float) -> None:
        """Ticks of the open run were not computed, and no more may follow to show it."""
        if seconds and self.elapsed is not None:
            self._lose(self.elapsed + period, seconds, Flag.GAP.value)
            self.elapsed += seconds
            self.flags |= Flag.INCOMPLETE.value

    def _note_gaps(self, elapsed: Floats, rate: Signal, period: float) -> None:
        before = self.last.value if self.last else None
        for moment, value, flags in zip(elapsed.tolist(), rate.nominal.tolist(), rate.flags.tolist(), strict=True):
            if not math.isfinite(value):
                self._lose(moment, period, flags, before)
                continue
            if self.open_gap:
                self.open_gap.after = value
                if len(self.gaps) < MAX_GAPS:
                    self.gaps.append(self.open_gap)
            self.open_gap = None
            before = value

    def _lose(self, moment: float, seconds: float, flags: int, before: float | None = None) -> None:
        if before is None and self.last:
            before = self.last.value
        self.open_gap = gap = self.open_gap or Gap(start=moment, before=before)
        gap.seconds += seconds
        gap.flags |= flags
        self.missing += seconds

    @property
    def is_bound(self) -> bool:
        """Whether the total of a positive rate is only a lower bound."""
        return bool(self.missing or self.flags & Flag.AT_LEAST.value)

    @property
    def all_gaps(self) -> list[Gap]:
        return [*self.gaps, self.open_gap] if self.open_gap else self.gaps


class Peak(State):
    """The highest value of a run, and when it first came."""

    value: Uncertain | None = None
    elapsed: float = 0.0
    flags: int = 0

    def add(self, ticks: Ticks, signal: Signal) -> tuple[Signal, Signal]:
        if ticks.elapsed is None:
            return outside_run(ticks), outside_run(ticks)
        parts = np.column_stack(((self.value or Uncertain(value=math.nan)).parts(ticks.sources), split(signal.value)))
        heights = np.where(np.isfinite(parts[0]), parts[0], -np.inf)
        record = heights[1:] > np.maximum.accumulate(heights)[:-1]
        holder = np.maximum.accumulate(np.where(record, np.arange(1, len(heights)), 0))
        flags = np.concatenate(([self.flags], signal.flags & ~Flag.GAP.value))[holder]
        times = np.concatenate(([self.elapsed if self.value else math.nan], ticks.elapsed))[holder]
        if holder[-1]:
            self.value = Uncertain.of(np.nan_to_num(parts[:, holder[-1]]), ticks.sources)
            self.elapsed = float(times[-1])
            self.flags = int(flags[-1])
        return Signal(joined(parts[:, holder]), flags), Signal(times, flags)
