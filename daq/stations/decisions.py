"""The laboratory's decisions that overrule the evidence, and the commands that give them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from daq.stations.base import Command, CommandRefused, State
from daq.stations.display import Summary
from daq.stations.ticks import Past
from daq.stations.verdicts import TOUCHING, clock
from drivers.errors import suggest
from drivers.quality import Floats, Ints
from drivers.settings import Duration, written

MOST_DECISIONS = 100
STOPPING = 5.0  # s; a stretch that is accepted up to now stays accepted if the run is stopped within this
AS_FOUND, EXCLUDED, TRUSTED = range(3)
Kind = Literal["exclude", "trust", "undo", "accept"]
STANDINGS = {"undo": AS_FOUND, "exclude": EXCLUDED, "trust": TRUSTED}


class Overrule(Command):
    channel: str
    """The sensor's channel."""
    reason: str = Field(default="", max_length=500)
    """Why, for the report."""
    since: Duration | None = None
    """From this time into the run, such as `"48 min"`. By default from now on."""
    undo: bool = False
    """Take this decision back instead."""


class Exclude(Overrule):
    """Leave out a sensor that reads wrongly, such as a thermocouple that has fallen off, until the run ends."""


class Trust(Overrule):
    """Believe a sensor in spite of the doubts about it, until the run ends."""


class Accept(Command):
    """Count undetermined time as met, as the laboratory's decision. A failure stands all the same."""

    reason: str = Field(min_length=1, max_length=500)
    """Why, for the report."""
    since: Duration = written("0 s")
    """From this time into the run. By default from its start."""
    until: Duration | None = None
    """Up to this time. By default up to now."""


class Decision(State):
    """Times are seconds into the run."""

    kind: Kind
    channel: str = ""
    since: float = 0.0
    """It holds for the ticks after this."""
    until: float | None = None
    at: float | None = None
    """When it was given; None before the run."""
    by: str = ""
    reason: str = ""
    text: str = ""


class Decisions(State):
    made: list[Decision] = Field(default_factory=list)

    def overrule(self, command: Overrule, names: Sequence[str], past: Past, seen: float) -> Decision:
        """`seen` is the time of the station's last tick in the run."""
        name = command.channel
        if name not in names:
            raise CommandRefused(f"{name!r} is none of this station's sensors. {suggest(name, names)}")
        kind: Kind = "exclude" if isinstance(command, Exclude) else "trust"
        word = "left out" if kind == "exclude" else "trusted"
        stands = name in self.channels(kind)
        if command.undo and not stands:
            raise CommandRefused(f"{name} is not {word}.")
        if stands and not command.undo and command.since is None:
            raise CommandRefused(f"{name} is already {word}.")
        if command.undo:
            word = "used again" if kind == "exclude" else "no longer trusted"
            kind = "undo"
        since = seen if past.elapsed is not None else -1.0
        if command.since is not None:
            moment_of(command.since, past)
            since = command.since - TOUCHING
            word += f" from {clock(command.since)} on,"
        decision = Decision(kind=kind, channel=name, since=since, reason=command.reason)
        return self._add(decision, f"{name} was {word}", past)

    def accept(self, command: Accept, past: Past) -> Decision:
        end = moment_of(command.until, past)
        if end <= command.since:
            raise CommandRefused(f"there is no time between {clock(command.since)} and {clock(end)}.")
        if not command.reason.strip():
            raise CommandRefused("give the reason, for the report.")
        # Stretches are shown in whole seconds, rounded down.
        until = end + (STOPPING if command.until is None else 1.0)
        decision = Decision(kind="accept", since=command.since, until=until, reason=command.reason)
        what = f"Undetermined time from {clock(command.since)} to {clock(end)} was accepted as met,"
        return self._add(decision, what, past)

    def _add(self, decision: Decision, what: str, past: Past) -> Decision:
        if len(self.made) >= MOST_DECISIONS:
            raise CommandRefused(f"a run holds at most {MOST_DECISIONS} such decisions.")
        decision.at = past.elapsed
        decision.by = who(past)
        when = "before the run" if past.elapsed is None else f"at {clock(past.elapsed)}"
        by = f" by {decision.by}" if decision.by else ""
        decision.text = f"{what} {when}{by}. {decision.reason}".strip()
        self.made.append(decision)
        return decision

    def channels(self, kind: Kind) -> list[str]:
        """Those whose latest decision is of this kind."""
        latest = {decision.channel: decision.kind for decision in self.made if decision.channel}
        return [channel for channel, found in latest.items() if found == kind]

    def standing(self, names: Sequence[str], elapsed: Floats) -> Ints:
        """`AS_FOUND`, `EXCLUDED` or `TRUSTED`, for each name and tick."""
        found = np.zeros((len(names), len(elapsed)), np.int64)
        for decision in self.made:
            if decision.channel in names:
                found[names.index(decision.channel), elapsed > decision.since] = STANDINGS[decision.kind]
        return found

    @property
    def accepted(self) -> list[tuple[float, float]]:
        return [(decision.since, decision.until) for decision in self.made if decision.until is not None]

    def declare(self, summary: Summary) -> None:
        """Say in a summary who overruled what."""
        summary.notes += [decision.text for decision in self.made if decision.text]
        summary.data["excluded"] = self.channels("exclude")
        summary.data["overruled"] = [
            {
                "command": decision.kind,
                "channel": decision.channel or None,
                "from": max(0.0, round(decision.since, 3)),
                "to": decision.until,
                "at": decision.at,
                "by": decision.by or None,
                "reason": decision.reason,
            }
            for decision in self.made
        ]
        if self.accepted:
            summary.status += " The laboratory has accepted undetermined time as met."
        if sensors := dict.fromkeys(decision.channel for decision in self.made if decision.channel):
            summary.status += f" The laboratory has overruled {', '.join(sensors)}."


def moment_of(given: float | None, past: Past) -> float:
    """The time into the open run that a command names, which is now if it names none."""
    if past.elapsed is None:
        raise CommandRefused("no run is open. To change a run that has closed, use `fluedaq amend`.")
    if given is None:
        return past.elapsed
    if given > past.elapsed + TOUCHING:
        raise CommandRefused(f"the run has lasted only {clock(past.elapsed)}.")
    return given


def who(past: Past) -> str:
    """Who gave a command: the user, or else the run's operator."""
    return past.by or (past.run.operator if past.run else "")
