"""Fits recorded samples to a corrected rig, channel by channel name."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from daq.recording.format import Boot
from daq.rig import Channel, Rig
from daq.rig.text import parse_toml
from drivers.base import RawBlock
from drivers.errors import InputError, suggest
from drivers.quality import Flag

UNRECORDED = -1


class Route(NamedTuple):
    """How a recorded device's block becomes that of one of the rig's."""

    source: str
    rows: list[int]
    """The recorded row of each channel."""
    lines: dict[int, tuple[float, float]]
    """Gain and offset, for the rows that need them."""


class Rewiring:
    """A corrected `unit` relabels the recorded numbers; a corrected `scale` or `offset` is applied to them anew."""

    def __init__(self, boot: Boot, rig: Rig) -> None:
        self._places: dict[str, tuple[str, int]] = {}
        for device, names in boot.channels.items():
            self._places |= {name: (device, row) for row, name in enumerate(names)}
        self._tables = parse_toml(boot.rig_text, "the recorded rig")["channels"] if self._places else {}
        self.unrecorded = [name for name in rig.channels if name not in self._places]
        if rig.channels and len(self.unrecorded) == len(rig.channels):
            name = self.unrecorded[0]
            raise InputError(
                f"the recording has none of this rig's channels, such as {name!r}. {suggest(name, self._places)}"
            )
        self._routes: dict[str, list[Route]] = {}
        for source, channels in rig.sources.items():
            self._add_route(source, channels)

    def _add_route(self, source: str, channels: Sequence[Channel]) -> None:
        route = Route(source, [], {})
        devices = set()
        for row, channel in enumerate(channels):
            if channel.name not in self._places:
                route.rows.append(UNRECORDED)
                continue
            device, recorded_row = self._places[channel.name]
            devices.add(device)
            route.rows.append(recorded_row)
            if (line := self._line(channel)) != (1, 0):
                route.lines[row] = line
        if len(devices) > 1:
            names = " and ".join(sorted(devices))
            raise InputError(f"devices.{source}: its channels were recorded by {names}. Keep them apart.")
        for device in devices:
            self._routes.setdefault(device, []).append(route)

    def _line(self, channel: Channel) -> tuple[float, float]:
        """Gain and offset from the recorded number to the one that the driver would have given."""
        old: dict[str, Any] = self._tables[channel.name].get("input", {})
        new = channel.settings.input
        model = type(channel.input)
        if old == new:
            return 1, 0
        try:
            before = model.model_validate(old)
            fields = model.model_fields.items()
            changed = {f.alias or key for key, f in fields if getattr(before, key) != getattr(channel.input, key)}
        except ValueError:
            changed = {"driver"}
        relabelled = {"unit", "scale", "offset"} if "unit" in old and "unit" in new else set()
        if fixed := sorted(changed - relabelled):
            raise InputError(
                f"channels.{channel.name}.input: {fixed[0]} is not as it was recorded ({old}), and a replay cannot "
                "read the device again. Restore it, and correct the sensor or the stations' inputs instead."
            )
        if not changed & {"scale", "offset"}:
            return 1, 0
        gain = new.get("scale", 1) / old.get("scale", 1)
        return gain, new.get("offset", 0) - gain * old.get("offset", 0)

    def __call__(self, block: RawBlock) -> list[RawBlock]:
        blocks = []
        for source, rows, lines in self._routes.get(block.device, ()):
            values = block.values[rows]
            flags = block.flags[rows]
            absent = np.array(rows) == UNRECORDED
            values[absent] = np.nan
            flags[absent] = Flag.MISSING
            for row, (gain, offset) in lines.items():
                values[row] = values[row] * gain + offset
            blocks.append(RawBlock(source, block.time, block.arrived, values, flags))
        return blocks

    def raw(self, channel: Channel, recorded: float) -> float:
        """One recorded signal, such as that of a zero."""
        gain, offset = self._line(channel)
        return recorded * gain + offset
