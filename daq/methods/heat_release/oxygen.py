"""From the analysers and the exhaust flow to the heat release rate, with its flags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daq.methods.burner import PURITY
from daq.methods.flow.fluctuation import without_fluctuation
from daq.methods.heat_release.baseline import Baseline, as_read
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.tables import AIR
from daq.physics import calorimetry
from daq.physics.calorimetry import CO2_IN_AIR, O2_IN_AIR, Gas, Values
from daq.physics.fuels import FUELS
from daq.stations import Constant, Signal, State, Ticks
from drivers.clock import SECOND
from drivers.quality import NOT_SAMPLING, Bools, Flag, Floats, Ints, flag_where
from drivers.sensors import Response

TERMS = ("fuel", "fuel expansion", "oxygen drift", "barometer", "oxygen baseline", "oxygen noise", "assumed humidity")
# Common fuels lie within 5 % of 13.1 MJ/kg, and give one to two moles of products for one of oxygen: two rectangles.
GENERIC_HEAT = 13.1e6
GENERIC_HEAT_U = 0.05 / math.sqrt(3)
GENERIC_EXPANSION = 1.105
GENERIC_EXPANSION_U = O2_IN_AIR / math.sqrt(12)
USUAL_WATER, USUAL_WATER_U = 0.0115, 0.006  # 50 % at 20 C; a test hall has 0.1 to 2.2 %
RICHER = 0.005  # a depletion this far below zero shows that the baseline was not clean air
DRIFT_TIME = 1800.0  # seconds to which `o2_drift` refers
UNSPANNED = 2e-4  # how far from 20.95 % an analyser may read in air, where no baseline tells


class LastAmbient(State):
    water: float = USUAL_WATER
    """The last that was measured, which stands in for a failed sensor."""
    pressure: float | None = None
    """The same of the barometer."""


@dataclass(frozen=True)
class Consumption:
    """All that Eq. 1 needs but the fuel's constants."""

    gas: Gas
    air: Gas
    flow: Signal
    water: Floats
    mass_ratio: Values
    exhaust_water: Floats | None
    per_oxygen_co: Floats
    gas_flags: Ints
    flags: Ints
    """With those of the flow and the humidity."""
    usable: Bools
    drift: Floats
    """The standard uncertainty of the oxygen from time and from the barometer."""

    def depletion(self) -> Signal:
        return Signal(np.where(self.usable, calorimetry.depletion(self.gas, self.air), np.nan), self.gas_flags)

    def rate(self, per_oxygen: Values, expansion: Values, noise: Values = 0.0) -> Floats:
        gas = self.gas._replace(o2=self.gas.o2 + noise)
        phi = calorimetry.depletion(gas, self.air)
        intake = calorimetry.intake_by_expansion(self.flow.value, phi, self.air, self.water, expansion, self.mass_ratio)
        if self.exhaust_water is not None:
            balanced = calorimetry.intake_by_water(self.flow.value, gas, self.air, self.exhaust_water)
            intake = np.where(np.isfinite(self.exhaust_water[0]), balanced, intake)
        return np.where(self.usable, calorimetry.heat_release(intake, phi, gas, per_oxygen, self.per_oxygen_co), np.nan)


