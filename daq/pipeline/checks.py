"""Checks on channels that their sensor models cannot make: a range, a stuck signal, and redundant sensors."""

from collections.abc import Callable, Sequence

import numpy as np

from daq.rig import Channel
from daq.rig.watches import RedundantSettings
from daq.stations.statistics import last_change
from drivers.clock import micros
from drivers.quality import Flag, Floats, Ints, flag_where


class RangeCheck:
    """Withholds values outside a channel's `range`."""

    def __init__(self, channels: Sequence[Channel], include: Callable[[Channel], bool]) -> None:
        limits = {row: c.settings.limits(c.response.unit) for row, c in enumerate(channels) if include(c)}
        self._rows = [row for row, limit in limits.items() if limit]
        self._limits = np.array([limit for limit in limits.values() if limit]).reshape(-1, 2)

    def apply(self, values: Floats, flags: Ints) -> None:
        if self._rows:
            own = values[self._rows]
            outside = (own < self._limits[:, :1]) | (own > self._limits[:, 1:])
            values[self._rows] = np.where(outside, np.nan, own)
            flags[self._rows] |= flag_where(outside, Flag.OUT_OF_RANGE)


class StuckCheck:
    """Withholds a value whose raw signal has been exactly the same for the channel's `stuck_after`."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        patience = {row: c.settings.stuck_after for row, c in enumerate(channels) if c.settings.stuck_after}
        self.rows = list(patience)
        self._patience = np.array([[micros(seconds)] for seconds in patience.values()])
        self.last = np.full(len(self.rows), np.nan)
        self.since = np.zeros(len(self.rows), np.int64)

    def apply(self, time: Ints, raw: Floats, values: Floats, flags: Ints) -> None:
        if not self.rows:
            return
        own = raw[self.rows]
        changed = own != np.column_stack((self.last, own[:, :-1]))
        since = np.maximum.accumulate(np.where(changed, time, self.since[:, None]), axis=1)
        self.last = own[:, -1].copy()
        self.since = since[:, -1].copy()
        stuck = (time - since >= self._patience) & ~np.isnan(values[self.rows])
        values[self.rows] = np.where(stuck, np.nan, values[self.rows])
        flags[self.rows] |= flag_where(stuck, Flag.STUCK)


class AgreementCheck:
    """Flags one channel of a redundant group while it differs from the others. Its values stay."""

    def __init__(self, row: int, channel: Channel, group: RedundantSettings) -> None:
        self.row = row
        self.others = [name for name in group.channels if name != channel.name]
        self._within = group.within.to(channel.response.unit, difference=True)
        self._after = micros(group.after)
        self.differs = False
        self.since = 0

    def apply(self, time: Ints, own: Floats, others: Floats, flags: Ints) -> None:
        """`flags` are the channel's own."""
        group = np.sort(np.vstack((own, others)), axis=0)  # missing values sort last
        count = (~np.isnan(group)).sum(axis=0)
        columns = np.arange(len(time))
        lower = group[np.maximum(count - 1, 0) // 2, columns]
        upper = group[count // 2 % len(group), columns]
        # Where the group splits evenly there is no majority, and all are in doubt.
        differs = np.maximum(np.abs(own - lower), np.abs(own - upper)) > self._within
        since = last_change(time, differs, self.differs, self.since)
        self.differs = bool(differs[-1])
        self.since = int(since[-1])
        flags |= flag_where(differs & (time - since >= self._after), Flag.DISAGREEMENT)
