"""A source's frames over a run, reduced as they stream past to what a page can show."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from daq.export.intervals import Intervals, reach
from daq.pipeline import FrameBlock
from drivers.clock import SECOND, micros
from drivers.quality import Floats, Ints, flag_names

BINS = 600
STEPS = (60, 120, 300, 600, 1800, 3600, 6 * 3600, 86400)  # seconds between the rows of a table of readings
MOST_ROWS = 480
SHORT_RUN = 600  # seconds; up to here the rows are closer than a minute
SHORT_STEP = 10
LEAST_PERIOD = SECOND // 2  # tables give whole seconds, so a fast device's late scan still stands for its row


def reading_times(duration: float) -> Floats:
    """The test times of a table of readings: every minute, unless the run is very short or long, and its end."""
    step = next((step for step in STEPS if duration / step <= MOST_ROWS), STEPS[-1])
    if duration <= SHORT_RUN:
        step = SHORT_STEP
    times = np.arange(0, max(duration, step / 2), step, dtype=float)
    if duration - times[-1] >= 1:
        times = np.append(times, duration)
    return times


class Trend:
    """For graphs, the extremes in each bin of time. For tables, the reading at each of `reading_times`."""

    def __init__(self, names: Sequence[str], rate: float, start: int, stop: int, ticks: bool) -> None:
        """`ticks` says that the frames come exactly at `rate`, as a station's do."""
        self._rows = {name: row for row, name in enumerate(names)}
        self._start = start
        self._period = micros(1 / rate)
        self.duration = (stop - start) / SECOND
        self._width = self._period * max(int(self.duration * rate) // BINS + 1, 1 if ticks else 2)
        count = (stop - start) // self._width + 1
        self.seconds = np.full(count, np.nan)
        """The middle of each bin's frames."""
        self._extremes = np.full((3, len(names), count), np.nan)
        self._masks = np.zeros((len(names), count), np.int64)
        self._flagged: dict[int, Counter[tuple[int, bool]]] = {}
        self._times = reading_times(self.duration)
        self._step = micros(self._times[1] if len(self._times) > 2 else SHORT_STEP)
        self._intervals = Intervals(self._step, average=False)
        self._readings = np.full((len(names), len(self._times)), np.nan)
        self._reading_flags = np.zeros(self._readings.shape, np.int64)

    def add(self, block: FrameBlock) -> None:
        """The block holds some of this trend's values and no others, within the run."""
        rows = np.array([self._rows[name] for name in block.names], int)
        bins, firsts = np.unique((block.time - self._start) // self._width, return_index=True)
        lasts = np.append(firsts[1:], len(block)) - 1
        self.seconds[bins] = ((block.time[firsts] - self._start) + (block.time[lasts] - self._start)) / 2 / SECOND
        cells = np.ix_(rows, bins)
        news = ((np.fmin, block.values), (np.fmax, block.values), (np.fmax, block.u))
        for kept, (pick, new) in zip(self._extremes, news, strict=True):
            if new is not None:
                kept[cells] = pick(kept[cells], pick.reduceat(new, firsts, axis=1))
        self._masks[cells] |= np.bitwise_or.reduceat(block.flags, firsts, axis=1)
        for index in np.flatnonzero(block.flags.any(axis=1)).tolist():
            self._count_flags(int(rows[index]), block.flags[index], block.values[index])
        self._keep_readings(self._intervals.add(block, max(self._period, LEAST_PERIOD)))
        if self.duration - (block.time[-1] - self._start) / SECOND <= reach(self._period) / SECOND:
            self._readings[rows, -1] = block.values[:, -1]
            self._reading_flags[rows, -1] = block.flags[:, -1]

    def _count_flags(self, row: int, flags: Ints, values: Floats) -> None:
        counted = self._flagged.setdefault(row, Counter())
        for missing in (False, True):
            masks, counts = np.unique(flags[np.isnan(values) == missing], return_counts=True)
            counted.update({(int(mask), missing): int(count) for mask, count in zip(masks, counts, strict=True)})

    def _keep_readings(self, blocks: Iterable[FrameBlock]) -> None:
        for block in blocks:
            wanted = np.isin(block.elapsed, self._times)
            rows = np.array([self._rows[name] for name in block.names], int)
            cells = np.ix_(rows, self._times.searchsorted(block.elapsed[wanted]))
            self._readings[cells] = block.values[:, wanted]
            self._reading_flags[cells] = block.flags[:, wanted]

    def envelope(self, name: str) -> Floats:
        """Per bin: the lowest value, the highest, and the largest uncertainty."""
        return self._extremes[:, self._rows[name]]

    def middle(self, name: str) -> Floats:
        return np.asarray(self.envelope(name)[:2].mean(axis=0))

    def masks(self, name: str) -> Ints:
        """Per bin, every flag in it."""
        return np.asarray(self._masks[self._rows[name]])

    def readings(self, name: str) -> tuple[Floats, Ints]:
        """The values at `reading_times`, and their flags."""
        return self._readings[self._rows[name]], self._reading_flags[self._rows[name]]

    def flagged(self, name: str) -> dict[tuple[str, bool], float]:
        """Seconds by flag, and by whether the value was missing."""
        seconds: dict[tuple[str, bool], float] = {}
        for (mask, missing), frames in self._flagged.get(self._rows[name], {}).items():
            for flag in flag_names(mask):
                seconds[flag, missing] = seconds.get((flag, missing), 0.0) + frames * self._period / SECOND
        return seconds
