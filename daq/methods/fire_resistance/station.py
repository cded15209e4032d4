"""The fire resistance station."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from daq.methods.fire_resistance import overall
from daq.methods.fire_resistance.gauge import Gauge, Shares
from daq.methods.fire_resistance.settings import FireResistanceSettings
from daq.methods.fire_resistance.summary import ResistanceRun, summarise
from daq.stations import (
    DOUBT_ALARM,
    FROZEN,
    RAIL,
    Accept,
    Alarm,
    Chart,
    Command,
    CommandRefused,
    Doubts,
    Limit,
    News,
    Noise,
    ObserveFailure,
    Output,
    Past,
    Signal,
    State,
    Station,
    Summary,
    Suspicion,
    Ticks,
    View,
    at_rail,
    clock,
    doubts_of,
    latch,
    moment_of,
    sliding_mean,
    uncertainty,
)
from drivers.clock import SECOND
from drivers.quality import Bools, Flag, Floats, flag_where
from drivers.sensors import Response

WARN = 0.8  # of a limit
CLEAR = 0.7
SUBJECTS = {"W": "Radiation (W)", "pressure": "The tolerance on the furnace's pressure"}


class ResistanceState(State):
    run: ResistanceRun | None = None
    noise: Noise = Field(default_factory=Noise)
    doubts: Doubts = Field(default_factory=Doubts)


class FireResistance(Station[FireResistanceSettings, ResistanceState]):
    settings_model = FireResistanceSettings
    state_model = ResistanceState
    commands: ClassVar = {"integrity": ObserveFailure, "accept": Accept}

    def __init__(self, name: str, settings: FireResistanceSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.criteria = settings.applied()
        self.radiometers = settings.radiation.names if settings.radiation else ()
        self.gauges = settings.pressure.measured.names if settings.pressure else ()

    def outputs(self) -> dict[str, Output]:
        outputs = {"duration": Output("min", "Time of the test")}
        if self.settings.radiation:
            outputs["radiation"] = Output("kW/m2", "Radiation")
        if self.settings.pressure:
            outputs["pressure"] = Output("Pa", "Furnace pressure")
            outputs["pressure_low"] = Output("Pa", "Lowest pressure allowed")
            outputs["pressure_high"] = Output("Pa", "Highest pressure allowed")
        return outputs

    def alarms(self) -> dict[str, Alarm]:
        alarms = {"e_failed": Alarm("Integrity (E) has failed", "high")}
        if self.settings.radiation:
            alarms["w_warning"] = Alarm("The radiation nears its limit")
            alarms["w_failed"] = Alarm("Radiation (W) has failed", "high")
        if self.settings.pressure:
            alarms["pressure"] = Alarm("The furnace's pressure nears its tolerance, or is outside it", "high")
        return alarms | DOUBT_ALARM

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        run = self.state.run if ticks.elapsed is not None else None
        for name in self.alarms():
            ticks.alarm(name, np.zeros(len(ticks), bool), "It no longer holds.")
        sensors = self._read(ticks)
        results = dict.fromkeys(self.outputs(), ticks.exact(math.nan, Flag.NO_RUN.value))
        if self.radiometers:
            results["radiation"] = _highest(sensors[: len(self.radiometers)])
        if self.settings.pressure:
            results["pressure"] = ticks[self.settings.pressure.measured]
        if not run or ticks.elapsed is None:
            return results
        if (unseen := float(ticks.elapsed[0]) - ticks.period - run.seen) > ticks.period / 2:
            self._skip(run, unseen)
        run.seen = float(ticks.elapsed[-1])
        results["duration"] = ticks.exact(ticks.elapsed)
        if seen := run.observations.first:
            ticks.alarm("e_failed", np.ones(len(ticks), bool), f"Integrity failed at {clock(seen.at)}: {seen.cause}.")
        if self.radiometers:
            self._judge_radiation(ticks, ticks.elapsed, run, sensors[: len(self.radiometers)], results["radiation"])
        if self.gauges:
            results |= self._judge_pressure(ticks, ticks.elapsed, run, sensors[len(self.radiometers) :])
        return results

    def _read(self, ticks: Ticks) -> list[Signal]:
        """The radiometers and then the pressure gauges, each flagged where it is doubted."""
        settings = self.settings
        inputs = [settings.radiation, settings.pressure and settings.pressure.measured]
        signals = [signal for input in inputs if input for signal in ticks.each(input)]
        if not signals:
            return []
        values = np.array([signal.nominal for signal in signals])
        still = self.state.noise.follow(ticks.time / SECOND, values, settings.doubt.frozen)
        suspicions = []
        for row, name in enumerate((*self.radiometers, *self.gauges)):
            clipped = at_rail(values[row], self.sensors.get(name), settings.doubt.rail)
            frozen = still.frozen[row] & ~clipped
            suspicions += [Suspicion(name, RAIL, clipped), Suspicion(name, FROZEN, frozen, still.lasted[row])]
            signals[row] = signals[row].flagged(clipped, Flag.AT_LEAST).flagged(frozen, Flag.DOUBTED)
        self.state.doubts.report(ticks, suspicions)
        return signals

    def _judge_radiation(
        self, ticks: Ticks, elapsed: Floats, run: ResistanceRun, sensors: list[Signal], highest: Signal
    ) -> None:
        limit = self.criteria["radiation"]
        values = np.array([sensor.nominal for sensor in sensors]) / limit.value
        flags = np.array([doubts_of(sensor, Flag.GAP.value) for sensor in sensors])
        u = uncertainty(highest.value) / limit.value
        failed = self._judge(ticks, run, "W", Shares(elapsed, values, flags, np.ones(len(ticks), bool), u))

        def message(index: int) -> str:
            return f"The radiation is {highest.nominal[index] / 1000:.1f} kW/m2; the limit is {limit}."

        ticks.alarm("w_warning", _warned(run, "W", highest.nominal / limit.value), message)
        ticks.alarm("w_failed", failed, message)

    def _judge_pressure(
        self, ticks: Ticks, elapsed: Floats, run: ResistanceRun, sensors: list[Signal]
    ) -> dict[str, Signal]:
        held = self.settings.pressure
        assert held
        # The gauges may hang at different heights, so a mean that lacks one of them says nothing.
        flags = np.bitwise_or.reduce([doubts_of(sensor, Flag.GAP.value) for sensor in sensors])
        now = np.cumsum([sensor.nominal for sensor in sensors], axis=0)[-1] / len(sensors)
        length = max(1, round(held.averaging / ticks.period))
        sound = flags == 0
        recent = np.concatenate((run.pressures, now[sound]))
        mean = np.full(len(ticks), np.nan)
        mean[sound] = sliding_mean(recent, length)[len(run.pressures) :]
        run.pressures = recent[-length:]
        tolerance = self._tolerance(elapsed)
        share = np.abs(mean - held.target) / tolerance
        start = self.criteria["pressure_from"].value
        self._judge(ticks, run, "pressure", Shares(elapsed, share[None], flags[None], elapsed > start))

        def message(index: int) -> str:
            band = f"{held.target:g} +/- {tolerance[index]:g} Pa"
            return f"The furnace's pressure is {mean[index]:.1f} Pa; it should be {band}."

        ticks.alarm("pressure", _warned(run, "pressure", np.where(elapsed > start / 2, share, np.nan)), message)
        return {
            "pressure_low": ticks.exact(held.target - tolerance),
            "pressure_high": ticks.exact(held.target + tolerance),
        }

    def _tolerance(self, elapsed: Floats) -> Floats:
        criterion = self.criteria["pressure_tolerance"]
        times, tolerances = zip(*(criterion.points or [(0.0, criterion.value)]), strict=True)
        return np.asarray(np.interp(elapsed, times, tolerances))

    def _judge(self, ticks: Ticks, run: ResistanceRun, key: str, shares: Shares) -> Bools:
        failed, found = self._take(run, key, shares)
        for news in found:
            ticks.event(news.index, "verdict", news.text, **news.data)
        return failed

    def _take(self, run: ResistanceRun, key: str, shares: Shares) -> tuple[Bools, list[News]]:
        return run.gauges.setdefault(key, Gauge()).take(shares, SUBJECTS[key], key, self.settings.bridge)

    def start_run(self, past: Past) -> None:
        self.state.run = ResistanceRun()
        self.state.doubts.start_run()

    def stop_run(self) -> None:
        if self.state.run:
            self.state.run.open = False

    def gap(self, seconds: float) -> None:
        if seconds > 0 and (run := self.state.run) and run.open:
            self._skip(run, seconds)

    def _skip(self, run: ResistanceRun, seconds: float) -> None:
        """Judge time without ticks as ticks without readings."""
        elapsed = np.linspace(run.seen, run.seen + seconds, 61)[1:]
        run.seen += seconds
        for key, count in (("W", len(self.radiometers)), ("pressure", min(1, len(self.gauges)))):
            if count:
                start = self.criteria["pressure_from"].value if key == "pressure" else 0.0
                nothing = np.full((count, len(elapsed)), np.nan)
                self._take(run, key, Shares(elapsed, nothing, flag_where(np.isnan(nothing), Flag.GAP), elapsed > start))

    def execute(self, command: Command, past: Past) -> str:
        now = moment_of(None, past)
        run = self.state.run
        if not run or not run.open or run.seen > now:
            raise CommandRefused("this station's inputs are late, and it has not reached the run. Try again shortly.")
        if isinstance(command, ObserveFailure):
            return run.observations.record(command, past)
        assert isinstance(command, Accept)
        return run.decisions.accept(command, past).text

    def view(self) -> View:
        charts = []
        if self.radiometers:
            limit = Limit(label="W", value=self.criteria["radiation"].shown)
            charts.append(Chart(title="Radiation", values=["radiation"], limits=[limit]))
        if self.gauges:
            charts.append(Chart(title="Furnace pressure", values=["pressure"], band=("pressure_low", "pressure_high")))
        measured: list[str] = [name for name in ("radiation", "pressure") if name in self.outputs()]
        return View(headline=measured or ["duration"], charts=charts)

    def summary(self) -> Summary:
        return summarise(self.state.run, self.state.doubts, self.settings)

    def combine(self, summary: Summary, others: Mapping[str, Summary]) -> Summary:
        return overall.combine(self.name, summary, others, self.settings)


def _highest(signals: list[Signal]) -> Signal:
    values = np.array([signal.value for signal in signals])
    flags = np.array([signal.flags for signal in signals])
    row = np.nan_to_num(values[:, 0], nan=-np.inf).argmax(axis=0)
    ticks = np.arange(len(row))
    highest = Signal(values[row, :, ticks].T, flags[row, ticks])
    return highest.flagged(np.isnan(values[:, 0]).any(axis=0) & highest.present, Flag.AT_LEAST)


def _warned(run: ResistanceRun, key: str, share: Floats) -> Bools:
    warned = latch(share > WARN, share < CLEAR, run.warned.get(key, False))
    run.warned[key] = bool(warned[-1])
    return warned
