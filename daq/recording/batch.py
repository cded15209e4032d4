"""What is written in one transaction, and the file that takes it."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daq.alarms import AlarmState
from daq.pipeline import Event, FrameBlock
from daq.recording.blocks import Row, frame_row, raw_row
from daq.recording.disk import put_in_place
from daq.recording.format import APPLICATION_ID, ENDINGS, FORMAT, PAGE, SCHEMA, Head, to_json
from daq.recording.stored import alarm_json, event_json, head_json
from drivers.base import RawBlock


@dataclass
class Batch:
    """All that went into the pipeline and came out of it, from the previous batch up to `now`."""

    now: int = 0
    raw: dict[str, list[RawBlock]] = field(default_factory=dict)
    frames: dict[str, list[FrameBlock]] = field(default_factory=dict)
    commands: list[tuple[int, str, Any]] = field(default_factory=list)
    alarms: list[AlarmState] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    size: int = 0
    """Roughly the memory that it takes."""

    def tables(self) -> Iterator[tuple[str, Sequence[Row]]]:
        now = self.now
        yield "raw", [raw_row(now, blocks) for blocks in self.raw.values()]
        yield "frames", [frame_row(now, blocks) for blocks in self.frames.values()]
        yield "commands", [(now, time, kind, to_json(content)) for time, kind, content in self.commands]
        yield "alarms", [(now, alarm.time, alarm.name, alarm_json(alarm)) for alarm in self.alarms]
        yield "events", [(now, event.time, event.kind, event_json(event)) for event in self.events]


def create_file(path: Path, head: Head, checkpoint: bytes) -> None:
    """The file has another name at first, so that a reader never meets half a file."""
    new = path.with_suffix(".new")
    path.parent.mkdir(parents=True, exist_ok=True)
    new.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(new)) as database:
            begin_file(database, head_json(head), checkpoint, head.start)
            database.commit()
            database.execute("PRAGMA journal_mode = WAL")
        put_in_place(new, path)
    finally:
        new.unlink(missing_ok=True)


def begin_file(database: sqlite3.Connection, head: str, checkpoint: bytes, progress: int) -> None:
    """Give an empty database its tables and its head. The caller commits."""
    settings = f"PRAGMA page_size = {PAGE}; PRAGMA journal_mode = MEMORY;"
    marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
    database.executescript(f"{settings} BEGIN; {marks} {SCHEMA}")
    database.execute("INSERT INTO head VALUES (?, ?)", (head, checkpoint))
    database.execute("INSERT INTO progress VALUES (?)", (progress,))


def insert(database: sqlite3.Connection, table: str, rows: Sequence[Row]) -> None:
    if rows:
        places = ", ".join("?" for _ in rows[0])
        database.executemany(f"INSERT INTO {table} VALUES ({places})", rows)


def open_file(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, check_same_thread=False)
    try:
        database.execute("PRAGMA synchronous = FULL")
        database.execute("SELECT batch FROM progress").fetchall()  # which opens the log
    except sqlite3.Error:
        database.close()
        raise
    return database


def append(database: sqlite3.Connection, batches: Sequence[Batch]) -> None:
    with database:
        for batch in batches:
            for table, rows in batch.tables():
                insert(database, table, rows)
        database.execute("UPDATE progress SET batch = ?", (batches[-1].now,))


def finish_file(path: Path) -> bool:
    """Fold the log into the file, which then stands alone and never changes. False while a reader has it open."""
    with closing(sqlite3.connect(path, timeout=0.2)) as database:
        try:
            if database.execute("PRAGMA journal_mode = DELETE").fetchone()[0] != "delete":
                return False
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return False
    try:  # on Windows, SQLite leaves a folded log behind if another handle has it open
        for ending in ENDINGS[1:]:
            Path(f"{path}{ending}").unlink(missing_ok=True)
    except PermissionError:
        return False
    return True
