"""Keeps one driver reading for months: deadlines, reconnection with back-off, and health."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from drivers.base import Driver, RawBlock, Reading
from drivers.clock import SECOND, micros
from drivers.errors import DeviceError, InputError, LinkError

log = logging.getLogger(__name__)

FAILURES_BEFORE_RECONNECT = 3  # a half-open socket only ever times out
FIRST_RETRY, LAST_RETRY = 0.1, 5.0
LOG_AGAIN_AFTER = 60.0  # seconds, for a failure that keeps coming back
MOST_LOGGED = 20  # different failures in that time


class Poller:
    """Runs a driver, and hands each block to `deliver`, which must not block."""

    def __init__(self, driver: Driver[Any, Any], deliver: Callable[[RawBlock], None]) -> None:
        self.driver = driver
        self.connected = False
        self.scans = self.missed = self.errors = 0
        self.last_error: str | None = None
        self._deliver = deliver
        self._clock = driver.environment.clock
        self._period = max(1, micros(1 / driver.settings.rate))
        self._recent: deque[tuple[int, int]] = deque(maxlen=50)
        self._last_time = 0
        self._logged: dict[str, float] = {}
        self._warned: set[str] = set()

    def health(self) -> dict[str, Any]:
        rate = 0.0
        if self.connected and len(self._recent) > 1:
            (start, before), (end, after) = self._recent[0], self._recent[-1]
            rate = (after - before) * SECOND / (end - start)
        return {
            "connected": self.connected,
            "rate": round(rate, 3),
            "errors": self.errors,
            "last_error": self.last_error,
            "scans": self.scans,
            "missed": self.missed,
            "identity": self.driver.identity,
            "warnings": list(self.driver.warnings),
        }

    async def run(self) -> None:
        """Read until cancelled."""
        pause = 0.0
        while True:
            scans = self.scans
            try:
                await self._connect()
                await self._read_until_broken()
            except Exception as error:
                _stop_if_cancelled()
                self._report(error)
            finally:
                self.connected = False
                self._recent.clear()
                await self._close()
            _stop_if_cancelled()
            # A link that worked is reopened at once: gateways close idle sockets between slow polls.
            pause = 0.0 if self.scans > scans else min(LAST_RETRY, max(FIRST_RETRY, 2 * pause))
            await asyncio.sleep(pause)
            if self.scans == scans + 1 and self._period < SECOND:  # a link that drops after every reply
                await self._clock.sleep_until(self._last_time + self._period)

    async def read_once(self) -> RawBlock:
        """Connect, read and close. Raises `DeviceError`."""
        try:
            await self._connect()
            return self._block(await self._read())
        except OSError as error:
            raise LinkError(_reason(error)) from error
        finally:
            await self._close()

    async def _connect(self) -> None:
        async with asyncio.timeout(self.driver.deadline()):
            await self.driver.connect()
        _stop_if_cancelled()

    async def _read(self) -> Reading:
        async with asyncio.timeout(self.driver.deadline()):
            reading = await self.driver.read()
        if reading.problem:
            self._report(DeviceError(reading.problem))
        return reading

    async def _close(self) -> None:
        try:
            async with asyncio.timeout(self.driver.deadline()):
                await self.driver.close()
        except Exception as error:
            log.warning("%s: could not close: %s", self.driver.name, _reason(error))

    async def _read_until_broken(self) -> None:
        failures, deadline = 0, None
        while True:
            try:
                block = self._block(await self._read())
            except DeviceError as error:
                _stop_if_cancelled()
                failures += 1
                if isinstance(error, LinkError) or failures >= FAILURES_BEFORE_RECONNECT:
                    raise
                self._report(error)
            else:
                failures, self.connected = 0, True
                self.scans += len(block.time)
                self._recent.append((int(block.arrived[-1]), self.scans))
                self._deliver(block)
                self._log_warnings()
            _stop_if_cancelled()
            if self.driver.streaming:
                await asyncio.sleep(0)
            else:
                deadline = self._next_deadline(deadline)
                await self._clock.sleep_until(deadline)

    def _next_deadline(self, previous: int | None) -> int:
        """Polls fall midway between ticks, so that jitter does not move a sample into the next tick."""
        now, half = self._clock.now(), self._period // 2
        latest = (now - half) // self._period * self._period + half
        if previous is None or latest <= previous:
            return latest + self._period
        self.missed += (latest - previous) // self._period - 1
        return latest

    def _block(self, reading: Reading) -> RawBlock:
        now = self._clock.now()
        if reading.time is None:
            time = np.array([now], dtype=np.int64)
        elif len(reading.time):
            time = np.maximum.accumulate(np.clip(reading.time, self._last_time, now))
        else:
            raise DeviceError("the reply held no samples")
        self._last_time = int(time[-1])
        shape = (len(self.driver.inputs), len(time))
        flags = np.zeros(shape, np.int64) if reading.flags is None else np.array(reading.flags, dtype=np.int64)
        values = np.array(reading.values, dtype=np.float64).reshape(shape)
        return RawBlock(self.driver.name, time, np.full(len(time), now), values, flags.reshape(shape))

    def _log_warnings(self) -> None:
        for warning in self.driver.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s: %s", self.driver.name, warning)

    def _report(self, error: Exception) -> None:
        self.errors += 1
        self.last_error = reason = _reason(error)
        now = monotonic()
        self._logged = {text: when for text, when in self._logged.items() if now - when < LOG_AGAIN_AFTER}
        if reason not in self._logged and len(self._logged) < MOST_LOGGED:
            self._logged[reason] = now
            unexpected = not isinstance(error, DeviceError | InputError | OSError)
            log.warning("%s: %s", self.driver.name, reason, exc_info=error if unexpected else None)


def _stop_if_cancelled() -> None:
    """A library may swallow a cancellation, as `asyncio.wait_for` does in Python 3.11 when its reply has just come."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _reason(error: Exception) -> str:
    return str(error) or ("no reply in time" if isinstance(error, TimeoutError) else type(error).__name__)
