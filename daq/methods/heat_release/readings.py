"""What the calorimeter's checks look at, as plain numbers for each tick."""

import math
from typing import NamedTuple

import numpy as np

from daq.methods.heat_release.oxygen import Consumption
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.stations import Input, Ticks
from drivers.quality import Flag, Floats


class Reading(NamedTuple):
    """In SI units, and NaN where a value is missing or the rig has none."""

    elapsed: float
    rate: float
    """With any burner's."""
    flow: float
    scatter: float
    """The flow's fluctuation."""
    low_flow: bool
    duct: float
    room: float
    """Both are temperatures."""
    o2_change: float
    co2_change: float
    """Since the baseline."""
    consumed: float
    made: float
    """The oxygen, and the CO2 and CO, as mole fractions."""
    drift: float
    """The standard uncertainty of the oxygen's drift."""
    light: float
    """Over its baseline."""


def readings(
    ticks: Ticks, settings: HeatReleaseSettings, used: Consumption, rate: Floats, scatter: Floats, light: Floats
) -> list[Reading]:
    assert ticks.elapsed is not None

    def nominal(input: Input | None) -> Floats:
        return ticks[input].nominal if input else np.full(len(ticks), math.nan)

    def of_gas(value: Floats | float) -> Floats:
        return np.asarray(np.where(used.usable, value, math.nan)[0])

    gas = used.gas
    air = used.air
    co2_change = of_gas(gas.co2 - air.co2) if settings.co2 else nominal(None)
    columns = (
        ticks.elapsed,
        rate,
        used.flow.nominal,
        scatter,
        used.flow.flags & Flag.LOW_FLOW.value != 0,
        nominal(settings.duct_temperature),
        nominal(settings.ambient.temperature if settings.ambient else None),
        of_gas(gas.o2 - air.o2),
        co2_change,
        (used.depletion().value * air.o2)[0],
        of_gas(gas.co2 + gas.co - air.co2),
        used.drift,
        light,
    )
    return list(map(Reading, *(column.tolist() for column in columns)))
