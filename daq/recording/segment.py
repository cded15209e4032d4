"""Reads one file of a recording. Every read is short, because an open reader holds up the writer's log."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import orjson

from daq.alarms import AlarmState
from daq.pipeline import Event, FrameBlock
from daq.recording.blocks import BATCH, COLUMNS, DATA, ROWID, SOURCE, Row, frame_blocks, raw_block
from daq.recording.database import connect_to_read, is_cut_short
from daq.recording.format import APPLICATION_ID, FOREVER, FORMAT, Head, parse_name
from daq.recording.stored import read_alarm, read_event, read_head
from drivers.base import RawBlock
from drivers.errors import InputError

CHUNK = 4 * 2**20  # bytes of values in one read
Column = Literal["time", "batch"]


class NewerFormat(InputError):
    """A file was written by a later release."""


class Expired(InputError):
    """A file was deleted after it was listed."""


class Damaged(InputError):
    """A file's contents are wrong, as opposed to out of reach."""


@dataclass(frozen=True)
class Segment:
    """One file. Ranges include both ends, and apply to the data's `time` or to the `batch` that wrote them."""

    path: Path
    start: int
    boot: str
    until: int = FOREVER
    """Later batches are not read, because the clock was set back to this time."""

    @property
    def name(self) -> str:
        return self.path.name

    @cached_property
    def head(self) -> Head:
        """Reading it also checks that the file has all its pages, and is the one that its name says."""
        with self._open() as database:
            if is_cut_short(database, self.path):
                raise sqlite3.DatabaseError("its end is missing")
            head = read_head(orjson.loads(database.execute("SELECT json FROM head").fetchone()[0]))
            if not self.is_named_for(head):
                raise sqlite3.DatabaseError("it holds another file's data")
            return head

    @property
    def recorded_since(self) -> int:
        """The start of the file before this one, or else its own. No third file belongs between those two."""
        parsed = parse_name(self.head.previous or "")
        return parsed[0] if parsed else self.start

    def is_named_for(self, head: Head) -> bool:
        return head.start == self.start and head.boot.boot == self.boot

    def checkpoint(self) -> bytes:
        with self._read() as database:
            return bytes(database.execute("SELECT checkpoint FROM head").fetchone()[0])

    def end(self) -> int:
        """The time up to which the file is complete."""
        with self._read() as database:
            return min(self.until, int(database.execute("SELECT batch FROM progress").fetchone()[0]))

    def check(self) -> None:
        """Go through the whole file, and raise `Damaged` if it is."""
        with self._read() as database:
            if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError("its tables are damaged")
            for table in COLUMNS:
                last = f"SELECT batch FROM {table} ORDER BY rowid DESC LIMIT 1"
                if database.execute(f"SELECT 1 FROM progress WHERE batch < ({last})").fetchone():
                    raise sqlite3.DatabaseError("its log does not fit it")

    def commands(self, start: int, stop: int) -> list[tuple[int, str, Any]]:
        """Time, kind and content of each command and condition, by batch."""
        return self._notes("commands", "kind", "batch", start, stop)

    def alarms(self, start: int, stop: int, by: Column = "time") -> list[AlarmState]:
        with self._decoding():
            return [read_alarm(saved) for _, _, saved in self._notes("alarms", "name", by, start, stop)]

    def events(self, start: int, stop: int, by: Column = "time") -> list[Event]:
        with self._decoding():
            return [read_event(saved) for _, _, saved in self._notes("events", "kind", by, start, stop)]

    def raw(self, start: int, stop: int, by: Column = "time") -> Iterator[tuple[int, list[RawBlock]]]:
        """A chunk of samples at a time: its last batch, and a block per device. Rows come whole."""
        for batch, rows in self._chunks("raw", by, start, stop, None, CHUNK):
            with self._decoding():
                blocks = [raw_block(self.head.boot, device, rows[device]) for device in rows]
            yield batch, blocks

    def frames(
        self, start: int, stop: int, by: Column = "time", sources: Collection[str] | None = None, size: int = CHUNK
    ) -> Iterator[tuple[int, list[FrameBlock]]]:
        """A chunk of frames at a time, as `raw` gives samples."""
        for batch, rows in self._chunks("frames", by, start, stop, sources, size):
            blocks = []
            with self._decoding():
                for source in rows:
                    blocks += frame_blocks(self.head.boot, source, rows[source])
            yield batch, blocks

    def _notes(self, table: str, label: str, by: Column, start: int, stop: int) -> list[tuple[int, str, Any]]:
        query = f"SELECT time, {label}, json FROM {table} WHERE {by} BETWEEN ? AND ? AND batch <= ? ORDER BY rowid"
        with self._read() as database:
            rows = database.execute(query, (start, stop, self.until)).fetchall()
            return [(time, kind, orjson.loads(text)) for time, kind, text in rows]

    def _chunks(
        self, table: str, by: Column, start: int, stop: int, sources: Collection[str] | None, size: int
    ) -> Iterator[tuple[int, dict[str, list[Row]]]]:
        wanted = "last >= ? AND first <= ?" if by == "time" else "batch BETWEEN ? AND ?"
        if sources is not None:
            places = ", ".join("?" for _ in sources)
            wanted += f" AND source IN ({places})"
        query = f"SELECT {COLUMNS[table]} FROM {table} WHERE rowid > ? AND batch <= ? AND {wanted} ORDER BY rowid"
        after = 0
        more = True
        while more:
            arguments = (after, self.until, start, stop, *(sources or ()))
            with self._read() as database, closing(database.execute(query, arguments)) as found:
                rows, more = _whole_batches(found, size)
            if not rows:
                return
            by_source: dict[str, list[Row]] = {}
            for row in rows:
                by_source.setdefault(row[SOURCE], []).append(row)
            after = rows[-1][ROWID]
            yield rows[-1][BATCH], by_source

    @contextmanager
    def _read(self) -> Iterator[sqlite3.Connection]:
        _ = self.head  # no value comes from a file that has not passed its checks
        with self._open() as database:
            yield database

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._decoding(), closing(connect_to_read(self.path)) as database:
                if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                    raise sqlite3.DatabaseError("it is not a fluedaq file")
                if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                    raise NewerFormat(f"{self.path} has format {version}, and this release reads {FORMAT}. Upgrade it.")
                yield database
        except (sqlite3.Error, FileNotFoundError) as error:
            if not self.path.exists():
                raise Expired(f"{self.path} was deleted while it was being read.") from None
            if _is_out_of_reach(error):
                raise InputError(f"{self.path} cannot be read: {error}. Check the disk and the permissions.") from None
            raise self._damaged(error) from None

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> Damaged:
        return Damaged(f"{self.path} cannot be read: {error}. Restore it from a copy, or move it away.")


def _is_out_of_reach(error: Exception) -> bool:
    """Whether the disk or a lock is at fault. A table that is not there is an operational error to SQLite, too."""
    if isinstance(error, sqlite3.OperationalError):
        return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) != sqlite3.SQLITE_ERROR
    return isinstance(error, OSError)


def _whole_batches(found: Iterator[Row], size: int) -> tuple[list[Row], bool]:
    """Rows with about `size` bytes of values, and whether more follow."""
    rows: list[Row] = []
    taken = 0
    for row in found:
        if taken >= size and row[BATCH] != rows[-1][BATCH]:
            return rows, True
        rows.append(row)
        taken += len(row[DATA])
    return rows, False
