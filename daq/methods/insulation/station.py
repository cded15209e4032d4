"""The insulation station."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from daq.methods.insulation.settings import InsulationSettings
from daq.physics.air import ZERO_CELSIUS
from daq.stations import (
    POSSIBLE,
    Alarm,
    Chart,
    Command,
    Exclude,
    Figure,
    Input,
    Limit,
    Output,
    Past,
    Readings,
    Signal,
    State,
    Station,
    Summary,
    Thermocouples,
    Ticks,
    View,
    Watched,
    clock,
    declare,
    doubts_of,
    gravest_first,
    latch,
    minute,
    starts_of,
    stretch_tables,
    uncertainty,
    unverified,
    worst,
)
from drivers.quality import Bools, Flag, flag_where
from drivers.sensors import Response

SUBJECTS = {"mean_rise": "I (mean rise)", "max_rise": "I (highest rise)"}
HYSTERESIS = 0.95
HOTTEST_START = ZERO_CELSIUS + 50  # a warmer face has been heated already, and its rise would read low


class InsulationRun(State):
    open: bool = True
    seen: float = 0.0
    initial: float | None = None
    findings: dict[str, Watched] = Field(default_factory=lambda: {key: Watched() for key in SUBJECTS})
    hot: dict[str, bool] = Field(default_factory=dict)
    """By thermocouple: whether its last usable rise was past the warning level."""
    hottest: str = ""
    warned: bool = False
    notes: list[str] = Field(default_factory=list)


class InsulationState(State):
    run: InsulationRun | None = None
    thermocouples: Thermocouples = Field(default_factory=Thermocouples)


class Insulation(Station[InsulationSettings, InsulationState]):
    settings_model = InsulationSettings
    state_model = InsulationState
    commands: ClassVar = {"exclude": Exclude}

    def __init__(self, name: str, settings: InsulationSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.criteria, self.count = settings.applied(), len(settings.inputs[0].names)
        self.least = settings.least or math.ceil(self.count / 2)
        self.history = max(10.0, 1 / settings.rate)

    def outputs(self) -> dict[str, Output]:
        return {
            "mean_rise": Output("K", "Mean rise"),
            "max_rise": Output("K", "Highest rise"),
            "temperature": Output("degC", "Mean of the unexposed face"),
            "maximum": Output("degC", "Hottest point"),
        }

    def alarms(self) -> dict[str, Alarm]:
        return {"warning": Alarm("A temperature rise nears its limit"), "failed": Alarm("I has failed", "high")}

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        readings, run = self.state.thermocouples.read(ticks, *self.settings.inputs), self.state.run
        row, columns = np.nan_to_num(readings.values).argmax(axis=0), np.arange(len(ticks))
        top = np.array([signal.value for signal in readings.signals])[row, :, columns].T
        flags = np.array([signal.flags for signal in readings.signals])[row, columns]
        mean = readings.mean(self.count, self.least)
        maximum = Signal(top, flags | flag_where(np.asarray(~readings.usable.all(axis=0)), Flag.DEGRADED))
        results = {"temperature": mean, "maximum": maximum}
        if ticks.elapsed is None or not run:
            for name in self.alarms():
                ticks.alarm(name, np.zeros(len(ticks), bool), "No run is open.")
            return results | dict.fromkeys(SUBJECTS, ticks.exact(math.nan, Flag.NO_RUN.value))
        initial = run.initial or math.nan
        doubt = flag_where(self._lost_while_hot(run, readings, initial), Flag.INCOMPLETE)
        doubt |= Flag.IMPLAUSIBLE.value * (initial > HOTTEST_START and not self.settings.initial)
        for key, signal in (("mean_rise", mean), ("max_rise", maximum)):
            results[key] = Signal(signal.value - initial, signal.flags | doubt)
        self._judge(ticks, run, results, [readings.names[index] for index in row.tolist()])
        return results

    def _lost_while_hot(self, run: InsulationRun, readings: Readings, initial: float) -> Bools:
        """Where a thermocouple is missing that was close to the limit, and so might be over it now."""
        level, lost = self.settings.warning * self.criteria["max_rise"].value, np.zeros(readings.values.shape[1], bool)
        for name, values, usable in zip(readings.names, readings.values, readings.usable, strict=True):
            if name not in self.state.thermocouples.excluded:
                hot = latch(values - initial > level, usable, run.hot.get(name, False))
                run.hot[name], lost = bool(hot[-1]), lost | (hot & ~usable)
        return lost

    def _judge(self, ticks: Ticks, run: InsulationRun, results: dict[str, Signal], hottest: list[str]) -> None:
        assert ticks.elapsed is not None
        starts, lost = starts_of(ticks, run.seen)
        if lost:
            self.gap(float(starts[0]) - run.seen)
        share, failed = np.zeros(len(ticks)), np.zeros(len(ticks), bool)
        counts = starts < (self.settings.required or math.inf)
        for key in self.criteria:
            subject = SUBJECTS[key]
            rise, limit, finding = results[key], self.criteria[key].value, run.findings[key]
            before, doubts = finding.highest, doubts_of(rise, Flag.GAP.value)
            # One hot point fails the specimen whatever else is missing. A mean of too few does not.
            over = (rise.nominal > limit) & ((doubts == 0) | (key == "max_rise"))
            judged = np.where(counts & (over | (doubts == 0)), rise.nominal, np.nan)
            finding.note_ticks(judged, uncertainty(rise.value), ticks.elapsed)
            if key == "max_rise" and finding.highest is not before:
                run.hottest = hottest[int(np.nanargmax(judged))]
            failed |= finding.judge(ticks, subject, starts, over, doubts * ~over, unverified(self.criteria))
            share = np.fmax(share, rise.nominal / limit)
        level = self.settings.warning
        warned = latch(share > level, (share < HYSTERESIS * level) & results["max_rise"].present, run.warned)
        run.seen, run.warned = float(ticks.elapsed[-1]), bool(warned[-1])
        mean, top = results["mean_rise"].nominal, results["max_rise"].nominal

        def message(index: int) -> str:
            return f"The mean has risen by {mean[index]:.0f} K, and {hottest[index]} by {top[index]:.0f} K."

        ticks.alarm("warning", warned, message)
        ticks.alarm("failed", failed, lambda i: f"I has failed. {message(i)}" if failed[i] else "A new run is open.")

    def start_run(self, past: Past) -> None:
        used = [name for name in self.settings.inputs[0].names if name not in self.state.thermocouples.excluded]
        samples = [past.samples(Input((name,), "degC"), self.history)[1] for name in used]
        samples = [values[(values > POSSIBLE[0]) & (values < POSSIBLE[1])] for values in samples]
        means = [math.fsum(values) / len(values) for values in samples if len(values)]
        measured = math.fsum(means) / len(means) if len(means) >= self.least else None
        self.state.run = InsulationRun(
            initial=self.settings.initial or measured, findings={key: Watched() for key in self.criteria}
        )

    def stop_run(self) -> None:
        if run := self.state.run:
            run.open, run.notes = False, self.state.thermocouples.report(1 / self.settings.rate)
            self.state.thermocouples = Thermocouples()

    def gap(self, seconds: float) -> None:
        if seconds > 0 and (run := self.state.run) and run.open:
            for finding in run.findings.values():
                finding.skip(run.seen, run.seen + seconds)
            run.seen += seconds

    def execute(self, command: Command, past: Past) -> str:
        assert isinstance(command, Exclude)
        return self.state.thermocouples.exclude(command, self.settings.names, past)

    def checklist(self) -> list[tuple[bool, str]]:
        return self.state.thermocouples.checklist()

    def view(self) -> View:
        limits = [
            Limit(label=label, value=self.criteria[key].value)
            for key, label in (("mean_rise", "Mean"), ("max_rise", "Maximum"))
            if key in self.criteria
        ]
        chart = Chart(title="Rise of the unexposed face", values=list(SUBJECTS), limits=limits)
        return View(headline=[*SUBJECTS, "temperature"], charts=[chart])

    def summary(self) -> Summary:
        summary = Summary(title="Insulation", status="No run has been started.")
        if not (run := self.state.run):
            return declare(summary, self.criteria)
        required, findings = self.settings.required, run.findings
        verdict = worst(finding.verdict(run.seen, required) for finding in findings.values())
        over = not run.open or run.seen >= (required or math.inf)
        summary.verdict = (
            verdict if over or verdict == "fail" or any(f.undetermined for f in findings.values()) else None
        )
        summary.status = self._status(run)
        if run.initial:
            summary.figures.append(
                Figure(label="Initial mean temperature", value=run.initial - ZERO_CELSIUS, unit="degC")
            )
        for key, label in (("mean_rise", "Highest mean rise"), ("max_rise", f"Highest rise, of {run.hottest}")):
            if key not in findings:
                continue
            if top := findings[key].highest:
                summary.figures.append(
                    Figure(label=f"{label}, at {clock(top.at)}", value=top.value, unit="K", u=top.u or None)
                )
            summary.data[key] = findings[key].data(run.seen, required) | {"highest": top and top.value}
        met = min(summary.data[key]["met_minutes"] for key in findings)
        summary.figures.append(Figure(label="I was met for", value=met, unit="min"))
        failures = [finding.failed_at for finding in findings.values() if finding.failed_at is not None]
        summary.data |= {"verdict": summary.verdict, "duration": run.seen, "met_minutes": met}
        summary.data |= {"failed_minute": minute(min(failures, default=None)), "hottest": run.hottest or None}
        summary.tables[:0] = stretch_tables({key.replace("_", " "): finding for key, finding in findings.items()})
        summary.notes = self.state.thermocouples.report(1 / self.settings.rate) if run.open else list(run.notes)
        summary.notes.append(
            "Only temperatures are judged here. A classification for I also ends where integrity fails."
        )
        return declare(summary, self.criteria)

    def _status(self, run: InsulationRun) -> str:
        sentences = []
        for key, finding in gravest_first(run.findings):
            sentences.append(finding.sentence(SUBJECTS[key], run.seen))
            sentences += ["That rise is within its uncertainty of the limit."] * finding.near(self.criteria[key].value)
        if not run.initial or (run.initial > HOTTEST_START and not self.settings.initial):
            sentences.append("No plausible initial temperature was measured. Give `initial`, and replay the run.")
        if self.settings.required:
            sentences.append(f"The period sought is {clock(self.settings.required)}.")
        return " ".join(sentences)
