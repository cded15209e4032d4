"""The leakage station: its runs, and the measurements that go before them."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from daq.methods.leakage import alarms, commands, flow, summary
from daq.methods.leakage.settings import LeakageSettings, MeasureAmbient, MeasureRigLeakage, ObserveFailure
from daq.methods.leakage.standards import CLASSES, PARTS, UNIT
from daq.methods.leakage.state import LeakageRun, LeakageState, day_and_time
from daq.methods.leakage.trial import Interval, Readings, Rules, Trial
from daq.stations import (
    CAVEAT,
    Alarm,
    Chart,
    Command,
    Limit,
    Output,
    Past,
    Signal,
    Station,
    Summary,
    Ticks,
    View,
    clock,
    minute,
    unverified,
)
from drivers.quality import Floats, explain, flag_names
from drivers.sensors import Response


class Leakage(Station[LeakageSettings, LeakageState]):
    settings_model = LeakageSettings
    state_model = LeakageState
    commands: ClassVar = {"rig_leakage": MeasureRigLeakage, "ambient": MeasureAmbient, "integrity": ObserveFailure}

    def __init__(self, name: str, settings: LeakageSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.criteria, self.period = settings.applied(), 1 / settings.rate
        self.limits = settings.limits()
        self.fire = settings.test == "fire"
        start = self.criteria["judged_from"].value if self.fire else 0.0
        self.run_rules = self._rules(settings.target(ambient=not self.fire), start, settings.required)

    def _rules(self, target: float | None, start: float = 0.0, required: float | None = None) -> Rules:
        allowed, settings = self.criteria["pressure_tolerance"], self.settings
        tolerance = allowed.value * (abs(target or 0.0) if allowed.unit == "%" else 1.0)
        interval, guarded = max(settings.averaging, self.period), settings.decision == "guarded"
        return Rules(self.limits, start, interval, self.period, target, tolerance, guarded, required)

    def outputs(self) -> dict[str, Output]:
        outputs = {
            "leakage": Output(UNIT, "Leakage per area", budget=True),
            "volume_flow": Output("m3/h", "Leakage flow"),
        }
        outputs |= {f"margin_{name.lower()}": Output(UNIT, f"Margin to the {name} limit") for name in self.limits}
        if self.settings.test_pressure:
            outputs["pressure"] = Output("Pa", "Test pressure")
            outputs["pressure_low"] = Output("Pa", "Lowest test pressure allowed")
            outputs["pressure_high"] = Output("Pa", "Highest test pressure allowed")
        if self.settings.condenser_temperature:
            outputs["meter_temperature"] = Output("degC", "Gas temperature after the condenser")
        return outputs

    def terms(self) -> Sequence[str]:
        return ["measured rig leakage"]

    def alarms(self) -> dict[str, Alarm]:
        return alarms.declared(self.settings)

    def next_change(self) -> int | None:
        measuring = self.state.measuring
        return measuring.wait or measuring.left if measuring else None

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings, state = self.settings, self.state
        for kind, text, data in state.news:
            ticks.event(0, kind, text, **data)
        state.news, state.last_tick = [], int(ticks.time[-1])
        measuring = state.measuring
        if measuring and (measuring.wait or ticks.elapsed is not None):
            measuring.wait, measuring = max(0, measuring.wait - len(ticks)), None
        trial, rules = None, self.run_rules
        elapsed: Floats = np.zeros(len(ticks))
        if ticks.elapsed is not None:
            state.run = state.run if state.run and state.run.open else LeakageRun(start=0)
            trial, elapsed = state.run.trial, ticks.elapsed
        elif measuring:
            trial, rules = measuring.trial, self._rules(measuring.target)
            elapsed = (measuring.taken + 1 + np.arange(len(ticks), dtype=np.float64)) * self.period
        elif settings.ambient_mass_flow:
            rules = self._rules(settings.target(ambient=True))
        own_meter = None if self.fire and ticks.elapsed is not None else settings.ambient_mass_flow
        blanked = measuring is not None and measuring.kind == "rig"
        rig = 0.0 if blanked or own_meter is not settings.ambient_mass_flow else self._rig_leakage(ticks, rules)
        mass_flow = ticks[own_meter or settings.mass_flow]
        results, readings = flow.evaluate(settings, self.criteria, rules, ticks, elapsed, mass_flow, rig)
        if not trial:
            state.alarms = {}
        elif ticks.elapsed is not None:
            state.alarms = {k: v for k, v in state.alarms.items() if not k.endswith("_failed")} | self._failures()
        changes = {0: state.alarms}
        if trial:
            changes |= self._follow(ticks, trial, readings, rules, results.get("meter_temperature"))
        alarms.report(ticks, self.alarms(), changes)
        if measuring:
            measuring.taken, measuring.left = measuring.taken + len(ticks), measuring.left - len(ticks)
            if not measuring.left:
                measuring.trial.finish(rules)
                kind, text, data = commands.conclude(state, settings, self.criteria)
                ticks.event(len(ticks) - 1, kind, text, **data)
        return results

    def _rig_leakage(self, ticks: Ticks, rules: Rules) -> Floats | float:
        measured, given = self.state.rig_leakage, self.settings.rig_leakage
        value: Floats | float = ticks[given].value if given else 0.0
        if measured:
            value = measured.value + ticks.error("measured rig leakage", measured.u)
        # Too much subtracted would flatter the specimen: scale down for a smaller pressure, and never up.
        usual = commands.rig_target(self.settings)
        return value * min(1.0, abs(rules.target / usual)) if rules.target and usual else value

    def _follow(
        self, ticks: Ticks, trial: Trial, readings: Readings, rules: Rules, gas: Signal | None
    ) -> dict[int, dict[str, str]]:
        """Judge the ticks. Returns the active alarms from each tick at which they may have changed."""
        state, changes = self.state, {}
        for index, interval in trial.take(readings, rules):
            active = alarms.after(interval, rules, self.settings.warning, state.alarms)
            temperature = float(gas.nominal[index]) if gas else math.nan
            active |= alarms.hot_meter(temperature, self.criteria["meter_temperature"].value, state.alarms)
            stretches = [finding.undetermined[-1] for finding in trial.findings.values() if finding.undetermined]
            ongoing = [stretch.flags for stretch in stretches if stretch.end >= interval.end]
            active |= alarms.undetermined(interval.doubts or ongoing[0] if ongoing else 0)
            if ticks.elapsed is not None:
                active |= self._failures()
                self._announce(ticks, index, interval)
            changes[index] = state.alarms = active
        return changes

    def _failures(self) -> dict[str, str]:
        findings = self.state.findings(list(self.limits)).items()
        return {
            f"{n.lower()}_failed": f"{n} failed at {clock(f.failed_at)}."
            for n, f in findings
            if f.failed_at is not None
        }

    def _announce(self, ticks: Ticks, index: int, interval: Interval) -> None:
        for name, flags in interval.changes.items():
            data = {"criterion": name, "at": interval.start, "minute": minute(interval.start)}
            if flags:
                text = f"{name} is undetermined from {clock(interval.start)}: {explain(flags)}."
                ticks.event(index, "verdict", text, verdict="undetermined", flags=list(flag_names(flags)), **data)
                continue
            near = ", within its uncertainty of the limit" * (interval.leakage - self.limits[name] <= 2 * interval.u)
            found = f"{summary.amount(interval.leakage, interval.u)} against {self.criteria[CLASSES[name]]}{near}"
            text = f"{name} failed at {clock(interval.start)}: {found}. {unverified(self.criteria)}"
            ticks.event(index, "verdict", text.strip(), verdict="fail", leakage=3600 * interval.leakage, **data)

    def start_run(self, past: Past) -> None:
        state = self.state
        commands.drop_outdated(state, self.settings)
        commands.abandon(state, "a run has started")
        state.run = LeakageRun(
            start=past.time, ambient=state.ambient if self.fire else [], rig_leakage=state.rig_leakage
        )
        state.observations = [seen for seen in state.observations if seen.run >= past.time]
        state.alarms = {}

    def stop_run(self) -> None:
        if not (run := self.state.run):
            return
        run.trial.finish(self.run_rules)
        run.open = False
        if self.fire and run.trial.findings:  # a false start does not use up the ambient tests
            self.state.ambient = []
        self.state.alarms = {}
        final = self.summary()
        text = f"Verdict: {final.verdict}. {final.status.replace(CAVEAT, unverified(self.criteria))}"
        self.state.news.append(("verdict", text, {"verdict": final.verdict, "final": True}))

    def gap(self, seconds: float) -> None:
        commands.drop_outdated(self.state, self.settings)
        if seconds > 0:
            self.state.last_tick = None
            commands.abandon(self.state, "the service was down")
            if (run := self.state.run) and run.open:
                lost = run.trial.skip(run.trial.seen + seconds, self.run_rules)[-1]
                for name in lost.changes:
                    text = f"{name} is undetermined from {clock(lost.start)}: the service was down."
                    data = {"verdict": "undetermined", "criterion": name, "at": lost.start, "flags": ["gap"]}
                    self.state.news.append(("verdict", text, data | {"minute": minute(lost.start)}))

    def execute(self, command: Command, past: Past) -> str:
        return commands.execute(command, self.state, self.settings, past)

    def checklist(self) -> list[tuple[bool, str]]:
        settings, state, items = self.settings, self.state, []
        if measured := state.rig_leakage:
            items.append(
                (True, f"The rig leaks {3600 * measured.value:.2f} m3/h, measured {day_and_time(measured.time)}.")
            )
        elif settings.rig_leakage:
            items.append((True, f"The rig leaks {3600 * settings.rig_leakage.value:g} m3/h, as the rig file gives it."))
        else:
            items.append((False, "The rig's own leakage is not known. Blank it off and measure it."))
        items += [(summary.ambient_verdict(test) == "pass", summary.ambient_sentence(test)) for test in state.ambient]
        needed = self.fire and set(PARTS[settings.standard].ambient_classes) & set(self.limits)
        if needed and not summary.covers(state.ambient, settings):
            items.append(
                (False, f"The ambient leakage test has not been run{' at full pressure' * bool(state.ambient)}.")
            )
        return items + [(False, sentence) for sentence in summary.shortcomings(settings)]

    def view(self) -> View:
        limits = [Limit(label=name, value=self.criteria[CLASSES[name]].shown) for name in self.limits]
        headline = ["leakage", *(f"margin_{name.lower()}" for name in reversed(self.limits)), "volume_flow"]
        charts = [Chart(title="Leakage", values=["leakage"], limits=limits)]
        if self.settings.test_pressure:
            headline.insert(2, "pressure")
            charts.append(Chart(title="Test pressure", values=["pressure"], band=("pressure_low", "pressure_high")))
        if self.settings.condenser_temperature:
            hottest = Limit(label="Limit", value=self.criteria["meter_temperature"].shown)
            charts.append(Chart(title="Gas at the meter", values=["meter_temperature"], limits=[hottest]))
        return View(headline=headline, charts=charts)

    def summary(self) -> Summary:
        return summary.summarise(self.state, self.settings, self.criteria, self.run_rules)
