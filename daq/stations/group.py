"""Many like inputs at once, such as the thermocouples of a wall."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from drivers.quality import Bools, Floats, Ints


@dataclass(frozen=True)
class Group:
    """The members of an input, a row each. Its cost grows with their number, where `Ticks.each` takes the square."""

    values: Floats
    """(members, ticks), in SI units; NaN where missing."""
    flags: Ints
    u: Floats
    """Standard uncertainties; zero where nothing is known."""
    _height: int
    _rows: Ints
    """For a channel, the row of a signal that its error nudges. Otherwise 0."""
    _nudges: Floats
    _stacks: Mapping[int, Floats]
    """By member, the nudges of one that is no channel."""

    def nudges(self, weights: Floats) -> Floats:
        """Zero, with each member's error times its weight. Add it to a value that was made from `values`."""
        rows = np.zeros((self._height, self.values.shape[1]))
        used = (weights != 0) & np.isfinite(self.values)
        known = self._rows > 0
        rows[self._rows[known]] = np.where(used, weights * self._nudges, 0.0)[known]
        for member, stack in self._stacks.items():
            rows += np.where(used[member], weights[member] * stack, 0.0)
        return rows

    def mean(self, used: Bools) -> Floats:
        """Of the members that are `used` at each tick, with its uncertainty. NaN where none is."""
        count = used.sum(axis=0)
        total = np.where(used, self.values, 0.0).cumsum(axis=0)[-1]
        value = total / np.where(count, count, np.nan)
        return np.asarray(value + self.nudges(used / np.maximum(count, 1)))

    def pick(self, member: Ints) -> Floats:
        """One member's value at each tick, such as the hottest's, with its uncertainty."""
        chosen = np.arange(len(self.values))[:, None] == member
        value = self.values[member, np.arange(len(member))]
        return np.asarray(value + self.nudges(chosen.astype(float)))
