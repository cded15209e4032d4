"""Between which temperatures a furnace thermocouple lies while it is missing or doubted."""

import math

import numpy as np

from daq.stations import Readings
from drivers.quality import Floats

COLD = 293.15  # K
BARELY_LIT = 100.0  # K of rise, before which a reading says little about its place
WANDER = 0.02  # of the rise, and again of what it has gained since the loss
WANDER_TIME = 600.0  # s in which a place can wander so far
SETTLING = 300.0  # s
UNEVEN = 0.3  # of the rise: no place in a furnace is further from the rest


def temperatures(readings: Readings, curve: Floats, curve_at_loss: Floats, bridge: float) -> tuple[Floats, Floats]:
    """The lower and upper bounds: NaN where excluded, and infinite where nothing is known.

    `curve` is for each tick, and `curve_at_loss` for each of the readings' losses.
    """
    believed = np.where(readings.believed, readings.values, np.nan)
    if not readings.losses:
        return believed, believed
    low = believed.copy()
    high = believed.copy()
    bridged = readings.bridged(bridge)
    coldest = np.fmin.reduce(np.where(bridged, readings.held, np.nan), axis=0)
    hottest = np.fmax.reduce(np.where(bridged, readings.held, np.nan), axis=0)
    unread = readings.believed.sum(axis=0) == 0
    alone = bridged.sum(axis=0) == 0
    for loss, curve_then in zip(readings.losses, curve_at_loss, strict=True):
        anchor = loss.anchor
        ticks = loss.ticks
        in_common_gap = unread[ticks] & bridged[loss.row, ticks]
        seconds = readings.elapsed[ticks] - anchor.time
        of_curve = curve[ticks] - curve_then
        gained = np.where(in_common_gap | math.isnan(anchor.level), of_curve, readings.level[ticks] - anchor.level)
        if anchor.level - COLD >= BARELY_LIT:
            # It keeps its distance from its neighbours, either in kelvin or as a share of their rise.
            share = (anchor.value - COLD) / (anchor.level - COLD)
            guesses = [anchor.value + gained, anchor.value + share * gained]
        else:
            guesses = [coldest[ticks], hottest[ticks], np.where(unread[ticks], curve[ticks], np.nan)]
        wander = WANDER * (np.abs(curve[ticks] - COLD) * np.minimum(1, seconds / WANDER_TIME) + np.abs(gained))
        wander += np.where(in_common_gap, anchor.speed * seconds / 2, 0.0)
        wander[alone[ticks]] = math.inf
        # A reading that has settled where a furnace could be may be right after all.
        claimed = readings.claimed[loss.row, ticks]
        level = readings.level[ticks]
        claimed = np.where((seconds > SETTLING) & (np.abs(claimed - level) < UNEVEN * (level - COLD)), claimed, np.nan)
        low[loss.row, ticks] = np.fmin(np.fmin.reduce(guesses) - wander, claimed)
        high[loss.row, ticks] = np.fmax(np.fmax.reduce(guesses) + wander, claimed)
    low[readings.excluded] = np.nan
    high[readings.excluded] = np.nan
    return low, high
