"""The heat release station."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from daq.methods.heat_release import baseline, confirmation, mass, oxygen, smoke
from daq.methods.heat_release.baseline import GASES, LIT, Baseline, TakeBackground
from daq.methods.heat_release.confirmation import Confirm, Correct
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import CORRECTIONS, HeatReleaseSettings
from daq.methods.heat_release.summary import summarise
from daq.physics.fuels import FUELS
from daq.stations import (
    Chart,
    Command,
    CommandRefused,
    Output,
    Past,
    Signal,
    State,
    Station,
    Summary,
    Ticks,
    Uncertain,
    View,
    derived,
    outside_run,
    split,
)
from drivers.clock import micros
from drivers.quality import Bools, Flag, Floats, flag_names, flag_where
from drivers.sensors import Response


class Correction(State):
    factor: float
    rig: tuple[float, float | None]
    """The rig's correction and C factor at the time. A change of either ends it, or it would count twice."""


class HeatReleaseState(State):
    baseline: Baseline = Field(default_factory=lambda: Baseline(time=0))
    """The latest, which serves outside runs."""
    corrected: int = -(2**62)
    """When an analyser was last zeroed or spanned, which voids any baseline from before."""
    light_corrected: int = -(2**62)
    humidity: oxygen.Humidity = Field(default_factory=oxygen.Humidity)
    weighing: mass.Weighing = Field(default_factory=mass.Weighing)
    correction: Correction | None = None
    next_standard: str | None = None
    run: RunRecord | None = None


