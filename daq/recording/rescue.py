"""Gets back a file that was deleted while it was being written. Its connection can still read all of it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from daq.recording.disk import Signature, identity, put_in_place, remove_with_log
from daq.recording.format import ENDINGS
from daq.recording.salvage import set_aside

Identities = list[Signature | None]


def identities(path: Path) -> Identities:
    """Those of a file, of its log and of the log's index. SQLite does not notice when one of them is deleted."""
    return [identity(Path(f"{path}{ending}")) for ending in ENDINGS]


def rescue(database: sqlite3.Connection, path: Path, own: Identities) -> None:
    """Write the file again, and close the connection. If writing fails, the connection stays open."""
    new = path.with_suffix(".rescued")
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_with_log(new)
    with closing(sqlite3.connect(new)) as copy:
        database.backup(copy)
        copy.execute("PRAGMA journal_mode = WAL")
    database.close()
    if identity(path) not in (None, own[0]):
        set_aside(path)
    for ending in ENDINGS[1:]:
        Path(f"{path}{ending}").unlink(missing_ok=True)
    put_in_place(new, path)
