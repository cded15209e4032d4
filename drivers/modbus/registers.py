"""Plans the reads for a set of places, and decodes their registers all at once. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from drivers.quality import Floats

Table = Literal["input", "holding", "coil", "discrete"]
Order = Literal["high_first", "low_first"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

MAX_READ = 125  # registers, by the protocol
FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
BIT_TABLES = ("coil", "discrete")
NAMES = {"coil": "coil", "discrete": "discrete input", "holding": "holding register", "input": "input register"}


@dataclass(frozen=True)
class Place:
    """Where a number is in a device, and how it is coded. A coil or discrete input counts as a register."""

    table: Table
    address: int
    type: NumberType
    word_order: Order = "high_first"
    byte_order: Order = "high_first"
    bit: int | None = None
    """One bit of the number, counted from the least significant, in place of all of it."""

    @property
    def width(self) -> int:
        """In registers."""
        return int(self.type[-2:]) // 16

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    def __str__(self) -> str:
        where = f"{NAMES[self.table]} {self.address}"
        return where if self.bit is None else f"bit {self.bit} of {where}"


@dataclass(frozen=True)
class Read:
    """One request."""

    table: Table
    address: int
    count: int
    position: int = 0
    """Of its first register among all that one scan reads."""
    rows: tuple[int, ...] = ()
    """The places that it covers, by rising address."""

    @cached_property
    def function(self) -> int:
        return FUNCTIONS[self.table]

    @cached_property
    def size(self) -> int:
        """Bytes of data in its reply."""
        return (self.count + 7) // 8 if self.table in BIT_TABLES else 2 * self.count

    def __str__(self) -> str:
        kind = NAMES[self.table]
        last = self.address + self.count - 1
        return f"{kind} {self.address}" if self.count == 1 else f"{kind}s {self.address} to {last}"


def _byte_positions(place: Place, first_word: int) -> list[int]:
    """Where a number's bytes are among all that a scan reads, from the most significant one."""
    words = list(range(first_word, first_word + place.width))
    if place.word_order == "low_first":
        words.reverse()
    halves = (0, 1) if place.byte_order == "high_first" else (1, 0)
    return [2 * word + half for word in words for half in halves]


class RegisterMap:
    """Reads are merged over adjacent registers only: many modules refuse a read that spans a hole."""

    def __init__(self, places: Sequence[Place], max_read: int = MAX_READ) -> None:
        self.places = places
        self.reads: list[Read] = []
        size = 0
        by_type: dict[str, dict[int, list[int]]] = {}
        for rows in self._merged(max_read):
            read = self._covering(rows, size)
            self.reads.append(read)
            size += read.count
            for row in rows:
                first = read.position + places[row].address - read.address
                by_type.setdefault(places[row].type, {})[row] = _byte_positions(places[row], first)
        self._groups = [
            (np.dtype(name).newbyteorder(">"), np.array(list(positions)), np.array(list(positions.values())))
            for name, positions in by_type.items()
        ]
        self._bit_rows = [row for row, place in enumerate(places) if place.bit is not None]
        self._bits = np.array([places[row].bit for row in self._bit_rows], dtype=np.int64)
        self._data = bytearray(2 * size)
        self._bytes = np.frombuffer(self._data, np.uint8)
        self._in_order = self._as_they_lie()

    def _as_they_lie(self) -> NDArray[np.generic] | None:
        """A view of the numbers, if they are integers of one type that need no sorting. Most large maps are so."""
        if len(self._groups) != 1 or self._bit_rows:
            return None
        dtype, rows, positions = self._groups[0]
        sorted_already = np.array_equal(positions[rows.argsort()].ravel(), np.arange(len(self._data)))
        return np.frombuffer(self._data, dtype) if sorted_already and dtype.kind != "f" else None

    def _merged(self, max_read: int) -> list[list[int]]:
        groups: list[list[int]] = []
        table = ""
        start = end = 0
        for row, place in sorted(enumerate(self.places), key=lambda pair: (pair[1].table, pair[1].address)):
            if place.table != table or place.address > end or place.address + place.width - start > max_read:
                groups.append([])
                table = place.table
                start = end = place.address
            groups[-1].append(row)
            end = max(end, place.address + place.width)
        return groups

    def _covering(self, rows: Sequence[int], position: int) -> Read:
        first = self.places[rows[0]]
        end = max(self.places[row].address + self.places[row].width for row in rows)
        return Read(first.table, first.address, end - first.address, position, tuple(rows))

    def halves(self, read: Read) -> list[Read]:
        """Two smaller reads in place of one that was refused; none if it cannot be cut."""
        addresses = sorted({self.places[row].address for row in read.rows})
        if len(addresses) < 2:
            return []
        cut = addresses[len(addresses) // 2]
        lower = [row for row in read.rows if self.places[row].address < cut]
        upper = read.rows[len(lower) :]
        return [self._covering(lower, read.position), self._covering(upper, read.position + cut - read.address)]

    def store(self, read: Read, data: bytes) -> None:
        """Take the data of a reply, which must be `read.size` bytes."""
        if read.table in BIT_TABLES:
            bits = np.unpackbits(np.frombuffer(data, np.uint8), count=read.count, bitorder="little")
            data = bits.astype(">u2").tobytes()
        self._data[2 * read.position : 2 * (read.position + read.count)] = data

    def numbers(self) -> Floats:
        """By place, from what was stored last."""
        if self._in_order is not None:
            return self._in_order.astype(np.float64)
        numbers = np.empty(len(self.places))
        with np.errstate(invalid="ignore"):  # signalling NaNs
            for dtype, rows, positions in self._groups:
                numbers[rows] = self._bytes[positions].view(dtype)[:, 0]
        if self._bit_rows:
            numbers[self._bit_rows] = numbers[self._bit_rows].astype(np.int64) >> self._bits & 1
        return numbers
