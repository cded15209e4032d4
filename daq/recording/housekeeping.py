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
from daq.recording.expiry import expired
from daq.recording.manifest import RunInfo, manifest_path, read_run, sealed, write_run
from daq.recording.segment import list_segments
from daq.rig.recording import RecordingSettings
from drivers.clock import micros
from drivers.errors import InputError

log = logging.getLogger(__name__)
LOOK_EVERY, RETRY_AFTER = 2.0, 0.05  # seconds


def is_about_a_run(event: Event) -> bool:
    return event.source is None and event.kind in ("start", "stop", "closed")


class Housekeeping:
    """Whatever fails is tried again. What a crash leaves undone, `recovery` hands to the next service."""

    def __init__(self, folder: Path, settings: RecordingSettings, lead_in: int) -> None:
        self.free_bytes = shutil.disk_usage(folder).free
        self.error: str | None = None
        self._folder, self._settings, self._lead_in = folder, settings, lead_in
        self._news: deque[RunInfo] = deque()
        self._unsealed: dict[str, RunInfo] = {}
        self._unfinished: deque[Path] = deque()
        self._newest = self._expired_at = 0
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="housekeeping", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def follow(self, events: Iterable[Event], now: int) -> None:
        """Take note of the runs in events that were recorded at `now`."""
        for event in filter(is_about_a_run, events):
            given = event.data["run"]
            run = RunInfo(**given | {key: given[key] and micros(given[key]) for key in ("start", "stop")})
            self.note(replace(run, closed=now, results=event.data["results"]) if event.closes_run else run)

    def note(self, run: RunInfo) -> None:
        self._news.append(replace(run, keep_from=run.keep_from or run.start - self._lead_in))
        self._wake.set()

    def finish(self, path: Path) -> None:
        """The writer has left this file."""
        self._unfinished.append(path)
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
        give_up = None
        while True:
            self._wake.clear()
            if self._stopping:
                give_up = give_up or time.monotonic() + 2
            try:
                self._round()
                self.error = None
            except Exception as error:
                if (reason := (isinstance(error, OSError) and error.strerror) or str(error)) != self.error:
                    expected = isinstance(error, OSError | sqlite3.Error | InputError)
                    log.error("Keeping %s failed: %s", self._folder, reason, exc_info=None if expected else error)
                self.error = reason
            waiting = bool(self._unfinished) and not self.error
            if give_up and (not waiting or time.monotonic() > give_up):
                return
            self._wake.wait(RETRY_AFTER if waiting else LOOK_EVERY)

    def _round(self) -> None:
        newest = self._newest  # read first: by then, all that came before it has been noted
        self.free_bytes = shutil.disk_usage(self._folder).free
        while self._news:
            self._write(self._news[0])
            self._news.popleft()
        self._finish_files()
        for run in list(self._unsealed.values()):
            if run.closed and run.closed <= newest:
                self._seal(run)
        if newest != self._expired_at:
            for segment in expired(self._folder, self._settings, newest, self._lead_in):
                with suppress(PermissionError):  # on Windows, while someone reads it
                    for ending in ("", "-wal", "-shm"):
                        Path(f"{segment.path}{ending}").unlink(missing_ok=True)
            self._expired_at = newest

    def _write(self, run: RunInfo) -> None:
        if manifest_path(self._folder, run.id).exists():
            with suppress(InputError):
                before = read_run(self._folder, run.id)
                if before.hash:
                    return
                run = before if before.closed else replace(run, keep_from=before.keep_from)
        write_run(self._folder, run)
        self._unsealed[run.id] = run

    def _finish_files(self) -> None:
        for path in list(self._unfinished):
            try:
                done = not path.exists() or finish_file(path)
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError as error:
                log.error("%s is damaged, and is left as it is: %s", path, error)
                done = True
            if done:
                self._unfinished.remove(path)

    def _seal(self, run: RunInfo) -> None:
        segments = run.among(list_segments(self._folder))
        if not any(segment.path in list(self._unfinished) for segment in segments):
            write_run(self._folder, run := sealed(run, segments))
            del self._unsealed[run.id]
            log.info("Run %s is sealed: %s", run.id, run.hash)