class HeatRelease(Station[HeatReleaseSettings, HeatReleaseState]):
    settings_model = HeatReleaseSettings
    state_model = HeatReleaseState
    commands: ClassVar = {"background": TakeBackground, "confirm": Confirm, "correct": Correct}

    def __init__(self, name: str, settings: HeatReleaseSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.history = settings.baseline.over
        self.model = oxygen.OxygenModel(settings, sensors)
        self._rig = settings.correction.value, settings.confirmation.c_factor

    def outputs(self) -> dict[str, Output]:
        settings, outputs = (
            self.settings,
            {
                "hrr": Output("kW", "Heat release rate", budget=True),
                "total_heat": Output("MJ", "Total heat released"),
                "peak_hrr": Output("kW", "Peak heat release rate"),
                "peak_time": Output("s", "Time to the peak"),
                "oxygen_depletion": Output("1", "Share of the incoming oxygen that is consumed"),
            },
        )
        if settings.specimen_area:
            outputs["hrr_per_area"] = Output("kW/m2", "Heat release per area")
            outputs["total_heat_per_area"] = Output("MJ/m2", "Total heat per area")
        if settings.burner:
            outputs["burner_hrr"] = Output("kW", "Burner output, by its fuel")
        if settings.burner and settings.burner.subtract:
            outputs["hrr_gross"] = Output("kW", "Heat release rate with the burner")
        return outputs | (mass.OUTPUTS if settings.mass else {}) | (smoke.OUTPUTS if settings.smoke else {})

    def terms(self) -> Sequence[str]:
        return [*oxygen.TERMS, *[mass.TERM] * bool(self.settings.mass)]

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings, run = self.settings, self._open_run(ticks)
        levels = run.baseline if run else self.state.baseline
        used = self.model.consumption(ticks, levels, self.state.humidity)
        flags = used.flags | (self.state.corrected > levels.time) * Flag.PROVISIONAL.value
        if not run and not settings.baseline.o2:
            flags = flags | flag_where(ticks.time - levels.time > micros(settings.baseline.valid_for), Flag.PROVISIONAL)
        commanded = run.commanded_factor if run else self._commanded_factor()
        factor = ticks[settings.correction].value if commanded is None else ticks.exact(commanded).value
        per_oxygen, expansion = self.model.constants(ticks)
        # The analyser's noise belongs to a single tick's uncertainty. It averages out of a total.
        noise = ticks.error("oxygen noise", levels.levels["o2"].noise if "o2" in levels.levels else 0.0)
        hrr = Signal(factor * used.rate(per_oxygen, expansion, noise), flags)
        summed = Signal(factor * used.rate(per_oxygen, expansion), flags)
        results, mixed = {"oxygen_depletion": used.depletion()}, np.zeros(len(ticks), bool)
        if settings.burner:
            output = results["burner_hrr"] = ticks[settings.burner.hrr]
            its_heat, its_expansion = self._burner_constants(ticks)
            lit = output.nominal > np.fmax(LIT * used.mass_flow[0] * its_heat[0], 0.0)
            mixed = lit & (not settings.burner.subtract)
            if run:
                run.with_burner |= bool(mixed.any())
                self._find_steps(ticks, run, Signal(factor * used.rate(its_heat, its_expansion), flags), output, lit)
            if settings.burner.subtract:
                share = per_oxygen / its_heat * output.value  # its oxygen was counted at the specimen's E
                results["hrr_gross"] = derived(hrr.value - share + output.value, hrr, output)
                hrr, summed = (derived(rate.value - share, rate, output) for rate in (hrr, summed))
        results["hrr"] = hrr
        if settings.mass:
            own = summed.withheld(mixed, Flag.UNDEFINED)  # the load cell does not weigh the burner's fuel
            results |= self.state.weighing.add(ticks, ticks[settings.mass], own, settings.mass_window)
        if settings.smoke:
            void = np.full(len(ticks), self.state.light_corrected > levels.time)
            measured = smoke.measure(ticks, settings, levels, self.sensors)
            results |= {name: signal.flagged(void, Flag.PROVISIONAL) for name, signal in measured.items()}
        results |= self._gather(ticks, run, results, summed) if run else {}
        if settings.specimen_area:
            area = ticks[settings.specimen_area].value
            results |= {
                f"{k}_per_area": derived(results[k].value / area, results[k])
                for k in ("hrr", "total_heat")
                if k in results
            }
        return results if run else dict.fromkeys(self.outputs(), outside_run(ticks)) | results

    def _open_run(self, ticks: Ticks) -> RunRecord | None:
        if ticks.elapsed is None:
            return None
        if not self.state.run or not self.state.run.open:  # the station joined the rig during this run
            start = int(ticks.time[0]) - micros(float(ticks.elapsed[0]))
            refused = dict.fromkeys(baseline.measured(self.settings), "the run began without this station")
            self.state.run = RunRecord(start=start, baseline=Baseline(time=start, refused=refused))
        return self.state.run

    def _burner_constants(self, ticks: Ticks) -> tuple[Floats, Floats]:
        link = self.settings.burner
        assert link
        fuel = FUELS[link.fuel or "methane"]  # the settings have a fuel, or both constants
        heat = ticks[link.heat_per_oxygen] if link.heat_per_oxygen else ticks.exact(fuel.heat_per_oxygen)
        return heat.value, (ticks[link.expansion] if link.expansion else ticks.exact(fuel.expansion)).value

    def _find_steps(self, ticks: Ticks, run: RunRecord, by_oxygen: Signal, by_fuel: Signal, lit: Bools) -> None:
        for index, step in run.steps.add(ticks, by_oxygen, by_fuel, lit, self.settings.confirmation):
            if run.standard:
                ticks.event(index, "step", confirmation.describe(step, self.settings.confirmation))

    def _gather(self, ticks: Ticks, run: RunRecord, results: dict[str, Signal], summed: Signal) -> dict[str, Signal]:
        """The outputs that only a run has."""
        settings, hrr = self.settings, results["hrr"]
        if not run.announced and (text := " ".join([run.baseline.describe(), *run.baseline.doubts(settings)]).strip()):
            ticks.event(0, "background", text)
        run.announced = True
        total = run.heat.add(ticks, summed)
        lacking = total.flags & Flag.INCOMPLETE.value  # the true peak may lie in a gap
        peak, when = (Signal(part.value, part.flags | lacking) for part in run.peak.add(ticks, hrr))
        gathered = {"total_heat": total, "peak_hrr": peak, "peak_time": when}
        for mask, count in zip(*np.unique(hrr.flags[hrr.present], return_counts=True), strict=True):
            for name in flag_names(int(mask) & ~Flag.GAP.value):
                run.flagged[name] = run.flagged.get(name, 0) + int(count)
        if settings.specimen_area:
            run.area = Uncertain.of(split(ticks[settings.specimen_area].value[:, 0]), ticks.sources)
        if settings.mass:
            gathered["mass_lost"] = run.mass.add(ticks, ticks[settings.mass])
        if settings.smoke:
            gathered["total_smoke"] = run.smoke.add(ticks, results["smoke_production"])
            run.smoke_peak.add(ticks, results["smoke_production"])
        return gathered

    def start_run(self, past: Past) -> None:
        state, settings = self.state, self.settings
        oldest = max(state.corrected, state.light_corrected, past.time - micros(settings.baseline.valid_for))
        if not state.baseline.commanded or state.baseline.time < oldest:
            state.baseline = baseline.take(past, settings, state.corrected, state.light_corrected)
        standard = state.next_standard or (settings.confirmation.standard if settings.confirmation.every_run else None)
        state.run = RunRecord(
            start=past.time, baseline=state.baseline, commanded_factor=self._commanded_factor(), standard=standard
        )
        state.baseline, state.next_standard = state.baseline.model_copy(update={"commanded": False}), None

    def stop_run(self) -> None:
        if run := self.state.run:
            run.steps.close(self.settings.confirmation)
            run.open = False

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
        if isinstance(command, Confirm):
            return self._confirm(command, past)
        if isinstance(command, Correct):
            return self._correct(command, past)
        self.state.baseline = baseline.take_on_command(
            past, self.settings, self.state.corrected, self.state.light_corrected
        )
        minutes = self.settings.baseline.valid_for / 60
        return f"{self.state.baseline.describe()} A run that starts within {minutes:g} min uses it.".strip()

    def _confirm(self, command: Confirm, past: Past) -> str:
        if not self.settings.burner:
            raise CommandRefused(f'{self.name} has no burner to compare with. Give it burner = "<station>".')
        standard, run = command.standard or self.settings.confirmation.standard, self.state.run
        # The ticks lag by the analysers' delay, so they may not have reached the open run yet.
        if run and past.elapsed is not None and abs(past.time - micros(past.elapsed) - run.start) <= 1:
            run.standard = standard
        else:
            self.state.next_standard = standard
        return f"{'The next' if past.elapsed is None else 'This'} run is a burner confirmation by {standard}."

    def _correct(self, command: Correct, past: Past) -> str:
        run, factor = self.state.run, command.factor
        if past.elapsed is not None:
            raise CommandRefused("a run is open, and keeps the factor that it began with. Stop it first.")
        if factor is None:
            if not run or not run.standard:
                raise CommandRefused("the last run was no confirmation. Run one, or give the factor.")
            if run.open:
                raise CommandRefused("the confirmation's last gas is still on its way. Wait a few seconds.")
            result = confirmation.judge(run.steps, run.standard, self.settings.confirmation)
            if result.verdict != "pass" or not result.ratio:
                raise CommandRefused(f"the confirmation did not pass, so its factor is not applied. {result.status}")
            factor = (run.commanded_factor or self.settings.correction.value) / result.ratio.value
            if not CORRECTIONS[0] <= factor <= CORRECTIONS[1]:
                raise CommandRefused(f"a factor of {factor:.3f} points to a fault. Find it, and confirm again.")
        self.state.correction = Correction(factor=factor, rig=self._rig)
        return f"The heat release is multiplied by {factor:.4f} from now on."

    def _commanded_factor(self) -> float | None:
        correction = self.state.correction
        return correction.factor if correction and correction.rig == self._rig else None

    def checklist(self) -> list[tuple[bool, str]]:
        factor, items = self._commanded_factor() or self.settings.correction.value, []
        if not self.settings.ambient and not self.settings.h2o:
            items.append((False, "The air's humidity is assumed. Give `ambient` in the rig file."))
        if factor != 1:
            items.append((True, f"A correction factor of {factor:.4f} is applied to the heat release."))
        if self.state.next_standard:
            items.append((True, f"The next run is a burner confirmation by {self.state.next_standard}."))
        return items

    def view(self) -> View:
        outputs = self.outputs()
        rates: list[str] = [name for name in ("hrr", "hrr_gross", "burner_hrr") if name in outputs]
        trends = [name for name in ("total_heat", "mass_loss_rate", "smoke_production") if name in outputs]
        charts = [Chart(title=outputs[name].description, values=[name]) for name in trends]
        return View(
            headline=[name for name in ("hrr", "hrr_per_area", "peak_hrr", "total_heat") if name in outputs],
            charts=[Chart(title="Heat release rate", values=rates), *charts],
        )

    def summary(self) -> Summary:
        return summarise(self.state.run, self.settings, self.model)
