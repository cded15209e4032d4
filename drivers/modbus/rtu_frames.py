"""The frames of Modbus RTU, and whose each reply is. No I/O."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic

from pymodbus.framer import FramerRTU

from drivers.modbus.mbap import READS, WRITES
from drivers.modbus.registers import BIT_TABLES, Read

LATEST_REPLY = 60.0  # seconds after its time-out; a request older than this is taken to be lost
LONGEST_FRAME = 260
SHORTEST_FRAME = 5
REQUEST_SIZE = 8  # also that of the reply to a write


def _is_frame(heard: bytearray, start: int, size: int) -> bool:
    frame = bytes(heard[start : start + size])
    return len(frame) == size and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def _reply_size(heard: bytearray, start: int) -> int:
    """The size of the whole reply to a read that begins at `start`, or 0."""
    function = heard[start + 1]
    size = SHORTEST_FRAME
    if not function & 0x80:
        size += heard[start + 2]
    return size if function & 0x7F in READS and _is_frame(heard, start, size) else 0


def take_reply(heard: bytearray, unit_id: int, passed: bytearray | None = None) -> bytes | None:
    """The function code and data of the unit's first whole reply, which is consumed with all that came before it.

    Noise, an adapter's echo of the request and other units' replies are moved to `passed`.
    """
    passed = bytearray() if passed is None else passed
    start = -1
    while 0 <= (start := heard.find(unit_id, start + 1)) <= len(heard) - SHORTEST_FRAME:
        if size := _reply_size(heard, start):
            reply = bytes(heard[start + 1 : start + size - 2])
            passed += heard[:start]
            del heard[: start + size]
            return reply
    passed += heard[:-LONGEST_FRAME]
    del heard[:-LONGEST_FRAME]
    return None


def frames_in(heard: bytearray) -> Iterator[slice]:
    """Where `heard` holds any unit's replies, and any master's requests to read or to write one value."""
    start = 0
    while start <= len(heard) - SHORTEST_FRAME:
        size = _reply_size(heard, start)
        if not size and heard[start + 1] in READS | WRITES and _is_frame(heard, start, REQUEST_SIZE):
            size = REQUEST_SIZE
        if size:
            yield slice(start, start + size)
        start += size or 1


class Unanswered:
    """The requests that one unit may still answer, oldest first.

    A unit answers in order, if at all. So a reply is laid to the oldest request that it fits, and settles that one
    and all before it.
    """

    def __init__(self) -> None:
        self._requests: deque[tuple[Read, float]] = deque()

    def __bool__(self) -> bool:
        return bool(self._requests)

    def add(self, read: Read, timeout: float) -> None:
        self._requests.append((read, monotonic() + timeout + LATEST_REPLY))

    def could_pass_for(self, read: Read) -> bool:
        """Whether a reply that is still owed would look like this read's."""
        while self._requests and self._requests[0][1] < monotonic():
            self._requests.popleft()
        return any((owed.function, owed.size) == (read.function, read.size) for owed, _ in self._requests)

    def settle(self, reply: bytes) -> bool:
        """Returns whether the reply fits any."""
        for index, (owed, _) in enumerate(self._requests):
            if reply[0] == owed.function | 0x80 or (reply[0], reply[1]) == (owed.function, owed.size):
                for _ in range(index + 1):
                    self._requests.popleft()
                return True
        return False


def marker(read: Read) -> Read:
    """A read at the same address whose reply has another length. A refusal serves as well."""
    step = 8 if read.table in BIT_TABLES else 1
    return replace(read, count=read.count - step if read.count > step else read.count + step)
