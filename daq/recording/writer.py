"""The one thread that writes data. While the disk fails or hangs they wait in memory, up to a limit."""

import logging
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from daq.pipeline import Event
from daq.recording.batch import Batch, append, create_file, open_file
from daq.recording.disk import reason_of
from daq.recording.format import file_name, in_words
from daq.recording.housekeeping import Housekeeping
from daq.recording.notices import DATA_LOST
from daq.recording.rescue import Identities, identities, rescue
from daq.recording.salvage import readable_part, swap_in
from daq.recording.segment import Segment
from daq.recording.waiting import Item, Loss, Opening, give_up_oldest
from drivers.clock import SECOND
from drivers.errors import InputError

log = logging.getLogger(__name__)

RETRY_AFTER = 0.5  # seconds
HUNG_AFTER = 10.0
BATCHES_AT_ONCE = 16


class Writer:
    def __init__(self, folder: Path, housekeeping: Housekeeping, start: int, limit: int) -> None:
        self.written = start
        """The time up to which everything is on the disk, or lost for good."""
        self.held = 0
        """The bytes that are waiting."""
        self.file_size = 0
        self.lost_seconds = 0.0
        self.needs_file = False
        """Whether the present file can take no more."""
        self._folder = folder
        self._housekeeping = housekeeping
        self._limit = limit
        self._queue: list[Item] = []
        self._busy = 0  # how many items at the head of the queue are being written
        self._busy_since = 0.0
        self._checkpoint_size = 0
        self._changed = threading.Condition()
        self._file: Segment | None = None
        self._database: sqlite3.Connection | None = None
        self._identities: Identities = []
        self._error: Exception | None = None
        self._lost_from: int | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self._thread.start()

    @property
    def error(self) -> Exception | None:
        if self._busy and time.monotonic() - self._busy_since > HUNG_AFTER:
            return TimeoutError("the disk does not answer")
        return self._error

    @property
    def readable(self) -> int:
        """As `written`, but it passes a loss only once the files show that loss."""
        written = self.written
        return self._lost_from or written

    def put(self, item: Opening | Batch) -> None:
        with self._changed:
            self._queue.append(item)
            self.held += item.size
            if isinstance(item, Opening):
                self._checkpoint_size = item.size
            # A long look-back on a fast device makes a checkpoint larger than the limit.
            limit = self._limit + 2 * self._checkpoint_size
            while self.held > limit and (freed := give_up_oldest(self._queue, self._busy)):
                self.held -= freed
            self._changed.notify_all()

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
                items = self._queue[:BATCHES_AT_ONCE]
                stopping = self._stopping
                self._busy_since = time.monotonic()
                self._busy = len(items)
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
        with suppress(OSError, sqlite3.Error):
            self._check_file()
        self._leave_file()

    def _write(self, items: list[Item]) -> int:
        """Returns how many of the items it has dealt with."""
        self._check_file()
        first = items[0]
        if isinstance(first, Opening):
            self._begin(first)
            return 1
        if isinstance(first, Loss) or not self._file:
            self._leave_file()
            self._lost_from = self._lost_from or self.written
            self.lost_seconds += (first.now - self.written) / SECOND
            return 1
        batches = []
        for item in items:
            if not isinstance(item, Batch):
                break
            batches.append(item)
        gaps = self._gaps()
        append(self._connected(self._file), [Batch(first.now, events=gaps), *batches])
        self._housekeeping.notices.hear(gaps)
        self._error = None
        self._lost_from = None
        return len(batches)

    def _begin(self, opening: Opening) -> None:
        head = opening.head
        if self._lost_from is not None:
            head = replace(head, previous=None)
        path = self._folder / file_name(head.start, head.boot.boot)
        create_file(path, head, opening.checkpoint)
        self._leave_file()
        self._file = Segment(path, head.start, head.boot.boot)
        self.file_size = 0
        self.needs_file = False

    def _connected(self, file: Segment) -> sqlite3.Connection:
        if not self._database:
            self._database = open_file(file.path)
            self._identities = identities(file.path)
        return self._database

    def _check_file(self) -> None:
        """Notice what another program has done to the open file, and save what can be."""
        if not (file := self._file):
            return
        if self._database and identities(file.path) != self._identities:
            rescue(self._database, file.path, self._identities)
            self._database = None
            self.file_size = 0
            advice = "Find the program that did it, and check what else it has deleted."
            self._housekeeping.notices.add(f"{file.path} was deleted while in use, and has been rescued. {advice}")
        if not file.path.exists():
            self._abandon(file)
        elif (size := file.path.stat().st_size) >= self.file_size:
            self.file_size = size
        else:
            part = readable_part(file)  # first, since closing fills what was cut off with zeros
            self._disconnect()
            self._housekeeping.notices.add(swap_in(file, part))
            self._abandon(file)

    def _abandon(self, file: Segment) -> None:
        """Go on in a new file, and count as lost whatever this one no longer holds."""
        self._leave_file()
        self.needs_file = True
        try:
            kept = replace(file).end()
        except InputError:
            kept = file.start
        self._lost_from = self._lost_from or kept
        self.lost_seconds += (self.written - kept) / SECOND

    def _gaps(self) -> list[Event]:
        """The note of what was lost, for the first batch that is written afterwards."""
        if self._lost_from is None:
            return []
        seconds = (self.written - self._lost_from) / SECOND
        text = f"Nothing was recorded for {seconds:.1f} s from {in_words(self._lost_from)}, because the disk failed."
        data = {"from": self._lost_from / SECOND, "seconds": seconds, "raises": DATA_LOST}
        return [Event(self.written + 1, "gap", text, data=data)]

    def _fail(self, error: Exception, item: Item) -> None:
        if self._error is None or reason_of(error) != reason_of(self._error):
            expected = isinstance(error, OSError | sqlite3.Error)
            log.error("Recording in %s failed: %s", self._folder, reason_of(error), exc_info=not expected)
        self._error = error
        may_pass = isinstance(error, OSError | sqlite3.OperationalError)
        if not may_pass:
            self._disconnect()
            if isinstance(item, Batch):
                self._leave_file()
                self.needs_file = True
        elif not self._is_deleted():  # or the connection is all that is left of the file
            self._disconnect()

    def _is_deleted(self) -> bool:
        with suppress(OSError):
            return self._file is not None and identities(self._file.path) != self._identities
        return False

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
        if self._file:
            self._housekeeping.finish(self._file)
        self._file = None
