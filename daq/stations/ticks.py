"""What a station computes from: a block of ticks, with the uncertainty carried along.

A value is an array of shape (1 + sources, ticks). Row 0 is the value itself. Each further row is the value
with one source of error nudged by a small part of its standard uncertainty. A method writes its formulas once,
on whole arrays, and the rows of the result are the GUM's first-order terms, with shared inputs correlated,
also from one station to the next. Decide branches and flags on row 0 alone.

A result must not depend on how ticks are cut into blocks. So add along either axis with `np.cumsum` (never
`sum` or `mean`, whose order varies), and iterate a fixed number of times.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from daq.stations.group import Group
from daq.stations.inputs import Constant, Input
from daq.stations.runs import Run
from drivers.clock import micros
from drivers.quality import Bools, Flag, Floats, Ints, flag_where

NUDGE = 1e-4
OUTVOTED = Flag.DISAGREEMENT.value


@dataclass(frozen=True)
class Signal:
    """A value in SI units (kelvin for temperatures), NaN where missing, and its flags per tick."""

    value: Floats  # (1 + sources, ticks); a result with no uncertainty may be (ticks,)
    flags: Ints  # (ticks,)

    @property
    def nominal(self) -> Floats:
        return self.value[0] if self.value.ndim == 2 else self.value

    @property
    def present(self) -> Bools:
        return np.isfinite(self.nominal)

    def flagged(self, condition: Bools, flag: Flag) -> "Signal":
        if not np.count_nonzero(condition):
            return self
        return Signal(self.value, self.flags | flag_where(condition, flag))

    def withheld(self, condition: Bools, flag: Flag) -> "Signal":
        """Missing, for the reason `flag`, wherever `condition` holds."""
        if not np.count_nonzero(condition):
            return self
        return Signal(np.where(condition, np.nan, self.value), self.flags | flag_where(condition, flag))


def derived(value: Floats, *used: Signal) -> Signal:
    """A result that inherits the flags of the signals that it used."""
    flags = used[0].flags
    for signal in used[1:]:
        flags = flags | signal.flags
    return Signal(value, flags)


def average(signals: Sequence[Signal]) -> Signal:
    """The mean of those that are present, `degraded` where some are not. One that others outvote is left out."""
    if len(signals) == 1:
        return signals[0]
    total = reduce(np.add, [signal.value for signal in signals])
    reasons = reduce(np.bitwise_or, [signal.flags for signal in signals])
    if np.count_nonzero(np.isfinite(total[0])) == len(reasons) and not np.count_nonzero(reasons & OUTVOTED):
        return Signal(total / len(signals), reasons)
    values = np.array([signal.value for signal in signals])
    flags = np.array([signal.flags for signal in signals])
    present = np.isfinite(values[:, 0])
    agreeing = present & (flags & OUTVOTED == 0)
    present = np.where(agreeing.any(axis=0), agreeing, present)
    count = present.sum(axis=0)
    total = np.where(present[:, None], values, 0.0).cumsum(axis=0)[-1]
    kept = np.bitwise_or.reduce(flags * present) | flag_where(count < len(signals), Flag.DEGRADED)
    return Signal(total / np.where(count, count, np.nan), np.where(count, kept, reasons))


def uncertainty(value: Floats) -> Floats:
    """The standard uncertainty per tick; zero where nothing is known."""
    return np.asarray(np.sqrt(np.square(value - value[0]).cumsum(axis=0)[-1]) / NUDGE)


def signed_root(value: Floats) -> Floats:
    """sign(x) sqrt(|x|), so that noise around zero averages to zero.

    The slope is infinite at zero. It is capped where x is within u/4 of it, which gives sqrt(u) there.
    """
    size = np.abs(value[0])
    slope = 0.5 / np.sqrt(np.maximum(np.maximum(size, uncertainty(value) / 4), 1e-300))
    return np.asarray(np.copysign(np.sqrt(size), value[0]) + (value - value[0]) * slope)


class Past(Protocol):
    """What a station may look back on at a command, at the start and end of a run, and after a gap."""

    @property
    def time(self) -> int:
        """The moment of the command, start or stop, in microseconds."""

    @property
    def elapsed(self) -> float | None:
        """Seconds into the open run, if there is one."""

    @property
    def run(self) -> Run | None:
        """The run that is open at this moment."""

    @property
    def pending(self) -> int:
        """How many ticks before this moment are yet to be computed, because their inputs arrive late."""

    @property
    def by(self) -> str:
        """Who gave the command; empty if that is not known."""

    def event(self, kind: str, text: str, **data: Any) -> None:
        """Publish and record something that happened at this moment."""

    def samples(self, input: Input, seconds: float) -> tuple[Ints, Floats]:
        """Times and SI values of the present samples in (time - seconds, time], not shifted by any delay."""


class Members(Protocol):
    """Where `Ticks` gets its signals."""

    def __getitem__(self, member: str | Constant) -> Signal: ...

    def group(self, input: Input) -> Group: ...


class Samples(Protocol):
    """What `Ticks` can tell of the samples behind a value."""

    def ages(self, names: Sequence[str], time: Ints, period: int) -> Floats: ...

    def roots(self, name: str, time: Ints, period: int) -> Floats | None: ...


@dataclass(frozen=True)
class Condition:
    active: Bools
    suppressed: Bools
    message: str | Callable[[int], str]


@dataclass
class Ticks:
    """Consecutive ticks, all inside one run or all outside any."""

    time: Ints
    """Microseconds."""
    period: float
    """Seconds."""
    elapsed: Floats | None
    """Seconds since the run's start; None outside a run."""
    sources: Sequence[str]
    """The source of error that each row after the first belongs to."""
    _members: Members
    _terms: Mapping[str, int]
    _samples: Samples
    run: Run | None = None
    """The run that these ticks are in."""
    conditions: dict[str, Condition] = field(default_factory=dict)
    events: list[tuple[int, str, str, dict[str, Any]]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, setting: Input | Constant) -> Signal:
        """An input or constant of the station's settings."""
        return self._members[setting] if isinstance(setting, Constant) else average(self.each(setting))

    def each(self, input: Input) -> list[Signal]:
        """The members of an input, not averaged."""
        return [self._members[member] for member in input.members]

    def group(self, input: Input) -> Group:
        """The members of an input as one table. Use it where there may be hundreds."""
        return self._members.group(input)

    def ages(self, input: Input) -> Floats:
        """For each name of an input, the seconds by which its values are older than their ticks.

        A mean belongs to the middle of its samples, and a value that is held to the time of its own.
        """
        return self._samples.ages(input.names, self.time, micros(self.period))

    def roots(self, name: str) -> Floats | None:
        """Per tick, the mean of the signed square roots of a channel's samples. None if ticks hold single samples."""
        return self._samples.roots(name, self.time, micros(self.period))

    def error(self, term: str, u: ArrayLike) -> Floats:
        """Zero, with the standard uncertainty `u`, for one of the station's `terms`: `x * (1 + error(...))`."""
        rows = np.zeros((1 + len(self.sources), len(self.time)))
        rows[self._terms[term]] = np.multiply(u, NUDGE)
        return rows

    def exact(self, value: ArrayLike, flags: ArrayLike = 0) -> Signal:
        """A number, or one per tick, with no uncertainty."""
        rows = np.empty((1 + len(self.sources), len(self.time)))
        rows[:] = value
        return Signal(rows, np.zeros(len(self.time), np.int64) | np.asarray(flags, np.int64))

    def alarm(
        self, name: str, active: Bools, message: str | Callable[[int], str], suppressed: Bools | None = None
    ) -> None:
        """Report one of the station's `alarms`. `message` is asked, by tick index, where the state changes."""
        quiet = np.zeros(len(self.time), bool) if suppressed is None else suppressed
        self.conditions[name] = Condition(active, quiet, message)

    def event(self, index: int, kind: str, text: str, **data: Any) -> None:
        """Publish and record something that happened at one tick, such as a verdict."""
        self.events.append((index, kind, text, data))
