"""What the furnace and the unexposed face share: reading their thermocouples, doubting them, and judging anew."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import Field

from daq.stations.base import Command, CommandRefused, SettingsT, State, Station
from daq.stations.criteria import Criterion, unverified
from daq.stations.decisions import AS_FOUND, EXCLUDED, Accept, Decision, Decisions, Exclude, Overrule, Trust
from daq.stations.display import Check, Summary
from daq.stations.doubts import Doubts, Suspicion
from daq.stations.exceedance import News
from daq.stations.group import Group
from daq.stations.inputs import Input
from daq.stations.thermocouples.inspection import Faults
from daq.stations.thermocouples.readings import Measured, Readings, Thermocouples
from daq.stations.thermocouples.rules import CHECKS, NEIGHBOURS_NEEDED, POSSIBLE, REASONS, Physics, ThermocoupleRules
from daq.stations.ticks import Past, Signal, Ticks
from daq.stations.verdicts import HARMLESS, clock, lasting
from drivers.quality import Bools, Flag, Floats, flag_where

MOST_SKIPPED = 600  # ticks that stand for the time in which the service was down
LOST = "lost thermocouples"


class ThermocoupleRun(State):
    open: bool = True
    decisions: Decisions = Field(default_factory=Decisions)
    thermocouples: Thermocouples = Field(default_factory=Thermocouples)
    notes: list[str] = Field(default_factory=list)

    @property
    def seen(self) -> float:
        return self.thermocouples.seen


RunT = TypeVar("RunT", bound=ThermocoupleRun)


class ThermocoupleState(State, Generic[RunT]):
    run: RunT | None = None
    waiting: Decisions = Field(default_factory=Decisions)
    """Those given for the next run."""

    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        old = saved.pop("thermocouples")
        decisions = {"made": [{"kind": "exclude", "channel": name, "since": -1.0} for name in old["excluded"]]}
        run = saved["run"]
        if run:
            run["thermocouples"] = {"seen": run.pop("seen"), "missing": old["lost"], "whole": False}
            for finding in run["findings"].values():
                finding["excursion"] = {"over": finding.pop("over"), "since": (since := finding.pop("since"))}
                finding["excursion"] |= {"held_at": since / 1e6, "read_at": since / 1e6}
        if run and run["open"]:
            run |= {"decisions": decisions, "notes": old["notes"]}
        else:
            saved["waiting"] = decisions
        return saved


class ThermocoupleStation(Station[SettingsT, ThermocoupleState[RunT]], Generic[SettingsT, RunT]):
    """A subclass sets the attributes below in `__init__`, and judges `Readings`."""

    commands: ClassVar = {"exclude": Exclude, "trust": Trust, "accept": Accept}
    revision = 2
    physics: ClassVar[Physics]
    names: list[str]
    rules: ThermocoupleRules
    criteria: dict[str, Criterion]

    @abstractmethod
    def judge_unseen(self, run: RunT, readings: Readings) -> list[News]:
        """Judge readings for which nothing is published."""

    @abstractmethod
    def judge_anew(self, run: RunT, readings: Iterator[Readings], row: int, since: float) -> None:
        """Replace the run's findings by those from all its readings, after one thermocouple was overruled."""

    def terms(self) -> list[str]:
        return [LOST]

    @property
    def open_run(self) -> RunT | None:
        run = self.state.run
        return run if run and run.open else None

    def begin(self, run: RunT, start: Floats) -> None:
        """Open a run. `start` has the temperatures before it."""
        run.decisions = self.state.waiting
        run.thermocouples.begin(self.names, start, self.rules, 1 / self.settings.rate)
        self.state.waiting = Decisions()
        self.state.run = run

    def stop_run(self) -> None:
        if run := self.open_run:
            run.open = False
            run.thermocouples.forget_readings()

    def read(self, ticks: Ticks) -> tuple[Group, Bools, Readings | None]:
        """The thermocouples, where each is believed, and in a run all that is known of them."""
        input = Input(tuple(self.names), "degC")
        group = _usable(ticks.group(input))
        run = self.open_run
        if ticks.elapsed is None or not run:
            Doubts().report(ticks, [])
            excluded = self.state.waiting.standing(self.names, np.zeros(len(ticks))) == EXCLUDED
            group = replace(group, flags=group.flags | flag_where(excluded, Flag.SUSPECT))
            return group, np.isfinite(group.values) & ~excluded, None
        if (unseen := ticks.elapsed[0] - ticks.period - run.seen) > ticks.period / 2:
            self.announce(ticks, [replace(news, index=0) for news in self._skip(run, float(unseen))])
        measured = Measured(ticks.elapsed, group.values, group.flags, group.u, ticks.elapsed - ticks.ages(input))
        faults = self._inspect(run, measured)
        readings = run.thermocouples.take(measured, faults, run.decisions)
        run.thermocouples.doubts.report(ticks, list(self._suspicions(run, ticks.elapsed, faults)))
        self._count_missing(run, readings)
        return replace(group, flags=readings.flags), readings.believed, readings

    def _inspect(self, run: RunT, measured: Measured) -> Faults:
        thermocouples = run.thermocouples
        period = 1 / self.settings.rate
        if thermocouples.names != self.names:  # the rig file or the release has changed in mid-run
            thermocouples.begin(self.names, np.full(len(self.names), np.nan), self.rules, period)
        inspection = thermocouples.inspection
        return inspection.inspect(measured.elapsed, measured.values, measured.read_at, period, self.rules, self.physics)

    def _suspicions(self, run: RunT, elapsed: Floats, faults: Faults) -> Iterator[Suspicion]:
        for row in np.flatnonzero(faults.numbers.any(axis=1)).tolist():
            name = self.names[row]
            overruled = run.decisions.standing([name], elapsed)[0] != AS_FOUND
            for number in set(faults.numbers[row].tolist()) - {0}:
                active = faults.numbers[row] == number
                yield Suspicion(name, REASONS[number - 1], active, elapsed - faults.since[row], overruled)

    def _count_missing(self, run: RunT, readings: Readings, ticks_each: float = 1.0) -> None:
        missing = np.isnan(readings.values) & ~readings.excluded
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            first = float(readings.elapsed[missing[row].argmax()])
            first, count = run.thermocouples.missing.get(self.names[row], (first, 0))
            run.thermocouples.missing[self.names[row]] = (first, count + round(ticks_each * int(missing[row].sum())))

    def gap(self, seconds: float, past: Past) -> None:
        if seconds > 0 and (run := self.open_run):
            for news in self._skip(run, seconds):
                past.event("verdict", news.text, **news.data)

    def _skip(self, run: RunT, seconds: float) -> list[News]:
        """Judge time without ticks as ticks without readings."""
        count = min(max(1, round(seconds * self.settings.rate)), MOST_SKIPPED)
        elapsed = run.seen + seconds * np.arange(1, count + 1) / count
        nothing = np.full((len(self.names), count), np.nan)
        flags = np.full(nothing.shape, Flag.GAP.value)
        measured = Measured(elapsed, nothing, flags, nothing, np.broadcast_to(elapsed, nothing.shape))
        faults = self._inspect(run, measured)
        readings = run.thermocouples.take(measured, faults, run.decisions)
        self._count_missing(run, readings, max(1.0, seconds * self.settings.rate / count))
        return self.judge_unseen(run, readings)

    def announce(self, ticks: Ticks, found: list[News]) -> None:
        for news in found:
            caveat = unverified(self.criteria) if news.data["verdict"] == "fail" else ""
            ticks.event(news.index, "verdict", f"{news.text} {caveat}".strip(), **news.data)

    def run_for(self, past: Past) -> RunT | None:
        """The run that a command is about. None between runs."""
        if past.elapsed is None:
            return None
        run = self.open_run
        if not run or run.seen > past.elapsed:
            raise CommandRefused("this station's inputs are late, and it has not reached the run. Try again shortly.")
        return run

    def execute(self, command: Command, past: Past) -> str:
        run = self.run_for(past)
        decisions = run.decisions if run else self.state.waiting
        if isinstance(command, Accept):
            return decisions.accept(command, past).text
        assert isinstance(command, Overrule)
        decision = decisions.overrule(command, self.names, past, run.seen if run else 0.0)
        if run and decision.since < run.seen and run.seen > 0:
            self._date_back(run, decision)
        return decision.text

    def _date_back(self, run: RunT, decision: Decision) -> None:
        thermocouples = run.thermocouples
        if not thermocouples.whole:
            raise CommandRefused(
                "the service has changed during this run, and cannot go back in it. Use `fluedaq amend` afterwards."
            )
        row = self.names.index(decision.channel)
        self.judge_anew(run, thermocouples.again(run.decisions), row, decision.since)
        if (spacing := thermocouples.trace.spacing(run.seen)) > thermocouples.trace.period:
            decision.text += f" The run up to then was judged anew, from a reading every {spacing:g} s."

    def checklist(self) -> list[tuple[bool, str]]:
        run = self.open_run
        decisions = run.decisions if run else self.state.waiting
        return [(False, f"{name} is left out.") for name in decisions.channels("exclude")]

    def declare_thermocouples(self, summary: Summary, run: RunT) -> None:
        """Add what was missing, doubted, overruled and checked."""
        thermocouples = run.thermocouples
        alike: dict[tuple[float, int], list[str]] = {}
        for name in self.names:
            if name in thermocouples.missing:
                alike.setdefault(thermocouples.missing[name], []).append(name)
        for (first, count), names in sorted(alike.items()):
            subject = "All thermocouples" if len(names) == len(self.names) > 1 else ", ".join(names)
            duration = lasting(count / self.settings.rate)
            summary.notes.append(f"{subject} gave no usable value for {duration}, first at {clock(first)}.")
        summary.notes += run.notes
        thermocouples.doubts.declare(summary)
        if doubted := thermocouples.doubts.channels():
            summary.status += f" Doubted: {', '.join(doubted)}."
        run.decisions.declare(summary)
        summary.checks += [self._check(code, thermocouples.doubts) for code in CHECKS]

    def _check(self, code: str, doubts: Doubts) -> Check:
        what = CHECKS[code]
        if found := doubts.channels(code):
            return Check(name=code, outcome="failed", text=f"{', '.join(found)} {what}.")
        if not getattr(self.rules, code):
            return Check(name=code, outcome="not_made", text=f"It was not checked whether a thermocouple {what}.")
        if len(self.names) < (needed := NEIGHBOURS_NEEDED.get(code, 1)):
            text = f"It takes {needed} thermocouples to tell whether one {what}."
            return Check(name=code, outcome="impossible", text=text)
        return Check(name=code, outcome="passed", text=f"No thermocouple {what}.")


