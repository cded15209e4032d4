"""The meter station, with dry air as the EGOLF leakage method prescribes it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from daq.methods.meter import primary
from daq.methods.meter.ranges import RangeState, Transducers
from daq.methods.meter.settings import MeterSettings
from daq.physics import air, meters
from daq.stations import (
    Chart,
    Figure,
    Moments,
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


class RunStatistics(State):
    mass_flow: Moments = Field(default_factory=Moments)
    u: Moments = Field(default_factory=Moments)
    specimen_velocity: Moments = Field(default_factory=Moments)
    outside: int = 0
    missing: int = 0


class MeterState(State):
    range: RangeState = Field(default_factory=RangeState)
    run: RunStatistics = Field(default_factory=RunStatistics)


class Meter(Station[MeterSettings, MeterState]):
    settings_model = MeterSettings
    state_model = MeterState

    def __init__(self, name: str, settings: MeterSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.transducers = Transducers(settings, sensors) if settings.dp else None
        self.diameter = settings.pipe or settings.bore

    def outputs(self) -> dict[str, Output]:
        settings, place = self.settings, "pipe" if self.settings.pipe else "throat"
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
        if settings.specimen:
            outputs["specimen_velocity"] = Output("m/s", "Air velocity in the specimen")
        return outputs

    def terms(self) -> Sequence[str]:
        return [*primary.terms(self.settings), *["weather"] * (not self.settings.pressure)]

    def unknown_terms(self) -> Sequence[str]:
        settings = self.settings
        return ["c"] if settings.c and not settings.c.u else ["table"] if settings.table and not settings.u else []

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings, pressure, results = self.settings, self._pressure(ticks), {}
        if settings.temperature:
            temperature = results["temperature"] = _plausible(ticks[settings.temperature])
            results["density"] = derived(air.density(pressure.value, temperature.value), pressure, temperature)
        if self.transducers:
            results["dp"] = self.transducers.read(ticks, self.state.range)
        flow = results["mass_flow"] = self._mass_flow(ticks, pressure, results)
        if settings.temperature:
            results["volume_flow"] = derived(flow.value / results["density"].value, flow, results["density"])
        if self.diameter:
            diameter, volume, temperature = ticks[self.diameter].value, results["volume_flow"], results["temperature"]
            results["velocity"] = derived(volume.value / (settings.count * math.pi / 4 * diameter * diameter), volume)
            reynolds = meters.reynolds_number(flow.value / settings.count, diameter, air.viscosity(temperature.value))
            results["reynolds"] = derived(reynolds, flow, temperature)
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
            gauge, (low, high) = ticks[settings.gauge_pressure], BAROMETER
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
        if settings.c:
            one = primary.by_c_factor(settings, ticks, known["dp"], known["temperature"])
        elif settings.table:
            one = primary.by_table(settings, ticks, known["dp"], known["density"])
        else:
            one = primary.by_device(settings, ticks, known["dp"], pressure, known["temperature"], known["density"])
        return derived(one.value * settings.count, one)

    def _count(self, results: dict[str, Signal]) -> None:
        run, flow = self.state.run, results["mass_flow"]
        run.mass_flow.add(flow.nominal)
        run.u.add(uncertainty(flow.value))
        run.outside += int(np.count_nonzero(flow.flags & Flag.OUTSIDE_LIMITS.value))
        run.missing += int((~flow.present).sum())
        if self.settings.specimen:
            run.specimen_velocity.add(results["specimen_velocity"].nominal)

    def start_run(self, past: Past) -> None:
        self.state.run = RunStatistics()

    def _misfit(self) -> str:
        device = self.settings.device
        found = device.misfits() if device and not self.settings.coefficient else []
        return f"The meter is outside ISO 5167 at any flow: {'; '.join(found)}." if found else ""

    def checklist(self) -> list[tuple[bool, str]]:
        if misfit := self._misfit():
            return [(False, misfit)]
        standard = self.settings.pipe and self.settings.bore and not self.settings.coefficient
        return [(True, "The meter's pipe and bore are within ISO 5167.")] if standard else []

    def view(self) -> View:
        outputs, charts = self.outputs(), [Chart(title="Mass flow", values=["mass_flow"])]
        if self.settings.specimen:
            charts.append(Chart(title="Air velocity in the specimen", values=["specimen_velocity"]))
        if self.settings.dp:
            charts.append(Chart(title="Pressure difference", values=["dp"]))
        wanted = ("mass_flow", "specimen_velocity", "dp", "reynolds")
        return View(headline=[name for name in wanted if name in outputs], charts=charts)

    def summary(self) -> Summary:
        settings, run, period = self.settings, self.state.run, 1 / self.settings.rate
        u, velocity = run.u.mean or None, run.specimen_velocity.mean
        data = {"mass_flow": run.mass_flow.mean, "u": u, "specimen_velocity": velocity}
        summary = Summary(title="Flow meter", data=data | {"outside_limits": run.outside * period})
        kind = settings.type.replace("_", " ") + (f", {settings.taps} tappings" if settings.taps else "")
        summary.figures.append(Figure(label="Meter", value=f"{settings.count} x {kind}".removeprefix("1 x ")))
        for label, length in (("Pipe", settings.pipe), ("Bore", settings.bore)):
            if length:
                summary.figures.append(
                    Figure(label=label, value=1000 * length.value, unit="mm", u=length.u and 1000 * length.u)
                )
        if run.mass_flow.count:
            summary.figures.append(Figure(label="Mean mass flow", value=run.mass_flow.mean, unit="kg/s", u=u))
        if velocity is not None:
            summary.figures.append(Figure(label="Mean air velocity in the specimen", value=velocity, unit="m/s"))
        if misfit := self._misfit():
            summary.notes.append(misfit)
        elif run.outside:
            summary.notes.append(f"The flow was outside the meter's limits of use for {run.outside * period:.0f} s.")
        if run.missing:
            summary.notes.append(f"The mass flow was missing for {run.missing * period:.1f} s of the run.")
        if settings.altitude is not None:
            summary.notes.append(f"The barometric pressure was estimated from the altitude, {settings.altitude:g} m.")
        if settings.type in meters.INLETS and not settings.coefficient:
            summary.notes.append("The inlet's coefficient is not verified against ISO 5801. Give a calibrated one.")
        return summary


def _plausible(temperature: Signal) -> Signal:
    return temperature.withheld(temperature.nominal < LOWEST_TEMPERATURE, Flag.IMPLAUSIBLE)
