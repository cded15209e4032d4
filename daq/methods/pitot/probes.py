"""One probe's velocity and mass flow, with its flags."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.methods.flow.pulsation import Pulsation
from daq.methods.pitot.settings import PitotSettings
from daq.physics import air
from daq.physics.pitot import ANNUBAR_WIDTH, annubar_k
from daq.stations import Signal, Ticks, derived, signed_root
from drivers.errors import InputError
from drivers.quality import Flag, Floats
from drivers.sensors import Response

# Relative standard uncertainty of K: Rosemount's 0.75 % at k = 2, and ATF's 3 % as a rectangle.
K_UNCERTAINTY = {"annubar-485": 0.0075 / 2, "volu-probe": 0.03 / math.sqrt(3)}
MIN_REYNOLDS = {"annubar-485": 12_500, "bidirectional": 3800}  # below these K is not constant
LOWEST_PRESSURE = 20_000.0  # Pa; below it a gauge pressure has been taken for an absolute one
LOWEST_TEMPERATURE = 150.0  # K; below it degrees Celsius have been taken for kelvin
ZERO_DRIFT = "zero drift"


class Gas(NamedTuple):
    """What the probes share in one block of ticks."""

    area: Floats
    density_times_kelvin: Signal
    """P M / R."""


class Duct:
    def __init__(self, settings: PitotSettings) -> None:
        self._settings = settings
        self._constants: tuple[Floats, Floats] | None = None

    def gas(self, ticks: Ticks) -> Gas:
        """The constants are the same at every tick, and so are worked out once, as columns."""
        if self._constants is None:
            per_pascal = air.ideal_density(1.0, 1.0, ticks[self._settings.molar_mass].value)
            self._constants = self._area(ticks)[:, :1].copy(), per_pascal[:, :1].copy()
        area, per_pascal = self._constants
        pressure = ticks[self._settings.pressure]
        pressure = pressure.withheld(pressure.nominal < LOWEST_PRESSURE, Flag.IMPLAUSIBLE)
        return Gas(area, Signal(pressure.value * per_pascal, pressure.flags))

    def _area(self, ticks: Ticks) -> Floats:
        duct = self._settings
        if duct.width and duct.height:
            return ticks[duct.width].value * ticks[duct.height].value
        assert duct.diameter
        return np.asarray(np.square(ticks[duct.diameter].value) * (math.pi / 4))


class ProbeFlow(NamedTuple):
    velocity: Signal
    mass_flow: Signal
    density: Signal
    temperature: Signal
    reynolds: Signal | None
    dp: list[float]
    kelvin: list[float]
    too_cold: bool
    """Whether the gas is colder than `coldest` at any tick."""


class ProbeModel:
    def __init__(self, name: str, station: PitotSettings, sensors: Mapping[str, Response]) -> None:
        self.name = name
        self.station = station
        self.probe = probe = station.probes[name]
        self.channel = next(iter(probe.dp.names), name)
        self.width = probe.width
        if not probe.width and probe.type == "annubar-485":
            self.width = ANNUBAR_WIDTH
        self.k = probe.k.value if probe.k else self._k_of_type()
        own_u = probe.k and probe.k.u
        # Probes of one type share their maker's calibration, so its error does not average down.
        self.term = f"k ({probe.type})" if probe.type in K_UNCERTAINTY and not own_u else None
        self.calibrated = bool(self.term or own_u or probe.shape_factor.u)
        known = [sensors[name] for name in probe.dp.names if name in sensors]
        floors = [max(1e-3 * (sensor.span or 0.0), 5 * sensor.accuracy.absolute) for sensor in known]
        self.min_dp = station.ratio.min_dp or max(floors, default=0.0) or 1.0
        self._min_reynolds = MIN_REYNOLDS.get(probe.type or "", 0)
        self._k_column: Floats | None = None

    def _k_of_type(self) -> float:
        if self.probe.type == "volu-probe":
            return 1.0
        if self.probe.type == "bidirectional":
            return 1 / 1.08
        if self.station.diameter:
            across = self.station.diameter.value * math.pi / 4
        else:
            assert self.station.width
            across = self.station.width.value
        blockage = (self.width or ANNUBAR_WIDTH) / across
        if blockage > 0.5:
            raise InputError(f"probe {self.name} would block {blockage:.0%} of the duct. Check the duct's size.")
        return annubar_k(blockage)

    def flow(self, ticks: Ticks, gas: Gas, pulsation: Pulsation) -> ProbeFlow:
        """Most blocks are one sound tick, so the rare flags are looked for in plain numbers first."""
        temperature = ticks[self.probe.temperature]
        density = derived(gas.density_times_kelvin.value / temperature.value, gas.density_times_kelvin, temperature)
        coldest = max(self.station.coldest, LOWEST_TEMPERATURE)
        kelvin = temperature.nominal.tolist()
        too_cold = any(each < coldest for each in kelvin)
        if too_cold:
            temperature = temperature.flagged(temperature.nominal < coldest, Flag.DOUBTED)
            density = derived(density.value, density, temperature)
            density = density.withheld(temperature.nominal < LOWEST_TEMPERATURE, Flag.IMPLAUSIBLE)
        dp = self._dp(ticks, pulsation)
        pressures = dp.nominal.tolist()
        velocity = self._velocity(ticks, dp, density, any(each < self.min_dp for each in pressures))
        mass_flux = density.value * velocity.value
        reynolds = None
        if self.width:
            number = np.abs(mass_flux) * self.width / air.viscosity(temperature.value)
            velocity = velocity.flagged(number[0] < self._min_reynolds, Flag.LOW_REYNOLDS)
            reynolds = Signal(number, velocity.flags)
        mass_flow = Signal(mass_flux * gas.area, velocity.flags)
        return ProbeFlow(velocity, mass_flow, density, temperature, reynolds, pressures, kelvin, too_cold)

    def _dp(self, ticks: Ticks, pulsation: Pulsation) -> Signal:
        dp = pulsation.rooted(ticks[self.probe.dp], ticks, self.probe.dp, self.min_dp)
        if self.station.zero_drift:
            return Signal(dp.value + ticks.error(ZERO_DRIFT, self.station.zero_drift), dp.flags)
        return dp

    def _velocity(self, ticks: Ticks, dp: Signal, density: Signal, any_low: bool) -> Signal:
        velocity = derived(self._k(ticks) * signed_root(dp.value) * np.sqrt(2 / density.value), dp, density)
        if not any_low:
            return velocity
        if self.probe.type != "bidirectional":
            velocity = velocity.withheld(dp.nominal < -self.min_dp, Flag.REVERSE_FLOW)
        return velocity.flagged(np.abs(dp.nominal) < self.min_dp, Flag.LOW_FLOW)

    def _k(self, ticks: Ticks) -> Floats:
        """With the shape factor. It is the same at every tick, and so is worked out once, as a column."""
        if self._k_column is None:
            probe = self.probe
            k = ticks[probe.shape_factor].value * (ticks[probe.k].value if probe.k else self.k)
            if self.term:
                k = k * (1 + ticks.error(self.term, K_UNCERTAINTY[probe.type or ""]))
            self._k_column = k[:, :1].copy()
        return self._k_column
