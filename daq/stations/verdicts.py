"""What a run has shown about one criterion: when it failed, and when nothing could be told."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from daq.stations.base import State
from daq.stations.display import Table
from daq.stations.ticks import Signal
from drivers.quality import Flag, Floats, Ints, explain, flag_names, flag_where

Verdict = Literal["pass", "fail", "undetermined"]
MOST_STRETCHES = 100
TOUCHING = 1e-4  # s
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
    highest: Extreme | None = None
    """Of the values that were judged."""
    undetermined: list[Stretch] = Field(default_factory=list)
    """Before any failure. The last one grows to cover all that do not fit."""

    def doubt(self, start: float, end: float, flags: int) -> bool:
        """Returns whether this begins a stretch."""
        if self.failed_at is not None or end <= start:
            return False
        last = self.undetermined[-1] if self.undetermined else None
        if last and (start <= last.end + TOUCHING or len(self.undetermined) == MOST_STRETCHES):
            last.end, last.flags = max(last.end, end), last.flags | flags
            return False
        self.undetermined.append(Stretch(start=start, end=end, flags=flags))
        return True

    def doubt_ticks(self, starts: Floats, ends: Floats, flags: Ints) -> list[int]:
        """Doubt each tick that has flags. Returns the ticks that begin a stretch."""
        edges = np.diff(flags != 0, prepend=False, append=False).nonzero()[0].reshape(-1, 2).tolist()
        return [
            first
            for first, after in edges
            if self.doubt(float(starts[first]), float(ends[after - 1]), int(np.bitwise_or.reduce(flags[first:after])))
        ]

    def fail(self, at: float) -> bool:
        """Returns whether this is the first failure."""
        if self.failed_at is not None and self.failed_at <= at:
            return False
        self.failed_at = at
        self.undetermined = [
            Stretch(start=s.start, end=min(s.end, at), flags=s.flags)
            for s in self.undetermined
            if s.start < at - TOUCHING
        ]
        return True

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
        doubts = [stretch.start for stretch in self.undetermined[:1]]
        return min([end, *doubts, *([] if self.failed_at is None else [self.failed_at])])

    def verdict(self, end: float, required: float | None = None) -> Verdict:
        """For a run of `end` seconds. What happens after `required` does not count."""
        if self.failed_at is not None and (required is None or self.failed_at < required - TOUCHING):
            return "fail"
        return "pass" if self.highest and self.met_until(end) >= (required or end) - TOUCHING else "undetermined"

    def sentence(self, subject: str, end: float) -> str:
        if self.failed_at is not None:
            proven = f", and is shown to hold only until {clock(self.met_until(end))}" if self.undetermined else ""
            return f"{subject} failed at {clock(self.failed_at)}{proven}."
        if self.undetermined:
            total = sum(stretch.end - stretch.start for stretch in self.undetermined)
            return f"{subject} is undetermined for {clock(total)}, first at {clock(self.undetermined[0].start)}."
        return f"{subject} has held for {clock(end)}." if self.highest else f"{subject} has not been judged."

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


def gravest_first(findings: Mapping[str, Finding]) -> list[tuple[str, Finding]]:
    return sorted(findings.items(), key=lambda item: (item[1].failed_at is None, not item[1].undetermined))


def stretch_tables(findings: Mapping[str, Finding]) -> list[Table]:
    """The table of undetermined stretches, if there are any."""
    affected: dict[tuple[float, float, int], list[str]] = {}
    for name, finding in findings.items():
        for stretch in finding.undetermined:
            affected.setdefault((stretch.start, stretch.end, stretch.flags), []).append(name)
    rows: list[list[Any]] = [
        [clock(key[0]), clock(key[1]), ", ".join(names), explain(key[2])] for key, names in sorted(affected.items())
    ]
    return [Table(title="Undetermined stretches", columns=["From", "To", "Criteria", "Why"], rows=rows)] if rows else []
