"""Evidence against the gas sample and its analysers: no flow, a signal that has lost its noise, or one at a rail."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.methods.flow.channels import clipped_or_frozen, values_by_channel
from daq.methods.heat_release import reasons
from daq.methods.heat_release.baseline import Baseline
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.stations import Noise, Suspicion, Ticks
from drivers.quality import Bools, Flag, Ints, flag_where
from drivers.sensors import Response


class Sampling(NamedTuple):
    suspicions: list[Suspicion]
    flags: Ints
    stale: Bools
    """Where the analysers hold old gas, so that there is no rate."""


def examine(
    ticks: Ticks, settings: HeatReleaseSettings, baseline: Baseline, noise: Noise, sensors: Mapping[str, Response]
) -> Sampling:
    gases = values_by_channel(ticks, settings.o2, settings.co2)
    suspicions = clipped_or_frozen(ticks.time, gases, noise, settings.doubt, sensors, falling=settings.o2.names)
    flags = np.zeros(len(ticks), np.int64)
    for suspicion in suspicions:
        flags |= flag_where(suspicion.active, Flag.DOUBTED)
    stale = np.zeros(len(ticks), bool)
    if settings.sample_flow:
        least = max(settings.min_sample_flow, settings.doubt.sample_flow * baseline.conditions.get("sample_flow", 0.0))
        stale = ticks[settings.sample_flow].nominal < least
        suspicions.append(Suspicion(", ".join(settings.sample_flow.names), reasons.NO_SAMPLE, stale))
    return Sampling(suspicions, flags, stale)
