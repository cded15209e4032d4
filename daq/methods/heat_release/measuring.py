"""One block of a heat release station's ticks, step by step from the gases to the totals."""

import math

import numpy as np

from daq.methods.heat_release import confirmation, rates, reasons, sampling, smoke
from daq.methods.heat_release.oxygen import OxygenModel
from daq.methods.heat_release.rates import Rates
from daq.methods.heat_release.readings import readings
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.state import HeatReleaseState
from daq.methods.heat_release.watch import Seen
from daq.stations import Signal, Ticks, Uncertain, derived, split
from drivers.clock import micros
from drivers.quality import Bools, Flag, Floats, Ints, flag_where


class Measuring:
    def __init__(self, ticks: Ticks, model: OxygenModel, state: HeatReleaseState, run: RunRecord | None) -> None:
        self._ticks = ticks
        self._model = model
        self._settings = settings = model.settings
        self._state = state
        self._run = run
        self._baseline = run.baseline if run else state.baseline
        self._sample = sampling.examine(ticks, settings, self._baseline, state.noise, model.sensors)
        self._used = model.consumption(ticks, self._baseline, state.humidity, self._sample.stale)
        self._flow = state.flow.follow(ticks, self._used.flow.nominal, settings.response_time)
        commanded = run.commanded_factor if run else state.commanded_factor(settings)
        self._factor = ticks[settings.correction].value if commanded is None else commanded
        self._results = {"oxygen_depletion": self._used.depletion()}

    def results(self) -> dict[str, Signal]:
        ticks = self._ticks
        settings = self._settings
        per_oxygen, expansion = self._model.constants(ticks)
        rate = self._rates(per_oxygen, expansion)
        light = self._light()
        seen = self._check(rate, light)
        if seen:
            rate = rate.doubted(ticks, seen)
        with_burner = np.zeros(len(ticks), bool)
        if settings.burner:
            rate, with_burner = self._allow_for_burner(rate, per_oxygen)
        self._results["hrr"] = rate.tick
        if settings.mass:
            own = rate.summed.withheld(with_burner, Flag.UNDEFINED)  # the load cell does not weigh the burner's fuel
            self._results |= self._state.weighing.add(ticks, ticks[settings.mass], own, settings.mass_window)
        if settings.smoke and light:
            if seen:
                light = light.flagged(seen.where(reasons.BRIGHT), Flag.DOUBTED)
            self._results |= smoke.measure(ticks, settings.smoke, light, self._used.flow)
        if self._run and seen:
            self._gather(self._run, rate, seen)
        self._divide_by_area()
        return self._results

    def _flags(self) -> Ints:
        given = self._settings.baseline
        flags = self._used.flags | self._sample.flags
        if self._state.corrected > self._baseline.time:
            flags |= Flag.PROVISIONAL.value
        if not self._run and not given.o2:
            flags |= flag_where(self._ticks.time - self._baseline.time > micros(given.valid_for), Flag.PROVISIONAL)
        return flags

    def _rates(self, per_oxygen: Floats, expansion: Floats) -> Rates:
        ticks = self._ticks
        level = self._baseline.levels.get("o2")
        noise = ticks.error("oxygen noise", level.noise if level else 0.0)
        fluctuation = 1 + ticks.error(rates.FLUCTUATION, self._flow.u)
        flags = self._flags()
        tick = Signal(self._factor * self._used.rate(per_oxygen, expansion, noise) * fluctuation, flags)
        return Rates(tick, Signal(self._factor * self._used.rate(per_oxygen, expansion), flags))

    def _light(self) -> Signal | None:
        if not self._settings.smoke:
            return None
        light = smoke.transmitted(self._ticks, self._settings, self._baseline, self._model.sensors)
        if self._state.light_corrected > self._baseline.time:
            return Signal(light.value, light.flags | Flag.PROVISIONAL.value)
        return light

    def _check(self, rate: Rates, light: Signal | None) -> Seen | None:
        """Raise the doubts. The balances need a baseline, and so are made in runs alone."""
        ticks = self._ticks
        settings = self._settings
        if not self._run:
            self._state.doubts.report(ticks, self._sample.suspicions)
            return None
        shares = np.full(len(ticks), math.nan)
        if light and (settings.baseline.light or "light" in self._baseline.levels):
            shares = light.nominal
        block = readings(ticks, settings, self._used, rate.tick.nominal, self._flow.scatter, shares)
        watch = self._run.watch
        seen = watch.follow(block, self._baseline, settings, ticks.period)
        if settings.sample_flow:
            watch.sampled &= bool(ticks[settings.sample_flow].present.all())
        self._state.doubts.report(ticks, [*self._sample.suspicions, *rates.suspicions(seen, settings)])
        return seen

    def _allow_for_burner(self, rate: Rates, per_oxygen: Floats) -> tuple[Rates, Bools]:
        """Returns the rate to publish, and where it holds heat from the burner."""
        link = self._settings.burner
        assert link
        burner = rates.read_burner(self._ticks, link, self._used.flow)
        self._results["burner_hrr"] = burner.output
        by_oxygen = Signal(self._factor * self._used.rate(burner.heat_per_oxygen, burner.expansion), rate.summed.flags)
        self._results["hrr_as_burner"] = by_oxygen
        if self._run:
            self._find_steps(self._run, burner, by_oxygen)
        if not link.subtract:
            if self._run:
                self._run.with_burner |= bool(burner.lit.any())
            return rate, burner.lit
        share = per_oxygen / burner.heat_per_oxygen * burner.output.value  # its oxygen was counted at the specimen's E
        self._results["hrr_gross"] = derived(rate.tick.value - share + burner.output.value, rate.tick, burner.output)
        return rate.less(share, burner.output), np.zeros(len(self._ticks), bool)

    def _find_steps(self, run: RunRecord, burner: rates.BurnerOutput, by_oxygen: Signal) -> None:
        rules = self._settings.confirmation
        for index, step in run.steps.add(self._ticks, by_oxygen, burner.output, burner.lit, rules):
            if run.standard:
                self._ticks.event(index, "step", confirmation.describe(step, rules))

    def _gather(self, run: RunRecord, rate: Rates, seen: Seen) -> None:
        """Add the outputs that only a run has."""
        ticks = self._ticks
        settings = self._settings
        results = self._results
        if not run.announced and (text := " ".join([run.baseline.describe(), *run.baseline.doubts(settings)]).strip()):
            ticks.event(0, "background", text)
        run.announced = True
        shape = run.shape.follow(ticks, rate.tick, self._flow, settings.response_time)
        results |= run.add(ticks, rate.tick, rate.summed, seen, shape)
        if settings.specimen_area:
            run.area = Uncertain.of(split(ticks[settings.specimen_area].value[:, 0]), ticks.sources)
        if settings.mass:
            results["mass_lost"] = run.mass.add(ticks, ticks[settings.mass])
        if settings.smoke:
            results["total_smoke"] = run.smoke.add(ticks, results["smoke_production"], positive=True)
            run.smoke_peak.add(ticks, results["smoke_production"])

    def _divide_by_area(self) -> None:
        if not self._settings.specimen_area:
            return
        area = self._ticks[self._settings.specimen_area].value
        for name in ("hrr", "total_heat"):
            if signal := self._results.get(name):
                self._results[f"{name}_per_area"] = derived(signal.value / area, signal)
