"""The files of a recording: their names, tables and arrays. docs/reference/recording.md describes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from drivers.quality import Floats

FORMAT = 1
APPLICATION_ID = 0x666C7565  # "flue"
FOREVER = 2**62
PAGE = 4096  # bytes
ENDINGS = ("", "-wal", "-shm")  # of a file, its log, and the log's index

# No index: a file is small enough to scan, and each index would cost every commit another page.
SCHEMA = """
CREATE TABLE head (json TEXT NOT NULL, checkpoint BLOB NOT NULL);
CREATE TABLE progress (batch INTEGER NOT NULL);
CREATE TABLE raw (
    batch INTEGER, source TEXT, first INTEGER, last INTEGER, count INTEGER, type TEXT,
    time BLOB, arrived BLOB, data BLOB, flags BLOB);
CREATE TABLE frames (
    batch INTEGER, source TEXT, first INTEGER, last INTEGER, count INTEGER, type TEXT, seq INTEGER,
    time BLOB, elapsed BLOB, data BLOB, u BLOB, flags BLOB);
CREATE TABLE commands (batch INTEGER, time INTEGER, kind TEXT, json TEXT);
CREATE TABLE alarms (batch INTEGER, time INTEGER, name TEXT, json TEXT);
CREATE TABLE events (batch INTEGER, time INTEGER, kind TEXT, json TEXT);
"""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAME = re.compile(r"(\d{8}T\d{6}\.\d{6}Z)-(\w+)\.sqlite")


@dataclass(frozen=True)
class Boot:
    """One start of the service."""

    boot: str
    start: int
    rig_text: str
    version: str
    meta: dict[str, Any]
    """The `meta` message: each source's values and units."""
    channels: dict[str, dict[str, str]]
    """By device, the unit of each channel's raw samples, in the order of a raw block's rows."""

    def is_of(self, rig: str, simulated: bool) -> bool:
        """Whether this rig was running. A rig's simulation counts as another rig."""
        return bool(self.meta["rig"] == rig and self.meta["simulated"] == simulated)


@dataclass(frozen=True)
class Head:
    """What a file says about itself."""

    boot: Boot
    start: int
    """The time of its checkpoint. It holds what happened afterwards."""
    previous: str | None
    """The file whose state it carries on."""
    lag: int
    """How long after its time a frame may be computed."""


def file_name(start: int, boot: str) -> str:
    return f"{_EPOCH + timedelta(microseconds=start):%Y%m%dT%H%M%S.%f}Z-{boot}.sqlite"


@lru_cache(2**14)
def parse_name(name: str) -> tuple[int, str] | None:
    """Start and boot, if this is the name of a recording's file."""
    if not (match := _NAME.fullmatch(name)):
        return None
    try:
        start = datetime.fromisoformat(match[1])
    except ValueError:
        return None
    return (start - _EPOCH) // timedelta(microseconds=1), match[2]


def run_stamp(time: int) -> str:
    """How the id of a run that starts at `time` begins."""
    return f"{_date(time):%Y%m%d-%H%M%S}"


def in_words(time: int) -> str:
    """A time for a message."""
    return f"{_date(time):%Y-%m-%d %H:%M:%S} UTC"


def _date(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=max(0, min(time, 2**57)))


def to_json(value: object) -> str:
    return orjson.dumps(value, default=str, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()


def pack(array: NDArray[Any], dtype: str) -> bytes:
    """A scan after a scan, so that the blobs of consecutive rows can simply be joined."""
    return array.T.astype(dtype, order="C", copy=False).tobytes()


def pack_values(values: Floats) -> tuple[str, bytes]:
    """In single precision where that loses nothing, as with most registers."""
    with np.errstate(all="ignore"):
        unchanged = (values.astype(np.float32) == values) | np.isnan(values)
    dtype = "<f4" if unchanged.all() else "<f8"
    return dtype, pack(values, dtype)


def unpack(blobs: Sequence[bytes], dtype: str) -> NDArray[Any]:
    return np.frombuffer(bytearray().join(blobs), dtype)


def unpack_table(
    blobs: Sequence[bytes | None], dtypes: Sequence[str], counts: Sequence[int], width: int, absent: float
) -> NDArray[Any]:
    """The blobs of consecutive rows as (width, scans). NULL stands for `absent`, whose type is the result's."""
    table = np.empty((sum(counts), width), np.int64 if isinstance(absent, int) else np.float64)
    end = 0
    rows = zip(blobs, dtypes, counts, strict=True)
    for dtype, alike in groupby(rows, lambda row: row[0] and row[1]):
        parts, _, sizes = zip(*alike, strict=True)
        start = end
        end += sum(sizes)
        if dtype:
            table[start:end] = np.frombuffer(b"".join(parts), dtype).reshape(end - start, width)
        else:
            table[start:end] = absent
    return table.T
