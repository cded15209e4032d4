"""The heat release station."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import ClassVar

from daq.methods.flow import closing
from daq.methods.heat_release import baseline, commands, confirmation, mass, oxygen, rates, smoke
from daq.methods.heat_release.baseline import GASES, Baseline, TakeBackground
from daq.methods.heat_release.confirmation import Confirm, Confirmed, Correct
from daq.methods.heat_release.measuring import Measuring
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.state import HeatReleaseState
from daq.methods.heat_release.summary import summarise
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
    outside_run,
)
from drivers.clock import SECOND, micros
from drivers.sensors import Response


class HeatRelease(Station[HeatReleaseSettings, HeatReleaseState]):
    settings_model = HeatReleaseSettings
    state_model = HeatReleaseState
    revision = 2
    commands: ClassVar = {"background": TakeBackground, "confirm": Confirm, "correct": Correct}

    def __init__(self, name: str, settings: HeatReleaseSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.history = settings.baseline.over
        self.model = oxygen.OxygenModel(settings, sensors)

    def outputs(self) -> dict[str, Output]:
        settings = self.settings
        outputs = {
            "hrr": Output("kW", "Heat release rate", budget=True),
            "total_heat": Output("MJ", "Total heat released"),
            "peak_hrr": Output("kW", "Peak heat release rate"),
            "peak_time": Output("s", "Time to the peak"),
            "oxygen_depletion": Output("1", "Share of the incoming oxygen that is consumed"),
        }
        if settings.specimen_area:
            outputs["hrr_per_area"] = Output("kW/m2", "Heat release per area")
            outputs["total_heat_per_area"] = Output("MJ/m2", "Total heat per area")
        if settings.burner:
            outputs["burner_hrr"] = Output("kW", "Burner output, by its fuel")
            outputs["hrr_as_burner"] = Output("kW", "Heat release by oxygen, with the constants of the burner's fuel")
        if settings.burner and settings.burner.subtract:
            outputs["hrr_gross"] = Output("kW", "Heat release rate with the burner")
        if settings.mass:
            outputs |= mass.OUTPUTS
        if settings.smoke:
            outputs |= smoke.OUTPUTS
        return outputs

    def terms(self) -> Sequence[str]:
        terms = [*oxygen.TERMS, rates.FLUCTUATION, rates.CONTRADICTION, closing.TERM]
        if self.settings.mass:
            terms.append(mass.TERM)
        return terms

    def alarms(self) -> dict[str, Alarm]:
        return DOUBT_ALARM

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        run = self._open_run(ticks)
        results = Measuring(ticks, self.model, self.state, run).results()
        if run:
            return results
        return dict.fromkeys(self.outputs(), outside_run(ticks)) | results

    def _open_run(self, ticks: Ticks) -> RunRecord | None:
        if not ticks.run:
            return None
        state = self.state
        if not state.run or not state.run.open:  # the station joined the rig during this run
            refused = dict.fromkeys(baseline.measured(self.settings), "the run began without this station")
            state.run = RunRecord(start=ticks.run.start, baseline=Baseline(time=ticks.run.start, refused=refused))
        return state.run

    def start_run(self, past: Past) -> None:
        state = self.state
        settings = self.settings
        oldest = max(state.corrected, state.light_corrected, past.time - micros(settings.baseline.valid_for))
        if not state.baseline.commanded or state.baseline.time < oldest:
            state.baseline = baseline.take(past, settings, state.corrected, state.light_corrected)
        standard = state.next_standard
        if not standard and settings.confirmation.every_run:
            standard = settings.confirmation.standard
        state.run = RunRecord(
            start=past.time,
            baseline=state.baseline,
            commanded_factor=state.commanded_factor(settings),
            standard=standard,
            confirmed=state.last_confirmation(settings),
        )
        state.baseline = state.baseline.model_copy(update={"commanded": False})
        state.next_standard = None
        state.doubts.start_run()

    def stop_run(self, past: Past) -> None:
        run = self.state.run
        if not run:
            return
        run.steps.close(self.settings.confirmation)
        run.open = False
        if run.standard:
            verdict = confirmation.judge(run.steps, run.standard, self.settings.confirmation).verdict
            if verdict != "undetermined":
                day = datetime.fromtimestamp(past.time / SECOND, UTC).date()
                run.confirmed = self.state.confirmed = Confirmed(day=day, passed=verdict == "pass")

    def gap(self, seconds: float) -> None:
        if seconds:
            self.state.weighing = mass.Weighing()
        if (run := self.state.run) and run.open:
            for total in (run.heat, run.smoke):
                total.skip(seconds, 1 / self.settings.rate)

    def corrected(self, channel: str, time: int) -> None:
        for key, input in baseline.measured(self.settings).items():
            if channel in input.names and key in GASES:
                self.state.corrected = time
            elif channel in input.names:
                self.state.light_corrected = time

    def execute(self, command: Command, past: Past) -> str:
        if isinstance(command, Correct):
            return commands.correct(self.state, self.settings, command, past)
        if not isinstance(command, Confirm):
            return commands.take_background(self.state, self.settings, past)
        if not self.settings.burner:
            raise CommandRefused(f'{self.name} has no burner to compare with. Give it burner = "<station>".')
        return commands.confirm(self.state, self.settings, command, past)

    def checklist(self) -> list[tuple[bool, str]]:
        factor = self.state.commanded_factor(self.settings) or self.settings.correction.value
        items = []
        if not self.settings.ambient and not self.settings.h2o:
            items.append((False, "The air's humidity is assumed. Give `ambient` in the rig file."))
        if factor != 1:
            items.append((True, f"A correction factor of {factor:.4f} is applied to the heat release."))
        if (last := self.state.last_confirmation(self.settings)) and not last.passed:
            items.append((False, f"The last burner confirmation, of {last.day}, failed."))
        if self.state.next_standard:
            items.append((True, f"The next run is a burner confirmation by {self.state.next_standard}."))
        return items

    def view(self) -> View:
        outputs = self.outputs()
        curves: list[str] = [name for name in ("hrr", "hrr_gross", "burner_hrr") if name in outputs]
        trends = [name for name in ("total_heat", "mass_loss_rate", "smoke_production") if name in outputs]
        charts = [Chart(title=outputs[name].description, values=[name]) for name in trends]
        return View(
            headline=[name for name in ("hrr", "hrr_per_area", "peak_hrr", "total_heat") if name in outputs],
            charts=[Chart(title="Heat release rate", values=curves), *charts],
        )

    def summary(self) -> Summary:
        return summarise(self.state.run, self.state.doubts, self.model)
