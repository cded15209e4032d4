"""What all instruments that speak text have in common: taking turns, echoes, and replies that come late."""

import asyncio
import contextlib
import math
import re
import time
from collections.abc import Iterable, Mapping
from typing import Annotated, TypeVar

from pydantic import AfterValidator, Field

from drivers.base import Driver, Environment, InputT, Reading
from drivers.errors import DeviceError, InputError, LinkError
from drivers.instruments.shared_line import FILLER, SharedLine
from drivers.serial_port import NoReply, SerialSettings
from drivers.settings import Duration, written
from drivers.waiting import pause

LINE_END = re.compile(rb"(?<=[^\r\n])[\r\n]")
NUMBER = r"[-+]? *+(?:\d++(?:\.\d*+)?+|\.\d++)(?:[eE][-+]?\d++)?+"
MAX_LINE = 4096
QUIET = 0.1  # seconds; longer than a character at 300 baud and a USB adapter's latency
LONG_QUIET = 5  # time-outs

Sample = tuple[float, int]
"""A value and its flags."""


def number(text: str) -> float:
    """A decimal number as instruments print it. Unlike `float`, this refuses `nan`, `inf` and `1_0`."""
    if not re.fullmatch(NUMBER, text.strip(), re.ASCII) or not math.isfinite(value := float(text.replace(" ", ""))):
        raise DeviceError(f"expected a number, and got {text[:60]!r}")
    return value


def reading(samples: Iterable[Sample], problem: str | None = None) -> Reading:
    values, flags = zip(*samples, strict=True)
    return Reading(values, flags, problem=problem)


def _ascii(text: str) -> str:
    if not text.isascii():
        raise InputError(f"{text!r} is not plain ASCII.")
    return text


Command = Annotated[str, Field(max_length=256), AfterValidator(_ascii)]


class TextSettings(SerialSettings):
    """An instrument that speaks text on a serial line."""

    on_connect: tuple[Command, ...] = Field(default=(), max_length=16)
    """Commands to send after each connection, such as `["ECHO OFF"]`. Without them the driver only reads."""
    character_delay: Duration = Field(default=written("0 s"), le=0.5)
    """A pause after each character sent, for an instrument that loses the characters of a burst."""


SettingsT = TypeVar("SettingsT", bound=TextSettings)


