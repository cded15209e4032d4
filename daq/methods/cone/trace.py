"""A run's ticks, which are kept whole: ignition and the end of the test are known only later, and may be corrected."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from daq.stations import Signal, State, Ticks, uncertainty
from drivers.quality import Bools, Flag, Floats

MAX_TICKS = 30_000
BRIDGE = 5.0  # seconds of missing values that a straight line may stand in for
Bound = Literal["at_least", "at_most"] | None


@dataclass(frozen=True)
class Result:
    """In SI units."""

    value: float
    u: float = 0.0
    """Zero where it is not known."""
    bound: Bound = None

    def scaled(self, factor: float) -> "Result":
        return Result(self.value * factor, self.u * abs(factor), self.bound)

    def over(self, other: "Result") -> "Result":
        """The quotient by a positive value whose errors are its own."""
        value = self.value / other.value
        return Result(value, math.hypot(self.u, value * other.u) / other.value if self.u else 0.0, self.bound)


class Column(State):
    """One input at every tick of the run; NaN where it was missing."""

    values: list[float] = Field(default_factory=list)
    u: list[float] = Field(default_factory=list)
    flags: list[int] = Field(default_factory=list)


class Trace(State):
    run: str
    start: int
    """Of the run, in microseconds."""
    first: float
    """Seconds from there to the first tick."""
    period: float
    columns: dict[str, Column] = Field(default_factory=dict)
    overflowed: bool = False

    def add(self, ticks: Ticks, signals: dict[str, Signal]) -> None:
        assert ticks.elapsed is not None
        place = round((float(ticks.elapsed[0]) - self.first) / self.period)
        room = max(0, MAX_TICKS - place)
        self.overflowed |= len(ticks) > room
        for name, signal in signals.items():
            column = self.columns.setdefault(name, Column())
            skipped = min(place, MAX_TICKS) - len(column.values)
            u = np.nan_to_num(uncertainty(signal.value))
            column.values += [math.nan] * skipped + signal.nominal[:room].tolist()
            column.u += [0.0] * skipped + u[:room].tolist()
            column.flags += [Flag.GAP.value] * skipped + signal.flags[:room].tolist()

    def series(self, name: str) -> "Series | None":
        column = self.columns.get(name)
        if column is None or not np.isfinite(column.values).any():
            return None
        return Series(self.first + self.period * np.arange(len(column.values)), self.period, column)


class Series:
    """A column against seconds into the run. Integrals are trapezoids, and errors are taken to last throughout."""

    def __init__(self, time: Floats, period: float, column: Column) -> None:
        self.time = time
        self.period = period
        self.values = np.array(column.values)
        self.u = np.array(column.u)
        self.flags = np.array(column.flags)
        self._present = np.isfinite(self.values)
        self.last = float(time[self._present][-1])
        """When it last had a value."""

    def at(self, moment: float) -> Result | None:
        known = self.time[self._present]
        before = known[known <= moment]
        after = known[known >= moment]
        if len(before) and len(after):
            near = after[0] - before[-1] <= self._longest_step
        else:
            near = np.abs(known - moment).min() <= self.period
        if not near:
            return None
        return Result(float(self._along(moment, self.values)), float(self._along(moment, self.u)))

    def integral(self, start: float, stop: float, clipped: bool = False) -> Result:
        """`clipped` counts negative values as zero. A long hole adds nothing, and makes the result a bound."""
        _, heat = self.running_integral(start, stop, clipped)
        u = self._steps(self._moments(start, stop), self.u).sum()
        return Result(float(heat[-1]), float(u), self.bound(start, stop))

    def running_integral(self, start: float, stop: float, clipped: bool = False) -> tuple[Floats, Floats]:
        moments = self._moments(start, stop)
        values = np.maximum(self.values, 0.0) if clipped else self.values
        return moments[1:], self._steps(moments, values).cumsum()

    def peak(self, start: float, stop: float) -> tuple[Result, float] | None:
        """The highest value, and when it came."""
        inside = np.flatnonzero(self._present & self._within(start, stop))
        if not len(inside):
            return None
        at = inside[self.values[inside].argmax()]
        return Result(float(self.values[at]), float(self.u[at]), self.bound(start, stop)), float(self.time[at])

    def bound(self, start: float, stop: float) -> Bound:
        moments = self._moments(start, stop)
        if not self._covered(moments).all() or self.flags_between(start, stop) & Flag.AT_LEAST:
            return "at_least"
        return None

    def flags_between(self, start: float, stop: float) -> int:
        """Of the values that are there."""
        return int(np.bitwise_or.reduce(self.flags[self._present & self._within(start, stop)]))

    def missing_between(self, start: float, stop: float) -> float:
        """Seconds."""
        return float((~self._present & self._within(start, stop)).sum() * self.period)

    @property
    def _longest_step(self) -> float:
        return self.period + BRIDGE + 1e-6

    def _within(self, start: float, stop: float) -> Bools:
        return (self.time >= start - 1e-6) & (self.time <= stop + 1e-6)

    def _moments(self, start: float, stop: float) -> Floats:
        known = self.time[self._present]
        return np.concatenate(([start], known[(known > start) & (known < stop)], [stop]))

    def _along(self, moments: Floats | float, values: Floats) -> Floats:
        return np.asarray(np.interp(moments, self.time[self._present], values[self._present]))

    def _covered(self, moments: Floats) -> Bools:
        """For each step between moments: whether the values on both sides of it are close together."""
        known = self.time[self._present]
        edges = np.concatenate(([-self.period], known, [self.last + self.period]))
        after = edges.searchsorted((moments[:-1] + moments[1:]) / 2).clip(1, len(edges) - 1)
        close = edges[after] - edges[after - 1] <= self._longest_step
        return np.asarray(close & (moments[1:] <= edges[-1]))

    def _steps(self, moments: Floats, values: Floats) -> Floats:
        heights = self._along(moments, values)
        return np.asarray(np.diff(moments) * (heights[:-1] + heights[1:]) / 2 * self._covered(moments))
