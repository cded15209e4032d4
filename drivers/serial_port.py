"""A serial port for asyncio: pyserial on threads of its own, which works on every event loop and on Windows."""

import asyncio
import contextlib
import errno
import re
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Literal, TypeVar
from urllib.parse import urlsplit

import serial
from pydantic import Field, field_validator

from drivers.base import DeviceSettings, Trace
from drivers.errors import DeviceError, InputError, LinkError
from drivers.waiting import SlowStart

PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    PORT_ERRORS += (termios.error,)  # raised for line settings that a port lacks, and not an OSError

MAX_BUFFER = 65536
LISTEN_FOR = 0.15  # seconds at a time. Bytes come at once, but closing the port may take this long
T = TypeVar("T")


class SerialSettings(DeviceSettings):
    """A device on a serial line."""

    url: str
    """`COM3`, `/dev/serial/by-id/...`, `socket://host:port` or `rfc2217://host:port`."""
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    """Line speed."""
    data_bits: Literal[7, 8] = 8
    """Bits a character."""
    parity: Literal["none", "even", "odd"] = "none"
    """Parity."""
    stop_bits: Literal[1, 2] = 1
    """Stop bits."""

    @field_validator("url")
    @classmethod
    def _is_port(cls, url: str) -> str:
        url = url.strip()
        try:
            parts = urlsplit(url)
            remote = parts.scheme in ("socket", "rfc2217") and parts.hostname and parts.port
        except ValueError:
            remote = False
        if not url or ("://" in url and not remote):
            raise InputError('expected a port such as "COM3" or "/dev/ttyUSB0", or "socket://host:port".')
        return url

    @property
    def line(self) -> str:
        """Such as `9600 7E1`."""
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


class NoReply(DeviceError):
    """No whole reply came in time."""


def _explain(error: Exception) -> str:
    code = error.args[0] if error.args else None
    # Windows says "Access is denied" of a port that is in use.
    if code in (errno.EAGAIN, errno.EBUSY) or (sys.platform == "win32" and "PermissionError" in str(error)):
        return "another program has it open. Close that terminal or logger, or the other fluedaq."
    if code == errno.EACCES:
        return "permission denied. Add this user to the port's group, which is usually dialout."
    if code == errno.ENOENT:
        return "there is no such port. Check the adapter; `fluedaq scan` lists the ports."
    if code == errno.EINVAL:
        return "the port refuses these settings. Check baud, data_bits and parity."
    return str(error)


