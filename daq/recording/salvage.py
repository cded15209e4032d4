"""Saves what can be read of a damaged file. The damaged one is kept beside it, as `.damaged`.

SQLite reads a page that is gone as zeros, which would pass for values. So the file is read in two copies, whose
missing pages are filled with different bytes, and a row counts only if both give the same.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import count
from pathlib import Path

import orjson

from daq.recording.batch import begin_file, insert
from daq.recording.blocks import Row
from daq.recording.disk import put_in_place
from daq.recording.format import ENDINGS, PAGE, in_words
from daq.recording.segment import Segment
from daq.recording.stored import read_head

TABLES = ("raw", "frames", "commands", "alarms", "events")
FILLERS = (b"\x00", b"\xff")
MOST_PAGES = 2**18  # that are filled in; a damaged header may claim any number


def salvage(segment: Segment) -> str:
    """Replace a file by its readable part. Returns what was done, in a sentence. Raises `OSError` if the disk fails."""
    return swap_in(segment, readable_part(segment))


def readable_part(segment: Segment) -> Path | None:
    """Write a sound file with every batch that is whole, from the first on. None if not even the head is left."""
    new = segment.path.with_suffix(".new")
    new.unlink(missing_ok=True)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fluedaq-")))
        copies = []
        for number, filler in enumerate(FILLERS):
            copy = _filled_copy(segment.path, scratch / str(number), filler)
            copies.append(stack.enter_context(closing(sqlite3.connect(copy))))
        head = next(_sound_rows(copies, "head"), None)
        progress = next(_sound_rows(copies, "progress"), None)
        if not head or not progress or not _is_own_head(segment, head[0]):
            return None
        try:
            _write(new, copies, head, progress[0], segment.start)
        except sqlite3.Error as error:
            new.unlink(missing_ok=True)
            raise OSError(f"{new} cannot be written: {error}") from None
    return new


def swap_in(segment: Segment, part: Path | None) -> str:
    """Set a damaged file aside, and give its name to its readable part. Returns what was done, in a sentence."""
    aside = set_aside(segment.path)
    if part is None:
        return f"{segment.name} was damaged, and nothing of it could be read. It is kept as {aside.name}."
    put_in_place(part, segment.path)
    reached = Segment(segment.path, segment.start, segment.boot).end()
    return f"{segment.name} was damaged, and could be read up to {in_words(reached)}. It is kept as {aside.name}."


def set_aside(path: Path, suffix: str = ".damaged") -> Path:
    """Rename a file and its log, to a name that no reader takes and that nothing else has."""
    names = (path.with_suffix(f"{suffix}{number or ''}") for number in count())
    aside = next(name for name in names if not name.exists())
    for ending in ENDINGS:
        with suppress(FileNotFoundError):
            put_in_place(Path(f"{path}{ending}"), Path(f"{aside}{ending}"))
    return aside


def _filled_copy(path: Path, copy: Path, filler: bytes) -> Path:
    """A copy with as many pages as its header says. A part of a page counts as none."""
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{copy}-wal")
    whole = copy.stat().st_size // PAGE
    with copy.open("r+b") as file:
        header = file.read(32)
        wanted = int.from_bytes(header[28:32]) if header.startswith(b"SQLite format 3") else 0
        file.truncate(whole * PAGE)
        file.seek(whole * PAGE)
        for _ in range(min(wanted - whole, MOST_PAGES)):
            file.write(filler * PAGE)
    return copy


def _rows(copies: list[sqlite3.Connection], table: str) -> Generator[Row, None, None]:
    """A table's rows, until one is not the same in both copies. Then it raises `sqlite3.Error`."""
    one, other = (copy.execute(f"SELECT * FROM {table} ORDER BY rowid") for copy in copies)
    with closing(one), closing(other):
        for row in one:
            if row != other.fetchone():
                raise sqlite3.DatabaseError("a row lies in a missing page")
            yield row


def _sound_rows(copies: list[sqlite3.Connection], table: str) -> Iterator[Row]:
    with suppress(sqlite3.Error):
        yield from _rows(copies, table)


def _is_own_head(segment: Segment, text: str) -> bool:
    try:
        return segment.is_named_for(read_head(orjson.loads(text)))
    except (ValueError, KeyError, TypeError):
        return False


def _write(new: Path, copies: list[sqlite3.Connection], head: Row, progress: int, start: int) -> None:
    with closing(sqlite3.connect(new)) as database:
        begin_file(database, head[0], head[1], start)
        complete = min(_copy_table(copies, table, database, start, progress) for table in TABLES)
        for table in TABLES:
            database.execute(f"DELETE FROM {table} WHERE batch > ?", (complete,))
        if complete < progress:
            batches = [database.execute(f"SELECT max(batch) FROM {table}").fetchone()[0] for table in TABLES]
            complete = max(batch or start for batch in batches)
        database.execute("UPDATE progress SET batch = ?", (complete,))
        database.commit()


def _copy_table(copies: list[sqlite3.Connection], table: str, into: sqlite3.Connection, start: int, end: int) -> int:
    """Returns the time up to which the table is whole."""
    reached = start
    with closing(_rows(copies, table)) as rows:
        while True:
            try:
                row = next(rows, None)
            except sqlite3.Error:
                return reached - 1  # the last batch may have had more rows
            if row is None:
                return end
            if not isinstance(row[0], int) or row[0] < reached:
                return reached - 1
            if row[0] > end:
                return end
            insert(into, table, [row])
            reached = row[0]