class OxygenModel:
    def __init__(self, settings: HeatReleaseSettings, sensors: Mapping[str, Response]) -> None:
        self.settings = settings
        self.sensors = sensors
        fuel = FUELS.get(settings.fuel)
        self.per_oxygen = fuel.heat_per_oxygen if fuel else GENERIC_HEAT
        self.expansion = fuel.expansion if fuel else GENERIC_EXPANSION
        self._spread = (PURITY, 0.0) if fuel else (GENERIC_HEAT_U, GENERIC_EXPANSION_U / GENERIC_EXPANSION)
        if settings.heat_per_oxygen:
            self.per_oxygen = settings.heat_per_oxygen.value
        if settings.expansion:
            self.expansion = settings.expansion.value

    def constants(self, ticks: Ticks) -> tuple[Floats, Floats]:
        """The specimen's E and alpha."""

        def rows(given: Constant | None, value: float, term: str, u: float) -> Floats:
            return ticks[given].value if given and given.u else value * (1 + ticks.error(term, u))

        return (
            rows(self.settings.heat_per_oxygen, self.per_oxygen, "fuel", self._spread[0]),
            rows(self.settings.expansion, self.expansion, "fuel expansion", self._spread[1]),
        )

    def consumption(self, ticks: Ticks, baseline: Baseline, last: LastAmbient, stale: Bools) -> Consumption:
        """`stale` is where no fresh gas reaches the analysers."""
        settings = self.settings
        flow = without_fluctuation(ticks[settings.mass_flow], ticks)
        air, flags = self._air(ticks, baseline)
        water = self._water(ticks, baseline, last)
        gas, exhaust_water, gas_flags = self._gases(ticks)
        pressure_change = self._pressure_change(ticks, baseline, last)
        if settings.analyser_pressure == "partial":
            gas = Gas(*(share / (1 + pressure_change) for share in gas))
        nonsense = self._nonsense(gas, air, flow)
        richer = np.asarray(calorimetry.depletion(gas, air))[0] < -RICHER
        flags = flags | gas_flags | flag_where(richer & ~nonsense, Flag.PROVISIONAL)
        flags |= flag_where(nonsense, Flag.IMPLAUSIBLE) | flag_where(stale, Flag.DOUBTED)
        by_time = self._drift(ticks, baseline)
        by_pressure = np.zeros(len(ticks))
        if settings.analyser_pressure == "unknown":  # the analyser follows none of the change, or all of it
            by_pressure = O2_IN_AIR * pressure_change / math.sqrt(3)
        drift = ticks.error("oxygen drift", by_time) + ticks.error("barometer", by_pressure)
        ratio = settings.oxygen_air_mass_ratio
        return Consumption(
            gas=gas._replace(o2=gas.o2 + drift),
            air=air,
            flow=flow,
            water=water.value,
            mass_ratio=ticks[ratio].value if ratio else calorimetry.oxygen_air_ratio(water.value),
            exhaust_water=exhaust_water,
            per_oxygen_co=ticks[settings.heat_per_oxygen_co].value,
            gas_flags=flags,
            flags=flags | flow.flags | water.flags,
            usable=~nonsense & ~stale & (gas_flags & NOT_SAMPLING == 0),
            drift=np.hypot(by_time, by_pressure),
        )

    def _gases(self, ticks: Ticks) -> tuple[Gas, Floats | None, Ints]:
        """The dried sample, the water in the exhaust, and the flags of both."""
        settings = self.settings
        o2 = ticks[settings.o2]
        co2 = ticks[settings.co2] if settings.co2 else ticks.exact(0.0)
        flags = o2.flags | co2.flags
        co: Values = 0.0
        water = None
        # The method does without CO and water, at a cost of about 1 %, so their loss does not end it.
        if settings.co:
            read = _optional(ticks[settings.co], 0.1)
            co = np.where(read.present, read.value, 0.0)
            flags |= read.flags
        if settings.h2o:
            read = _optional(ticks[settings.h2o], 0.5)
            water = read.value
            flags |= read.flags
        return Gas(o2.value, co2.value, co), water, flags

    def _nonsense(self, gas: Gas, air: Gas, flow: Signal) -> Bools:
        o2, co2, clean_o2, clean_co2 = (np.asarray(share)[0] for share in (gas.o2, gas.co2, air.o2, air.co2))
        nonsense: Bools = (o2 < self.settings.min_oxygen) | (o2 > AIR[1]) | (co2 < -0.002) | (co2 > 0.25)
        nonsense |= (flow.nominal < 0) & (flow.flags & Flag.LOW_FLOW.value == 0)
        if self.settings.checks_carbon:
            fall = clean_o2 - o2
            nonsense |= (fall > 0.01) & (co2 - clean_co2 < 0.1 * fall)
        return nonsense

    def _drift(self, ticks: Ticks, baseline: Baseline) -> Floats:
        if ticks.elapsed is None and "o2" not in baseline.levels:
            return np.full(len(ticks), self.settings.o2_drift)
        age = (ticks.time - baseline.time) / SECOND
        return np.asarray(self.settings.o2_drift * np.maximum(1.0, age / DRIFT_TIME))

    def _pressure_change(self, ticks: Ticks, baseline: Baseline, last: LastAmbient) -> Floats:
        """Relative, since the baseline. A failed barometer keeps its last reading."""
        barometer = self.settings.barometer
        if not barometer:
            return np.zeros(len(ticks))
        read = ticks[barometer].nominal
        held = _held(read, (read > 50e3) & (read < 120e3), last.pressure or math.nan)
        last.pressure = None if math.isnan(held[-1]) else float(held[-1])
        return np.asarray(np.nan_to_num(held / baseline.conditions.get("pressure", math.nan) - 1))

    def _air(self, ticks: Ticks, baseline: Baseline) -> tuple[Gas, Ints]:
        settings = self.settings
        flags = 0
        rows = {"co2": ticks.exact(0.0).value}
        for key, input, given, usual in (
            ("o2", settings.o2, settings.baseline.o2, O2_IN_AIR),
            ("co2", settings.co2, settings.baseline.co2, CO2_IN_AIR),
        ):
            if given:
                rows[key] = ticks[given].value
            elif input:
                level = baseline.levels.get(key)
                flags |= baseline.flags(key, settings)
                rows[key] = as_read(level.mean, input, ticks, self.sensors) if level else ticks.exact(usual).value
                if key == "o2":
                    rows[key] = rows[key] + ticks.error("oxygen baseline", level.u if level else UNSPANNED)
        return Gas(rows["o2"], rows["co2"]), np.full(len(ticks), flags)

    def _water(self, ticks: Ticks, baseline: Baseline, last: LastAmbient) -> Signal:
        """In the ambient air."""
        ambient = self.settings.ambient
        read = ticks.exact(math.nan)
        if ambient and ambient.water:
            read = ticks[ambient.water]
        elif ambient and ambient.temperature and ambient.humidity:
            air = ticks[ambient.temperature]
            pressure = ticks[ambient.pressure]
            relative = ticks[ambient.humidity]
            value = calorimetry.water_fraction(air.value, pressure.value, relative.value)
            read = Signal(np.where(relative.nominal < 1.1, value, np.nan), air.flags | pressure.flags | relative.flags)
        elif self.settings.h2o and (level := baseline.levels.get("h2o")):
            return Signal(as_read(level.mean, self.settings.h2o, ticks, self.sensors), read.flags)
        good = (read.nominal > -0.001) & (read.nominal < 0.1)
        held = _held(read.nominal, good, last.water if ambient else USUAL_WATER)
        last.water = float(held[-1])
        assumed = held + ticks.error("assumed humidity", USUAL_WATER_U)
        return Signal(np.where(good, read.value, assumed), np.where(good, read.flags, Flag.ESTIMATED.value))


def _held(values: Floats, good: Bools, before: float) -> Floats:
    """The latest good value at each tick."""
    latest = np.maximum.accumulate(np.where(good, np.arange(1, len(values) + 1), 0))
    return np.asarray(np.concatenate(([before], values))[latest])


def _optional(gas: Signal, most: float) -> Signal:
    """Missing and `degraded` wherever it cannot be used."""
    good = (gas.nominal > -0.002) & (gas.nominal < most) & (gas.flags & NOT_SAMPLING == 0)
    return Signal(np.where(good, gas.value, np.nan), np.where(good, gas.flags, Flag.DEGRADED.value))
