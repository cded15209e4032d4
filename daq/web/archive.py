"""Answers from a recording's folder: history, the journal and past runs. One thread reads, so the loop never waits."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from aiohttp import web

from daq.recording import Recording, RunInfo
from daq.recording.manifest import readable_runs
from daq.web import past
from daq.web.history import History, Wanted
from daq.web.journal import read_journal
from daq.web.replies import Refused, query_number, query_span, reply
from drivers.clock import SECOND
from drivers.errors import InputError

LONGEST_HISTORY = 49 * 3600 * SECOND  # two days, and an hour for rounding and margins
LONGEST_JOURNAL = 31 * 86400 * SECOND
MOST_POINTS = 4000
MOST_ENTRIES = 5000
MOST_WAITING = 128
T = TypeVar("T")


class Archive:
    """`now` gives Unix seconds, for requests that name no time."""

    def __init__(self, folder: Path, now: Callable[[], float] = time.time) -> None:
        self.folder = folder.absolute()
        self._now = now
        self._thread = ThreadPoolExecutor(1, "archive")
        self._closing = threading.Event()
        self._history = History(self._closing)
        self._waiting = 0

    async def lifetime(self, _: web.Application) -> AsyncIterator[None]:
        yield
        self._closing.set()
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)

    async def history(self, request: web.Request) -> web.Response:
        start, stop = query_span(request, self._now(), 600)
        points = int(query_number(request, "points", 500, 1, MOST_POINTS))
        if stop - start > LONGEST_HISTORY:
            raise InputError("the limit for one request is 48 h. For more, use fluedaq export.")
        wanted = Wanted(request.query.get("source", ""), request.query.getall("value", []), start, stop, points)

        def read() -> web.Response:
            recording = Recording(self.folder)
            if id := request.query.get("run"):
                boots = [past.boot_of(recording, recording.run(id))]
            else:
                boots = recording.boots(start, None)
            return reply(self._history.read(recording, boots, wanted))

        return await self.read(request, read)

    async def journal(self, request: web.Request) -> web.Response:
        start, stop = query_span(request, self._now(), 86400)
        if stop - start > LONGEST_JOURNAL:
            raise InputError("the limit for one request is 31 days.")

        def read() -> web.Response:
            entries, left_out = read_journal(Recording(self.folder), start, stop, MOST_ENTRIES)
            return reply({"entries": entries, "left_out": left_out})

        return await self.read(request, read)

    async def runs(self, request: web.Request) -> web.Response:
        runs = await self.read(request, lambda: [past.brief(run) for run in readable_runs(self.folder)])
        return reply({"runs": runs[::-1]})

    async def run(self, request: web.Request) -> web.Response:
        run = await self.find_run(request)
        return await self.read(request, lambda: reply(past.details(Recording(self.folder), run)))

    async def find_run(self, request: web.Request) -> RunInfo:
        try:
            return await self.read(request, lambda: Recording(self.folder).run(request.match_info["id"]))
        except InputError as error:
            raise Refused(404, str(error)) from None

    async def read(self, request: web.Request, read: Callable[[], T]) -> T:
        def if_still_wanted() -> T:
            if request.transport is None:
                raise ConnectionResetError
            return read()

        if self._waiting >= MOST_WAITING:
            raise Refused(503, f"{MOST_WAITING} requests are waiting for the recording. Try again shortly.")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, if_still_wanted)
        finally:
            self._waiting -= 1
