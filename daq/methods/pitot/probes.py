"""One probe's velocity and mass flow, with its flags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daq.methods.pitot.ratio import ProbeTrace
from daq.methods.pitot.settings import PitotSettings
from daq.physics import air
from daq.physics.pitot import ANNUBAR_WIDTH, annubar_k
from daq.stations import Signal, Ticks, derived, signed_root
from drivers.errors import InputError
from drivers.quality import Flag, Floats, explain
from drivers.sensors import Response

# Relative standard uncertainty of K: Rosemount's 0.75 % at k = 2, and ATF's 3 % as a rectangle.
K_UNCERTAINTY = {"annubar-485": 0.0075 / 2, "volu-probe": 0.03 / math.sqrt(3)}
MIN_REYNOLDS = {"annubar-485": 12_500, "bidirectional": 3800}  # below these K is not constant
LOWEST_PRESSURE = 20_000.0  # Pa; below it a gauge pressure has been taken for an absolute one


@dataclass(frozen=True)
class ProbeFlow:
    velocity: Signal
    mass_flow: Signal
    density: Signal
    temperature: Signal
    reynolds: Signal | None
    trace: ProbeTrace


class ProbeModel:
    def __init__(self, name: str, station: PitotSettings, sensors: Mapping[str, Response]) -> None:
        self.name, self.station, self.probe = name, station, station.probes[name]
        kind = self.probe.type
        self.width = self.probe.width or (ANNUBAR_WIDTH if kind == "annubar-485" else None)
        self.k = self.probe.k.value if self.probe.k else self._k_of_type()
        # Probes of one type share their maker's calibration, so its error does not average down.
        self.term = f"k ({kind})" if kind in K_UNCERTAINTY and not (self.probe.k and self.probe.k.u) else None
        self.calibrated = bool(self.term or (self.probe.k and self.probe.k.u) or self.probe.shape_factor.u)
        known = [sensors[name] for name in self.probe.dp.names if name in sensors]
        floors = [max(1e-3 * (sensor.span or 0.0), 5 * sensor.accuracy.absolute) for sensor in known]
        self.min_dp = station.ratio.min_dp or max(floors, default=0.0) or 1.0

    def _k_of_type(self) -> float:
        if self.probe.type != "annubar-485":
            return 1.0 if self.probe.type == "volu-probe" else 1 / 1.08
        round_duct, side = self.station.diameter, self.station.width
        across = round_duct.value * math.pi / 4 if round_duct else side.value if side else math.nan
        blockage = (self.width or ANNUBAR_WIDTH) / across
        if blockage > 0.5:
            raise InputError(f"probe {self.name} would block {blockage:.0%} of the duct. Check the duct's size.")
        return annubar_k(blockage)

    def flow(self, ticks: Ticks, pressure: Signal, area: Floats) -> ProbeFlow:
        probe = self.probe
        dp, temperature = ticks[probe.dp], ticks[probe.temperature]
        molar_mass = ticks[self.station.molar_mass].value
        density = derived(air.ideal_density(pressure.value, temperature.value, molar_mass), pressure, temperature)
        density = density.withheld((pressure.nominal < LOWEST_PRESSURE) | (temperature.nominal < 150), Flag.IMPLAUSIBLE)
        k = ticks[probe.shape_factor].value * (ticks[probe.k].value if probe.k else self.k)
        if self.term:
            k = k * (1 + ticks.error(self.term, K_UNCERTAINTY[probe.type or ""]))
        velocity = derived(k * signed_root(dp.value) * np.sqrt(2 / density.value), dp, density)
        if probe.type != "bidirectional":
            velocity = velocity.withheld(dp.nominal < -self.min_dp, Flag.REVERSE_FLOW)
        velocity = velocity.flagged(np.abs(dp.nominal) < self.min_dp, Flag.LOW_FLOW)
        reynolds = None
        if self.width:
            number = density.value * np.abs(velocity.value) * self.width / air.viscosity(temperature.value)
            velocity = velocity.flagged(number[0] < MIN_REYNOLDS.get(probe.type or "", 0), Flag.LOW_REYNOLDS)
            reynolds = derived(number, velocity)
        mass_flow = derived(density.value * velocity.value * area, velocity)
        return ProbeFlow(velocity, mass_flow, density, temperature, reynolds, self._trace(velocity, mass_flow, dp))

    def _trace(self, velocity: Signal, mass_flow: Signal, dp: Signal) -> ProbeTrace:
        reasons = (velocity.flags * ~velocity.present).tolist()
        stale = Flag.STALE.value  # the device's own alarm covers that
        failure = [explain(mask) if mask and not mask & stale else "" for mask in reasons]
        speeds, flows, pressures = (signal.nominal.tolist() for signal in (velocity, mass_flow, dp))
        return ProbeTrace(self.name, speeds, flows, pressures, self.min_dp, failure)
