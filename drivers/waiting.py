"""Pauses and time-outs that hold on every platform, and patience with a peer that is slow to start."""

import asyncio
import math
from collections.abc import Callable
from time import perf_counter

FIRST_PATIENCE = 8.0  # seconds
MOST_PATIENCE = 60.0


async def pause_until(moment: float) -> None:
    """Sleep until `perf_counter` has reached `moment`. On Windows, asyncio's timers fire up to 16 ms early."""
    while (left := moment - perf_counter()) > 0:
        await asyncio.sleep(left)


async def pause(seconds: float) -> None:
    await pause_until(perf_counter() + seconds)


class SlowStart:
    """Tells whether a new link may still come to life.

    Some gateways and instruments are deaf for seconds after each connection, so opening the link again only starts
    the wait afresh. Each link that is given up without an answer doubles the patience with the next.
    """

    def __init__(self) -> None:
        self._patience = FIRST_PATIENCE
        self._until: float | None = None

    def opened(self) -> None:
        self._until = perf_counter() + self._patience

    def answered(self) -> None:
        self._until = None

    def closed(self) -> None:
        if self._until is not None and not self.waking:
            self._patience = min(MOST_PATIENCE, 2 * self._patience)
        self._until = None

    @property
    def waking(self) -> bool:
        return self._until is not None and perf_counter() < self._until


class Watchdog:
    """Calls `expire` unless it is stopped in time. One timer serves many waits, which costs less than one for each."""

    def __init__(self, expire: Callable[[], object]) -> None:
        self._expire = expire
        self._due = math.inf
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf

    def start(self, seconds: float) -> None:
        self._due = perf_counter() + seconds
        if self._due < self._timer_due:
            self._set_timer()

    def stop(self) -> None:
        self._due = math.inf

    def close(self) -> None:
        """Also gives up the timer."""
        self.stop()
        self._set_timer()

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._timer_due = self._due
        if self._due < math.inf:
            self._timer = asyncio.get_running_loop().call_later(self._due - perf_counter(), self._look)

    def _look(self) -> None:
        if perf_counter() < self._due:
            self._set_timer()
        else:
            self.close()
            self._expire()
