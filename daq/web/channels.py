"""Every channel, raw and scaled, for commissioning."""

from typing import Any

import numpy as np

from daq.acquisition import Acquisition
from daq.rig import Channel
from drivers.clock import SECOND
from drivers.quality import Flag
from drivers.sensors import Thermocouple


def can_zero(channel: Channel) -> bool:
    return channel.response.zero_limit is not None and not isinstance(channel.settings.sensor, Thermocouple)


def describe_channel(channel: Channel) -> dict[str, Any]:
    return {
        "raw_unit": channel.raw_unit.name,
        "location": channel.location,
        "zeroable": can_zero(channel),
        "saturates": channel.settings.saturates,
    }


def readings(acquisition: Acquisition) -> dict[str, Any]:
    """Per device, its latest frame with the `raw` signals; and the times of zeros and spans."""
    readout = acquisition.readout
    frames = {}
    for name in acquisition.rig.sources:
        if not (block := acquisition.latest.get(name)):
            continue
        raw = readout.latest_raw(name)
        offline = readout.alarms.get(f"{name}.offline")
        if offline and offline.active:
            raw = np.full(len(block.names), np.nan)
        frames[name] = block.frame() | {"raw": dict(zip(block.names, raw.tolist(), strict=True))}
    return {"time": acquisition.clock.now() / SECOND, "frames": frames, "zeros": readout.zeros()}


def flagged_channels(acquisition: Acquisition) -> list[str]:
    """Without those that are only over range where the rig says that this is normal."""
    flagged = []
    for block in acquisition.latest.values():
        if block.kind != "devices":
            continue
        flags = block.flags[:, -1]
        for row in flags.nonzero()[0].tolist():
            name = block.names[row]
            if flags[row] != Flag.OVER_RANGE or not acquisition.rig.channels[name].settings.saturates:
                flagged.append(name)
    return flagged