class SerialPort:
    """One port, which several instruments may share: hold `turn` from a request to its reply."""

    def __init__(self, settings: SerialSettings, trace: Trace | None = None) -> None:
        self.settings = settings
        self.start = SlowStart()
        self._trace = trace
        self.turn = asyncio.Lock()
        self._users: set[str] = set()
        self._changing = asyncio.Lock()
        self._port: serial.SerialBase | None = None
        self._worker: ThreadPoolExecutor | None = None
        self._stop = threading.Event()
        self._buffer = bytearray()
        self._news = asyncio.Event()
        self._failure: str | None = None
        self._silences = 0

    async def open(self, user: str) -> None:
        async with self._changing:
            self._users.add(user)
            if self._worker and not self._failure:
                return
            await self._shut()
            self._worker = ThreadPoolExecutor(1, thread_name_prefix="serial")
            self._stop = stop = threading.Event()
            self._failure = None
            self._silences = 0
            self._buffer.clear()
            loop = asyncio.get_running_loop()
            await self._call(lambda: self._open(loop, stop), f"cannot open at {self.settings.line}")
            self.start.opened()

    async def close(self, user: str) -> None:
        """The port closes with its last user, or when nobody answers any of them: its socket may be half open."""
        async with self._changing:
            self._users.discard(user)
            if self._failure or not self._users or self._silences >= 3 * (len(self._users) + 1):
                await self._shut()

    async def write(self, data: bytes) -> None:
        port = self._port
        if self._failure or port is None:
            raise LinkError(self._failure or f"{self.settings.url} is closed")
        if self._trace:
            self._trace(self.settings.url, "sent", data)
        await self._call(lambda: port.write(data), "cannot write")

    async def read_until(self, ending: bytes | re.Pattern[bytes], timeout: float) -> bytes:
        """The bytes before the next `ending`, which is consumed."""
        pattern = re.compile(re.escape(ending)) if isinstance(ending, bytes) else ending
        try:
            async with asyncio.timeout(timeout):
                while not (end := pattern.search(self._buffer)):
                    await self._more()
        except TimeoutError:
            self._silences += 1
            got = f"only {bytes(self._buffer[-60:])!r}" if self._buffer else "no reply"
            hint = f"Check the cable and that the line is {self.settings.line}."
            raise NoReply(f"{got} from {self.settings.url} within {timeout:.3g} s. {hint}") from None
        line = bytes(self._buffer[: end.start()])
        del self._buffer[: end.end()]
        return line

    async def read_some(self) -> bytes:
        """Whatever has arrived, as soon as there is anything."""
        while not self._buffer:
            await self._more()
        return self.discard()

    @property
    def waiting(self) -> bytes:
        """What has arrived and is unread."""
        return bytes(self._buffer)

    def discard(self) -> bytes:
        """Drop, and return, whatever has arrived and is unread."""
        unread = bytes(self._buffer)
        self._buffer.clear()
        return unread

    async def drain(self, quiet: float, limit: float) -> bytes:
        """Discard input until the line has been silent for `quiet` seconds, or `limit` have passed."""
        give_up = perf_counter() + limit
        quiet_at = perf_counter() + quiet
        while (left := min(quiet_at, give_up) - perf_counter()) > 0:  # on Windows, timers fire early
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await self._more()
                quiet_at = perf_counter() + quiet
        return self.discard()

    async def _more(self) -> None:
        if self._failure:
            raise LinkError(self._failure)
        self._news.clear()
        await self._news.wait()

    async def _call(self, work: Callable[[], T], failing: str) -> T:
        stop = self._stop
        try:
            return await asyncio.get_running_loop().run_in_executor(self._worker, work)
        except PORT_ERRORS as error:
            failure = f"{self.settings.url}: {failing}: {_explain(error)}"
            if not stop.is_set():  # or else the port has been closed meanwhile, and perhaps opened again
                self._fail(failure)
            raise LinkError(failure) from error

    def _fail(self, failure: str) -> None:
        """Lets go of the port at once: an adapter that is replugged while its node is held comes back renamed."""
        self._failure = self._failure or failure
        self.start.closed()
        self._stop.set()
        self._news.set()
        if self._worker:
            self._worker.submit(self._release)

    def _open(self, loop: asyncio.AbstractEventLoop, stop: threading.Event) -> None:
        settings = self.settings
        self._port = serial.serial_for_url(
            settings.url,
            baudrate=settings.baud,
            bytesize=settings.data_bits,
            parity=settings.parity[0].upper(),
            stopbits=settings.stop_bits,
            timeout=LISTEN_FOR,
            write_timeout=None if settings.url.startswith("rfc2217") else settings.timeout,
            exclusive=True,
        )
        self._reader = threading.Thread(None, self._listen, "serial-reader", (self._port, loop, stop), daemon=True)
        self._reader.start()

    def _listen(self, port: serial.SerialBase, loop: asyncio.AbstractEventLoop, stop: threading.Event) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            try:
                while not stop.is_set():
                    data = port.read(1)
                    while data and len(data) < 4096 and (waiting := port.in_waiting):  # type: ignore[attr-defined]
                        data += port.read(waiting)
                    if data:
                        loop.call_soon_threadsafe(self._receive, stop, data, None)
            except PORT_ERRORS as error:
                loop.call_soon_threadsafe(self._receive, stop, b"", f"{self.settings.url} was lost: {error}")

    def _receive(self, stop: threading.Event, data: bytes, failure: str | None) -> None:
        if stop.is_set():
            return
        if self._trace and data:
            self._trace(self.settings.url, "heard", data)
        self._buffer += data
        self._silences = 0
        if len(self._buffer) > MAX_BUFFER:
            self._buffer.clear()
            failure = f"{self.settings.url} sent over {MAX_BUFFER} bytes that could not be read as replies"
        if failure:
            self._fail(failure)
        self._news.set()

    async def _shut(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            self.start.closed()
            self._stop.set()
            self._failure = self._failure or f"{self.settings.url} is closed"
            self._news.set()
            closing = asyncio.get_running_loop().run_in_executor(worker, self._release)
            worker.shutdown(wait=False)
            await asyncio.shield(closing)

    def _release(self) -> None:
        port, self._port = self._port, None
        if port:
            self._reader.join()
            with contextlib.suppress(*PORT_ERRORS):
                port.close()
