"""Keeps one driver reading for months: deadlines, reconnection with back-off, and health."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import closing
from functools import cached_property
from time import monotonic
from typing import Any

import numpy as np

from drivers.base import Driver, RawBlock, Reading
from drivers.clock import SECOND, micros
from drivers.errors import DeviceError, InputError, LinkError
from drivers.quality import Flag
from drivers.status import StatusRows
from drivers.waiting import Watchdog

log = logging.getLogger(__name__)

FAILURES_BEFORE_RECONNECT = 3  # a half-open socket only ever times out
FIRST_RETRY = 0.1  # seconds
LAST_RETRY = 5.0
WAKING_RETRY = 1.0  # at most, while a new link may still come to life
LOG_AGAIN_AFTER = 60.0  # seconds, for a failure that keeps coming back
MOST_LOGGED = 20  # different failures in that time
DOUBT = 30.0  # seconds for which a reply that nobody asked for flags the link's values
UNSOLICITED = (
    "the link carries replies that fluedaq did not ask for, so a value may be another program's. "
    "Stop the other program, or let the converter answer only the client that asked."
)


class Poller:
    """Runs a driver, and hands each block to `deliver`, which must not block."""

    def __init__(self, driver: Driver[Any, Any], deliver: Callable[[RawBlock], None]) -> None:
        self.driver = driver
        self.connected = False
        self.scans = 0
        self.missed = 0
        self.errors = 0
        self.last_error: str | None = None
        self._deliver = deliver
        self._clock = driver.environment.clock
        self._period = max(1, micros(1 / driver.settings.rate))
        self._recent: deque[tuple[int, int]] = deque(maxlen=50)
        self._last_time = 0
        self._arrived = 0
        self._unsolicited = 0
        self._doubted_until = 0.0
        self._logged: dict[str, float] = {}
        self._warned: set[str] = set()

    def health(self) -> dict[str, Any]:
        rate = 0.0
        if self.connected and len(self._recent) > 1:
            start, before = self._recent[0]
            end, after = self._recent[-1]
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
            "unsolicited": self.driver.unasked.replies,
            "stray_bytes": self.driver.unasked.stray_bytes,
        }

    async def run(self) -> None:
        """Read until cancelled."""
        pause = 0.0
        try:
            while True:
                scans = self.scans
                await self._use_one_connection()
                pause = self._next_pause(pause, worked=self.scans > scans)
                await asyncio.sleep(pause)
                if self.scans == scans + 1 and self._period < SECOND:  # a link that drops after every reply
                    await self._clock.sleep_until(self._last_time + self._period)
        finally:
            await self._close()

    async def read_once(self, *, patient: bool = False) -> RawBlock:
        """Connect, read and close. With `patient`, a peer that is slow to start is waited for. Raises `DeviceError`."""
        try:
            while True:
                try:
                    await self._connect()
                    async with asyncio.timeout(self.driver.deadline()):
                        return await self._read()
                except DeviceError:
                    if not (patient and self.driver.waking()):
                        raise
                await asyncio.sleep(FIRST_RETRY)
        except OSError as error:
            raise LinkError(_reason(error)) from error
        finally:
            await self._close()

    async def _use_one_connection(self) -> None:
        try:
            await self._connect()
            async with asyncio.timeout(None) as hung:
                with closing(Watchdog(lambda: hung.reschedule(0))) as watchdog:
                    await self._read_until_broken(watchdog)
        except Exception as error:
            _stop_if_cancelled()
            self._report(error)
        finally:
            self.connected = False
            self._recent.clear()
        self._log_warnings()
        if not self.driver.waking():
            await self._close()
        _stop_if_cancelled()

    def _next_pause(self, last: float, *, worked: bool) -> float:
        if worked:  # gateways close idle sockets between slow polls
            return 0.0
        longest = WAKING_RETRY if self.driver.waking() else LAST_RETRY
        return min(longest, max(FIRST_RETRY, 2 * last))

    async def _connect(self) -> None:
        async with asyncio.timeout(self.driver.deadline()):
            await self.driver.connect()
        _stop_if_cancelled()

    async def _read(self) -> RawBlock:
        began = monotonic()
        reading = await self.driver.read()
        # A quarter of the time to spare, so that no poll is missed and the scan stays in its tick.
        spare = self._period / SECOND / self._clock.speed - (monotonic() - began)
        await self.driver.overhear(spare / 4)
        if reading.problem:
            self._report(DeviceError(reading.problem))
        block = self._block(reading)
        self._doubt_if_unsolicited(block)
        self._status_rows.apply(block.values, block.flags, self._arrived)
        return block

    async def _close(self) -> None:
        try:
            async with asyncio.timeout(self.driver.deadline()):
                await self.driver.close()
        except Exception as error:
            log.warning("%s: could not close: %s", self.driver.name, _reason(error))

    async def _read_until_broken(self, watchdog: Watchdog) -> None:
        failures = 0
        deadline = None
        while True:
            watchdog.start(self.driver.deadline())
            try:
                block = await self._read()
            except DeviceError as error:
                _stop_if_cancelled()
                failures += 1
                if isinstance(error, LinkError) or failures >= FAILURES_BEFORE_RECONNECT:
                    raise
                self._report(error)
            else:
                failures = 0
                self.connected = True
                self.scans += len(block.time)
                self._recent.append((self._arrived, self.scans))
                self._deliver(block)
                self._log_warnings()
            watchdog.stop()
            _stop_if_cancelled()
            if self.driver.streaming:
                await asyncio.sleep(0)
            else:
                deadline = self._next_deadline(deadline)
                await self._clock.sleep_until(deadline)

    def _next_deadline(self, previous: int | None) -> int:
        """Polls fall midway between ticks, so that jitter does not move a sample into the next tick."""
        half = self._period // 2
        latest = (self._clock.now() - half) // self._period * self._period + half
        if previous is None or latest <= previous:
            return latest + self._period
        self.missed += (latest - previous) // self._period - 1
        return latest

    def _block(self, reading: Reading) -> RawBlock:
        self._arrived = now = self._clock.now()
        if reading.time is None:
            time = np.array([now], dtype=np.int64)
            arrived = time
        elif len(reading.time):
            time = np.maximum.accumulate(np.clip(reading.time, self._last_time, now))
            arrived = np.full(len(time), now)
        else:
            raise DeviceError("the reply held no samples")
        self._last_time = int(time[-1])
        shape = (len(self.driver.inputs), len(time))
        flags = np.zeros(shape, np.int64) if reading.flags is None else np.array(reading.flags, dtype=np.int64)
        values = np.array(reading.values, dtype=np.float64).reshape(shape)
        return RawBlock(self.driver.name, time, arrived, values, flags.reshape(shape))

    def _doubt_if_unsolicited(self, block: RawBlock) -> None:
        if (replies := self.driver.unasked.replies) > self._unsolicited:
            self._unsolicited = replies
            self._doubted_until = monotonic() + DOUBT
            self._report(DeviceError(UNSOLICITED))
        if monotonic() < self._doubted_until:
            block.flags[:] |= Flag.UNSOLICITED.value

    @cached_property
    def _status_rows(self) -> StatusRows:
        """Made at the first block, when every driver of the rig has named its status inputs."""
        statuses = list(self.driver.environment.statuses.values())
        return StatusRows(list(self.driver.inputs), statuses, micros(self.driver.settings.freshness()))

    def _log_warnings(self) -> None:
        for warning in self.driver.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s: %s", self.driver.name, warning)

    def _report(self, error: Exception) -> None:
        self.errors += 1
        self.last_error = _reason(error)
        gist = getattr(error, "gist", None) or self.last_error
        now = monotonic()
        self._logged = {text: when for text, when in self._logged.items() if now - when < LOG_AGAIN_AFTER}
        if gist not in self._logged and len(self._logged) < MOST_LOGGED:
            self._logged[gist] = now
            unexpected = not isinstance(error, DeviceError | InputError | OSError)
            log.warning("%s: %s", self.driver.name, self.last_error, exc_info=error if unexpected else None)


def _stop_if_cancelled() -> None:
    """A library may swallow a cancellation, as `asyncio.wait_for` does in Python 3.11 when its reply has just come."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _reason(error: Exception) -> str:
    return str(error) or ("no reply in time" if isinstance(error, TimeoutError) else type(error).__name__)
