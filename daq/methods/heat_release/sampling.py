"""Evidence against the gas sample and its analysers: no flow, a signal that has lost its noise, or one at a rail."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.methods.heat_release import reasons
from daq.methods.heat_release.baseline import Baseline
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.stations import FROZEN, RAIL, Noise, Suspicion, Ticks, at_rail
from drivers.clock import SECOND
from drivers.quality import Bools, Flag, Floats, Ints, flag_where
from drivers.sensors import Response


class Sampling(NamedTuple):
    suspicions: list[Suspicion]
    flags: Ints
    stale: Bools
    """Where the analysers hold old gas, so that there is no rate."""


def examine(
    ticks: Ticks, settings: HeatReleaseSettings, baseline: Baseline, noise: Noise, sensors: Mapping[str, Response]
) -> Sampling:
    suspicions = _of_analysers(ticks, settings, noise, sensors)
    flags = np.zeros(len(ticks), np.int64)
    for suspicion in suspicions:
        flags |= flag_where(suspicion.active, Flag.DOUBTED)
    stale = np.zeros(len(ticks), bool)
    if settings.sample_flow:
        least = max(settings.min_sample_flow, settings.doubt.sample_flow * baseline.conditions.get("sample_flow", 0.0))
        stale = ticks[settings.sample_flow].nominal < least
        suspicions.append(Suspicion(", ".join(settings.sample_flow.names), reasons.NO_SAMPLE, stale))
    return Sampling(suspicions, flags, stale)


def _of_analysers(
    ticks: Ticks, settings: HeatReleaseSettings, noise: Noise, sensors: Mapping[str, Response]
) -> list[Suspicion]:
    """A fire drives oxygen to the bottom of its range, and CO2 to the top."""
    rules = settings.doubt
    signals: dict[str, Floats] = {}
    for gas in (settings.o2, settings.co2):
        if gas:
            members = zip(gas.members, ticks.each(gas), strict=True)
            signals |= {name: signal.nominal for name, signal in members if isinstance(name, str)}
    if not signals:
        return []
    still = noise.follow(ticks.time / SECOND, np.array(list(signals.values())), rules.frozen)
    suspicions = []
    for row, (name, values) in enumerate(signals.items()):
        clipped = at_rail(values, sensors.get(name), rules.rail, "bottom" if name in settings.o2.names else "top")
        suspicions.append(Suspicion(name, RAIL, clipped))
        suspicions.append(Suspicion(name, FROZEN, still.frozen[row] & ~clipped, still.lasted[row]))
    return suspicions
