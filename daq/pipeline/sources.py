"""One device inside the pipeline: its samples scaled, checked and buffered."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.pipeline.buffer import Buffer
from daq.pipeline.checks import AgreementCheck, RangeCheck, StuckCheck
from daq.pipeline.scaling import Scaler, compensate
from daq.rig import Channel
from daq.rig.watches import RedundantSettings
from drivers.base import DeviceSettings, RawBlock
from drivers.clock import SECOND, micros
from drivers.quality import Flag, Floats, Ints

Locate = Callable[[str], tuple["Source", int]]
"""From a channel's name to its source and row."""


@dataclass(frozen=True)
class Timing:
    """How a source's samples come, in microseconds."""

    period: int
    fresh: int
    """The age up to which a sample stands in for a missing one."""
    latency: int = 0
    publish: int = 0
    """The period of the means that are published, or 0 for a frame per scan."""
    live: bool = True
    """Whether silence is a fault. It is none in a file."""

    def numbers(self) -> dict[str, int]:
        return {"period": self.period, "fresh": self.fresh, "latency": self.latency, "publish": self.publish}

    @staticmethod
    def of_device(settings: DeviceSettings) -> "Timing":
        publish = micros(1 / settings.publish_rate) if settings.rate > settings.publish_rate else 0
        return Timing(micros(1 / settings.rate), micros(settings.freshness()), micros(settings.latency()), publish)

    @staticmethod
    def of_file(period: int) -> "Timing":
        """For a file whose rows are usually `period` apart."""
        return Timing(period, 3 * period, live=False)


def next_multiple(period: int, time: int) -> int:
    return -(-time // period) * period


class Source:
    """New samples pass `take`, `compensate` and `compare`. Every source finishes one before any begins the next."""

    def __init__(
        self, name: str, channels: Sequence[Channel], timing: Timing, redundant: Iterable[RedundantSettings]
    ) -> None:
        self.name = name
        self.channels = channels
        self.timing = timing
        self.names = tuple(channel.name for channel in channels)
        self.scaler = Scaler(channels)
        self.look_back = max(min(10 * SECOND, 2000 * timing.period), 3 * timing.period)
        """What zeroing averages over."""
        self.buffer = Buffer(len(channels), 3 * self.look_back // timing.period // 2 + 64)
        self.queue: deque[RawBlock] = deque()
        self.latest_raw = np.full(len(channels), np.nan)
        self._stuck = StuckCheck(channels)
        self._ranges = RangeCheck(channels, lambda channel: not channel.junction)
        self._compensated_ranges = RangeCheck(channels, lambda channel: bool(channel.junction))
        groups = {channel: group for group in redundant for channel in group.channels}
        self._agreements = {
            channel.name: AgreementCheck(row, channel, groups[channel.name])
            for row, channel in enumerate(channels)
            if channel.name in groups
        }

    def take(self, now: int) -> RawBlock | None:
        """Scale and buffer the samples that had arrived by `now`, and return them."""
        parts = []
        while self.queue and self.queue[0].arrived[0] <= now:
            block = self.queue.popleft()
            if block.arrived[-1] > now:
                count = int(block.arrived.searchsorted(now, "right"))
                self.queue.appendleft(block.part(slice(count, None)))
                block = block.part(slice(count))
            parts.append(block)
        if not parts:
            return None
        new = RawBlock.join(parts)
        self.buffer.append(new.time, new.arrived, *self.scaler.scale(new.values, new.flags))
        self.latest_raw = new.values[:, -1]
        values, flags = self.newest(new)
        self._stuck.apply(new.time, new.values, values, flags)
        self._ranges.apply(values, flags)
        return new

    def newest(self, new: RawBlock) -> tuple[Floats, Ints]:
        """The values and flags of the block last taken, in place in the buffer."""
        return self.buffer.values[:, -len(new.time) :], self.buffer.flags[:, -len(new.time) :]

    def compensate(self, new: RawBlock, locate: Locate) -> None:
        if not self.scaler.thermocouples:
            return
        values, flags = self.newest(new)
        for curve, junction, rows in self.scaler.thermocouples:
            celsius, doubts = self._beside(new, *locate(junction))
            doubts = doubts & ~Flag.DISAGREEMENT.value  # not yet known of the newest samples
            values[rows], flags[rows] = compensate(curve, values[rows], flags[rows], celsius, doubts)
        self._compensated_ranges.apply(values, flags)

    def compare(self, new: RawBlock, locate: Locate) -> None:
        for check in self._agreements.values():
            values, flags = self.newest(new)
            others = np.array([self._beside(new, *locate(name))[0] for name in check.others])
            check.apply(new.time, values[check.row], others, flags[check.row])

    def _beside(self, new: RawBlock, source: "Source", row: int) -> tuple[Floats, Ints]:
        """Any channel as it stood at each of our new scans."""
        if source is self:
            values, flags = self.newest(new)
            return values[row], flags[row]
        fresh = source.timing.fresh + source.timing.latency
        values, flags = source.buffer.align(slice(row, row + 1), new.time, new.arrived, 0, fresh)
        return values[0], flags[0]

    def snapshot(self) -> dict[str, Any]:
        stuck = zip(self._stuck.rows, self._stuck.last.tolist(), self._stuck.since.tolist(), strict=True)
        return {
            "stuck": {self.names[row]: (last, since) for row, last, since in stuck},
            "differs": {name: (check.differs, check.since) for name, check in self._agreements.items()},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for index, row in enumerate(self._stuck.rows):
            self._stuck.last[index], self._stuck.since[index] = saved["stuck"].get(self.names[row], (np.nan, 0))
        for name, check in self._agreements.items():
            check.differs, check.since = saved["differs"].get(name, (False, 0))
