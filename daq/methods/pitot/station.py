"""The pitot station: the mean of its probes, by Bryant and Bundy's method (NIST)."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from daq.methods.pitot.baselines import HEALTHY, Baselines, LearnBaseline, Scatter, SelectBaseline
from daq.methods.pitot.probes import ProbeFlow, ProbeModel
from daq.methods.pitot.ratio import RatioState, watch
from daq.methods.pitot.settings import DEFAULT_SIGMA, PitotSettings
from daq.stations import (
    Alarm,
    Chart,
    Command,
    CommandRefused,
    Figure,
    Moments,
    Output,
    Past,
    Signal,
    State,
    Station,
    Summary,
    Table,
    Ticks,
    View,
    average,
    derived,
    uncertainty,
)
from drivers.quality import Bools, Flag, Floats, flag_where
from drivers.sensors import Response

RECTANGLE = 2 * math.sqrt(3)  # a full width over this is a standard uncertainty


class RunStatistics(State):
    mass_flow: Moments = Field(default_factory=Moments)
    u: Moments = Field(default_factory=Moments)
    cold: Scatter = Field(default_factory=Scatter)
    heated: Scatter = Field(default_factory=Scatter)
    whole: Scatter = Field(default_factory=Scatter)
    alarmed: int = 0
    missing: int = 0


class PitotState(State):
    ratio: RatioState = Field(default_factory=RatioState)
    baselines: Baselines = Field(default_factory=Baselines)
    run: RunStatistics = Field(default_factory=RunStatistics)


class Pitot(Station[PitotSettings, PitotState]):
    settings_model = PitotSettings
    state_model = PitotState
    commands: ClassVar = {"baseline": SelectBaseline, "learn": LearnBaseline}

    def __init__(self, name: str, settings: PitotSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.probes = [ProbeModel(probe, settings, sensors) for probe in settings.probes]
        self.paired = len(self.probes) > 1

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
        return ["skew", "lost probe", *dict.fromkeys(probe.term for probe in self.probes if probe.term)]

    def unknown_terms(self) -> Sequence[str]:
        bare = [model.name for model in self.probes if not model.calibrated]
        traversed = self.paired or self.settings.skew or self.probes[0].probe.shape_factor.u
        return [*(f"probes.{name}.k" for name in bare), *["skew"] * (not traversed)]

    def alarms(self) -> dict[str, Alarm]:
        return {"ratio": Alarm("The probes' ratio has left its baseline", "high")} if self.paired else {}

    def next_change(self) -> int | None:
        lesson = self.state.baselines.lesson
        return lesson.left if lesson else None

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        area, pressure = self._area(ticks), ticks[self.settings.pressure]
        flows = [probe.flow(ticks, pressure, area) for probe in self.probes]
        results = {
            "density": average([flow.density for flow in flows]),
            "temperature": average([flow.temperature for flow in flows]),
        }
        for probe, flow in zip(self.probes, flows, strict=True):
            results |= {f"velocity_{probe.name}": flow.velocity, f"mass_flow_{probe.name}": flow.mass_flow}
            if flow.reynolds:
                results[f"reynolds_{probe.name}"] = flow.reynolds
        if self.paired:
            factor, alarmed = self._compare(ticks, flows, results)
        else:
            factor, alarmed = 1 + ticks.error("skew", self.settings.skew or 0.0), np.zeros(len(ticks), bool)
        mismatch = flag_where(alarmed, Flag.PROBE_MISMATCH)
        velocity = average([flow.velocity for flow in flows])
        mass_flow = average([flow.mass_flow for flow in flows])
        results["velocity"] = Signal(velocity.value * factor, velocity.flags | mismatch)
        results["mass_flow"] = Signal(mass_flow.value * factor, mass_flow.flags | mismatch)
        results["volume_flow"] = derived(results["velocity"].value * area, results["velocity"])
        if ticks.elapsed is not None:
            self._count(ticks, results, alarmed)
        return results

    def _area(self, ticks: Ticks) -> Floats:
        duct = self.settings
        if duct.width and duct.height:
            return ticks[duct.width].value * ticks[duct.height].value
        assert duct.diameter
        return np.asarray(np.square(ticks[duct.diameter].value) * (math.pi / 4))

    def _compare(self, ticks: Ticks, flows: list[ProbeFlow], results: dict[str, Signal]) -> tuple[Floats, Bools]:
        """Add the ratio's outputs. Returns the factor on the probes' mean, and where two live probes disagree."""
        a, b, settings = flows[0].velocity, flows[1].velocity, self.settings.ratio
        _, baseline = self.state.baselines.active(settings) or (None, None)
        watched = watch(self.state.ratio, settings, baseline, flows[0].trace, flows[1].trace, ticks.period)
        active, unresolved = np.array(watched.active), np.array(watched.unresolved)

        def message(index: int) -> str:
            if not baseline:
                return "The ratio is not watched: it has no baseline. Give one in the rig file, or learn one."
            if unresolved[index]:
                return "The ratio is not watched: the flow is too small for the transducers to resolve."
            return watched.messages.get(index, "The ratio is at its baseline.")

        ticks.alarm("ratio", active, message, suppressed=unresolved | (baseline is None))
        ratio = results["ratio"] = derived(a.value / b.value, a, b).withheld(unresolved, Flag.LOW_FLOW)
        results["ratio_mean"] = derived(np.array(watched.shown), ratio)
        centre, sigma = (baseline.baseline, baseline.sigma) if baseline else (math.nan, DEFAULT_SIGMA)
        results["ratio_low"] = ticks.exact(centre - settings.allowance * sigma)
        results["ratio_high"] = ticks.exact(centre + settings.allowance * sigma)
        if outcome := self.state.baselines.learn(ratio.nominal, ticks.period):
            self.state.ratio = RatioState()
            ticks.event(len(ticks) - 1, "baseline", outcome)

        usual = np.full(len(ticks), centre) if baseline else np.nan_to_num(np.array(watched.long_mean), nan=1.0)
        present = np.array([flow.velocity.present for flow in flows])
        lost = ~present.all(axis=0)
        shown = results["ratio_mean"].nominal
        apart = ((shown < HEALTHY[0]) | (shown > HEALTHY[1])) & (baseline is None)  # which no alarm watches
        uneven = np.where(apart, shown, usual)
        skew = self.settings.skew or np.abs(uneven - 1) / ((uneven + 1) / 2) / RECTANGLE
        # With a probe gone nothing shows whether the profile still is as it was, so its error counts again.
        blind = lost * np.maximum(np.abs(usual - 1), settings.allowance * sigma) / RECTANGLE
        factor = 1 + ticks.error("skew", skew) + ticks.error("lost probe", blind)
        if len(flows) == 2:
            factor = factor * np.where(lost, (1 + np.where(present[0], 1 / usual, usual)) / 2, 1.0)
        return factor, (active | apart) & present[0] & present[1]

    def _count(self, ticks: Ticks, results: dict[str, Signal], alarmed: Bools) -> None:
        run, mass_flow = self.state.run, results["mass_flow"]
        run.mass_flow.add(mass_flow.nominal)
        run.u.add(uncertainty(mass_flow.value))
        run.alarmed += int(alarmed.sum())
        run.missing += int((~mass_flow.present).sum())
        if self.paired:
            ratio, heated = results["ratio"].nominal, results["temperature"].nominal > self.settings.heated_above
            for scatter, part in ((run.whole, ratio), (run.cold, ratio[~heated]), (run.heated, ratio[heated])):
                scatter.add(part, ticks.period)

    def start_run(self, past: Past) -> None:
        self.state.run = RunStatistics()

    def execute(self, command: Command, past: Past) -> str:
        if not self.paired:
            raise CommandRefused(f"{self.name} has one probe, and so no ratio.")
        if isinstance(command, LearnBaseline):
            return self.state.baselines.begin(command, self.settings.ratio, 1 / self.settings.rate)
        assert isinstance(command, SelectBaseline)
        done = self.state.baselines.select(command, self.settings.ratio)
        self.state.ratio = RatioState()
        return done

    def checklist(self) -> list[tuple[bool, str]]:
        if not self.paired:
            return []
        if found := self.state.baselines.active(self.settings.ratio):
            return [(True, f"The ratio baseline is {found[0]}: {found[1].baseline:.3f}.")]
        return [(False, "The ratio has no baseline. Learn one, or give it in the rig file.")]

    def view(self) -> View:
        charts = [Chart(title="Mass flow", values=["mass_flow"])]
        if self.paired:
            charts.append(Chart(title="Probe ratio", values=["ratio_mean"], band=("ratio_low", "ratio_high")))
        charts.append(Chart(title="Gas temperature", values=["temperature"]))
        return View(headline=["mass_flow", "velocity", "temperature", *["ratio_mean"] * self.paired], charts=charts)

    def summary(self) -> Summary:
        run, period = self.state.run, 1 / self.settings.rate
        summary = Summary(title="Duct flow", data={"mass_flow": run.mass_flow.mean, "u": run.u.mean})
        if run.mass_flow.count:
            summary.figures.append(Figure(label="Mean mass flow", value=run.mass_flow.mean, unit="kg/s", u=run.u.mean))
        if run.whole.samples.count:
            ratios = {
                name: {"mean": part.samples.mean, "sigma": part.means.deviation, "seconds": part.samples.count * period}
                for name, part in (("cold", run.cold), ("heated", run.heated), ("all", run.whole))
            }
            columns = ["Flow", "Mean", "Sigma of 10 s means", "Duration [s]"]
            rows = [[name, *figures.values()] for name, figures in ratios.items()]
            summary.tables.append(Table(title="Probe ratio", columns=columns, rows=rows))
            summary.data["ratio"] = ratios
        if run.alarmed:
            summary.notes.append(f"The probes disagreed for {run.alarmed * period:.0f} s of the run.")
        if run.missing:
            summary.notes.append(f"The mass flow was missing for {run.missing * period:.1f} s of the run.")
        return summary
