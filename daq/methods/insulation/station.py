"""The insulation station."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from daq.methods.insulation.judgement import InsulationRun, InsulationState, Judge, Judged, Roving
from daq.methods.insulation.settings import InsulationSettings, ReadRoving
from daq.methods.insulation.summary import summarise
from daq.physics.air import ZERO_CELSIUS
from daq.stations import (
    DOUBT_ALARM,
    POSSIBLE,
    Alarm,
    Chart,
    Command,
    CommandRefused,
    Group,
    Input,
    Limit,
    News,
    Output,
    Past,
    Physics,
    Readings,
    Signal,
    Summary,
    ThermocoupleStation,
    Ticks,
    View,
    clock,
    declare,
    latch,
    mean_signal,
    moment_of,
    who,
    widened,
)
from drivers.quality import Bools, Flag, flag_where
from drivers.sensors import Response

HYSTERESIS = 0.95
MOST_ROVING = 200
OF_THE_RISE = (Flag.INCOMPLETE | Flag.IMPLAUSIBLE).value
ALARMS = {
    "warning": Alarm("A temperature rise nears its limit"),
    "failed": Alarm("Insulation has failed", "high"),
    "undetermined": Alarm("Insulation cannot be judged", "high"),
}


class Insulation(ThermocoupleStation[InsulationSettings, InsulationRun]):
    settings_model = InsulationSettings
    state_model = InsulationState
    commands: ClassVar = {**ThermocoupleStation.commands, "roving": ReadRoving}
    # A damp face rests below the boiling point while it dries.
    physics = Physics(fastest=0.5, cooling=0.1 / 60, dip=math.inf, plateau=(ZERO_CELSIUS + 60, ZERO_CELSIUS + 110))

    def __init__(self, name: str, settings: InsulationSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.judge = Judge(settings)
        self.criteria = self.judge.criteria
        self.names = settings.names
        self.rules = settings.doubt
        self.history = max(10.0, 1 / settings.rate)

    def outputs(self) -> dict[str, Output]:
        outputs = {
            "mean_rise": Output("K", "Mean rise", difference=True),
            "max_rise": Output("K", "Highest rise", difference=True),
            "temperature": Output("degC", "Mean of the unexposed face"),
            "maximum": Output("degC", "Hottest point"),
        }
        if not self.settings.temperatures:
            del outputs["mean_rise"], outputs["temperature"]
        return outputs

    def alarms(self) -> dict[str, Alarm]:
        return ALARMS | DOUBT_ALARM

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        group, believed, readings = self.read(ticks)
        results = {"maximum": _maximum(group, believed)}
        if self.settings.temperatures:
            results["temperature"] = mean_signal(group, believed, self.settings.in_mean, self.settings.fewest)
        run = self.open_run
        if not readings or not run:
            for name in ALARMS:
                ticks.alarm(name, np.zeros(len(ticks), bool), "No run is open.")
            return results | dict.fromkeys(self.criteria, ticks.exact(math.nan, Flag.NO_RUN.value))
        judged = self.judge.judge(run, readings)
        self.announce(ticks, judged.news)
        for key, rise in judged.rises.items():
            temperature = results["maximum" if key == "max_rise" else "temperature"]
            undetermined = (judged.doubts[key] != 0) & temperature.present
            flags = temperature.flags | np.where(undetermined, judged.doubts[key] & OF_THE_RISE, 0)
            results[key] = Signal(temperature.value - (run.initial or math.nan), flags)
            if key == "mean_rise":
                results[key] = widened(results[key], ticks, rise.low, rise.high)
            else:
                results[key] = results[key].flagged(undetermined & (rise.high > rise.value), Flag.AT_LEAST)
        self._raise_alarms(ticks, run, judged)
        return results

    def _raise_alarms(self, ticks: Ticks, run: InsulationRun, judged: Judged) -> None:
        top = judged.rises["max_rise"].value
        share = np.fmax.reduce([rise.value / self.criteria[key].value for key, rise in judged.rises.items()])
        level = self.settings.warning
        warned = latch(share > level, share < HYSTERESIS * level, run.warned)
        run.warned = bool(warned[-1])
        failed = judged.failed | any(self._is_over(run, reading) for reading in run.roving)
        undetermined = np.any(list(judged.doubts.values()), axis=0) & ~failed

        def rises(index: int) -> str:
            if np.isnan(top[index]):
                return "No thermocouple gives a rise."
            sentence = f"{self.names[judged.hottest[index]]} has risen by {top[index]:.0f} K"
            if (mean := judged.rises.get("mean_rise")) and np.isfinite(mean.value[index]):
                return f"{sentence}, and the mean by {mean.value[index]:.0f} K."
            return f"{sentence}."

        def failure(index: int) -> str:
            return f"Insulation has failed. {rises(index)}" if failed[index] else "The failure no longer stands."

        def doubt(index: int) -> str:
            if not undetermined[index]:
                return rises(index)
            if not self.judge.has_cold_start(run):
                return "No plausible initial temperature was measured."
            rows = np.flatnonzero(np.any([rise.open[:, index] for rise in judged.rises.values()], axis=0))
            lacking = ", ".join(self.names[row] for row in rows[:5]) or "enough thermocouples"
            return f"Without {lacking} the face may be over its limit. Measure there with the roving thermocouple."

        ticks.alarm("warning", warned, rises)
        ticks.alarm("failed", failed, failure)
        ticks.alarm("undetermined", undetermined, doubt)

    def judge_unseen(self, run: InsulationRun, readings: Readings) -> list[News]:
        return self.judge.judge(run, readings).news

    def judge_anew(self, run: InsulationRun, readings: Iterator[Readings], row: int, since: float) -> None:
        earlier = run.findings
        if since <= 0:
            run.initial = self._initial(run)
        run.start_judging(self.criteria)
        for part in readings:
            self.judge.judge(run, part)
        for key, finding in run.findings.items():
            finding.keep_failure(earlier[key], row, since)

    def start_run(self, past: Past) -> None:
        start = np.array([self._before_the_run(name, past) for name in self.names])
        run = InsulationRun()
        run.start_judging(self.criteria)
        self.begin(run, start)
        run.initial = self._initial(run)

    def _before_the_run(self, name: str, past: Past) -> float:
        _, values = past.samples(Input((name,), "degC"), self.history)
        values = values[(values > POSSIBLE[0]) & (values < POSSIBLE[1])]
        return math.fsum(values) / len(values) if len(values) else math.nan

    def _initial(self, run: InsulationRun) -> float | None:
        """The mean of the mean's thermocouples, or of all where there is only a maximum."""
        if self.settings.initial:
            return self.settings.initial
        count = self.settings.in_mean or len(self.names)
        sound = run.thermocouples.sound_at_start(run.decisions)
        used = run.thermocouples.before[:count, 0][sound[:count]]
        return math.fsum(used) / len(used) if len(used) >= self.settings.fewest else None

    def stop_run(self) -> None:
        if run := self.open_run:
            for key, read_until in run.read_until.items():
                run.findings[key].doubt(read_until, run.seen, Flag.STALE.value)
        super().stop_run()

    def execute(self, command: Command, past: Past) -> str:
        if not isinstance(command, ReadRoving):
            return super().execute(command, past)
        at = moment_of(command.at, past)
        run = self.run_for(past)
        assert run
        if command.withdraw:
            return _withdraw(run, command)
        if len(run.roving) >= MOST_ROVING:
            raise CommandRefused(f"a run holds at most {MOST_ROVING} readings of the roving thermocouple.")
        reading = Roving(at=at, temperature=command.temperature, place=command.place, by=who(past))
        run.roving.append(reading)
        text = f"The roving thermocouple read {command.temperature - ZERO_CELSIUS:.4g} degC at {clock(at)}."
        if self._is_over(run, reading):
            text += f" That is over the limit of {self.criteria['max_rise']}, so insulation has failed."
            past.event("verdict", text, **News.of_failure(0, text, "I (highest rise)", at).data)
        return text

    def _is_over(self, run: InsulationRun, reading: Roving) -> bool:
        rise = reading.temperature - (run.initial or math.nan)
        return not reading.withdrawn and rise > self.criteria["max_rise"].value

    def view(self) -> View:
        labels = {"mean_rise": "Mean", "max_rise": "Maximum"}
        limits = [Limit(label=labels[key], value=criterion.value) for key, criterion in self.criteria.items()]
        chart = Chart(title="Rise of the unexposed face", values=list(self.criteria), limits=limits)
        temperature = "temperature" if self.settings.temperatures else "maximum"
        return View(headline=[*self.criteria, temperature], charts=[chart])

    def summary(self) -> Summary:
        if not (run := self.state.run):
            return declare(Summary(title="Insulation", status="No run has been started."), self.criteria)
        summary = summarise(run, self.judge)
        self.declare_thermocouples(summary, run)
        summary.notes.append("Only temperatures are judged here. A class for I also ends where integrity fails.")
        return declare(summary, self.criteria)


def _maximum(group: Group, believed: Bools) -> Signal:
    hottest = np.where(believed, group.values, 0.0).argmax(axis=0)
    ticks = np.arange(len(hottest))
    flags = group.flags[hottest, ticks] | flag_where(np.asarray(~believed.all(axis=0)), Flag.DEGRADED)
    flags |= np.bitwise_or.reduce(group.flags, axis=0) & Flag.DOUBTED.value
    return Signal(np.where(believed[hottest, ticks], group.pick(hottest), np.nan), flags)


def _withdraw(run: InsulationRun, command: ReadRoving) -> str:
    shown = f"{command.temperature - ZERO_CELSIUS:.4g} degC"
    for reading in reversed(run.roving):
        if not reading.withdrawn and math.isclose(reading.temperature, command.temperature):
            reading.withdrawn = True
            return f"The roving thermocouple's reading of {shown} is withdrawn."
    raise CommandRefused(f"no reading of {shown} has been recorded in this run.")
