"""What a broker is still owed, as stretches of the recording. A file in its folder outlives a restart."""

import asyncio
import json
import logging
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daq.recording.disk import write_whole
from daq.rig import Rig
from drivers.clock import SECOND

log = logging.getLogger(__name__)
MOST_STRETCHES = 100
Stretch = tuple[int, int]


@dataclass(frozen=True)
class Debt:
    stretches: tuple[Stretch, ...]
    since: int
    """All from here on is owed too."""

    @property
    def earliest(self) -> int:
        return min([self.since, *(start for start, _ in self.stretches)])


class Backlog:
    """What a broker has acknowledged counts as delivered only once that broker has lived on for `resend`."""

    def __init__(self, folder: Path, rig: Rig, now: int, file: str = "forward.json") -> None:
        self.stretches: list[Stretch] = []
        self._aside: list[Stretch] = []
        self._path = folder / file
        self._resend = rig.mqtt.resend
        self._owed_anew = now
        """The earliest time that has been owed since `oldest` was last asked."""
        self._owner = {"rig": rig.name, "simulated": rig.simulated}
        self._recent: deque[tuple[float, Debt]] = deque()
        self._saved: Debt | None = None
        self._saving = threading.Lock()
        self._grown = asyncio.Event()
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["owner"] == self._owner:
                for start, stop in [*saved["stretches"], (saved["since"], now - 1)]:
                    self.owe(int(start), min(int(stop), now - 1))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError) as error:
            log.error("%s cannot be read, so what was held back before this start is not sent: %s", self._path, error)
        self.settled = Debt(tuple(self.stretches), now)
        self.save()

    @property
    def seconds(self) -> float:
        return sum(stop - start for start, stop in self.stretches) / SECOND

    def owe(self, start: int, stop: int) -> None:
        if start > stop:
            return
        self._owed_anew = min(self._owed_anew, start)
        self.stretches = _joined([*self.stretches, (start, stop)])
        self._grown.set()

    def set_aside(self, start: int, stop: int) -> None:
        """This stretch has a message that the present connection will never take. It is owed to the next."""
        self._aside = _joined([*self._aside, (start, stop)])

    async def something_owed(self) -> None:
        while not self.stretches:
            self._grown.clear()
            await self._grown.wait()

    def oldest(self) -> Stretch:
        """The stretch to send next."""
        self._owed_anew = self.stretches[0][1] + 1
        return self.stretches[0]

    def paid(self, until: int) -> None:
        """The stretch from `oldest` has been sent up to here. That does not count if it was owed anew meanwhile."""
        if self._owed_anew > until:
            self.stretches = [(max(start, until + 1), stop) for start, stop in self.stretches if stop > until]

    def review(self, unconfirmed: int, heard: float) -> None:
        """`heard` is when the broker last answered, on the monotonic clock."""
        self._recent.append((time.monotonic(), self._debt(unconfirmed)))
        while self._recent and self._recent[0][0] + self._resend <= heard:
            self.settled = self._recent.popleft()[1]

    def settle(self, unconfirmed: int) -> None:
        """The broker has taken all before `unconfirmed`, and a proper goodbye."""
        self.settled = self._debt(unconfirmed)

    def distrust(self) -> None:
        """Forgets what the broker has acknowledged lately, as when the connection breaks."""
        self._recent.clear()
        self._owed_anew = min(self._owed_anew, self.settled.earliest)
        self.stretches = list(self.settled.stretches)
        self._aside = []
        self._grown.set()

    def save(self) -> None:
        """Writes the settled debt, and blocks. An older file costs only duplicates, so a failure passes in silence."""
        with self._saving, suppress(OSError):
            if (debt := self.settled) != self._saved:
                write_whole(self._path, json.dumps({"owner": self._owner, **vars(debt)}))
                self._saved = debt

    async def keep_saving(self) -> None:
        """Saves until cancelled, in a thread, so that a slow disk delays no message."""
        while True:
            await asyncio.sleep(2)
            await asyncio.to_thread(self.save)

    def _debt(self, unconfirmed: int) -> Debt:
        return Debt(tuple(_joined(self.stretches + self._aside)), unconfirmed)


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    """In order, and no more than `MOST_STRETCHES`. Joining two that lie apart costs only duplicates."""
    joined: list[Stretch] = []
    for begin, end in sorted(stretches):
        if joined and (begin <= joined[-1][1] + 1 or len(joined) >= MOST_STRETCHES):
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((begin, end))
    return joined
