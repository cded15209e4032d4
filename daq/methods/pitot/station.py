"""The pitot station: the mean of its probes, by Bryant and Bundy's method (NIST)."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from daq.methods.flow import closing, fluctuation
from daq.methods.flow.terms import Terms
from daq.methods.pitot import checks
from daq.methods.pitot.baselines import LearnBaseline, SelectBaseline
from daq.methods.pitot.comparison import ONE_PROBE, Comparison, compare
from daq.methods.pitot.flows import ZERO_DRIFT, Duct, Flows
from daq.methods.pitot.overruling import ExcludeProbe, Overrule, TrustProbe, overrule
from daq.methods.pitot.pair import PairState
from daq.methods.pitot.probes import ProbeModel
from daq.methods.pitot.ratio import Rules
from daq.methods.pitot.run import RunStatistics
from daq.methods.pitot.settings import PitotSettings
from daq.methods.pitot.state import PitotState
from daq.stations import (
    DOUBT_ALARM,
    Alarm,
    Chart,
    Command,
    CommandRefused,
    Output,
    Past,
    Signal,
    Station,
    Summary,
    Ticks,
    View,
    uncertainty,
)
from drivers.quality import Flag, Floats
from drivers.sensors import Response

DOUBTED = Flag.DOUBTED.value
LOW_FLOW = Flag.LOW_FLOW.value
PULSATING = Flag.PULSATING.value


class Pitot(Station[PitotSettings, PitotState]):
    settings_model = PitotSettings
    state_model = PitotState
    revision = 2
    commands: ClassVar = {
        "baseline": SelectBaseline,
        "learn": LearnBaseline,
        "exclude": ExcludeProbe,
        "trust": TrustProbe,
    }

    def __init__(self, name: str, settings: PitotSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.probes = [ProbeModel(probe, settings, sensors) for probe in settings.probes]
        self.paired = len(self.probes) > 1
        self._duct = Duct(settings, self.probes)
        self._of_profile = Terms("skew", "lost probe", "probe drift")
        self._of_flow = Terms(fluctuation.TERM, closing.TERM)
        self._rules: tuple[object, Rules] | None = None

    def outputs(self) -> dict[str, Output]:
        outputs = {
            "mass_flow": Output("kg/s", "Mass flow", budget=True),
            "velocity": Output("m/s", "Mean velocity"),
            "volume_flow": Output("m3/s", "Volume flow at duct conditions"),
            "density": Output("kg/m3", "Gas density"),
            "temperature": Output("degC", "Gas temperature"),
        }
        if self.paired:
            outputs |= {
                "ratio": Output("1", f"Velocity at probe {self.probes[0].name} over {self.probes[1].name}"),
                "ratio_mean": Output("1", "Probe ratio, smoothed over 10 s"),
                "ratio_low": Output("1", "Lower edge of the healthy ratio"),
                "ratio_high": Output("1", "Upper edge of the healthy ratio"),
            }
        for probe in self.probes:
            outputs[f"velocity_{probe.name}"] = Output("m/s", f"Velocity at probe {probe.name}")
            outputs[f"mass_flow_{probe.name}"] = Output("kg/s", f"Mass flow by probe {probe.name}")
            if probe.width:
                outputs[f"reynolds_{probe.name}"] = Output("1", f"Reynolds number of probe {probe.name}")
        return outputs

    def terms(self) -> Sequence[str]:
        of_types = dict.fromkeys(probe.term for probe in self.probes if probe.term)
        return [*self._of_profile.names, *self._of_flow.names, ZERO_DRIFT, *of_types]

    def unknown_terms(self) -> Sequence[str]:
        unknown = [f"probes.{model.name}.k" for model in self.probes if not model.calibrated]
        if not (self.paired or self.settings.skew or self.probes[0].probe.shape_factor.u):
            unknown.append("skew")
        return unknown

    def alarms(self) -> dict[str, Alarm]:
        if self.paired:
            return {"ratio": Alarm("The probes' ratio has left its baseline", "high")} | DOUBT_ALARM
        return DOUBT_ALARM

    def next_change(self) -> int | None:
        lesson = self.state.baselines.lesson
        return lesson.left if lesson else None

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        state = self.state
        stuck = state.transducers.examine(ticks, self.probes, self.settings.doubt, self.sensors)
        pulsations = [state.pulsation_at(probe.name) for probe in self.probes]
        flows = self._duct.flows(ticks, pulsations, stuck, self._coldest(ticks))
        comparison = ONE_PROBE
        if self.paired:
            comparison = compare(ticks, self.probes, flows, self._ratio_rules(ticks), state.pair, state.overruling)
        results = self._combine(ticks, flows, comparison) | comparison.outputs
        for place, probe in enumerate(self.probes):
            results[f"velocity_{probe.name}"] = comparison.of_probe(flows.velocity, place)
            results[f"mass_flow_{probe.name}"] = comparison.of_probe(flows.mass_flow, place)
            if probe.width:
                results[f"reynolds_{probe.name}"] = flows.reynolds.at(place)
        state.doubts.report(ticks, [*stuck, *comparison.suspicions, *checks.too_cold(self.probes, flows)])
        if ticks.elapsed is not None and self.paired:
            heated = [kelvin > self.settings.heated_above for kelvin in results["temperature"].nominal.tolist()]
            state.run.add_ratios(results["ratio"].nominal, heated, ticks.period)
            state.run.alarmed += sum(finding.mismatch for finding in comparison.findings)
        if state.baselines.lesson and (outcome := state.baselines.learn(results["ratio"].nominal, ticks.period)):
            state.pair = PairState()
            ticks.event(len(ticks) - 1, "baseline", outcome)
        return results

    def _coldest(self, ticks: Ticks) -> float:
        run = self.state.run
        if not ticks.run:
            return 0.0
        if run.coldest is None:
            run.coldest = self._duct.coldest_in_run(ticks)
        return run.coldest

    def _ratio_rules(self, ticks: Ticks) -> Rules:
        """They are kept for as long as the same baseline is in force."""
        baselines = self.state.baselines
        key = (baselines.selected, baselines.learned.get(baselines.selected or ""))
        if not self._rules or self._rules[0] != key:
            _, baseline = baselines.active(self.settings.ratio) or (None, None)
            self._rules = key, Rules(self.settings, baseline, ticks.period)
        return self._rules[1]

    def _combine(self, ticks: Ticks, flows: Flows, comparison: Comparison) -> dict[str, Signal]:
        """The mean of the probes that are in use."""
        velocity = comparison.mean(flows.velocity)
        mass_flow = comparison.mean(flows.mass_flow)
        temperature = comparison.mean(flows.temperature)
        flags = comparison.flags(velocity.flags)
        factor = self._profile(ticks, comparison, checks.u_of_cold_gas(flows, comparison))
        lasting = Signal(mass_flow.value * factor, flags)
        passing = 1 + self._of_flow.errors(ticks, self._follow(ticks, lasting, temperature))
        velocity = Signal(velocity.value * factor * passing, flags)
        if ticks.elapsed is not None:
            self.state.run.mass_flow.add(lasting.nominal)
            self.state.run.u.add(uncertainty(lasting.value))
        return {
            "mass_flow": Signal(lasting.value * passing, flags),
            "velocity": velocity,
            "volume_flow": Signal(velocity.value * flows.area, flags),
            "density": comparison.mean(flows.density),
            "temperature": temperature,
        }

    def _profile(self, ticks: Ticks, comparison: Comparison, cold: list[float]) -> Floats:
        """The factor on the probes' mean: 1 with the profile's uncertainty, or the correction for a lone probe."""
        if not self.paired:
            return 1 + self._of_profile.errors(ticks, [(self.settings.skew or 0.0, 0.0, u) for u in cold])
        findings = comparison.findings
        sizes = [(each.skew, each.blind, math.hypot(each.drift, u)) for each, u in zip(findings, cold, strict=True)]
        factor = 1 + self._of_profile.errors(ticks, sizes)
        if len(self.probes) == 2 and any(each.correction != 1 for each in findings):
            factor *= np.array([each.correction for each in findings])
        return factor

    def _follow(self, ticks: Ticks, mass_flow: Signal, temperature: Signal) -> list[tuple[float, float]]:
        """Per tick, the relative uncertainties from the fluctuation and from the closing check."""
        scatter = self.state.fluctuation
        run = self.state.run
        sizes = []
        rows = zip(ticks.time.tolist(), mass_flow.nominal.tolist(), mass_flow.flags.tolist(), strict=True)
        for index, (time, flow, flags) in enumerate(rows):
            if math.isnan(flow):
                run.missing += ticks.elapsed is not None
                sizes.append((0.0, 0.0))
                continue
            if fluctuation.begins_second(time, ticks.period):
                scatter.add(flow)
                if ticks.elapsed is not None:
                    kelvin = float(temperature.nominal[index])
                    elapsed = float(ticks.elapsed[index])
                    seconds = max(1.0, ticks.period)
                    run.add_second(flow, kelvin, elapsed, seconds, scatter.deviation, bool(flags & LOW_FLOW))
            if ticks.elapsed is not None and flags & PULSATING:
                run.pulsating += 1
            if ticks.elapsed is not None and flags & DOUBTED:
                run.doubted += 1
            sizes.append((scatter.relative(flow), 0.0 if ticks.elapsed is None else run.closing.u))
        return sizes

    def start_run(self, past: Past) -> None:
        self.state.run = RunStatistics()
        self.state.doubts.start_run()
        self.state.overruling.start_run()

    def stop_run(self) -> None:
        self.state.overruling.stop_run()

    def gap(self, seconds: float, past: Past) -> None:
        if past.run:
            self.state.run.missing += round(seconds * self.settings.rate)

    def execute(self, command: Command, past: Past) -> str:
        state = self.state
        if not self.paired:
            raise CommandRefused(f"{self.name} has one probe, and so no ratio.")
        if isinstance(command, Overrule):
            return overrule(state.overruling, command, self.probes[:2], past)
        if isinstance(command, LearnBaseline):
            return state.baselines.begin(command, self.settings.ratio, 1 / self.settings.rate)
        assert isinstance(command, SelectBaseline)
        state.pair = PairState()
        return state.baselines.select(command, self.settings.ratio)

    def checklist(self) -> list[tuple[bool, str]]:
        if not self.paired:
            return []
        if found := self.state.baselines.active(self.settings.ratio):
            return [(True, f"The ratio baseline is {found[0]}: {found[1].baseline:.3f}.")]
        return [(False, "The ratio has no baseline. Learn one, or give it in the rig file.")]

    def view(self) -> View:
        headline = ["mass_flow", "velocity", "temperature"]
        charts = [Chart(title="Mass flow", values=["mass_flow"])]
        if self.paired:
            headline.append("ratio_mean")
            charts.append(Chart(title="Probe ratio", values=["ratio_mean"], band=("ratio_low", "ratio_high")))
        charts.append(Chart(title="Gas temperature", values=["temperature"]))
        return View(headline=headline, charts=charts)

    def summary(self) -> Summary:
        state = self.state
        summary = state.run.summary(1 / self.settings.rate)
        summary.checks = [checks.of_ratio(self.settings, state), *summary.checks, checks.of_zero_drift(self.settings)]
        summary.notes += state.overruling.notes
        state.doubts.declare(summary)
        return summary
