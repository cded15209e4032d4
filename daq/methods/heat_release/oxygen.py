"""From the analysers and the exhaust flow to the heat release rate, with its flags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daq.methods.burner import PURITY
from daq.methods.heat_release.baseline import Baseline, as_read
from daq.methods.heat_release.settings import AIR, HeatReleaseSettings
from daq.physics import calorimetry
from daq.physics.calorimetry import CO2_IN_AIR, O2_IN_AIR, Gas, Values
from daq.physics.fuels import FUELS
from daq.stations import Constant, Signal, State, Ticks
from drivers.quality import NOT_SAMPLING, Bools, Flag, Floats, Ints, flag_where
from drivers.sensors import Response

TERMS = ("fuel", "fuel expansion", "oxygen drift", "oxygen baseline", "oxygen noise", "assumed humidity")
# Common fuels lie within 5 % of 13.1 MJ/kg, and give one to two moles of products for one of oxygen: two rectangles.
GENERIC_HEAT, GENERIC_HEAT_U = 13.1e6, 0.05 / math.sqrt(3)
GENERIC_EXPANSION, GENERIC_EXPANSION_U = 1.105, O2_IN_AIR / math.sqrt(12)
USUAL_WATER, USUAL_WATER_U = 0.0115, 0.006  # 50 % at 20 C; a test hall has 0.1 to 2.2 %
RICHER = 0.005  # a depletion this far below zero shows that the baseline was not clean air
UNSPANNED = 2e-4  # how far from 20.95 % an analyser may read in air, where no baseline tells


class Humidity(State):
    water: float = USUAL_WATER
    """The last that was measured, which stands in for a failed sensor."""


@dataclass(frozen=True)
class Consumption:
    """All that Eq. 1 needs but the fuel's constants."""

    gas: Gas
    air: Gas
    mass_flow: Floats
    water: Floats
    mass_ratio: Values
    exhaust_water: Floats | None
    per_oxygen_co: Floats
    gas_flags: Ints
    flags: Ints
    """With those of the flow and the humidity."""
    usable: Bools

    def depletion(self) -> Signal:
        return Signal(np.where(self.usable, calorimetry.depletion(self.gas, self.air), np.nan), self.gas_flags)

    def rate(self, per_oxygen: Values, expansion: Values, noise: Values = 0.0) -> Floats:
        gas = self.gas._replace(o2=self.gas.o2 + noise)
        phi = calorimetry.depletion(gas, self.air)
        intake = calorimetry.intake_by_expansion(self.mass_flow, phi, self.air, self.water, expansion, self.mass_ratio)
        if self.exhaust_water is not None:
            balanced = calorimetry.intake_by_water(self.mass_flow, gas, self.air, self.exhaust_water)
            intake = np.where(np.isfinite(self.exhaust_water[0]), balanced, intake)
        return np.where(self.usable, calorimetry.heat_release(intake, phi, gas, per_oxygen, self.per_oxygen_co), np.nan)


