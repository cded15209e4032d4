"""All that a leakage station remembers."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import Field

from daq.methods.leakage.trial import Trial
from daq.stations import Finding, State, Verdict
from drivers.clock import SECOND


def day_and_time(time: int) -> str:
    return datetime.fromtimestamp(max(0, time // SECOND), UTC).strftime("%Y-%m-%d %H:%M UTC")


class Measurement(State):
    """A timed measurement outside a run, under way or finished."""

    kind: Literal["rig", "ambient"]
    time: int
    target: float
    limits: dict[str, float]
    wait: int
    """Ticks from before the command, which a station with late inputs has yet to compute."""
    left: int
    taken: int = 0
    trial: Trial = Field(default_factory=Trial)
    setup: str
    """The settings on which it rests. It is void once the rig file gives others."""

    def verdicts(self) -> dict[str, Verdict]:
        return {name: finding.verdict(self.trial.seen) for name, finding in self.trial.findings.items()}


class RigLeakage(State):
    """In m3/s of reference air."""

    value: float
    u: float
    time: int
    setup: str


class Observation(State):
    run: int
    """The run's start. A station runs behind its commands, and may not have reached that run yet."""
    at: float
    cause: str
    note: str
    withdrawn: bool = False


class LeakageRun(State):
    start: int
    open: bool = True
    trial: Trial = Field(default_factory=Trial)
    ambient: list[Measurement] = Field(default_factory=list)
    rig_leakage: RigLeakage | None = None


class LeakageState(State):
    last_tick: int | None = None
    run: LeakageRun | None = None
    observations: list[Observation] = Field(default_factory=list)
    measuring: Measurement | None = None
    ambient: list[Measurement] = Field(default_factory=list)
    """Those that wait for a run."""
    rig_leakage: RigLeakage | None = None
    alarms: dict[str, str] = Field(default_factory=dict)
    """The active ones, with their messages."""
    news: list[tuple[str, str, dict[str, Any]]] = Field(default_factory=list)
    """Events from between two ticks, for the next one: kind, text and data."""

    def observed(self) -> list[Observation]:
        return [seen for seen in self.observations if self.run and seen.run == self.run.start]

    def findings(self, classes: list[str]) -> dict[str, Finding]:
        """The run's, with conventional failures. No class outlasts integrity."""
        assert self.run
        found = {name: self.run.trial.findings.get(name, Finding()).model_copy() for name in classes}
        for seen in self.observed():
            for finding in found.values() if not seen.withdrawn else ():
                finding.fail(seen.at)
        return found
