"""The frames of Modbus TCP. No I/O.

A header's length is wrong on some gateways, so a reply's own function code and byte count say where it ends.
"""

import struct
from dataclasses import dataclass

from drivers.modbus.registers import FUNCTIONS, Read

REQUEST = struct.Struct(">HHHBBHH")  # transaction, protocol, length, unit, function, address, count
HEAD = struct.Struct(">HHHBBB")  # transaction, protocol, length, unit, function, byte count or exception
READS = frozenset(FUNCTIONS.values())
WRITES = frozenset({5, 6, 15, 16})
MOST_PADDING = 4  # bytes after the data that a header may count, such as the CRC of the serial side


@dataclass(slots=True)
class Reply:
    transaction: int
    unit_id: int
    body: bytes
    """The function code and data."""
    sound_length: bool
    """Whether the header gave the length that the body has."""


def request_frame(transaction: int, unit_id: int, read: Read) -> bytes:
    return REQUEST.pack(transaction, 0, 6, unit_id, read.function, read.address, read.count)


def _size(function: int, count: int) -> int | None:
    """The bytes of a reply with its header, or None if no reply begins so."""
    if function in READS:
        return HEAD.size + count
    if function in WRITES:
        return HEAD.size + 3
    if function - 0x80 in READS | WRITES:
        return HEAD.size
    return None


def take_frame(heard: bytearray) -> Reply | int:
    """Consumes a reply from the front of `heard`, or else bytes that begin none, and returns how many of those.

    0 means that more has to arrive.
    """
    if len(heard) < HEAD.size:
        return 0
    transaction, protocol, length, unit_id, function, count = HEAD.unpack_from(heard)
    size = _size(function, count)
    if protocol or size is None:
        del heard[0]
        return 1
    if len(heard) < size:
        return 0
    body = bytes(heard[7:size])
    padding = 6 + length - size
    if not 0 < padding <= MOST_PADDING or len(heard) < size + padding:
        padding = 0
    if 6 + length < size < len(heard):  # it may be cut short, and what it lacks be the start of the next
        del heard[0]
        return 1
    del heard[: size + padding]
    return Reply(transaction, unit_id, body, 6 + length == size)
