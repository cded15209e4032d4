"""Alarms for channels that have failed."""

from collections.abc import Sequence

import numpy as np

from daq.alarms import AlarmBoard
from daq.rig import Channel
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.quality import Bools, Flag, Floats, Ints, explain

CLEARS_AFTER = 2 * SECOND  # so that a loose wire raises one alarm, and not hundreds
# A blank cell is no fault, and a failed cold junction has its own alarm.
NO_FAULT = (Flag.MISSING | Flag.COLD_JUNCTION | Flag.CALIBRATING | Flag.WARMING_UP | Flag.GAP).value
DOUBTS = (Flag.STUCK | Flag.DISAGREEMENT | Flag.OUT_OF_RANGE | Flag.SUSPECT | Flag.UNSOLICITED).value
ADVICE = {
    Flag.OPEN_LOOP: "Check its wiring and supply.",
    Flag.OPEN_THERMOCOUPLE: "Check its wires and connector.",
    Flag.SUSPECT: "See the device's last error, or check its register and word order.",
    Flag.UNSOLICITED: "Stop the other program that polls this link, or let the converter answer only its asker.",
    Flag.STUCK: "Check its tubes and the transducer.",
}


class ChannelFaults:
    """Raises `<channel>.fault` while a channel gives no value, or one that its checks doubt."""

    def __init__(self, channels: Sequence[Channel], board: AlarmBoard) -> None:
        self._channels = channels
        self._board = board
        self._faults = np.array([[_faults_of(channel)] for channel in channels])
        self.last_bad: dict[int, int] = {}
        """By row, for each active alarm."""

    def watch(self, new: RawBlock, values: Floats, flags: Ints) -> None:
        if not self.last_bad and not np.count_nonzero(flags):
            return
        failed = np.isnan(values) & (flags & self._faults != 0)
        bad = failed | (flags & DOUBTS != 0)
        affected = bad.any(axis=1).nonzero()[0].tolist()
        for row in sorted({*affected, *self.last_bad}):
            self._follow(row, new, bad[row], flags[row])

    def _follow(self, row: int, new: RawBlock, bad: Bools, flags: Ints) -> None:
        channel = self._channels[row]
        was_active = row in self.last_bad
        long_ago = int(new.time[0]) - 2 * CLEARS_AFTER
        before = self.last_bad.pop(row, long_ago)
        last_bad = np.maximum.accumulate(np.where(bad, new.time, before))
        active = new.time - last_bad < CLEARS_AFTER
        for scan in np.diff(active, prepend=was_active).nonzero()[0].tolist():
            text = "reads again."
            if active[scan]:
                text = _describe(channel, new.values[row, scan], int(flags[scan]))
            message = f"{channel.name}: {text}"
            now = int(new.arrived[scan])
            self._board.set(f"{channel.name}.fault", bool(active[scan]), message, now, since=int(new.time[scan]))
        if active[-1]:
            self.last_bad[row] = int(last_bad[-1])


def _faults_of(channel: Channel) -> int:
    """The flags for which a missing value of this channel is a fault."""
    usual = NO_FAULT
    if channel.settings.saturates:
        usual |= Flag.OVER_RANGE.value
    return ~usual


def _describe(channel: Channel, raw: float, flags: int) -> str:
    place = ", ".join(filter(None, (channel.source, channel.location)))
    signal = f"{raw:.4g} {channel.raw_unit.name}" if np.isfinite(raw) else "no value"
    advice = next((advice for flag, advice in ADVICE.items() if flags & flag), "Check the sensor and its settings.")
    return f"{signal} on {place}: {explain(flags)}. {advice}"
