"""What a run has shown about one criterion: when it failed, and when nothing could be told."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.display import Table
from daq.stations.statistics import spans
from daq.stations.ticks import Signal
from drivers.quality import Flag, Floats, Ints, explain, flag_names, flag_where

Verdict = Literal["pass", "fail", "undetermined"]
MOST_STRETCHES = 100
TOUCHING = 1e-4  # s
SHARP = 1.0  # s; a failure that is known to within this is known exactly
# Every other flag casts doubt on a value, also one that is added later.
HARMLESS = (Flag.ESTIMATED | Flag.DEGRADED | Flag.NEAR_LIMIT).value


def doubts_of(signal: Signal, tolerated: int = 0) -> Ints:
    """Per tick, the flags for which a signal cannot show that a criterion is met."""
    flags = signal.flags & ~(HARMLESS | tolerated)
    return flags | flag_where(~signal.present & (flags == 0), Flag.UNDEFINED)


def clock(seconds: float) -> str:
    """Rounded down, as a fire test's times are."""
    minutes, rest = divmod(int(seconds + TOUCHING), 60)
    return f"{minutes} min {rest:02} s" if rest else f"{minutes} min"


def lasting(seconds: float) -> str:
    return clock(seconds) if seconds + TOUCHING >= 60 else f"{max(1, round(seconds))} s"


def why(flags: int) -> str:
    """The reason for an undetermined stretch."""
    if flags & Flag.GAP and not flags & ~(Flag.GAP | Flag.STALE | Flag.INCOMPLETE):
        return "the service was down"
    return explain(flags & ~Flag.INCOMPLETE.value) or "too few readings can be used"


