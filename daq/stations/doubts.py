"""Which sensors a station doubts and why: its alarm `doubt`, its events, and the record for its result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from daq.stations.base import Alarm, State
from daq.stations.display import Summary, Table
from daq.stations.ticks import Ticks
from daq.stations.verdicts import clock
from drivers.quality import Bools, Floats

DOUBT_ALARM = {"doubt": Alarm("A sensor is doubted", "high")}
MOST_DOUBTS = 100  # in a run's record; after that only a channel's first doubt for each reason is added
MOST_NAMED = 3  # in the alarm's message


@dataclass(frozen=True)
class Reason:
    code: str
    """For programs."""
    finding: str
    """What was seen. It follows the channel's name: "has lost its noise"."""
    advice: str
    """What to check, as a sentence."""


FROZEN = Reason("frozen", "has lost its noise", "Check its input module, and whether it is clipped or stuck.")
RAIL = Reason("rail", "rests at the end of its range", "Change to a sensor with a wider range.")


@dataclass(frozen=True)
class Suspicion:
    """One rule's view of one channel, tick by tick."""

    channel: str
    reason: Reason
    active: Bools
    lasted: Floats | float = 0.0
    """How many seconds before a tick the fault began, where the rule takes time to see it."""
    overruled: Bools | None = None
    """Where the operator has dealt with it. It stays on record, and raises no alarm."""

    @property
    def alarming(self) -> Bools:
        return self.active if self.overruled is None else self.active & ~self.overruled


class Doubt(State):
    """Times are seconds into the run."""

    channel: str
    reason: str
    finding: str
    start: float
    end: float | None = None


class Doubts(State):
    record: list[Doubt] = Field(default_factory=list)
    """Of the open run, or the last."""
    standing: list[tuple[str, str]] = Field(default_factory=list)
    """The channel and the reason of each doubt that held at the last tick."""
    alarming: bool = False

    def start_run(self) -> None:
        self.record = []
        self.standing = []
        self.alarming = False

    def report(self, ticks: Ticks, suspicions: Sequence[Suspicion]) -> None:
        """Call it once for each block. A suspicion that is left out holds at none of its ticks."""
        held = [each for each in suspicions if each.active.any()]
        if not held and not self.standing:
            ticks.alarm("doubt", np.zeros(len(ticks), bool), _message([]))
            return
        held.sort(key=lambda each: (each.channel, each.reason.code))
        changes = self._changes(held)
        alarm = np.any([np.zeros(len(ticks), bool), *(each.alarming for each in held)], axis=0)
        before = np.concatenate(([self.alarming], alarm[:-1]))
        self.alarming = bool(alarm[-1])
        for index, key, begun in changes:
            if begun:
                self._begin(ticks, index, begun)
                if begun.alarming[index] and before[index]:
                    alarm[index] = False  # for one tick, so that a further doubt sounds it again
            elif ticks.elapsed is not None:
                self._end(key, float(ticks.elapsed[index]))
        self.standing = [(each.channel, each.reason.code) for each in held if each.active[-1]]
        ticks.alarm("doubt", alarm, lambda index: _message([each for each in held if each.alarming[index]]))

    def _changes(self, held: Sequence[Suspicion]) -> list[tuple[int, tuple[str, str], Suspicion | None]]:
        """In order, the ticks at which a doubt begins, with its suspicion, or ends."""
        standing = set(self.standing)
        changes: list[tuple[int, tuple[str, str], Suspicion | None]] = []
        for each in held:
            key = (each.channel, each.reason.code)
            for index in np.diff(each.active, prepend=key in standing).nonzero()[0].tolist():
                changes.append((index, key, each if each.active[index] else None))
            standing.discard(key)
        changes += [(0, key, None) for key in standing]
        return sorted(changes, key=lambda change: change[:2])

    def _begin(self, ticks: Ticks, index: int, suspicion: Suspicion) -> None:
        if ticks.elapsed is None:
            return
        channel = suspicion.channel
        reason = suspicion.reason
        earlier = self._latest((channel, reason.code))
        if earlier and len(self.record) >= MOST_DOUBTS:
            earlier.end = None
            return
        lasted = np.broadcast_to(suspicion.lasted, len(ticks))[index]
        start = max(0.0, round(float(ticks.elapsed[index] - lasted), 3))
        self.record.append(Doubt(channel=channel, reason=reason.code, finding=reason.finding, start=start))
        text = f"{channel} is doubted from {clock(start)}: it {reason.finding}."
        ticks.event(index, "doubt", text, channel=channel, reason=reason.code, at=start)

    def _end(self, key: tuple[str, str], at: float) -> None:
        if doubt := self._latest(key):
            doubt.end = at

    def _latest(self, key: tuple[str, str]) -> Doubt | None:
        return next((doubt for doubt in reversed(self.record) if (doubt.channel, doubt.reason) == key), None)

    def channels(self, *reasons: str) -> list[str]:
        """Those that were doubted in the run, for one of `reasons` if any are given."""
        return list(dict.fromkeys(doubt.channel for doubt in self.record if not reasons or doubt.reason in reasons))

    def declare(self, summary: Summary) -> None:
        """Add `data.doubted` to a summary, and a table if there are any."""
        summary.data["doubted"] = [
            {
                "channel": doubt.channel,
                "from": doubt.start,
                "to": doubt.end,
                "reason": doubt.reason,
                "meaning": f"it {doubt.finding}",
            }
            for doubt in self.record
        ]
        rows: list[list[Any]] = []
        for doubt in self.record:
            end = "the end" if doubt.end is None else clock(doubt.end)
            rows.append([doubt.channel, clock(doubt.start), end, f"It {doubt.finding}."])
        if rows:
            summary.tables.append(Table(title="Doubted sensors", columns=["Channel", "From", "To", "Why"], rows=rows))


def _message(held: Sequence[Suspicion]) -> str:
    if not held:
        return "No doubt about a sensor is open now."
    sentences = [f"{each.channel} {each.reason.finding}. {each.reason.advice}" for each in held[:MOST_NAMED]]
    if len(held) > MOST_NAMED:
        sentences.append(f"The result lists {len(held) - MOST_NAMED} more.")
    return " ".join(sentences)
