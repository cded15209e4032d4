"""The one thread that writes data. While the disk fails or hangs they wait in memory, up to a limit."""

import logging
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from daq.pipeline import Event
from daq.recording.batch import Batch, append, create_file, open_file
from daq.recording.format import Head, file_name
from daq.recording.housekeeping import Housekeeping, is_about_a_run
from drivers.clock import SECOND

log = logging.getLogger(__name__)

RETRY_AFTER = 0.5
HUNG_AFTER = 10.0
BATCHES_AT_ONCE = 16


@dataclass
class Opening:
    """The order to begin a new file."""

    head: Head
    checkpoint: bytes

    @property
    def size(self) -> int:
        return len(self.checkpoint)


@dataclass
class Loss:
    """Stands for what was given up, until `now`."""

    now: int
    events: list[Event]
    size: int = 0


class Writer:
    def __init__(self, folder: Path, housekeeping: Housekeeping, start: int, limit: int) -> None:
        self.written = start
        """The time up to which everything is on the disk, or lost for good."""
        self.held = self.file_size = 0
        self.lost_seconds = 0.0
        self.needs_file = False
        """Whether the present file can take no more."""
        self._folder, self._housekeeping, self._limit = folder, housekeeping, limit
        self._queue: list[Opening | Batch | Loss] = []
        self._busy, self._busy_since, self._checkpoint = 0, 0.0, 0
        self._changed = threading.Condition()
        self._path: Path | None = None
        self._database: sqlite3.Connection | None = None
        self._error: str | None = None
        self._lost_from: int | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self._thread.start()

    @property
    def error(self) -> str | None:
        hung = self._busy and time.monotonic() - self._busy_since > HUNG_AFTER
        return "the disk does not answer" if hung else self._error

    @property
    def readable(self) -> int:
        """As `written`, but it passes a loss only once the files show that loss."""
        written = self.written
        return self._lost_from or written

    def put(self, item: Opening | Batch) -> None:
        with self._changed:
            self._queue.append(item)
            self.held += item.size
            self._checkpoint = item.size if isinstance(item, Opening) else self._checkpoint
            # A long look-back on a fast device makes a checkpoint larger than the limit.
            while self.held > self._limit + 2 * self._checkpoint and self._give_up_oldest():
                pass
            self._changed.notify_all()

    def _give_up_oldest(self) -> bool:
        """Up to the next checkpoint, from which the rest can be replayed."""
        queue, first = self._queue, self._busy
        for end in range(first + 1, len(queue)):
            if isinstance(opening := queue[end], Opening) and (size := sum(i.size for i in queue[first:end])):
                told = (event for item in queue[first:end] if not isinstance(item, Opening) for event in item.events)
                queue[first:end] = [Loss(opening.head.start, list(filter(is_about_a_run, told)))]
                self.held -= size
                return True
        return False

    def drain(self) -> None:
        """Wait until all is written, or writing fails."""
        with self._changed:
            self._changed.wait_for(lambda: not self._queue or self._error)

    def close(self, patience: float) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._thread.join(patience)
        if self._queue:
            log.error("The last %.1f MB could not be recorded: %s", self.held / 1e6, self.error)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._stopping)
                items, stopping = self._queue[:BATCHES_AT_ONCE], self._stopping
                self._busy_since, self._busy = time.monotonic(), len(items)
            if not items:
                break
            try:
                self._done(self._write(items))
            except Exception as error:
                self._fail(error, items[0])
                self._done(0)
                if stopping:
                    break
                with self._changed:
                    self._changed.wait_for(lambda: self._stopping, RETRY_AFTER)
        self._leave_file()

    def _write(self, items: list[Opening | Batch | Loss]) -> int:
        """Returns how many of them it has dealt with."""
        if isinstance(first := items[0], Opening):
            self._begin(first)
            return 1
        if isinstance(first, Loss) or not self._path:
            self._leave_file()
            self._lost_from = self._lost_from or self.written
            self.lost_seconds += (first.now - self.written) / SECOND
            return 1
        batches = []
        for item in items:
            if not isinstance(item, Batch):
                break
            batches.append(item)
        self.file_size = self._path.stat().st_size  # fails if it was deleted, which SQLite would not notice
        self._database = self._database or open_file(self._path)
        append(self._database, [*self._gap(first.now), *batches])
        self._error = self._lost_from = None
        return len(batches)

    def _begin(self, opening: Opening) -> None:
        head = opening.head if self._lost_from is None else replace(opening.head, previous=None)
        path = self._folder / file_name(head.start, head.boot.boot)
        create_file(path, head, opening.checkpoint)
        self._leave_file()
        self._path, self.file_size, self.needs_file = path, 0, False

    def _gap(self, now: int) -> list[Batch]:
        """The note of what was lost, for the first batch that is written afterwards."""
        if self._lost_from is None:
            return []
        seconds = (self.written - self._lost_from) / SECOND
        text = f"Nothing was recorded for {seconds:.1f} s because the disk failed."
        data = {"from": self._lost_from / SECOND, "seconds": seconds}
        return [Batch(now, events=[Event(self.written + 1, "gap", text, data=data)])]

    def _fail(self, error: Exception, item: Opening | Batch | Loss) -> None:
        reason = (isinstance(error, OSError) and error.strerror) or str(error)
        if reason != self._error:
            expected = isinstance(error, OSError | sqlite3.Error)
            log.error("Recording in %s failed: %s", self._folder, reason, exc_info=None if expected else error)
        self._error = reason
        self._disconnect()
        may_pass = isinstance(error, OSError | sqlite3.OperationalError) and not isinstance(error, FileNotFoundError)
        if not may_pass and isinstance(item, Batch):
            self._leave_file()
            self.needs_file = True

    def _done(self, count: int) -> None:
        with self._changed:
            for item in self._queue[:count]:
                self.held -= item.size
                if isinstance(item, Opening):
                    self._housekeeping.opened(item.head.start)
                else:
                    self.written = item.now
                    self._housekeeping.follow(item.events, item.now)
            del self._queue[:count]
            self._busy = 0
            self._changed.notify_all()

    def _disconnect(self) -> None:
        if self._database:
            with suppress(sqlite3.Error):
                self._database.close()
        self._database = None

    def _leave_file(self) -> None:
        self._disconnect()
        if self._path:
            self._housekeeping.finish(self._path)
        self._path = None
