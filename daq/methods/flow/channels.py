"""The shared evidence against single channels, as the flow methods apply it."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from daq.stations import FROZEN, RAIL, Input, Noise, Signal, SignalRules, Suspicion, Ticks, at_rail
from drivers.clock import SECOND
from drivers.quality import Flag, Floats, Ints
from drivers.sensors import Response


def values_by_channel(ticks: Ticks, *inputs: Input | None) -> dict[str, Floats]:
    values = {}
    for input in filter(None, inputs):
        for member, signal in zip(input.members, ticks.each(input), strict=True):
            if isinstance(member, str):
                values[member] = signal.nominal
    return values


def clipped_or_frozen(
    time: Ints,
    values: Mapping[str, Floats],
    noise: Noise,
    rules: SignalRules,
    sensors: Mapping[str, Response],
    falling: Collection[str] = (),
) -> list[Suspicion]:
    """Two for each channel. Those in `falling` are driven to the bottom of their range, and the others to the top."""
    if not values:
        return []
    still = noise.follow(time / SECOND, np.array(list(values.values())), rules.frozen)
    suspicions = []
    for row, name in enumerate(values):
        clipped = at_rail(values[name], sensors.get(name), rules.rail, "bottom" if name in falling else "top")
        suspicions.append(Suspicion(name, RAIL, clipped))
        suspicions.append(Suspicion(name, FROZEN, still.frozen[row] & ~clipped, still.lasted[row]))
    return suspicions


def flagged_for(dp: Signal, suspicions: Iterable[Suspicion]) -> Signal:
    """A pressure difference is a lower bound where it is clipped, and doubted where it is frozen."""
    for suspicion in suspicions:
        dp = dp.flagged(suspicion.active, Flag.AT_LEAST if suspicion.reason is RAIL else Flag.DOUBTED)
    return dp
