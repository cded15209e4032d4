"""The bomb station: it leads the operator through each firing, and keeps the calibration between runs."""

import math
from typing import ClassVar

import numpy as np

from daq.methods.bomb.commands import (
    DiscardFiring,
    Fire,
    LoadCalibration,
    LoadSpecimen,
    NoteAcid,
    NoteCondensed,
    NoteConstituent,
    NoteHydrogen,
    NoteResidue,
    NoteTitration,
)
from daq.methods.bomb.evaluation import SPECIMENS, Constituent, evaluate
from daq.methods.bomb.follower import PHASES
from daq.methods.bomb.logbook import BombState, Logbook
from daq.methods.bomb.report import summarise
from daq.methods.bomb.results import BombResult
from daq.methods.bomb.settings import BombParticulars, BombSettings
from daq.stations import Chart, Command, Output, Past, Signal, Station, Summary, Ticks, View, day, verdict
from drivers.errors import InputError
from drivers.quality import Flag, flag_where

GRADIENT_OVER = 60.0


class Bomb(Station[BombSettings, BombState]):
    settings_model = BombSettings
    state_model = BombState
    revision = 2
    commands: ClassVar = {
        "specimen": LoadSpecimen,
        "calibrate": LoadCalibration,
        "fire": Fire,
        "residue": NoteResidue,
        "acid": NoteAcid,
        "titration": NoteTitration,
        "condensed": NoteCondensed,
        "hydrogen": NoteHydrogen,
        "constituent": NoteConstituent,
        "discard": DiscardFiring,
        "describe": BombParticulars,
    }

    @property
    def book(self) -> Logbook:
        return Logbook(self.settings, self.state)

    def outputs(self) -> dict[str, Output]:
        outputs = {
            "temperature": Output("degC", "Water temperature"),
            "rise": Output("K", "Rise since ignition", difference=True),
            "gradient": Output("mK/min", "Change over the last minute"),
            "phase": Output("1", "Phase: " + ", ".join(f"{code} {name}" for code, name in enumerate(PHASES))),
        }
        if self.settings.jacket_temperature:
            outputs["jacket"] = Output("degC", "Jacket temperature")
        return outputs

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        test = self.state.test
        water = ticks[self.settings.temperature]
        jacket = ticks[self.settings.jacket_temperature] if self.settings.jacket_temperature else ticks.exact(np.nan)
        # Thermometers differ by more than the rise's precision, so a mean that has lost one is no reading.
        sound = np.where(water.flags & ~Flag.GAP.value, np.nan, water.nominal)
        rise = np.full(len(ticks), np.nan)
        phase = np.zeros(len(ticks))
        for index, (time, temperature) in enumerate(zip(ticks.time.tolist(), sound.tolist(), strict=True)):
            if not (follower := test.follower) or ticks.elapsed is None:
                break
            before = follower.phase
            if not math.isnan(jacket.nominal[index]):
                follower.charge.jacket_temperature = float(jacket.nominal[index])
            try:
                if periods := follower.take(time, temperature):
                    self.book.keep(follower.charge, periods)
            except InputError as cause:
                self.book.lose(str(cause))
            rise[index] = follower.rise()
            phase[index] = PHASES.index(follower.phase)
            if not test.follower:
                ticks.event(index, "firing", test.news)
            elif before != follower.phase == "ready":
                ticks.event(index, "ready", follower.instruction())
        span = max(1, round(GRADIENT_OVER / ticks.period))
        joined = np.concatenate((np.full(span, np.nan), self.state.recent, sound))[-span - len(ticks) :]
        self.state.recent = joined[-span:].tolist()
        gradient = (joined[span:] - joined[:-span]) / (span * ticks.period)
        return {
            "temperature": water,
            "rise": Signal(rise, water.flags),
            "gradient": Signal(gradient, water.flags | flag_where(np.isnan(gradient), Flag.UNDEFINED)),
            "phase": ticks.exact(phase),
            "jacket": jacket,
        }

    def start_run(self, past: Past) -> None:
        self.state.test = self.state.test.at(past)

    def stop_run(self) -> None:
        if (follower := self.state.test.follower) and follower.ignition is not None:
            try:
                self.book.keep(follower.charge, follower.periods())
            except InputError as cause:
                self.book.lose(str(cause))
        self.book.lose("the run was stopped before it was fired.")
        self.state.test.open = False

    def gap(self, seconds: float) -> None:
        # A trace keeps its times, so the rule on missing readings judges the gap.
        self.state.recent = []

    def execute(self, command: Command, past: Past) -> str:
        self.state.test = self.state.test.for_command(past)
        return self.book.enter(command, past)

    def checklist(self) -> list[tuple[bool, str]]:
        equivalent = evaluate(self.settings, self.book.calibrations, [], {"": Constituent()}).water_equivalent
        if equivalent is None:
            return [(False, "The water equivalent is not known. Calibrate in this run.")]
        return [(True, f"The water equivalent is {equivalent:.4f} kg, with {self.settings.water:g} kg of water.")]

    def view(self) -> View:
        temperatures = ["temperature"]
        if self.settings.jacket_temperature:
            temperatures.append("jacket")
        return View(
            headline=[*temperatures, "rise", "gradient"],
            charts=[Chart(title="Temperature", values=temperatures), Chart(title="Gradient", values=["gradient"])],
        )

    def summary(self) -> Summary:
        test = self.state.test
        settings = self.settings
        result = self.book.result()
        particulars = test.particulars_over(settings.particulars, tested=day(test.started))
        notes = list(test.notes)
        if self.book.calibrations and not self.book.own_calibrations:
            notes.append(f"The calibration was made in an earlier run, on {day(self.state.calibration.started)}.")
        setup = settings.model_copy(update={"particulars": particulars})
        summary = summarise(setup, result, notes, finished=bool(test.specimens) and not test.open)
        calibrated_soundly = self.book.own_calibrations and not any(each.breaches for each in result.calibrations)
        if test.open or test.started is None:
            summary.verdict = verdict(not (result.reasons or test.follower), False)
            summary.prompt = self._next(result)
            if summary.verdict != "pass":
                summary.status = "The test is under way." if test.open else "No test has been made."
        elif calibrated_soundly and not test.specimens:
            summary.verdict = None
            summary.status = "Only the calorimeter was calibrated. Later runs use the result."
        return summary

    def _next(self, result: BombResult) -> str:
        test = self.state.test
        if not test.open:
            return "Start a run."
        if test.follower:
            return test.follower.instruction()
        counts = {name: sum(firing.constituent == name for firing in test.specimens) for name in test.constituents}
        name = min(counts, key=counts.__getitem__)
        if result.water_equivalent is None or 0 < len(result.calibrations) < self.settings.least_calibrations:
            step = "Load benzoic acid, start the stirrer, and give the command calibrate."
        elif counts[name] < SPECIMENS:
            which = f"the {('first', 'second', 'third')[counts[name]]} specimen{f' of {name}' if name else ''}"
            step = f"Load {which}, start the stirrer, and give the command specimen."
        elif result.reasons:
            step = f"Not valid. {result.reasons[0]}"
        elif result.net is None or any(firing.residue_loss is None for firing in test.specimens):
            step = "The gross value is valid. Note the residues and the condensed water, then stop the run."
        else:
            step = "The test is valid and complete. Stop the run."
        return f"{test.news} {step}".strip()
