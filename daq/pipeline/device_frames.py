"""A device's frames and alarms."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from daq.alarms import AlarmBoard
from daq.pipeline.faults import ChannelFaults
from daq.pipeline.scaling import Uncertainties
from daq.pipeline.sources import Source, next_multiple
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.quality import Flag, Floats, Ints

STARTING = 3 * SECOND  # before a device that has never answered counts as offline
NEVER = 2**62
Emit = Callable[[Ints, Floats, Floats | None, Ints], None]
"""Takes times, values, uncertainties and flags."""
Watch = Callable[[Ints, Ints, Floats], None]
"""Takes times, when they were noticed, and one value."""


class DeviceFrames:
    def __init__(self, source: Source, board: AlarmBoard, emit: Emit, start: int) -> None:
        self._source = source
        self._timing = source.timing
        self._board = board
        self._emit = emit
        self._faults = ChannelFaults(source.channels, board)
        self._uncertainties = Uncertainties([channel.response for channel in source.channels])
        self._alarm = f"{source.name}.offline"
        self._answering = f"{source.name} is answering."
        self.watches: list[tuple[int, Watch]] = []
        if self._timing.live:
            board.declare(self._alarm, "high", start, self._answering)
        self.restart(start)

    def restart(self, now: int) -> None:
        timing = self._timing
        self._next_mean = NEVER
        self._overdue = NEVER
        if timing.publish:
            self._next_mean = next_multiple(timing.publish, now)
        if timing.live:
            self._overdue = now + timing.latency + max(timing.fresh, STARTING) + 1

    def snapshot(self) -> dict[str, Any]:
        faults = {self._source.names[row]: time for row, time in self._faults.last_bad.items()}
        return {"next_mean": self._next_mean, "overdue": self._overdue, "faults": faults}

    def restore(self, saved: dict[str, Any]) -> None:
        names = self._source.names
        if NEVER not in (self._overdue, saved["overdue"]):
            self._overdue = saved["overdue"]
        if NEVER not in (self._next_mean, saved["next_mean"]):
            self._next_mean = next_multiple(self._timing.publish, saved["next_mean"])
        self._faults.last_bad = {names.index(name): time for name, time in saved["faults"].items() if name in names}

    def next_due(self) -> int:
        return min(self._overdue, self._next_mean + self._timing.latency)

    def scans(self, new: RawBlock) -> None:
        """Report the scans that the source has just taken."""
        timing = self._timing
        values, flags = self._source.newest(new)
        self._faults.watch(new, values, flags)
        for row, watch in self.watches:
            watch(new.time, new.arrived, values[row])
        patience = timing.fresh + timing.latency + 1
        after_silence = []
        if timing.live and len(new.time) > 1:
            after_silence = ((np.diff(new.arrived) > patience).nonzero()[0] + 1).tolist()
        for first, end in pairwise([0, *after_silence, len(new.time)]):
            if timing.live:
                self._silence(int(new.arrived[first]) - 1)
                self._board.set(self._alarm, False, self._answering, int(new.arrived[first]))
                self._overdue = int(new.arrived[end - 1]) + patience
            if not timing.publish:
                self._frames(new.time[first:end], values[:, first:end].copy(), flags[:, first:end].copy())

    def advance(self, now: int) -> None:
        self._silence(now)
        period = self._timing.publish
        latency = self._timing.latency
        if self._next_mean + latency <= now:
            time = np.arange(self._next_mean, now - latency + 1, period)
            self._frames(
                time, *self._source.buffer.align(slice(None), time, time + latency, period, self._timing.fresh)
            )
            self._next_mean = int(time[-1]) + period

    def _silence(self, until: int) -> None:
        """A silent device gets its alarm, and frames of `null` so that no display keeps an old value."""
        if self._overdue > until:
            return
        name = self._source.name
        message = f"{name} has stopped answering. Check its power and cable; its health shows the last error."
        self._board.set(self._alarm, True, message, self._overdue)
        step = max(self._timing.period, SECOND)
        time = np.arange(self._overdue, until + 1, step)
        self._overdue = int(time[-1]) + step
        if not self._timing.publish:
            shape = (len(self._source.names), len(time))
            self._emit(time - self._timing.latency, np.full(shape, np.nan), None, np.full(shape, Flag.STALE.value))

    def _frames(self, time: Ints, values: Floats, flags: Ints) -> None:
        u = None
        if self._uncertainties.known:
            u = self._uncertainties(values)
            u[u <= 0] = np.nan
        self._emit(time, values, u, flags)