def minute(seconds: float | None) -> int | None:
    """Completed minutes."""
    return None if seconds is None else int((seconds + TOUCHING) // 60)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=("pass", "undetermined", "fail").index, default="undetermined")


class Stretch(State):
    """Seconds into the run."""

    start: float
    end: float
    flags: int


class Extreme(State):
    """A value in SI units, its standard uncertainty, and its seconds into the run."""

    value: float
    u: float = 0.0
    at: float


class Finding(State):
    failed_at: float | None = None
    """The last moment before the failure at which the criterion was seen to hold."""
    failed_by: float | None = None
    """The first at which it was seen not to, where that is later."""
    highest: Extreme | None = None
    """Of the values that were judged."""
    undetermined: list[Stretch] = Field(default_factory=list)
    """In order, and before any failure. The last one grows to cover all that do not fit."""

    def doubt(self, start: float, end: float, flags: int) -> bool:
        """Returns whether this begins a stretch."""
        start = max(start, 0.0)
        if self.failed_at is not None or end <= start:
            return False
        earlier = [each for each in self.undetermined if each.end < start - TOUCHING]
        later = [each for each in self.undetermined if each.start > end + TOUCHING]
        if len(earlier) >= MOST_STRETCHES:
            earlier.pop()
        joined = self.undetermined[len(earlier) : len(self.undetermined) - len(later)]
        for each in joined:
            start = min(start, each.start)
            end = max(end, each.end)
            flags |= each.flags
        self.undetermined = [*earlier, Stretch(start=start, end=end, flags=flags), *later]
        return not joined

    def doubt_ticks(self, starts: Floats, ends: Floats, flags: Ints) -> list[int]:
        """Doubt each tick that has flags, from its start on. Returns the ticks that begin a stretch."""
        beginnings = []
        for first, after in spans(flags != 0):
            if self.doubt(float(starts[first]), float(ends[first]), int(flags[first])):
                beginnings.append(first)
            reasons = int(np.bitwise_or.reduce(flags[first:after]))
            self.doubt(float(starts[first:after].min()), float(ends[after - 1]), reasons)
        return beginnings

    def fail(self, at: float, by: float | None = None) -> bool:
        """Returns whether this is the first failure."""
        if self.failed_at is not None and self.failed_at <= at:
            return False
        self.failed_at = at
        self.failed_by = by
        self.clear(at, math.inf)
        return True

    def clear(self, start: float, end: float, flags: int = -1) -> None:
        """Take a time out of those undetermined stretches that have no other reason than `flags`."""
        kept = []
        for stretch in self.undetermined:
            if stretch.flags & ~flags:
                kept.append(stretch)
                continue
            if stretch.start < start - TOUCHING:
                kept.append(Stretch(start=stretch.start, end=min(stretch.end, start), flags=stretch.flags))
            if stretch.end > end + TOUCHING:
                kept.append(Stretch(start=max(stretch.start, end), end=stretch.end, flags=stretch.flags))
        self.undetermined = kept

    def accepting(self, accepted: Iterable[tuple[float, float]]) -> Self:
        """A copy in which the laboratory's accepted times count as met."""
        finding = self.model_copy()
        for start, end in accepted:
            finding.clear(start, end)
            at = finding.failed_at
            if at is not None and finding.failed_by and start <= at and finding.failed_by <= end:
                finding.failed_at = max(at, finding.failed_by - SHARP)
        return finding

    def note(self, value: float, u: float, at: float) -> None:
        if self.highest is None or value > self.highest.value:
            self.highest = Extreme(value=value, u=u, at=at)

    def note_ticks(self, values: Floats, u: Floats, elapsed: Floats) -> None:
        """`values` is NaN where it was not judged."""
        if np.isfinite(values).any():
            top = int(np.nanargmax(values))
            self.note(float(values[top]), float(np.nan_to_num(u[top])), float(elapsed[top]))

    def near(self, limit: float) -> bool:
        """Whether the deciding value lies within its expanded uncertainty of the limit."""
        return self.highest is not None and abs(self.highest.value - limit) <= 2 * self.highest.u

    def met_until(self, end: float) -> float:
        """How long the criterion was shown to hold without a break."""
        if self.undetermined:
            end = min(end, self.undetermined[0].start)
        if self.failed_at is not None:
            end = min(end, self.failed_at)
        return end

    def verdict(self, end: float, required: float | None = None) -> Verdict:
        """For a run of `end` seconds. What happens after `required` does not count."""
        if self.failed_at is not None and self.failed_at < (required or math.inf) - TOUCHING:
            in_the_period = (self.failed_by or self.failed_at) <= (required or math.inf) + SHARP
            return "fail" if in_the_period else "undetermined"
        if self.highest and self.met_until(end) >= (required or end) - TOUCHING:
            return "pass"
        return "undetermined"

    def sentence(self, subject: str, end: float) -> str:
        if self.failed_at is not None:
            when = f"at {clock(self.failed_at)}"
            if self.failed_by and self.failed_by - self.failed_at > 5 * SHARP:
                when = f"between {clock(self.failed_at)} and {clock(self.failed_by)}"
            if self.undetermined:
                return f"{subject} failed {when}, and is shown to hold only until {clock(self.met_until(end))}."
            return f"{subject} failed {when}."
        if self.undetermined:
            total = sum(stretch.end - stretch.start for stretch in self.undetermined)
            return f"{subject} is undetermined for {lasting(total)}, first at {clock(self.undetermined[0].start)}."
        if self.highest:
            return f"{subject} has held for {clock(end)}."
        return f"{subject} has not been judged."

    def data(self, end: float, required: float | None = None) -> dict[str, Any]:
        return {
            "verdict": self.verdict(end, required),
            "failed_at": self.failed_at,
            "failed_minute": minute(self.failed_at),
            "met_minutes": minute(self.met_until(end)) if self.highest else 0,
            "undetermined": [
                {"start": s.start, "end": s.end, "flags": list(flag_names(s.flags))} for s in self.undetermined
            ],
        }


class Outcome(State):
    """What one station gives to the overall result of a fire resistance test. Times are seconds into the run."""

    met: float
    failed_at: float | None = None
    failed_by: float | None = None
    undetermined: bool = False
    required: float | None = None

    @staticmethod
    def of(findings: Collection[Finding], end: float, required: float | None) -> "Outcome":
        outcome = Outcome(met=end, required=required)
        for finding in findings:
            outcome.met = min(outcome.met, finding.met_until(end) if finding.highest else 0.0)
            outcome.undetermined |= bool(finding.undetermined)
        if failures := [finding for finding in findings if finding.failed_at is not None]:
            first = min(failures, key=lambda finding: finding.failed_at or 0.0)
            outcome.failed_at = first.failed_at
            outcome.failed_by = first.failed_by
            outcome.undetermined = outcome.met < (first.failed_at or 0.0) - TOUCHING
        return outcome


def so_far(verdict: Verdict, findings: Iterable[Finding], *, over: bool) -> Verdict | None:
    """None while a test that is not `over` can still pass."""
    if over or verdict == "fail" or any(finding.undetermined for finding in findings):
        return verdict
    return None


def gravest_first(findings: Mapping[str, Finding]) -> list[tuple[str, Finding]]:
    return sorted(findings.items(), key=lambda item: (item[1].failed_at is None, not item[1].undetermined))


def stretch_tables(findings: Mapping[str, Finding]) -> list[Table]:
    """The table of undetermined stretches, if there are any."""
    affected: dict[tuple[float, float, int], list[str]] = {}
    for name, finding in findings.items():
        for stretch in finding.undetermined:
            affected.setdefault((stretch.start, stretch.end, stretch.flags), []).append(name)
    rows: list[list[Any]] = [
        [clock(key[0]), clock(key[1]), ", ".join(names), why(key[2])] for key, names in sorted(affected.items())
    ]
    if not rows:
        return []
    return [Table(title="Undetermined stretches", columns=["From", "To", "Criteria", "Why"], rows=rows)]
