"""Answers from the recording: history, the journal and past runs. One thread reads, so the loop never waits."""

import asyncio
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiohttp import web

from daq.acquisition import Acquisition
from daq.recording import Recording, RunInfo
from daq.recording.manifest import readable_runs
from daq.web.history import History
from daq.web.live import journal_entry
from daq.web.replies import Refused, query_number, query_span, reply
from drivers.clock import SECOND
from drivers.errors import InputError, suggest

LONGEST_HISTORY = 49 * 3600 * SECOND  # two days, and an hour for rounding and margins
LONGEST_JOURNAL = 31 * 86400 * SECOND
MOST_POINTS = 4000
MOST_CELLS = 200_000  # points times values
MOST_ENTRIES = 5000
MOST_WAITING = 128
T = TypeVar("T")


class Archive:
    def __init__(self, acquisition: Acquisition) -> None:
        self._acquisition = acquisition
        self.folder = acquisition.rig.recording.folder.absolute()
        self._thread, self._closing = ThreadPoolExecutor(1, "archive"), threading.Event()
        self._history = History(self.folder, acquisition.pipeline.lag, self._closing)
        self._waiting = 0

    async def lifetime(self, _: web.Application) -> AsyncIterator[None]:
        yield
        self._closing.set()
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)

    async def history(self, request: web.Request) -> web.Response:
        sources, source = self._acquisition.meta["sources"], request.query.get("source", "")
        if source not in sources:
            raise InputError(f"source {source!r} is no station or device. {suggest(source, sources)}")
        known = sources[source]["values"]
        names = tuple(dict.fromkeys(request.query.getall("value", known)))
        for name in names:
            if name not in known:
                raise InputError(f"{source} has no value {name!r}. {suggest(name, known)}")
        start, stop = query_span(request, self._now(), 600)
        points = int(query_number(request, "points", 500, 1, MOST_POINTS))
        if stop - start > LONGEST_HISTORY:
            raise InputError("the limit for one request is 48 h. For more, use fluedaq export.")
        if points * len(names) > MOST_CELLS:
            raise InputError(f"points times values may be at most {MOST_CELLS}. Ask for fewer of either.")
        return await self._read(request, lambda: reply(self._history.read(source, names, start, stop, points)))

    async def journal(self, request: web.Request) -> web.Response:
        start, stop = query_span(request, self._now(), 86400)
        if stop - start > LONGEST_JOURNAL:
            raise InputError("the limit for one request is 31 days.")
        return await self._read(request, lambda: reply({"entries": self._journal(start, stop)}))

    async def runs(self, request: web.Request) -> web.Response:
        runs = await self._read(request, lambda: [_brief(run) for run in readable_runs(self.folder)])
        return reply({"runs": runs[::-1]})

    async def run(self, request: web.Request) -> web.Response:
        run = await self.find_run(request)
        journal = await self._read(request, lambda: self._journal(run.start, run.closed))
        return reply({"run": _brief(run), "results": run.results or {}, "journal": journal})

    async def find_run(self, request: web.Request) -> RunInfo:
        try:
            return await self._read(request, lambda: Recording(self.folder).run(request.match_info["id"]))
        except InputError as error:
            raise Refused(404, str(error)) from None

    def _now(self) -> float:
        return self._acquisition.clock.now() / SECOND

    def _journal(self, start: int, stop: int | None) -> list[dict[str, Any]]:
        recording = Recording(self.folder)
        entries = [journal_entry(event.payload()) for event in deque(recording.events(start, stop), MOST_ENTRIES)]
        entries += [alarm.line() for alarm in deque(recording.alarms(start, stop), MOST_ENTRIES)]
        return sorted(entries, key=lambda entry: entry["time"])[-MOST_ENTRIES:]

    async def _read(self, request: web.Request, read: Callable[[], T]) -> T:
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


def _brief(run: RunInfo) -> dict[str, Any]:
    verdicts = {(result["summary"] or {}).get("verdict") for result in (run.results or {}).values()}
    return {
        "id": run.id,
        "start": run.start / SECOND,
        "stop": run.stop and run.stop / SECOND,
        "specimen": run.specimen,
        "operator": run.operator,
        "fields": run.fields,
        "closed": run.results is not None,
        "hash": run.hash,
        "verdict": next((worst for worst in ("fail", "undetermined", "pass") if worst in verdicts), None),
    }
