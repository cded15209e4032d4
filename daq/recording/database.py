"""Opens a file for reading, and finds the damage that SQLite does not."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from daq.recording.disk import log_size
from daq.recording.format import PAGE

CANNOT_WRITE = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
LOG_HEADER = 32  # bytes, in SQLite's write-ahead log
FRAME_HEADER = 24


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Even a reader writes the index of a file's log. On a full or read-only disk, that is kept in memory."""
    # The empty authority lets SQLite open a Windows share, too.
    place = path.absolute().as_uri().removeprefix("file:").replace("///", "/", 1)
    uri = f"file://{place}?mode=ro"
    database = sqlite3.connect(uri, uri=True)
    try:
        database.execute("PRAGMA schema_version").fetchall()
    except sqlite3.Error as error:
        database.close()
        if error.sqlite_errorcode & 0xFF not in CANNOT_WRITE:
            raise
        option = "readonly_shm" if log_size(path) else "immutable"
        return sqlite3.connect(f"{uri}&{option}=1", uri=True)
    return database


def is_cut_short(database: sqlite3.Connection, path: Path) -> bool:
    """Whether a page is neither in the file nor in its log. SQLite reads such a page as zeros, and so as values."""
    pages: int = database.execute("PRAGMA page_count").fetchone()[0]
    size: int = database.execute("PRAGMA page_size").fetchone()[0]
    if path.stat().st_size >= pages * size:
        return False
    in_log = _pages_in_log(path)
    in_file = path.stat().st_size // size  # looked at last, since a writer moves pages from the log to the file
    return not in_log.issuperset(range(in_file + 1, pages + 1))


def _pages_in_log(path: Path) -> set[int]:
    pages = set()
    with suppress(FileNotFoundError), Path(f"{path}-wal").open("rb", buffering=0) as log:
        salt = log.read(LOG_HEADER)[16:24]  # a frame with another is left over from an earlier round
        while len(frame := log.read(FRAME_HEADER)) == FRAME_HEADER and frame[8:16] == salt:
            pages.add(int.from_bytes(frame[:4]))
            log.seek(PAGE, 1)
    return pages


def is_unfinished(path: Path) -> bool:
    """Whether a file was left with its log in use. Byte 18 of an SQLite file is then 2."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(19)[18:] == b"\2"
    return False
