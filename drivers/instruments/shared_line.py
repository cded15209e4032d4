"""What the instruments on one serial line have in common: its port, their addresses, and what came unasked."""

import re
import time

from drivers.base import Trace
from drivers.errors import InputError
from drivers.serial_port import SerialPort, SerialSettings
from drivers.unasked import ReplyTimes, Unasked

DOUBT = 20  # time-outs for which a missing reply may still turn up
FILLER = b"\r\n\0 >"  # what may lie between replies
LIKELY_REPLY_TIME = 0.05  # seconds


class SharedLine:
    def __init__(self, settings: SerialSettings, trace: Trace | None) -> None:
        self.port = SerialPort(settings, trace)
        self.addresses: dict[str, object] = {}
        """By device."""
        self.unasked = Unasked()
        self.reply_times = ReplyTimes(LIKELY_REPLY_TIME)
        self._doubtful_until = 0.0
        self._owed_until = 0.0

    def join(self, name: str, address: object, settings: SerialSettings) -> None:
        """Raises `InputError` if the device cannot share the line with those that are on it."""
        for other, taken in self.addresses.items():
            if other != name and (None in (taken, address) or taken == address):
                advice = "To share a line, each needs an address of its own."
                raise InputError(f"{other} is on {settings.url} too. {advice}")
            theirs = self.port.settings.line
            if settings.line != theirs and not settings.url.startswith("socket:"):
                raise InputError(f"{other} has {settings.url} at {theirs}, and this is {settings.line}.")
        self.addresses[name] = address

    @property
    def has_unread(self) -> bool:
        return bool(self.port.waiting.strip(FILLER))

    @property
    def is_doubtful(self) -> bool:
        """Whether a stray reply may yet come, and pass for the next request's."""
        return time.monotonic() < self._doubtful_until

    def doubt(self, timeout: float) -> None:
        self._doubtful_until = time.monotonic() + DOUBT * timeout

    def owe(self, timeout: float) -> None:
        """A request has failed, so what comes unasked for a while may be its reply."""
        self._owed_until = time.monotonic() + DOUBT * timeout

    def count(self, unasked: bytes, reply_end: re.Pattern[bytes]) -> None:
        """Sorts what came unasked into our own late replies, another program's replies, and noise."""
        if time.monotonic() < self._owed_until:
            return
        *lines, rest = (part.strip(FILLER) for part in reply_end.split(unasked))
        self.unasked.stray_bytes += len(rest)
        for line in lines:
            if line.isascii() and re.search(rb"\d", line):  # only a number can pass for a reading
                self.unasked.replies += 1
            else:
                self.unasked.stray_bytes += len(line)
