"""Time stamps for hardware-timed samples: from their index, and kept in step with the host's clock."""

from collections import deque

import numpy as np

from drivers.clock import SECOND
from drivers.quality import Ints

WINDOW = 10 * SECOND
MAX_SLEW = 1e-3  # ten times the difference between two poor crystals
MAX_LAG = 0.25 * SECOND


class SampleClock:
    """A device's crystal is off by up to 50 ppm, or 4 s a day, so the index alone will not do.

    A sample is seen only after it was taken. Stamps that run ahead of the host are therefore wrong, and are pulled
    back at once. Stamps that run behind may only have been delivered late, so they are moved by the smallest lag
    of the last ten seconds, and gently.
    """

    def __init__(self, rate: float, started: int, speed: float = 1.0) -> None:
        self._period = SECOND / rate
        self._max_lag = MAX_LAG * speed + self._period
        self._started = started  # all other times count from it, so that floats keep their fractions
        self._last: float | None = None
        self._moved = 0.0
        self._lags: deque[tuple[float, float]] = deque()  # when seen, and the lag had nothing been moved
        self.stepped = False
        """Whether the last block's stamps jumped, because the device had fallen far behind the host."""

    def due(self, scans: int) -> int:
        """When that many more scans will have been taken."""
        return self._started + round((-self._period if self._last is None else self._last) + scans * self._period)

    def stamp(self, scans: int, waiting: int, now: int) -> Ints:
        """For `scans` that were just read, with `waiting` more in the buffer at `now`."""
        passed = now - self._started
        span = scans * self._period
        latest_start = passed - span - waiting * self._period
        if self._last is None:
            self._last = min(0.0, latest_start)
        self._lags.append((passed, latest_start - self._last + self._moved))
        while len(self._lags) > 5 and self._lags[1][0] <= passed - WINDOW:
            self._lags.popleft()
        lag = min(lag for _, lag in self._lags) - self._moved
        settled = len(self._lags) >= 5 and self._lags[0][0] <= passed - WINDOW
        self.stepped = settled and lag > self._max_lag
        if self.stepped:
            start = self._last + lag
            move = lag
        else:
            start = self._last
            move = max(-span / 2, min(lag, MAX_SLEW * span))
        self._last += span + move
        self._moved += move
        return self._started + np.linspace(start, self._last, scans + 1)[1:].round().astype(np.int64)
