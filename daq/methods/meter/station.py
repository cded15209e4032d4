"""The meter station, with dry air as the EGOLF leakage method prescribes it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from daq.methods.meter import primary
from daq.methods.meter.ranges import RangeState, Transducers
from daq.methods.meter.settings import MeterSettings
from daq.methods.meter.summary import RunStatistics, misfit, summarise
from daq.physics import air, meters
from daq.stations import (
    DOUBT_ALARM,
    Alarm,
    Chart,
    Doubts,
    Output,
    Past,
    Signal,
    State,
    Station,
    Summary,
    Ticks,
    View,
    derived,
    uncertainty,
)
from drivers.quality import Flag
from drivers.sensors import Response

LOWEST_PRESSURE = 20_000.0  # Pa; below it a gauge pressure has been taken for an absolute one
BAROMETER = (50_000.0, 120_000.0)  # Pa; beyond these its unit or its channel is wrong
LOWEST_TEMPERATURE = 150.0  # K; below it degrees Celsius have been taken for kelvin
WEATHER = 0.01  # EGOLF: common weather moves the barometer by about this share of its mean


class MeterState(State):
    range: RangeState = Field(default_factory=RangeState)
    doubts: Doubts = Field(default_factory=Doubts)
    run: RunStatistics = Field(default_factory=RunStatistics)


class Meter(Station[MeterSettings, MeterState]):
    settings_model = MeterSettings
    state_model = MeterState
    revision = 2

    def __init__(self, name: str, settings: MeterSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.transducers = Transducers(settings, sensors) if settings.dp else None
        self.diameter = settings.pipe or settings.bore

    def outputs(self) -> dict[str, Output]:
        settings = self.settings
        place = "pipe" if settings.pipe else "throat"
        outputs = {"mass_flow": Output("kg/s", "Mass flow", budget=True)}
        if settings.temperature:
            outputs["volume_flow"] = Output("m3/s", "Volume flow at the meter's conditions")
            outputs["density"] = Output("kg/m3", "Gas density before the meter")
            outputs["temperature"] = Output("degC", "Gas temperature at the meter")
        if self.diameter:
            outputs["velocity"] = Output("m/s", f"Mean velocity in the {place}")
            outputs["reynolds"] = Output("1", f"Reynolds number, {place}")
        if settings.dp:
            outputs["dp"] = Output("Pa", "Pressure difference")
        if settings.c:
            outputs["c_factor"] = Output("1", "C factor in use")
        if settings.specimen:
            outputs["specimen_velocity"] = Output("m/s", "Air velocity in the specimen")
        return outputs

    def terms(self) -> Sequence[str]:
        terms = primary.terms(self.settings)
        if not self.settings.pressure:
            terms.append("weather")
        if self.settings.dp:
            terms.append("zero drift")
        return terms

    def unknown_terms(self) -> Sequence[str]:
        settings = self.settings
        if settings.c and not settings.c.u:
            return ["c"]
        return ["table"] if settings.table and not settings.u else []

    def alarms(self) -> dict[str, Alarm]:
        return DOUBT_ALARM if self.transducers else {}

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings = self.settings
        pressure = self._pressure(ticks)
        results = {}
        if settings.temperature:
            temperature = results["temperature"] = _plausible(ticks[settings.temperature])
            results["density"] = derived(air.density(pressure.value, temperature.value), pressure, temperature)
        if self.transducers:
            results["dp"], suspicions = self.transducers.read(ticks, self.state.range)
            self.state.doubts.report(ticks, suspicions)
        flow = results["mass_flow"] = self._mass_flow(ticks, pressure, results)
        if settings.temperature:
            results["volume_flow"] = derived(flow.value / results["density"].value, flow, results["density"])
        if self.diameter:
            diameter = ticks[self.diameter].value
            volume = results["volume_flow"]
            temperature = results["temperature"]
            results["velocity"] = derived(volume.value / (settings.count * math.pi / 4 * diameter * diameter), volume)
            reynolds = meters.reynolds_number(flow.value / settings.count, diameter, air.viscosity(temperature.value))
            results["reynolds"] = derived(reynolds, flow, temperature)
        if settings.c:
            results["c_factor"] = ticks[settings.c]
        if specimen := settings.specimen:
            gas = _plausible(ticks[specimen.temperature]) if specimen.temperature else results["temperature"]
            velocity = flow.value / (air.density(pressure.value, gas.value) * ticks[specimen.area].value)
            results["specimen_velocity"] = derived(velocity, flow, pressure, gas)
        if ticks.elapsed is not None:
            self._count(results)
        return results

    def _pressure(self, ticks: Ticks) -> Signal:
        """Absolute, before the meter."""
        settings = self.settings
        if settings.pressure:
            pressure = ticks[settings.pressure]
        else:
            mean = air.ATMOSPHERE if settings.altitude is None else air.mean_pressure(settings.altitude)
            pressure = Signal(mean * (1 + ticks.error("weather", WEATHER)), np.full(len(ticks), Flag.ESTIMATED.value))
        if settings.gauge_pressure:
            gauge = ticks[settings.gauge_pressure]
            low, high = BAROMETER
            pressure = pressure.withheld((pressure.nominal < low) | (pressure.nominal > high), Flag.IMPLAUSIBLE)
            pressure = derived(pressure.value + gauge.value, pressure, gauge)
        return pressure.withheld(pressure.nominal < LOWEST_PRESSURE, Flag.IMPLAUSIBLE)

    def _mass_flow(self, ticks: Ticks, pressure: Signal, known: dict[str, Signal]) -> Signal:
        settings = self.settings
        if settings.meters:
            parts = [ticks[meter] for meter in settings.meters]
            return derived(np.cumsum([part.value for part in parts], axis=0)[-1], *parts)
        if settings.mass_flow:
            return ticks[settings.mass_flow]
        if settings.volume_flow:
            volume = ticks[settings.volume_flow]
            density = ticks.exact(settings.reference.density) if settings.reference else known["density"]
            return derived(volume.value * density.value, volume, density)
        assert self.transducers
        dp = self.transducers.rooted(known["dp"], ticks, self.state.range)
        if settings.zero_drift:
            dp = derived(dp.value + ticks.error("zero drift", settings.zero_drift), dp)
        if settings.c:
            one = primary.by_c_factor(settings, ticks, dp, known["temperature"])
        elif settings.table:
            one = primary.by_table(settings, ticks, dp, known["density"])
        else:
            one = primary.by_device(settings, ticks, dp, pressure, known["temperature"], known["density"])
        return derived(one.value * settings.count, one)

    def _count(self, results: dict[str, Signal]) -> None:
        run = self.state.run
        flow = results["mass_flow"]
        run.mass_flow.add(flow.nominal)
        run.u.add(uncertainty(flow.value))
        run.outside += int(np.count_nonzero(flow.flags & Flag.OUTSIDE_LIMITS.value))
        run.pulsating += int(np.count_nonzero(flow.flags & Flag.PULSATING.value))
        run.missing += int((~flow.present).sum())
        if self.settings.specimen:
            run.specimen_velocity.add(results["specimen_velocity"].nominal)

    def start_run(self, past: Past) -> None:
        self.state.run = RunStatistics()
        self.state.doubts.start_run()

    def gap(self, seconds: float, past: Past) -> None:
        if past.run:
            self.state.run.missing += round(seconds * self.settings.rate)

    def checklist(self) -> list[tuple[bool, str]]:
        if found := misfit(self.settings):
            return [(False, found)]
        standard = self.settings.pipe and self.settings.bore and not self.settings.coefficient
        return [(True, "The meter's pipe and bore are within ISO 5167.")] if standard else []

    def view(self) -> View:
        outputs = self.outputs()
        charts = [Chart(title="Mass flow", values=["mass_flow"])]
        if self.settings.specimen:
            charts.append(Chart(title="Air velocity in the specimen", values=["specimen_velocity"]))
        if self.settings.dp:
            charts.append(Chart(title="Pressure difference", values=["dp"]))
        wanted = ("mass_flow", "specimen_velocity", "dp", "reynolds")
        return View(headline=[name for name in wanted if name in outputs], charts=charts)

    def summary(self) -> Summary:
        return summarise(self.settings, self.state.run, self.state.doubts, self.sensors)


def _plausible(temperature: Signal) -> Signal:
    return temperature.withheld(temperature.nominal < LOWEST_TEMPERATURE, Flag.IMPLAUSIBLE)
