"""What the broker is still owed, as stretches of the recording. It outlives a restart in `forward.json`."""

import json
import logging
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daq.recording.manifest import write_whole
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


class Backlog:
    """What a broker has acknowledged counts as delivered only once that broker has lived on for `resend`."""

    def __init__(self, folder: Path, rig: Rig, now: int) -> None:
        self.stretches: list[Stretch] = []
        self._path, self._resend = folder / "forward.json", rig.mqtt.resend
        self._owner = {"rig": rig.name, "simulated": rig.simulated}
        self._recent: deque[tuple[float, Debt]] = deque()
        self._saved: Debt | None = None
        self._saving = threading.Lock()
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
        if self.stretches and (start <= self.stretches[-1][1] + 1 or len(self.stretches) >= MOST_STRETCHES):
            before = self.stretches.pop()  # joining stretches costs only duplicates
            start, stop = min(start, before[0]), max(stop, before[1])
        self.stretches.append((start, stop))

    def paid(self, until: int) -> None:
        """The oldest stretch has been sent up to here."""
        stop = self.stretches[0][1]
        self.stretches[:1] = [(until + 1, stop)] if until < stop else []

    def review(self, unconfirmed: int, heard: float) -> None:
        """`heard` is when the broker last answered, on the monotonic clock."""
        self._recent.append((time.monotonic(), Debt(tuple(self.stretches), unconfirmed)))
        while self._recent and self._recent[0][0] + self._resend <= heard:
            self.settled = self._recent.popleft()[1]

    def settle(self, unconfirmed: int) -> None:
        """The broker has taken all before `unconfirmed`, and a proper goodbye."""
        self.settled = Debt(tuple(self.stretches), unconfirmed)

    def distrust(self) -> None:
        """The connection broke."""
        self._recent.clear()
        self.stretches = list(self.settled.stretches)

    def save(self) -> None:
        """Blocks. An older file costs only duplicates, so a failing disk is left to the recorder to report."""
        with self._saving, suppress(OSError):
            if (debt := self.settled) != self._saved:
                write_whole(self._path, json.dumps({"owner": self._owner, **vars(debt)}))
                self._saved = debt