class TextInstrument(Driver[SettingsT, InputT]):
    """Implement `read` with `ask`, or set `streaming` and use `listen`."""

    request_end = "\r"
    reply_end = LINE_END

    def __init__(self, name: str, settings: SettingsT, inputs: Mapping[str, InputT], environment: Environment) -> None:
        super().__init__(name, settings, inputs, environment)
        self._shared = environment.shared(("text", settings.url), lambda: SharedLine(settings, environment.trace))
        self._shared.join(name, self.address(), settings)
        self.port = self._shared.port
        self.unasked = self._shared.unasked
        self._answered = self._aligned = self._mid_line = False
        self._listened = 0.0

    def address(self) -> object:
        """What tells this instrument from the others on its line, or None if it needs the line to itself."""
        return None

    def overheard(self, text: str) -> bool:
        """Sees every line, and whatever came unasked. Returns whether it is a notice, and so not a reply."""
        return False

    def decode(self, line: bytes) -> str:
        """A byte beyond ASCII is damage, or a line with the wrong parity."""
        if not line.isascii():
            hint = f"If all are, check that the line is {self.settings.line}."
            raise DeviceError(f"a damaged reply came: {line.strip()[:60]!r}. {hint}")
        return line.decode()

    def deadline(self) -> float:
        typing = 100 * self.settings.character_delay * (1 + len(self.settings.on_connect))
        return (
            len(self._shared.addresses) * (super().deadline() + 3 * LONG_QUIET * self.settings.timeout)
            + typing
            + 3 * self.settings.freshness()
        )

    def waking(self) -> bool:
        return self.port.start.waking

    async def overhear(self, spare: float) -> None:
        if self.streaming:
            return
        await self._shared.reply_times.wait_for_one_more(spare)
        if not self.port.turn.locked() and self._shared.has_unread:
            async with self.port.turn:
                await self._settle(QUIET)

    async def connect(self) -> None:
        await self.port.open(self.name)
        self._answered = self._aligned = False
        await self.prepare()

    async def prepare(self) -> None:
        """Runs once the port is open."""
        for command in self.settings.on_connect:
            await self.tell(command)

    async def close(self) -> None:
        await self.port.close(self.name)

    async def tell(self, command: str) -> str:
        """Send a command, and return whatever arrives until the line is quiet."""
        async with self.port.turn:
            await self.send(command)
            return (await self.port.drain(2 * QUIET, self.settings.timeout)).decode("latin-1")

    async def send(self, command: str) -> None:
        data = (command + self.request_end).encode("ascii")
        if not self.settings.character_delay:
            await self.port.write(data)
            return
        for byte in data:
            await self.port.write(bytes([byte]))
            await pause(self.settings.character_delay)

    async def ask(self, request: str) -> str:
        """The reply to a request, without echo, line ending and the blanks around it.

        Few replies say what they answer, so a late one would pass for the next. After a failure the line therefore
        stays quiet for a time-out. For a while after that each request is made twice, and counts only if exactly
        two replies come. One or three show that more may be on their way, and the line stays quiet for longer.
        """
        async with self.port.turn:
            if self._shared.has_unread:
                await self._settle(QUIET)
            self.port.discard()
            began = time.monotonic()
            doubtful = self._shared.is_doubtful
            quiet = self.settings.timeout
            try:
                reply = await self._exchange(request)
                if doubtful:
                    quiet *= LONG_QUIET
                    reply = await self._confirm(request, began)
            except LinkError:
                self._shared.doubt(self.settings.timeout)
                raise
            except DeviceError as error:
                await self._settle(quiet if isinstance(error, NoReply) else self.settings.timeout)
                if self._answered:
                    raise
                raise LinkError(str(error)) from None  # to be backed off, and leave the line to the others
        self._answered = True
        self.port.start.answered()
        return reply

    async def _confirm(self, request: str, began: float) -> str:
        """Asks again, and makes sure that no third reply follows."""
        timeout = self.settings.timeout
        reply = await self._exchange(request)
        extra = await self.port.drain(min(timeout, QUIET / 2 + time.monotonic() - began), timeout)
        if extra.strip(FILLER):
            self._count(extra)
            raise NoReply(f"{request!r} got more than one reply. Is `timeout` too short, or another program asking?")
        return reply

    async def listen(self) -> str:
        """The next line of an instrument that sends by itself."""
        if not self._aligned:
            await self.align()
        if self._mid_line:
            await self._streamed_line()
            self._mid_line = False
        line = await self._streamed_line()
        self.port.start.answered()
        before = self._listened
        self._listened = time.monotonic()
        if self._listened - before > self.settings.freshness():
            await asyncio.sleep(QUIET)  # for the port to hand over what the system has kept
            if self._shared.has_unread:
                self._aligned = False
                raise DeviceError("lines piled up while the service stood still, and are dropped as too old")
        return self._text(line)

    async def _streamed_line(self) -> bytes:
        """A line that breaks off is dropped, since `12` and the next line's `12.5` would make a number."""
        patience = self.settings.freshness()
        longest_break = max(3 * QUIET, 0.3 / self.settings.rate)
        for _ in range(math.ceil(patience / longest_break) + 1):
            before = self.port.waiting
            with contextlib.suppress(NoReply):
                return await self.port.read_until(self.reply_end, longest_break)
            if before.strip(FILLER) and self.port.waiting == before:
                self._mid_line = True
                raise DeviceError(f"a line broke off after {self.port.discard().strip()[-60:]!r}")
        hint = f"Check the cable, that the line is {self.settings.line}, and that `rate` is the instrument's."
        raise LinkError(f"no whole line came from {self.settings.url} within {patience:.3g} s. {hint}")

    async def align(self) -> None:
        """Find the start of a line: the tail of `1013.25` is a number too."""
        heard = await self.port.drain(QUIET, 2 * QUIET)
        self._listened = time.monotonic()
        self._aligned = True
        self._mid_line = bool(self.reply_end.split(heard)[-1].strip(b"\r\n\0>"))

    async def _exchange(self, request: str) -> str:
        began = time.monotonic()
        try:
            await self.send(request)
            reply = await self._reply_to(request)
        except DeviceError as error:
            self._shared.owe(self.settings.timeout)
            if isinstance(error, NoReply):
                raise NoReply(f"{request!r} got {error}") from None
            raise
        self._shared.reply_times.add(time.monotonic() - began)
        return reply

    async def _reply_to(self, request: str) -> str:
        for _ in range(8):
            line = self._text(await self.port.read_until(self.reply_end, self.settings.timeout))
            if not self.overheard(line) and line.lstrip("> ").upper() not in ("", request.strip().upper()):
                return line
        raise DeviceError(f"{request!r} got only echoes and prompts")

    def _text(self, line: bytes) -> str:
        if len(line) > MAX_LINE:
            raise DeviceError(f"a line of {len(line)} bytes came, and the limit is {MAX_LINE}")
        return self.decode(line).strip("\r\n\0\t ")

    async def _settle(self, quiet: float) -> None:
        unasked = await self.port.drain(quiet, 3 * quiet)
        self._shared.doubt(self.settings.timeout)
        self._count(unasked)

    def _count(self, unasked: bytes) -> None:
        """Before the first reply, what comes unasked is left over from the set-up."""
        if not self.overheard(unasked.decode("latin-1")) and self._answered:
            self._shared.count(unasked, self.reply_end)
