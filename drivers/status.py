"""Status inputs: channels that put a flag on other channels, as an analyser's calibration contact does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.quality import Flag, Floats, Ints

StatusFlag = Literal[
    "calibrating",
    "warming_up",
    "unsteady",
    "degraded",
    "suspect",
    "device_fault",
    "over_range",
    "under_range",
    "open_loop",
    "open_thermocouple",
]
KEEPING_THE_VALUE = Flag.UNSTEADY | Flag.DEGRADED | Flag.SUSPECT


@dataclass
class Status:
    """While the signal of `channel` is `when`, the channels `on` carry `flag`. They may be any device's."""

    channel: str
    when: float
    flag: Flag
    on: Sequence[str]
    active: bool = False
    known_until: int = 0
    """After this time nobody knows the state, and so whether the channels measure."""

    def flag_at(self, now: int) -> Flag | None:
        if now > self.known_until:
            return Flag.SUSPECT
        return self.flag if self.active else None


class StatusRows:
    """Where one device's blocks hold status inputs, and where the channels that any status input flags."""

    def __init__(self, channels: Sequence[str], statuses: Sequence[Status], freshness: int) -> None:
        rows = {name: row for row, name in enumerate(channels)}
        self._freshness = freshness
        self._sources = [(rows[status.channel], status) for status in statuses if status.channel in rows]
        self._targets = [(rows[name], status) for status in statuses for name in status.on if name in rows]

    def apply(self, values: Floats, flags: Ints, now: int) -> None:
        """Takes the states from a block's last scan, and flags the block in place."""
        for row, status in self._sources:
            if not np.isnan(signal := values[row, -1]):
                status.active = signal == status.when
                status.known_until = now + self._freshness
        for row, status in self._targets:
            if flag := status.flag_at(now):
                flags[row] |= flag.value
                if flag not in KEEPING_THE_VALUE:
                    values[row] = np.nan
