"""Each probe's velocity and mass flow, with their flags.

A live block is one tick, and costs by the call and not by the number. So all probes are worked out in one array
of the shape (probes, 1 + sources, ticks), and what is rare is first looked for in plain numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from daq.methods.flow.channels import flagged_for
from daq.methods.flow.pulsation import Pulsation
from daq.methods.pitot.probes import ProbeModel
from daq.methods.pitot.settings import PitotSettings
from daq.physics import air
from daq.stations import Signal, Suspicion, Ticks, signed_root
from drivers.quality import Bools, Flag, Floats, Ints, flag_where

LOWEST_PRESSURE = 20_000.0  # Pa; below it a gauge pressure has been taken for an absolute one
LOWEST_TEMPERATURE = 150.0  # K; below it degrees Celsius have been taken for kelvin
ZERO_DRIFT = "zero drift"


class Stack(NamedTuple):
    """A signal for each probe."""

    values: Floats
    flags: Ints

    @classmethod
    def of(cls, signals: list[Signal]) -> "Stack":
        return cls(np.array([each.value for each in signals]), np.array([each.flags for each in signals]))

    def at(self, probe: int) -> Signal:
        return Signal(self.values[probe], self.flags[probe])

    def plain(self) -> list[list[float]]:
        values: list[list[float]] = self.values[:, 0].tolist()
        return values

    def flagged(self, condition: Bools, flag: Flag) -> "Stack":
        return Stack(self.values, self.flags | flag_where(condition, flag))

    def withheld(self, condition: Bools, flag: Flag) -> "Stack":
        return Stack(np.where(condition[:, None], np.nan, self.values), self.flags | flag_where(condition, flag))


class Reading(NamedTuple):
    """One probe at one tick."""

    velocity: float
    mass_flow: float
    dp: float
    kelvin: float
    flags: int


class Flows(NamedTuple):
    velocity: Stack
    mass_flow: Stack
    density: Stack
    temperature: Stack
    reynolds: Stack
    """Missing for a probe whose width is not known."""
    area: Floats
    readings: list[tuple[Reading, ...]]
    """For each tick, those of all probes."""
    too_cold: Bools | None
    """For each probe and tick; None if no gas is."""


class Constants(NamedTuple):
    """With their uncertainty. They are the same at every tick, and so have one column."""

    area: Floats
    molar_mass: Floats
    k: Floats


class Duct:
    def __init__(self, settings: PitotSettings, probes: list[ProbeModel]) -> None:
        self._settings = settings
        self._probes = probes
        self._constants: Constants | None = None
        self._widths = np.array([[[probe.width or math.nan]] for probe in probes])
        self._min_reynolds = np.array([[probe.min_reynolds] for probe in probes])
        self._min_dp = np.array([[probe.min_dp] for probe in probes])
        self._one_way = np.array([[probe.probe.type != "bidirectional"] for probe in probes])
        self._small_dp = max(settings.zero_drift or 0.0, *(probe.min_dp for probe in probes))
        self._coldest = max(settings.coldest, LOWEST_TEMPERATURE)

    def coldest_in_run(self, ticks: Ticks) -> float:
        """The temperature below which gas is doubted in a run that begins with these ticks; 0 if none is read."""
        margin = self._settings.doubt.below_start
        first = np.fmin.reduce([ticks[model.probe.temperature].nominal[0] for model in self._probes])
        if not margin or math.isnan(first):
            return 0.0
        return min(float(first), air.ROOM) - margin

    def flows(self, ticks: Ticks, pulsations: list[Pulsation], suspicions: list[Suspicion], coldest: float) -> Flows:
        coldest = max(coldest, self._coldest)
        constants = self._constants = self._constants or self._find_constants(ticks)
        temperature = Stack.of([ticks[model.probe.temperature] for model in self._probes])
        kelvin = temperature.plain()
        too_cold = None
        if _any_below(kelvin, coldest):
            too_cold = temperature.values[:, 0] < coldest
            temperature = temperature.flagged(too_cold, Flag.DOUBTED)
        density = self._density(ticks, temperature, constants, too_cold is not None)
        dp = self._dp(ticks, pulsations, suspicions)
        pressures = dp.plain()
        root = Stack(np.sqrt(dp.values), dp.flags)
        if _any_below(pressures, self._small_dp):
            root = self._roots_near_zero(dp, root)
        speeds = constants.k * root.values * np.sqrt(2 / density.values)
        mass_flux = density.values * speeds
        reynolds = np.abs(mass_flux) * self._widths / air.viscosity(temperature.values)
        flags = root.flags | density.flags | flag_where(reynolds[:, 0] < self._min_reynolds, Flag.LOW_REYNOLDS)
        velocity = Stack(speeds, flags)
        mass_flow = Stack(mass_flux * constants.area, flags)
        by_probe = zip(velocity.plain(), mass_flow.plain(), pressures, kelvin, flags.tolist(), strict=True)
        readings = list(zip(*(map(Reading, *columns) for columns in by_probe), strict=True))
        area = constants.area
        return Flows(velocity, mass_flow, density, temperature, Stack(reynolds, flags), area, readings, too_cold)

    def _find_constants(self, ticks: Ticks) -> Constants:
        duct = self._settings
        if duct.diameter:
            area = np.square(ticks[duct.diameter].value) * (math.pi / 4)
        else:
            assert duct.width and duct.height
            area = ticks[duct.width].value * ticks[duct.height].value
        molar_mass = ticks[duct.molar_mass].value
        k = np.array([probe.coefficient(ticks) for probe in self._probes])
        return Constants(*(each[..., :1].copy() for each in (area, molar_mass, k)))

    def _density(self, ticks: Ticks, temperature: Stack, constants: Constants, any_cold: bool) -> Stack:
        pressure = ticks[self._settings.pressure]
        pressure = pressure.withheld(pressure.nominal < LOWEST_PRESSURE, Flag.IMPLAUSIBLE)
        values = air.ideal_density(pressure.value, temperature.values, constants.molar_mass)
        density = Stack(values, pressure.flags | temperature.flags)
        if any_cold:
            return density.withheld(temperature.values[:, 0] < LOWEST_TEMPERATURE, Flag.IMPLAUSIBLE)
        return density

    def _dp(self, ticks: Ticks, pulsations: list[Pulsation], suspicions: list[Suspicion]) -> Stack:
        signals = []
        for model, pulsation in zip(self._probes, pulsations, strict=True):
            own = [each for each in suspicions if each.channel in model.probe.dp.names]
            signal = pulsation.rooted(ticks[model.probe.dp], ticks, model.probe.dp, model.min_dp)
            signals.append(flagged_for(signal, own))
        dp = Stack.of(signals)
        if self._settings.zero_drift:
            return Stack(dp.values + ticks.error(ZERO_DRIFT, self._settings.zero_drift), dp.flags)
        return dp

    def _roots_near_zero(self, dp: Stack, root: Stack) -> Stack:
        nominal = dp.values[:, 0]
        signed = np.array([signed_root(values) for values in dp.values])
        root = Stack(np.where(nominal[:, None] < self._small_dp, signed, root.values), root.flags)
        root = root.withheld(self._one_way & (nominal < -self._min_dp), Flag.REVERSE_FLOW)
        return root.flagged(np.abs(nominal) < self._min_dp, Flag.LOW_FLOW)


def _any_below(table: list[list[float]], limit: float) -> bool:
    return any(value < limit for row in table for value in row)
