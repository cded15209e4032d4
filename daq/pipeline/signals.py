"""A block's inputs as a method gets them. A signal's rows are made only when the method asks for it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from daq.stations import NUDGE, Constant, Group, Input, Signal, uncertainty
from drivers.quality import Floats, Ints


class Aligned(NamedTuple):
    """One channel at the ticks of a block, in SI units."""

    values: Floats
    flags: Ints
    u: Floats
    row: int
    """The row of a signal that its error nudges; 0 if its uncertainty is not known."""


class Signals:
    def __init__(
        self, height: int, channels: Mapping[str, Aligned], others: Callable[[str | Constant], Signal]
    ) -> None:
        self._height = height
        self._channels = channels
        self._others = others
        self.made: dict[str | Constant, Signal] = {}

    def __getitem__(self, member: str | Constant) -> Signal:
        if member not in self.made:
            self.made[member] = self._make(member)
        return self.made[member]

    def _make(self, member: str | Constant) -> Signal:
        if isinstance(member, Constant) or member not in self._channels:
            return self._others(member)
        channel = self._channels[member]
        stack = np.empty((self._height, len(channel.values)))
        stack[:] = channel.values
        if channel.row:
            stack[channel.row] += NUDGE * channel.u
        return Signal(stack, channel.flags)

    def group(self, input: Input) -> Group:
        members = []
        stacks = {}
        for place, member in enumerate(input.members):
            if isinstance(member, str) and member in self._channels:
                members.append(self._channels[member])
                continue
            signal = self[member]
            stacks[place] = signal.value - signal.nominal
            members.append(Aligned(signal.nominal, signal.flags, uncertainty(signal.value), 0))
        values = np.array([member.values for member in members])
        flags = np.array([member.flags for member in members])
        u = np.array([member.u for member in members])
        rows = np.array([member.row for member in members])
        return Group(values, flags, u, self._height, rows, NUDGE * u, stacks)
