"""One service to a folder."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.recording.disk import identity, reason_of
from drivers.errors import InputError

log = logging.getLogger(__name__)
LOOK_EVERY = 0.25  # seconds, which is less than a second service takes to start


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder, even if its lock or the folder itself is deleted meanwhile. Raises `InputError`."""
    lock = _Lock(folder)
    released = threading.Event()
    keeper = threading.Thread(target=lock.keep, args=(released,), name="lock", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        released.set()
        keeper.join(2)
        lock.database.close()


class _Lock:
    """SQLite's own lock is the same on every system, and goes with the process however that ends."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder.absolute() / "service.lock"
        self.database = self._take()
        self._identity = identity(self._path)

    def keep(self, released: threading.Event) -> None:
        while not released.wait(LOOK_EVERY):
            try:
                if identity(self._path) != self._identity:
                    deleted = self.database
                    self.database = self._take()
                    self._identity = identity(self._path)
                    deleted.close()
            except (OSError, InputError) as error:
                log.error("The lock of %s was deleted, and cannot be taken again: %s", self._folder, error)

    def _take(self) -> sqlite3.Connection:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            database = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from None
        try:
            database.execute("PRAGMA journal_mode = OFF")
            database.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            database.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                advice = "Stop it, or choose another folder."
                raise InputError(
                    f"recording.folder: another service is recording in {self._folder}. {advice}"
                ) from None
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise self._unusable(error) from None
            self._path.write_bytes(b"")  # a lock is an empty file, and what a crash left in it means nothing
            return self._take()
        return database

    def _unusable(self, error: Exception) -> InputError:
        return InputError(
            f"recording.folder: cannot write in {self._folder}: {reason_of(error)}. Choose another folder."
        )