def _usable(group: Group) -> Group:
    """Without the readings that are impossible or flagged."""
    flags = group.flags | flag_where((group.values < POSSIBLE[0]) | (group.values > POSSIBLE[1]), Flag.IMPLAUSIBLE)
    # Every channel's first value after a restart says `gap`, and is sound all the same.
    flagged = flags & ~(HARMLESS | Flag.GAP.value) != 0
    return replace(group, values=np.where(flagged, math.nan, group.values), flags=flags)


def mean_signal(group: Group, believed: Bools, count: int, least: int) -> Signal:
    """The mean of those of the first `count` thermocouples that are believed."""
    used = believed.copy()
    used[count:] = False
    alive = used.sum(axis=0)
    flags = np.bitwise_or.reduce(np.where(used[:count] | (alive == 0), group.flags[:count], 0), axis=0)
    flags |= flag_where((alive > 0) & (alive < count), Flag.DEGRADED)
    flags |= flag_where((alive > 0) & (alive < least), Flag.INCOMPLETE)
    flags |= np.bitwise_or.reduce(group.flags[:count], axis=0) & Flag.DOUBTED.value
    return Signal(group.mean(used), flags)


def widened(signal: Signal, ticks: Ticks, low: Floats, high: Floats) -> Signal:
    """With an uncertainty that reaches both bounds at k = 2, where they are finite."""
    reach = np.maximum(high - signal.nominal, signal.nominal - low)
    return Signal(signal.value + ticks.error(LOST, np.where(np.isfinite(reach), reach / 2, 0.0)), signal.flags)
