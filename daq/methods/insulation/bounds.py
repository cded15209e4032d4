"""Between which rises a thermocouple of the unexposed face lies while it is missing or doubted."""

import math
from dataclasses import dataclass

import numpy as np

from daq.methods.insulation.settings import InsulationSettings
from daq.stations import Loss, Readings
from drivers.quality import Floats

FASTER = 1.25  # times what its trend and its neighbours lead one to expect
SLOWER = 0.5
COOLS_TO = 0.95  # of its rise
BARELY_HEATED = 10.0  # K of mean rise, before which a reading says little about its place
FEW = 3  # other points for the maximum cannot speak for a further one


@dataclass(frozen=True)
class Rises:
    """A row for each thermocouple. Both are the rise where it is believed, and NaN where it is excluded."""

    low: Floats
    high: Floats


def rises(readings: Readings, initial: float, settings: InsulationSettings, warning: float) -> Rises:
    """`warning` is the rise past which a thermocouple that is lost may be over the limit at any time."""
    believed = np.where(readings.believed, readings.values - initial, np.nan)
    if not readings.losses:
        return Rises(believed, believed)
    found = Rises(believed.copy(), believed.copy())
    bridged = readings.bridged(settings.bridge)
    unknown = _of_unknown_places(np.where(bridged, readings.held - initial, np.nan), settings)
    alone = bridged.sum(axis=0) == 0
    for loss in readings.losses:
        row = loss.row
        ticks = loss.ticks
        low, high = _from_anchor(loss, readings, initial, settings.bridge)
        lasting = ~bridged[row, ticks]
        if not loss.anchor.level - initial >= BARELY_HEATED:
            place = int(row >= settings.in_mean)
            guessed = lasting | np.isnan(high)
            low = np.where(guessed, unknown.low[place, ticks], low)
            high = np.where(guessed, np.fmax(high, unknown.high[place, ticks]), high)
        claimed = readings.claimed[row, ticks] - initial
        high = np.where(np.isnan(high), np.inf, np.fmax(high, claimed))
        was_hot = loss.anchor.value - initial > warning
        high[(readings.elapsed[ticks] - loss.anchor.time > settings.bridge + 1) & was_hot] = np.inf
        high[np.isnan(readings.values[row, ticks]) & (claimed > warning)] = np.inf
        high[alone[ticks]] = np.inf
        found.low[row, ticks] = np.nan_to_num(low)
        found.high[row, ticks] = high
    found.low[readings.excluded] = np.nan
    found.high[readings.excluded] = np.nan
    return found


def _from_anchor(loss: Loss, readings: Readings, initial: float, bridge: float) -> tuple[Floats, Floats]:
    """It goes on from its last believed reading, in step with its neighbours or along its own trend."""
    anchor = loss.anchor
    rise = anchor.value - initial
    if math.isnan(anchor.value) and anchor.time == 0:
        rise = 0.0
    seconds = readings.elapsed[loss.ticks] - anchor.time
    gained = np.fmax(readings.level[loss.ticks] - anchor.level, 0.0)
    ratio = 1.0
    if anchor.level - initial >= BARELY_HEATED:
        ratio = max(0.0, rise / (anchor.level - initial))
    own_trend = max(0.0, anchor.slope - max(ratio, 1.0) * anchor.level_slope)
    expected = max(ratio, 1.0) * gained + own_trend * seconds
    drift = 2 * anchor.speed * np.minimum(seconds, bridge)
    high = rise + np.maximum(drift, FASTER * expected)
    low = rise - np.minimum(drift, (1 - COOLS_TO) * abs(rise)) + SLOWER * min(ratio, 1.0) * gained
    return low, high


def _of_unknown_places(believed: Floats, settings: InsulationSettings) -> Rises:
    """For a thermocouple that was lost before the face grew warm: a row for one of the mean, and one for any other."""
    of_mean = believed[: settings.in_mean]
    coldest = np.fmin.reduce(of_mean, axis=0, initial=np.nan) / settings.spread
    warmest = np.fmax.reduce(of_mean, axis=0, initial=np.nan) * settings.spread
    hottest = np.fmax.reduce(believed, axis=0)
    others = np.isfinite(believed[settings.in_mean :]).sum(axis=0)
    hot_spot = hottest * np.where(others >= FEW, settings.spread, settings.hot_spot)
    return Rises(np.array([coldest, np.zeros(len(hottest))]), np.array([warmest, hot_spot]))