class OxygenModel:
    def __init__(self, settings: HeatReleaseSettings, sensors: Mapping[str, Response]) -> None:
        self.settings, self.sensors = settings, sensors
        fuel = FUELS.get(settings.fuel)
        self.per_oxygen = fuel.heat_per_oxygen if fuel else GENERIC_HEAT
        self.expansion = fuel.expansion if fuel else GENERIC_EXPANSION
        self._spread = (PURITY, 0.0) if fuel else (GENERIC_HEAT_U, GENERIC_EXPANSION_U / GENERIC_EXPANSION)
        if settings.heat_per_oxygen:
            self.per_oxygen = settings.heat_per_oxygen.value
        if settings.expansion:
            self.expansion = settings.expansion.value
        self._carbon = settings.carbon_check and settings.co2 is not None and (not fuel or fuel.carbon > 0)

    def constants(self, ticks: Ticks) -> tuple[Floats, Floats]:
        """The specimen's E and alpha."""

        def rows(given: Constant | None, value: float, term: str, u: float) -> Floats:
            return ticks[given].value if given and given.u else value * (1 + ticks.error(term, u))

        return (
            rows(self.settings.heat_per_oxygen, self.per_oxygen, "fuel", self._spread[0]),
            rows(self.settings.expansion, self.expansion, "fuel expansion", self._spread[1]),
        )

    def consumption(self, ticks: Ticks, baseline: Baseline, humidity: Humidity) -> Consumption:
        settings = self.settings
        flow, o2 = ticks[settings.mass_flow], ticks[settings.o2]
        co2 = ticks[settings.co2] if settings.co2 else ticks.exact(0.0)
        air, flags = self._air(ticks, baseline)
        water = self._water(ticks, baseline, humidity)
        flags = flags | o2.flags | co2.flags
        co: Values = 0.0
        exhaust_water = None
        # The method does without CO and water, at a cost of about 1 %, so their loss does not end it.
        if settings.co:
            read = _optional(ticks[settings.co], 0.1)
            co, flags = np.where(read.present, read.value, 0.0), flags | read.flags
        if settings.h2o:
            read = _optional(ticks[settings.h2o], 0.5)
            exhaust_water, flags = read.value, flags | read.flags
        nonsense = (o2.nominal < settings.min_oxygen) | (o2.nominal > AIR[1])
        nonsense |= (co2.nominal < -0.002) | (co2.nominal > 0.25)
        nonsense |= (flow.nominal < 0) & (flow.flags & Flag.LOW_FLOW.value == 0)
        if self._carbon:
            fall = np.asarray(air.o2)[0] - o2.nominal
            nonsense |= (fall > 0.01) & (co2.nominal - np.asarray(air.co2)[0] < 0.1 * fall)
        richer = calorimetry.depletion(Gas(o2.value, co2.value, co), air)
        flags = flags | flag_where(~nonsense & (np.asarray(richer)[0] < -RICHER), Flag.PROVISIONAL)
        flags, ratio = flags | flag_where(nonsense, Flag.IMPLAUSIBLE), settings.oxygen_air_mass_ratio
        return Consumption(
            Gas(o2.value + ticks.error("oxygen drift", settings.o2_drift), co2.value, co),
            air,
            flow.value,
            water.value,
            ticks[ratio].value if ratio else calorimetry.oxygen_air_ratio(water.value),
            exhaust_water,
            ticks[settings.heat_per_oxygen_co].value,
            flags,
            flags | flow.flags | water.flags,
            ~nonsense & ((o2.flags | co2.flags) & NOT_SAMPLING == 0),
        )

    def _air(self, ticks: Ticks, baseline: Baseline) -> tuple[Gas, Ints]:
        settings, flags = self.settings, 0
        rows = {"co2": ticks.exact(0.0).value}
        for key, input, given, usual in (
            ("o2", settings.o2, settings.baseline.o2, O2_IN_AIR),
            ("co2", settings.co2, settings.baseline.co2, CO2_IN_AIR),
        ):
            if given:
                rows[key] = ticks[given].value
            elif input:
                level, flags = baseline.levels.get(key), flags | baseline.flags(key, settings)
                rows[key] = as_read(level.mean, input, ticks, self.sensors) if level else ticks.exact(usual).value
                if key == "o2":
                    rows[key] = rows[key] + ticks.error("oxygen baseline", level.u if level else UNSPANNED)
        return Gas(rows["o2"], rows["co2"]), np.full(len(ticks), flags)

    def _water(self, ticks: Ticks, baseline: Baseline, humidity: Humidity) -> Signal:
        """In the ambient air."""
        ambient, read = self.settings.ambient, ticks.exact(math.nan)
        if ambient and ambient.water:
            read = ticks[ambient.water]
        elif ambient and ambient.temperature and ambient.humidity:
            air, pressure, relative = ticks[ambient.temperature], ticks[ambient.pressure], ticks[ambient.humidity]
            value = calorimetry.water_fraction(air.value, pressure.value, relative.value)
            read = Signal(np.where(relative.nominal < 1.1, value, np.nan), air.flags | pressure.flags | relative.flags)
        elif self.settings.h2o and (level := baseline.levels.get("h2o")):
            return Signal(as_read(level.mean, self.settings.h2o, ticks, self.sensors), read.flags)
        good = (read.nominal > -0.001) & (read.nominal < 0.1)
        latest = np.maximum.accumulate(np.where(good, np.arange(1, len(ticks) + 1), 0))
        held = np.concatenate(([humidity.water if ambient else USUAL_WATER], read.nominal))[latest]
        humidity.water = float(held[-1])
        assumed = held + ticks.error("assumed humidity", USUAL_WATER_U)
        return Signal(np.where(good, read.value, assumed), np.where(good, read.flags, Flag.ESTIMATED.value))


def _optional(gas: Signal, most: float) -> Signal:
    """Missing and `degraded` wherever it cannot be used."""
    good = (gas.nominal > -0.002) & (gas.nominal < most) & (gas.flags & NOT_SAMPLING == 0)
    return Signal(np.where(good, gas.value, np.nan), np.where(good, gas.flags, Flag.DEGRADED.value))
