"""The leakage station: its runs, and the measurements that go before them."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from daq.methods.leakage import alarms, commands, flow, summary
from daq.methods.leakage.checklist import checklist
from daq.methods.leakage.settings import LeakageSettings, MeasureAmbient, MeasureRigLeakage
from daq.methods.leakage.standards import CLASSES, NAMES, UNIT
from daq.methods.leakage.state import LeakageRun, LeakageState, Measurement
from daq.methods.leakage.trial import Interval, Trial
from daq.methods.leakage.watch import Watch, watch
from daq.methods.leakage.window import Readings, Rules
from daq.stations import (
    CAVEAT,
    DOUBT_ALARM,
    Accept,
    Alarm,
    Chart,
    Command,
    Exclude,
    Limit,
    News,
    ObserveFailure,
    Output,
    Past,
    Signal,
    Station,
    Summary,
    Ticks,
    Trust,
    View,
    clock,
    unverified,
)
from drivers.quality import Floats
from drivers.sensors import Response


class Leakage(Station[LeakageSettings, LeakageState]):
    settings_model = LeakageSettings
    state_model = LeakageState
    revision = 2
    commands: ClassVar = {
        "rig_leakage": MeasureRigLeakage,
        "ambient": MeasureAmbient,
        "integrity": ObserveFailure,
        "exclude": Exclude,
        "trust": Trust,
        "accept": Accept,
    }

    def __init__(self, name: str, settings: LeakageSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.criteria = settings.applied()
        self.period = 1 / settings.rate
        self.limits = settings.limits()
        self.fire = settings.test == "fire"
        start = self.criteria["judged_from"].value if self.fire else 0.0
        self.run_rules = self._rules(settings.target(ambient=not self.fire), start, settings.required)

    def _rules(self, target: float | None, start: float = 0.0, required: float | None = None) -> Rules:
        settings = self.settings
        allowed = self.criteria["pressure_tolerance"]
        return Rules(
            limits=self.limits,
            start=start,
            interval=max(settings.averaging, self.period),
            period=self.period,
            target=target,
            tolerance=allowed.value * abs(target or 0.0) if allowed.unit == "%" else allowed.value,
            guarded=settings.decision == "guarded",
            required=required,
            bridge=settings.bridge,
            doubt=settings.doubt,
        )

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
        return alarms.declared(self.settings) | DOUBT_ALARM

    def next_change(self) -> int | None:
        measuring = self.state.measuring
        return measuring.wait or measuring.left if measuring else None

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings = self.settings
        state = self.state
        measuring = self._measurement(ticks)
        trial, rules, elapsed = self._trial(ticks, measuring)
        in_fire = self.fire and ticks.elapsed is not None
        ambient_meter = None if in_fire else settings.ambient_mass_flow
        mass_flow = ticks[ambient_meter or settings.mass_flow]
        rig: Floats | float = 0.0
        blanked = measuring is not None and measuring.kind == "rig"
        if not blanked and ambient_meter is settings.ambient_mass_flow:
            rig = self._rig_leakage(ticks, rules)
        results, readings = flow.evaluate(settings, self.criteria, rules, ticks, elapsed, mass_flow, rig)
        watched, readings = watch(state, settings, ticks, mass_flow, readings)
        if not trial:
            state.alarms = {}
        elif ticks.elapsed is not None:
            state.alarms = {key: text for key, text in state.alarms.items() if not key.endswith("_failed")}
            state.alarms |= self._failures()
        changes = {0: state.alarms}
        if trial:
            changes |= self._follow(ticks, trial, readings, rules, results.get("meter_temperature"), watched)
        alarms.report(ticks, alarms.declared(settings), changes)
        state.doubts.report(ticks, watched.all())
        if measuring:
            self._go_on_measuring(ticks, measuring, rules)
        for name in ("leakage", "volume_flow", *(f"margin_{name.lower()}" for name in self.limits)):
            results[name] = watched.flagged(results[name])
        return results

    def _measurement(self, ticks: Ticks) -> Measurement | None:
        """The one that these ticks belong to."""
        measuring = self.state.measuring
        if measuring and (measuring.wait or ticks.elapsed is not None):
            measuring.wait = max(0, measuring.wait - len(ticks))
            return None
        return measuring

    def _trial(self, ticks: Ticks, measuring: Measurement | None) -> tuple[Trial | None, Rules, Floats]:
        """The test that these ticks belong to, its rules, and their seconds into it."""
        state = self.state
        if ticks.elapsed is not None:
            if not state.run or not state.run.open:
                state.run = LeakageRun()
            return state.run.trial, self.run_rules, ticks.elapsed
        if measuring:
            count = measuring.taken + 1 + np.arange(len(ticks), dtype=np.float64)
            return measuring.trial, self._rules(measuring.target), count * self.period
        if self.settings.ambient_mass_flow:
            return None, self._rules(self.settings.target(ambient=True)), np.zeros(len(ticks))
        return None, self.run_rules, np.zeros(len(ticks))

    def _go_on_measuring(self, ticks: Ticks, measuring: Measurement, rules: Rules) -> None:
        measuring.taken += len(ticks)
        measuring.left -= len(ticks)
        if not measuring.left:
            measuring.trial.finish(rules)
            kind, text, data = commands.conclude(self.state, self.settings, self.criteria)
            ticks.event(len(ticks) - 1, kind, text, **data)

    def _rig_leakage(self, ticks: Ticks, rules: Rules) -> Floats | float:
        value: Floats | float = 0.0
        if measured := self.state.rig_leakage:
            value = measured.value + ticks.error("measured rig leakage", measured.u)
        elif given := self.settings.rig_leakage:
            value = ticks[given].value
        usual = commands.rig_target(self.settings)
        if not rules.target or not usual:
            return value
        # Too much subtracted would flatter the specimen: scale down for a smaller pressure, and never up.
        return value * min(1.0, abs(rules.target / usual))

    def _follow(
        self, ticks: Ticks, trial: Trial, readings: Readings, rules: Rules, gas: Signal | None, watched: Watch
    ) -> dict[int, dict[str, str]]:
        """Judge the ticks. Returns the active alarms from each tick at which they may have changed."""
        state = self.state
        changes = {}
        watched.note(0, trial.steps)
        for index, interval in trial.take(readings, rules):
            watched.note(index, trial.steps)
            active = alarms.after(interval, rules, self.settings.warning, state.alarms)
            temperature = float(gas.nominal[index]) if gas else math.nan
            active |= alarms.hot_meter(temperature, self.criteria["meter_temperature"].value, state.alarms)
            active |= alarms.undetermined(interval.undetermined)
            if ticks.elapsed is not None:
                active |= self._failures()
                for news in self._news(interval):
                    ticks.event(index, "verdict", news.text, **news.data)
            changes[index] = state.alarms = active
        return changes

    def _failures(self) -> dict[str, str]:
        assert self.state.run
        return {
            f"{name.lower()}_failed": f"{NAMES[name]} failed at {clock(finding.failed_at)}."
            for name, finding in self.state.run.findings(self.limits).items()
            if finding.failed_at is not None
        }

    def _news(self, interval: Interval) -> list[News]:
        found = [News.of_stretch(0, NAMES[name], name, s.start, s.flags) for name, s in interval.stretches.items()]
        for name, crossing in interval.failures.items():
            amount = f"{summary.amount(crossing.leakage, crossing.u)} against {self.criteria[CLASSES[name]]}"
            if crossing.leakage - self.limits[name] <= 2 * crossing.u:
                amount += ", within its uncertainty of the limit"
            text = f"{NAMES[name]} failed at {clock(crossing.at)}: {amount}. {unverified(self.criteria)}".strip()
            found.append(News.of_failure(0, text, name, crossing.at, leakage=3600 * crossing.leakage))
        return found

    def start_run(self, past: Past) -> None:
        state = self.state
        commands.drop_outdated(state, self.settings)
        commands.abandon(state, "a run has started", past)
        state.run = LeakageRun(ambient=state.ambient if self.fire else [], rig_leakage=state.rig_leakage)
        state.alarms = {}
        state.doubts.start_run()

    def stop_run(self, past: Past) -> None:
        if not (run := self.state.run):
            return
        run.trial.finish(self.run_rules)
        run.open = False
        if self.fire and run.trial.findings:  # a false start does not use up the ambient tests
            self.state.ambient = []
        self.state.alarms = {}
        final = self.summary()
        text = f"Verdict: {final.verdict}. {final.status.replace(CAVEAT, unverified(self.criteria))}"
        past.event("verdict", text, verdict=final.verdict, final=True)

    def gap(self, seconds: float, past: Past) -> None:
        commands.drop_outdated(self.state, self.settings)
        if seconds <= 0:
            return
        commands.abandon(self.state, "the service was down", past)
        if (run := self.state.run) and run.open:
            for news in self._news(run.trial.skip(run.trial.seen + seconds, self.run_rules)):
                past.event("verdict", news.text, **news.data)

    def execute(self, command: Command, past: Past) -> str:
        return commands.execute(command, self.state, self.settings, past)

    def checklist(self) -> list[tuple[bool, str]]:
        return checklist(self.state, self.settings)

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

    def combine(self, summary: Summary, others: Mapping[str, Summary]) -> Summary:
        """The verdict is no better than its flow, so it names the checks that the flow's station lacks."""
        stations = [name.partition(".")[0] for name in self.settings.mass_flow.names if "." in name]
        checks = [check for name in stations if name in others for check in others[name].checks]
        own = {check.name for check in summary.checks}
        lacking = [check for check in checks if check.outcome == "impossible" and check.name not in own]
        if not summary.checks or not lacking:
            return summary
        status = [summary.status, *(check.text for check in lacking if check.name == "sample_flow")]
        return summary.model_copy(update={"checks": [*summary.checks, *lacking], "status": " ".join(status)})
