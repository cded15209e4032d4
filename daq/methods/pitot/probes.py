"""What is known of one probe: its coefficient, and the least flow that it can measure."""

import math
from collections.abc import Mapping

from daq.methods.pitot.settings import PitotSettings
from daq.physics.pitot import ANNUBAR_WIDTH, annubar_k
from daq.stations import Ticks
from drivers.errors import InputError
from drivers.quality import Floats
from drivers.sensors import Response

# Relative standard uncertainty of K: Rosemount's 0.75 % at k = 2, and ATF's 3 % as a rectangle.
K_UNCERTAINTY = {"annubar-485": 0.0075 / 2, "volu-probe": 0.03 / math.sqrt(3)}
MIN_REYNOLDS = {"annubar-485": 12_500, "bidirectional": 3800}  # below these K is not constant


class ProbeModel:
    def __init__(self, name: str, station: PitotSettings, sensors: Mapping[str, Response]) -> None:
        self.name = name
        self.station = station
        self.probe = probe = station.probes[name]
        self.channel = next(iter(probe.dp.names), name)
        self.width = probe.width
        if not probe.width and probe.type == "annubar-485":
            self.width = ANNUBAR_WIDTH
        self.k = probe.k.value if probe.k else self._k_of_type()
        own_u = probe.k and probe.k.u
        # Probes of one type share their maker's calibration, so its error does not average down.
        self.term = f"k ({probe.type})" if probe.type in K_UNCERTAINTY and not own_u else None
        self.calibrated = bool(self.term or own_u or probe.shape_factor.u)
        known = [sensors[name] for name in probe.dp.names if name in sensors]
        floors = [max(1e-3 * (sensor.span or 0.0), 5 * sensor.accuracy.absolute) for sensor in known]
        self.min_dp = station.ratio.min_dp or max(floors, default=0.0) or 1.0
        self.min_reynolds = MIN_REYNOLDS.get(probe.type or "", 0)

    def _k_of_type(self) -> float:
        if self.probe.type == "volu-probe":
            return 1.0
        if self.probe.type == "bidirectional":
            return 1 / 1.08
        if self.station.diameter:
            across = self.station.diameter.value * math.pi / 4
        else:
            assert self.station.width
            across = self.station.width.value
        blockage = (self.width or ANNUBAR_WIDTH) / across
        if blockage > 0.5:
            raise InputError(f"probe {self.name} would block {blockage:.0%} of the duct. Check the duct's size.")
        return annubar_k(blockage)

    def coefficient(self, ticks: Ticks) -> Floats:
        """K with the shape factor."""
        probe = self.probe
        k = ticks[probe.shape_factor].value * (ticks[probe.k].value if probe.k else self.k)
        if self.term:
            k = k * (1 + ticks.error(self.term, K_UNCERTAINTY[probe.type or ""]))
        return k
