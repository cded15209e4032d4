"""What every output to a broker shares: connecting again and again, and an alarm that says what is wrong."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from contextlib import asynccontextmanager, suppress
from typing import NoReturn

from daq.acquisition import Acquisition
from daq.mqtt.errors import BrokerError, Failure

FIRST_RETRY = 0.2  # seconds
LAST_RETRY = 5.0
STABLE_AFTER = 10.0
"""A connection that is thrown out sooner does not end the back-off."""
GOODBYE = 1.5
"""Seconds for the last messages."""
OUTAGE = (Failure.UNREACHABLE, Failure.LOST, Failure.SILENT)


class BrokerAlarm:
    """The alarm `service.<name>`. It is raised anew when its cause changes, so that its message stays true."""

    def __init__(self, acquisition: Acquisition, name: str, url: str, consequence: str) -> None:
        self.last_error: str | None = None
        self._acquisition = acquisition
        self._name = name
        self._url = url
        self._consequence = consequence
        self._cause: Hashable = None

    def report(self, cause: Hashable, text: str) -> None:
        """`text` completes "The broker at ...", and `cause` is the same for as long as the fault is."""
        self.last_error = text
        if cause != self._cause:  # the alarm may also have outlived a restart, with that start's cause
            self._acquisition.condition(self._name, False, "The cause has changed.")
        self._cause = cause
        message = f"The broker at {self._url} {text}. {self._consequence}"
        self._acquisition.condition(self._name, True, message, "medium")

    def report_error(self, error: BrokerError) -> None:
        if error.failure in OUTAGE:
            self.report(OUTAGE, str(error))
        else:
            self.report((error.failure, error.code), str(error))

    def clear(self) -> None:
        self._cause = None
        self._acquisition.condition(self._name, False, f"The broker at {self._url} is connected.")


async def stay_connected(connection: Callable[[], Awaitable[None]], alarm: BrokerAlarm) -> NoReturn:
    """Runs one connection after another until cancelled, with pauses that grow."""
    pause = 0.0
    while True:
        began = time.monotonic()
        error: BaseException | None = None
        try:
            await connection()
        except* BrokerError as errors:
            error = errors.exceptions[0]
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, BrokerError):
            alarm.report_error(error)
        if time.monotonic() - began > STABLE_AFTER:
            pause = 0.0
        pause = min(LAST_RETRY, max(FIRST_RETRY, 2 * pause))
        await asyncio.sleep(pause)


@asynccontextmanager
async def saying_goodbye(leave: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """If the body is cancelled, `leave` gets a moment for the last messages."""
    try:
        yield
    except asyncio.CancelledError:
        with suppress(TimeoutError, BrokerError):
            async with asyncio.timeout(GOODBYE):
                await leave()
        raise
