"""Publishes each run once it is sealed, so that its seal is known beyond the folder that it guards."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from daq.mqtt.outbox import Outbox
from daq.recording.format import to_json
from daq.recording.listing import run_ids
from daq.recording.manifest import RunInfo, read_run
from drivers.clock import SECOND
from drivers.errors import InputError

RECENT = 20
"""So many runs are told again on each connection, since one may have been sealed while there was none."""
LOOK_EVERY = 0.5  # seconds
AS_THEY_ARE = ("id", "hash", "specimen", "operator", "fields", "settings", "results")


class Seals:
    def __init__(self, folder: Path, outbox: Outbox) -> None:
        self._folder = folder
        self._outbox = outbox
        self._due: set[str] = set()
        self._owed_from: int | None = None
        self._news = asyncio.Event()

    def expect(self, id: str) -> None:
        """A run has closed, and will be sealed in a moment."""
        self._due.add(id)
        self._news.set()

    def owe(self, since: int) -> None:
        """The broker may lack all that came after this time."""
        self._owed_from = min(since, self._owed_from or since)
        self._news.set()

    async def publish(self) -> None:
        """Serves one connection, until cancelled."""
        while True:
            self._news.clear()
            if (since := self._owed_from) is not None:
                self._owed_from = None
                self._due.update(await asyncio.to_thread(list, self._recent(since)))
            for id in sorted(self._due):
                run = await asyncio.to_thread(self._read, id)
                if run and run.hash:
                    await self._outbox.room()
                    self._outbox.send((f"runs/{id}", _payload(run), False))
                    self._due.remove(id)
            if self._due:
                await asyncio.sleep(LOOK_EVERY)
            else:
                await self._news.wait()

    def _recent(self, owed_from: int) -> Iterator[str]:
        for count, id in enumerate(reversed(run_ids(self._folder))):
            if not (run := self._read(id)):
                continue
            if count >= RECENT and run.closed and run.closed < owed_from:
                return
            if run.stop is not None:
                yield id

    def _read(self, id: str) -> RunInfo | None:
        with suppress(InputError):  # the recorder raises the alarm for a manifest that cannot be read
            return read_run(self._folder, id)
        return None


def _payload(run: RunInfo) -> bytes:
    payload = {key: getattr(run, key) for key in AS_THEY_ARE}
    payload["start"] = run.start / SECOND
    payload["stop"] = run.stop and run.stop / SECOND
    if run.rig:  # a manifest of release 0.1.0 says neither
        payload["simulated"] = run.simulated
    return to_json(payload).encode()
