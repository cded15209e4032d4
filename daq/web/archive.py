"""Answers from a recording's folder: history, the journal and past runs. One thread reads, so the loop never waits."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from aiohttp import web

from daq.archive import Revised, revised
from daq.recording import Recording
from daq.recording.manifest import run_ids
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
MOST_COMPARED = 12
MOST_WAITING = 128
T = TypeVar("T")


class Archive:
    """`now` gives Unix seconds, for requests that name no time."""

    def __init__(self, folder: Path, now: Callable[[], float] = time.time) -> None:
        self.folder = folder.absolute()
        self.changing = asyncio.Lock()
        """Held while a run is amended or issued."""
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
        query = request.query
        wanted = Wanted(query.get("source", ""), query.getall("value", []), start, stop, points, query.get("run"))
        revision = _revision(request)

        def read() -> web.Response:
            recording = Recording(self.folder)
            if not wanted.run:
                return reply(self._history.read(recording, recording.boots(start, None), wanted))
            shown = revised(recording, wanted.run, revision)
            return reply(self._history.read(shown.recording, [past.boot_of(shown)], replace(wanted, run=shown.run.id)))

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
        def read() -> web.Response:
            if not run_ids(self.folder):  # and perhaps no recording yet
                return reply({"runs": [], "unreadable": []})
            return reply(past.listing(Recording(self.folder)))

        return await self.read(request, read)

    async def run(self, request: web.Request) -> web.Response:
        shown = await self.find_run(request)
        return await self.read(request, lambda: reply(past.details(Recording(self.folder), shown)))

    async def compare(self, request: web.Request) -> web.Response:
        runs = await self.find_runs(request)
        return await self.read(request, lambda: reply(past.comparison(runs)))

    async def find_run(self, request: web.Request) -> Revised:
        """The one in the path, at the revision in the query or else at its newest."""
        return await self._find(request, request.match_info["id"], _revision(request))

    async def find_runs(self, request: web.Request) -> list[Revised]:
        """Those in the query, each at its newest revision."""
        ids = request.query.getall("run", [])
        if not 2 <= len(ids) <= MOST_COMPARED:
            raise InputError(f"give from 2 to {MOST_COMPARED} runs to compare.")
        runs = [await self._find(request, id, None) for id in ids]
        if len({shown.run.id for shown in runs}) < len(runs):
            raise InputError("a run is given twice, which would count double in the mean.")
        if unfinished := [shown.run.id for shown in runs if shown.run.results is None]:
            raise InputError(f"run {unfinished[0]} has no results yet.")
        return runs

    async def _find(self, request: web.Request, id: str, revision: int | None) -> Revised:
        try:
            return await self.read(request, lambda: revised(Recording(self.folder), id, revision))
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


def _revision(request: web.Request) -> int | None:
    given = request.query.get("revision")
    if given is None:
        return None
    if not (given.isascii() and given.isdigit() and len(given) < 10):
        raise InputError("revision must be a whole number. 0 is the run as it was recorded.")
    return int(given)
