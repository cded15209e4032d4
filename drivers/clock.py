"""Time inside the service: whole microseconds since 1970, from a monotonic clock that is anchored to UTC."""

import asyncio
import sys
import time

SECOND = 1_000_000


def micros(seconds: float) -> int:
    return round(seconds * SECOND)


def _nanoseconds() -> int:
    """Linux's usual monotonic clock stops while the PC sleeps: a test would lose that time, and show no gap."""
    if sys.platform == "linux":
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME)
    else:  # noqa: RET505 (mypy checks one branch a platform)
        return time.perf_counter_ns()


class Clock:
    """Never steps and never repeats a reading, whatever the wall clock does. `speed` is for simulations."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._trim = 0.0
        self._origin = _nanoseconds()
        self._anchor = self._last = time.time_ns() // 1000

    def now(self) -> int:
        self._last = max(self._last + 1, self._at(_nanoseconds()))
        return self._last

    def not_before(self, moment: int) -> None:
        """Move the anchor forward if need be, so that new data never sort before recorded data."""
        self._anchor += max(0, moment - self.now())

    def seconds_until(self, moment: int) -> float:
        """Real seconds from now to `moment`."""
        return (moment - self.now()) / SECOND / self.speed

    async def sleep_until(self, moment: int) -> None:
        await asyncio.sleep(max(0.0, self.seconds_until(moment)))
        while (left := self.seconds_until(moment)) > 0:  # coarse timers wake early
            await asyncio.sleep(left)

    def _at(self, nanoseconds: int) -> int:
        passed = (nanoseconds - self._origin) * (self.speed + self._trim)
        return self._anchor + int(passed) // 1000


class PcClock(Clock):
    """The clock of a service that measures, which can be brought back to the PC's. It does nothing by itself."""

    TOLERANCE = micros(0.8)
    """A smaller error is slewed away, and a larger one needs a step."""
    FASTEST_SLEW = 500e-6  # as ntpd's
    SLEW_TIME = 60 * SECOND

    def error(self) -> int:
        """How far the PC's clock is ahead of this one. Of three looks, the one that was least interrupted counts."""
        looks = []
        for _ in range(3):
            before = _nanoseconds()
            wall = time.time_ns() // 1000
            after = _nanoseconds()
            looks.append((after - before, wall - self._at(after)))
        return min(looks)[1]

    def slew(self, error: int) -> None:
        """Run a little fast or slow, so that `error` dies away. With 0, run at the crystal's own rate."""
        trim = max(-self.FASTEST_SLEW, min(self.FASTEST_SLEW, error / self.SLEW_TIME))
        if trim != self._trim:
            origin = _nanoseconds()
            self._anchor = self._at(origin)
            self._origin = origin
            self._trim = trim

    def step(self, by: int) -> None:
        """Jump, forward or back. No pipeline may be running on this clock."""
        self.slew(0)
        self._anchor += by
        self._last += by
