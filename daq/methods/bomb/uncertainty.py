"""The standard uncertainties of a bomb test. What the specimens share does not average out, and an aid magnifies it."""

import math
import statistics
from collections.abc import Sequence

from daq.methods.bomb.results import BombResult, Burned
from daq.methods.bomb.settings import BombSetup
from daq.physics import bomb

THERMOMETER = 0.001  # K, of a rise: the 2 mK of 5.2.5, taken at k = 2


def standard_error(values: Sequence[float]) -> float | None:
    if len(values) < 2:
        return None
    return statistics.stdev(values) / math.sqrt(len(values))


def of_calibration(setup: BombSetup, calibrations: Sequence[Burned]) -> float:
    """Of E. One calibration shows no scatter, so it is only as good as the thermometer."""
    equivalents = [burned.water_equivalent or 0.0 for burned in calibrations]
    rise = statistics.fmean(max(burned.rise, 1e-6) for burned in calibrations)
    by_thermometer = (statistics.fmean(equivalents) + setup.water) * THERMOMETER / rise
    return math.hypot(by_thermometer, standard_error(equivalents) or 0.0)


def add_uncertainties(setup: BombSetup, result: BombResult) -> None:
    """Of a result that has a gross value."""
    assert result.water_equivalent is not None
    capacity = bomb.WATER_HEAT_CAPACITY * (result.water_equivalent + setup.water)
    calibrated_short = statistics.fmean([_shortfall(burned) for burned in result.calibrations] or [0.0])
    per_equivalent = 0.0
    per_kelvin = 0.0
    by_correction = 0.0
    for part in result.constituents:
        own = [burned for burned in result.specimens if burned.counted and burned.firing.constituent == part.name]
        for burned in own:
            weight = part.share / len(own) / burned.firing.mass
            per_equivalent += weight * bomb.WATER_HEAT_CAPACITY * burned.rise
            per_kelvin += weight * capacity
            by_correction += weight * capacity * burned.rise * (_shortfall(burned) - calibrated_short)
    scatter = math.hypot(*(part.share * (part.standard_error or 0.0) for part in result.constituents))
    result.budget = {
        "water equivalent": per_equivalent * (result.u_water_equivalent or 0.0),
        "thermometer": per_kelvin * THERMOMETER,
        "corrected rise": abs(by_correction),
        "scatter of the specimens": scatter,
    }
    result.u_gross = math.hypot(*result.budget.values())
    if result.net is not None:
        waters = [part.share * (standard_error(part.condensed_water) or 0.0) for part in result.constituents]
        result.u_net = math.hypot(result.u_gross, bomb.LATENT_HEAT * math.hypot(*waters))


def _shortfall(burned: Burned) -> float:
    """The share of the rise that the standard's correction misses.

    At the maximum the bomb still gives off as much as the water loses, v'', and goes on doing so for about n'.
    """
    periods = burned.firing.periods
    if burned.adiabatic or burned.rise <= 0:
        return 0.0
    return periods.n_prime * max(periods.fall_after, 0.0) / burned.rise
