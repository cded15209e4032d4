"""The functions that remember earlier ticks: a rise since the start, a moving mean and a derivative."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import ConfigDict, Field

from daq.methods.formula.values import Value, subtract
from daq.stations import State, Ticks, Uncertain, outside_run
from drivers.clock import micros
from drivers.quality import Flag, Floats, Ints, flag_where

LATEST_START = 10.0  # seconds into a run, up to which a first value still stands for the start
MOST_CELLS = 1_000_000  # that are summed at once


class Start(State):
    """A value at the start of the run."""

    value: Uncertain | None = None
    flags: int = 0

    def rise(self, ticks: Ticks, x: Value) -> Value:
        if ticks.elapsed is None:
            return Value.of(outside_run(ticks))
        known = np.full(len(ticks), self.value is not None)
        early = x.present & (ticks.elapsed <= max(LATEST_START, ticks.period))
        if self.value is None and early.any():
            first = int(early.argmax())
            known[first:] = True
            self.value = Uncertain.of(np.append(x.nominal[first], x.nudges[:, first]), ticks.sources)
            self.flags = int(x.flags[first]) & ~Flag.GAP.value
            if ticks.elapsed[first] >= ticks.period:
                self.flags |= Flag.ESTIMATED.value
        parts = np.where(known, (self.value or Uncertain()).parts(ticks.sources)[:, None], np.nan)
        return subtract(x, Value(parts[0], parts[1:], np.where(known, self.flags, Flag.INCOMPLETE.value)))


class Window(State):
    """The latest ticks of a value. They are kept as bytes, since there may be thousands for each source of error."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    time: int = 0
    """Of the newest tick."""
    period: float = 0.0
    sources: list[str] = Field(default_factory=list)
    """Those that have a row after the value's own."""
    rows: bytes = b""
    flags: bytes = b""

    def mean(self, ticks: Ticks, x: Value, length: int) -> Value:
        """Of the last `length` ticks. It is `degraded` where some are missing, and missing where the newest is."""
        rows, flags = self._extend(ticks, x, length - 1)
        present = np.isfinite(rows[0])
        count = sliding_window_view(present, length).sum(axis=1)
        means = _window_sums(np.where(present, rows, 0.0), length) / count
        inherited = np.bitwise_or.reduce(sliding_window_view((flags & ~Flag.GAP.value) * present, length), axis=1)
        inherited |= flag_where(count < length, Flag.DEGRADED)
        return Value(np.where(x.present, means[0], np.nan), means[1:], x.flags | inherited * x.present)

    def derivative(self, ticks: Ticks, x: Value, length: int) -> Value:
        """The change over the last `length` ticks, per second."""
        rows, flags = self._extend(ticks, x, length)
        then = slice(len(ticks))
        change = subtract(x, Value(rows[0, then], rows[1:, then], flags[then] & ~Flag.GAP.value))
        seconds = length * ticks.period
        return Value(change.nominal / seconds, change.nudges / seconds, change.flags)

    def _extend(self, ticks: Ticks, x: Value, keep: int) -> tuple[Floats, Ints]:
        """The `keep` ticks before this block, and the block: the value above its nudges, and the flags."""
        rows, flags = self._earlier(ticks, keep)
        rows = np.hstack((rows, np.vstack((x.nominal, np.where(x.present, x.nudges, 0.0)))))
        flags = np.concatenate((flags, x.flags))
        kept = rows[:, len(ticks) :]
        nudged = np.asarray(kept[1:].any(axis=1))
        self.time = int(ticks.time[-1])
        self.period = ticks.period
        self.sources = [name for name, counts in zip(ticks.sources, nudged, strict=True) if counts]
        self.rows = kept[np.append(True, nudged)].astype("<f8").tobytes()
        self.flags = flags[len(ticks) :].astype("<i8").tobytes()
        return rows, flags

    def _earlier(self, ticks: Ticks, keep: int) -> tuple[Floats, Ints]:
        """Ticks that were never seen, or were skipped while the service was down, are missing."""
        rows = np.zeros((1 + len(ticks.sources), keep))
        rows[0] = np.nan
        flags = np.full(keep, Flag.MISSING.value, np.int64)
        stored_flags = np.frombuffer(self.flags, "<i8")
        skipped = (int(ticks.time[0]) - self.time) // micros(ticks.period) - 1
        if self.period != ticks.period or len(stored_flags) != keep or not 0 <= skipped < keep:
            return rows, flags
        stored = np.frombuffer(self.rows, "<f8").reshape(-1, keep)[:, skipped:]
        still = slice(keep - skipped)
        flags[still] = stored_flags[skipped:]
        rows[0, still] = stored[0]
        places = {name: row for row, name in enumerate(ticks.sources, 1)}
        for name, nudges in zip(self.sources, stored[1:], strict=True):
            if name in places:
                rows[places[name], still] = nudges
        return rows, flags


def _window_sums(rows: Floats, length: int) -> Floats:
    """Each window is added up afresh, oldest first, so that neither a cut nor a spike long past leaves a trace."""
    sums = np.zeros((len(rows), rows.shape[1] - length + 1))
    step = max(1, MOST_CELLS // length)
    for row in np.flatnonzero(rows.any(axis=1)):
        windows = sliding_window_view(rows[row], length)
        for first in range(0, len(windows), step):
            sums[row, first : first + step] = windows[first : first + step].cumsum(axis=1)[:, -1]
    return sums
