"""Failures of integrity that the operator sees: the cotton pad, the gap gauge and sustained flaming."""

from typing import Any, Literal

from pydantic import Field

from daq.stations.base import Command, CommandRefused, State
from daq.stations.decisions import moment_of, who
from daq.stations.display import Summary, Table
from daq.stations.ticks import Past
from daq.stations.verdicts import clock, minute
from drivers.settings import Duration

MOST_OBSERVATIONS = 100


class ObserveFailure(Command):
    """Record a conventional integrity failure."""

    cause: Literal["cotton_pad", "gap_gauge", "flaming", "other"]
    """What showed it."""
    at: Duration | None = None
    """Its time into the run, if that was not now."""
    note: str = Field(default="", max_length=500)
    """Where it was, for the report."""
    withdraw: bool = False
    """Take back the failures of this cause that were recorded by mistake. The report still lists them."""


class Observation(State):
    at: float
    cause: str
    note: str
    by: str = ""
    withdrawn: bool = False


class Observations(State):
    seen: list[Observation] = Field(default_factory=list)

    @property
    def first(self) -> Observation | None:
        """The earliest that stands."""
        return min((seen for seen in self.seen if not seen.withdrawn), key=lambda seen: seen.at, default=None)

    @property
    def failed_at(self) -> float | None:
        return self.first.at if self.first else None

    def record(self, command: ObserveFailure, past: Past) -> str:
        at = moment_of(command.at, past)
        cause = command.cause.replace("_", " ")
        if command.withdraw:
            self._withdraw(cause)
            text = f"The integrity failure by {cause} is withdrawn."
            past.event("verdict", text, criterion="E", cause=command.cause, withdrawn=True)
            return text
        if len(self.seen) >= MOST_OBSERVATIONS:
            raise CommandRefused(f"a run holds at most {MOST_OBSERVATIONS} failures. Use a mark for more.")
        self.seen.append(Observation(at=at, cause=cause, note=command.note, by=who(past)))
        text = f"Integrity (E) failed at {clock(at)}: {cause}. {command.note}".strip()
        past.event("verdict", text, criterion="E", cause=command.cause, verdict="fail", at=at, minute=minute(at))
        return text

    def _withdraw(self, cause: str) -> None:
        standing = [seen for seen in self.seen if seen.cause == cause and not seen.withdrawn]
        if not standing:
            raise CommandRefused(f"no failure by {cause} has been recorded in this run.")
        for seen in standing:
            seen.withdrawn = True

    def declare(self, summary: Summary) -> None:
        rows: list[list[Any]] = []
        for seen in self.seen:
            record = "withdrawn" if seen.withdrawn else "stands"
            rows.append([clock(seen.at), seen.cause, seen.note, f"{record} ({seen.by})" if seen.by else record])
        if rows:
            columns = ["Time", "Cause", "Note", "Status"]
            summary.tables.append(Table(title="Conventional integrity failures", columns=columns, rows=rows))
