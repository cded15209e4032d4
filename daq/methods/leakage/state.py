"""All that a leakage station remembers."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field

from daq.methods.leakage.trial import Trial
from daq.stations import Decisions, Doubts, Finding, Noise, Observations, State, Verdict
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


class LeakageRun(State):
    open: bool = True
    trial: Trial = Field(default_factory=Trial)
    ambient: list[Measurement] = Field(default_factory=list)
    rig_leakage: RigLeakage | None = None
    observations: Observations = Field(default_factory=Observations)
    decisions: Decisions = Field(default_factory=Decisions)

    def findings(self, classes: Iterable[str]) -> dict[str, Finding]:
        """With conventional failures and the laboratory's decisions. No class outlasts integrity."""
        found = {name: self.trial.findings.get(name, Finding()).accepting(self.decisions.accepted) for name in classes}
        if (at := self.observations.failed_at) is not None:
            for finding in found.values():
                finding.fail(at)
        return found


class LeakageState(State):
    run: LeakageRun | None = None
    measuring: Measurement | None = None
    ambient: list[Measurement] = Field(default_factory=list)
    """Those that wait for a run."""
    rig_leakage: RigLeakage | None = None
    alarms: dict[str, str] = Field(default_factory=dict)
    """The active ones, with their messages."""
    noise: Noise = Field(default_factory=Noise)
    doubts: Doubts = Field(default_factory=Doubts)

    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        del saved["last_tick"], saved["news"]
        observations = saved.pop("observations")
        holders = [saved["measuring"], *saved["ambient"]]
        if run := saved["run"]:
            start = run.pop("start")
            run["observations"] = {"seen": [seen for seen in observations if seen.pop("run") == start]}
            holders += [run, *run["ambient"]]
        for holder in filter(None, holders):
            _upgrade_trial(holder["trial"])
        return saved


def _upgrade_trial(trial: dict[str, Any]) -> None:
    """The sums of the open interval become as many ticks of their mean."""
    tally = trial.pop("tally")
    trial["start"] = tally["start"]
    trial["fresh"] = count = tally["ticks"]
    usable, *sums = tally["sums"]
    means = [total / usable if usable else math.nan for total in sums]
    times = np.linspace(tally["start"], trial["seen"], count + 1)[1:].tolist()
    trial["recent"] = [times, *([each] * count for each in (*means, math.nan, 0.0, tally["doubts"], tally["rough"]))]
