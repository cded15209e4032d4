"""A limit that is judged tick by tick, by the bounds of a value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.statistics import last_change
from daq.stations.verdicts import Finding, clock, minute, why
from drivers.clock import SECOND, micros
from drivers.quality import Bools, Flag, Floats, Ints, flag_names, flag_where

CONFIRMED_AFTER = 3.0  # s; a thermocouple that is breaking sweeps through its range first
FLICKERING = 20.0  # s


@dataclass(frozen=True)
class News:
    """The event of a failure, or of the beginning of an undetermined stretch."""

    index: int
    """Its tick."""
    text: str
    data: dict[str, Any]

    @staticmethod
    def of_failure(index: int, text: str, criterion: str, at: float, **data: Any) -> "News":
        return News(index, text, {"verdict": "fail", "criterion": criterion, "at": at, "minute": minute(at), **data})

    @staticmethod
    def of_stretch(index: int, subject: str, criterion: str, at: float, flags: int) -> "News":
        text = f"{subject} is undetermined from {clock(at)}: {why(flags)}."
        data = {"verdict": "undetermined", "criterion": criterion, "at": at, "minute": minute(at)}
        return News(index, text, data | {"flags": list(flag_names(flags))})


@dataclass(frozen=True)
class Comparison:
    """A value's bounds against one limit, for each tick. Times are seconds into the run."""

    subject: str
    """How sentences name the criterion."""
    criterion: str
    """How events name it."""
    elapsed: Floats
    over: Bools
    """Even the better bound is beyond the limit."""
    doubts: Ints
    """Flags, where the worse bound is."""
    doubted_from: Floats
    """How far back a tick's doubt reaches."""
    held_at: Floats
    """When the deciding sensors were last read before the tick."""
    read_at: Floats
    """When they were read for the tick."""
    rows: Ints | None = None
    """Which thermocouple decides."""
    news: list[News] = field(default_factory=list)


class Excursion(State):
    """The time for which a value has been beyond a limit."""

    over: bool = False
    since: int = 0
    """Microseconds into the run."""
    held_at: float = 0.0
    read_at: float = 0.0

    def confirmed(self, comparison: Comparison, over: Bools, after: float) -> Bools:
        """From the tick at which it has lasted `after` seconds. It then keeps the times of its beginning."""
        elapsed = np.round(comparison.elapsed * SECOND).astype(np.int64)
        since = last_change(elapsed, over, self.over, self.since)
        confirmed = np.logical_or.accumulate(over & (elapsed - since >= micros(after)))
        last = int(confirmed.argmax()) if confirmed[-1] else len(over) - 1
        if since[last] >= elapsed[0]:
            first = int(elapsed.searchsorted(since[last]))
            self.held_at = float(comparison.held_at[first])
            self.read_at = float(comparison.read_at[first])
        self.over = bool(over[last])
        self.since = int(since[last])
        return confirmed


class Watched(Finding):
    """Beyond the limit for `CONFIRMED_AFTER`, it has failed since the reading before. For less, it is undetermined."""

    excursion: Excursion = Field(default_factory=Excursion)
    flare: Excursion = Field(default_factory=Excursion)
    row: int | None = None
    """The thermocouple that failed it."""

    def judge(self, comparison: Comparison, longest: float, flare: tuple[Bools, float] | None = None) -> Bools:
        """Returns where the criterion has failed.

        A failure between readings that are over `longest` seconds apart is dated at the later one. `flare` marks
        ticks beyond the limit that are only undetermined until they have lasted its number of seconds.
        """
        if self.failed_at is not None:
            return np.ones(len(comparison.over), bool)
        excursion = self.excursion
        failed = excursion.confirmed(comparison, comparison.over, CONFIRMED_AFTER)
        unconfirmed = comparison.over
        if flare:
            unconfirmed = unconfirmed | flare[0]
            flared = self.flare.confirmed(comparison, *flare)
            if flared.sum() > failed.sum():
                excursion = self.flare
                failed = flared
        flags = np.where(failed, 0, comparison.doubts | flag_where(unconfirmed, Flag.UNSTEADY))
        doubted_from = np.where(unconfirmed, np.maximum(comparison.held_at, 0.0), comparison.doubted_from)
        for index in self.doubt_ticks(doubted_from, comparison.elapsed, flags):
            if mask := int(comparison.doubts[index]):
                at = max(0.0, float(comparison.doubted_from[index]))
                comparison.news.append(News.of_stretch(index, comparison.subject, comparison.criterion, at, mask))
        if failed[-1]:
            self._fail(comparison, int(failed.argmax()), excursion, longest)
        return failed

    def _fail(self, comparison: Comparison, index: int, excursion: Excursion, longest: float) -> None:
        at = max(0.0, round(excursion.held_at, 6))
        if excursion.read_at - at > longest:
            self.doubt(at, excursion.read_at, Flag.INCOMPLETE.value)
            at = excursion.read_at
        # Noise takes a rising value over its limit and back a few times before it stays there.
        for stretch in reversed(self.undetermined):
            if stretch.flags == Flag.UNSTEADY and at - stretch.start <= FLICKERING:
                at = stretch.start
        self.fail(at, excursion.read_at)
        if comparison.rows is not None:
            self.row = int(comparison.rows[index])
        text = f"{comparison.subject} failed at {clock(at)}."
        comparison.news.append(News.of_failure(index, text, comparison.criterion, at))

    def keep_failure(self, earlier: "Watched", row: int, since: float) -> None:
        """After judging anew, keep the exact time of a failure that overruling `row` from `since` on cannot touch."""
        if earlier.failed_at is None:
            return
        untouched = earlier.row not in (None, row) or (earlier.failed_by or 0.0) + CONFIRMED_AFTER <= since
        if untouched and self.row == earlier.row:
            self.failed_at = None
        if untouched and self.fail(earlier.failed_at, earlier.failed_by):
            self.row = earlier.row
