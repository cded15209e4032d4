"""The slow work on a recording's folder, in a thread of its own: finishing files, sealing runs, expiry."""

import logging
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from daq.pipeline import Event
from daq.recording.batch import finish_file
from daq.recording.disk import reason_of, remove_with_log
from daq.recording.expiry import expired
from daq.recording.guarding import Guard
from daq.recording.listing import list_segments
from daq.recording.manifest import RunInfo, manifest_path, read_run, write_run
from daq.recording.mirror import Mirror
from daq.recording.notices import Notices
from daq.recording.run_files import in_time_of
from daq.recording.salvage import set_aside
from daq.recording.seal import run_in, sealed
from daq.recording.segment import Damaged, Segment
from daq.rig import Rig
from drivers.errors import InputError

log = logging.getLogger(__name__)
LOOK_EVERY = 2.0  # seconds
RETRY_AFTER = 0.05
LAST_WAIT = 2.0  # for a reader to leave a file, when the service stops


def is_about_a_run(event: Event) -> bool:
    return event.source is None and event.kind in ("start", "stop", "closed")


class Housekeeping:
    """Whatever fails is tried again. What a crash leaves undone, `hand_over` gives to the next service."""

    def __init__(self, folder: Path, rig: Rig, lead_in: int) -> None:
        self.free_bytes = shutil.disk_usage(folder).free
        self.error: Exception | None = None
        self.notices = Notices()
        self.mirror: Mirror | None = None
        self._folder = folder
        self._rig = rig
        self._lead_in = lead_in
        self._guard = Guard(folder, self.notices)
        self._news: deque[RunInfo] = deque()
        self._unsealed: dict[str, RunInfo] = {}
        self._unfinished: deque[Segment] = deque()
        self._newest = 0
        self._expired_at = 0
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._work, name="housekeeping", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def follow(self, events: Iterable[Event], now: int) -> None:
        """Take note of the runs in events that were recorded at `now`."""
        for event in filter(is_about_a_run, events):
            self.note(replace(run_in(event), closed=now if event.closes_run else None))

    def note(self, run: RunInfo) -> None:
        """Have a run's manifest written."""
        if not run.keep_from:
            run = replace(run, keep_from=run.start - self._lead_in, rig=self._rig.name, simulated=self._rig.simulated)
        self._news.append(run)
        self._wake.set()

    def finish(self, segment: Segment) -> None:
        """The writer has left this file."""
        self._unfinished.append(segment)
        self._wake.set()

    def opened(self, start: int) -> None:
        """The writer has left every file that begins before `start`."""
        self._newest = start
        self._wake.set()

    def close(self, patience: float | None) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(patience)

    def _work(self) -> None:
        while not self._stopping:
            self._wake.clear()
            waiting = self._try_round()
            if not self._stopping:
                self._wake.wait(RETRY_AFTER if waiting else LOOK_EVERY)
        give_up = time.monotonic() + LAST_WAIT
        while self._try_round() and time.monotonic() < give_up:
            time.sleep(RETRY_AFTER)

    def _try_round(self) -> bool:
        """Returns whether a file is waiting for its reader to leave."""
        try:
            self._round()
        except Exception as error:
            if self.error is None or reason_of(error) != reason_of(self.error):
                expected = isinstance(error, OSError | sqlite3.Error | InputError)
                log.error("Keeping %s failed: %s", self._folder, reason_of(error), exc_info=not expected)
            self.error = error
            return False
        self.error = None
        return bool(self._unfinished)

    def _round(self) -> None:
        newest = self._newest  # read first: by then, all that came before it has been noted
        busy = bool(self._news or self._unfinished)
        self.free_bytes = shutil.disk_usage(self._folder).free
        while self._news:
            self._write(self._news[0])
            self._news.popleft()
        self._finish_files()
        for run in list(self._unsealed.values()):
            if run.closed and run.closed <= newest:
                self._seal(run)
            else:
                self._watch(run, newest)
        if newest != self._expired_at:
            self._expire(newest)
        if busy and self.mirror:
            self.mirror.wake()

    def _write(self, run: RunInfo) -> None:
        if before := self._written(run.id):
            if before.hash:
                return
            if before.closed:
                run = before
            else:
                run = replace(run, keep_from=before.keep_from, rig=before.rig, simulated=before.simulated)
        write_run(self._folder, run)
        self._unsealed[run.id] = run

    def _written(self, id: str) -> RunInfo | None:
        path = manifest_path(self._folder, id)
        if not path.exists():
            return self._unsealed.get(id)
        try:
            return read_run(self._folder, id)
        except Damaged:
            aside = set_aside(path)
            self.notices.add(f"runs/{path.name} was damaged, and is written anew. It is kept as {aside.name}.")
            return self._unsealed.get(id)

    def _finish_files(self) -> None:
        for segment in list(self._unfinished):
            self._guard.repair(segment)  # first, since finishing fills a missing page with zeros
            try:
                done = not segment.path.exists() or finish_file(segment.path)
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError as error:
                log.error("%s is damaged, and is left as it is: %s", segment.path, error)
                done = True
            if done:
                self._unfinished.remove(segment)

    def _watch(self, run: RunInfo, newest: int) -> None:
        if not manifest_path(self._folder, run.id).exists():
            write_run(self._folder, run)
            self.notices.add(f"The manifest of run {run.id} was deleted, and has been written anew.")
        self._guard.watch(run, newest)

    def _seal(self, run: RunInfo) -> None:
        unfinished = {segment.name for segment in list(self._unfinished)}
        if any(segment.name in unfinished for segment in in_time_of(run, list_segments(self._folder))):
            return
        run = sealed(run, self._guard.files_to_seal(run))
        write_run(self._folder, run)
        del self._unsealed[run.id]
        log.info("Run %s is sealed: %s", run.id, run.hash)

    def _expire(self, now: int) -> None:
        for segment in expired(self._folder, self._rig.recording, now, self._lead_in):
            with suppress(PermissionError):  # on Windows, while someone reads it
                remove_with_log(segment.path)
                if self.mirror:
                    self.mirror.forget(segment.name)
        self._expired_at = now
