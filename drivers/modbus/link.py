"""What Modbus TCP and RTU share: one request at a time, pauses, reopening, and holding back a silent unit."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter

from drivers.base import Trace
from drivers.errors import DeviceError, LinkError
from drivers.modbus.registers import Read
from drivers.modbus.settings import ModbusSettings
from drivers.unasked import Unasked
from drivers.waiting import SlowStart, pause, pause_until

SILENCES_BEFORE_REOPENING = 3  # a half-open socket only ever times out
MOST_HELD_BACK = 30.0  # seconds
MOST_SHOWN = 40  # bytes in a message
EXCEPTIONS = {
    1: "the device lacks that table",
    2: "no such address; addresses count from 0",
    3: "bad request",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to that unit; check unit_id",
    11: "the gateway's unit is silent; check unit_id",
}
TOO_WIDE = (2, 3)  # the exceptions for a read that touches a missing register, or is too long for the device
FROM_A_GATEWAY = (10, 11)


def _hex(data: bytes | bytearray) -> str:
    if len(data) > MOST_SHOWN:
        return f"{_hex(data[:MOST_SHOWN])} ..."
    return data.hex(" ").upper() or "nothing"


class Refused(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, read: Read, code: int) -> None:
        super().__init__(f"{read} refused with exception {code} ({EXCEPTIONS.get(code, 'unknown')})")
        self.code = code


class Silence(DeviceError):
    """No usable reply came in time."""

    def __init__(self, gist: str, sent: bytes, heard: bytes | bytearray) -> None:
        super().__init__(f"{gist} Sent {_hex(sent)}, and heard {_hex(heard)}.")
        self.gist = gist


@dataclass
class Bus:
    """What the devices at one `url` have in common, before their link is made."""

    settings: ModbusSettings
    """The first device's."""
    trace: Trace | None
    unit_ids: set[int] = field(default_factory=set)
    unasked: Unasked = field(default_factory=Unasked)


@dataclass
class Run:
    """Reads that follow one another. A link may go on to the next by itself, and spare the waking of their task."""

    reads: Sequence[Read]
    store: Callable[[Read, bytes], None]
    index: int = 0

    @property
    def read(self) -> Read:
        """The one in hand."""
        return self.reads[self.index]

    def advance(self, reply: bytes) -> bool:
        """Stores a reply and takes up the next read, if the reply is sound and there is one."""
        if self.index + 1 == len(self.reads) or not _fits(reply, self.read):
            return False
        self.store(self.read, reply[2:])
        self.index += 1
        return True


def _fits(reply: bytes, read: Read) -> bool:
    return reply[0] == read.function and reply[1] == read.size


class Link(ABC):
    """The link to every unit at one `url`. Hold `turn` around each run of `request`s."""

    def __init__(self, bus: Bus) -> None:
        self.settings = bus.settings
        self.trace = bus.trace
        self.unit_ids = bus.unit_ids
        self.unasked = bus.unasked
        self.turn = asyncio.Lock()
        self.start = SlowStart()
        self.warnings: list[str] = []
        """The peer's oddities that the link has adapted to."""
        self._users: set[str] = set()
        self._proven = False  # something has answered since it was opened
        self._silences = 0
        self._failures: dict[int, int] = {}  # by unit: in a row
        self._not_before: dict[int, float] = {}
        self._last_exchange = 0.0

    async def join(self, user: str) -> None:
        self._users.add(user)
        async with self.turn:
            if not self.is_open():
                await self._reopen()

    async def leave(self, user: str) -> None:
        """The link closes with its last user."""
        self._users.discard(user)
        if not self._users:
            async with self.turn:
                if not self._users:
                    await self._shut()

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def held_back(self, unit: ModbusSettings) -> float:
        """Seconds that a silent unit should still wait, so that it does not starve the others."""
        return self._not_before.get(unit.unit_id, 0.0) - perf_counter()

    async def request(self, unit: ModbusSettings, read: Read) -> bytes:
        """The data of the reply: exactly `read.size` bytes."""
        return await self.carry_on(unit, Run([read], lambda read, data: None))

    async def carry_on(self, unit: ModbusSettings, run: Run) -> bytes:
        """Makes one of a run's reads, or several. What it returns or raises belongs to the one then in hand."""
        if unit.pause:
            await pause_until(self._last_exchange + unit.pause)
        began = perf_counter()
        try:
            reply = await self._exchange_on_open_link(unit, run)
        except Silence:
            await self._after_silence(unit, began)
            raise
        finally:
            self._last_exchange = perf_counter()
        self._proven = True
        self._silences = 0
        self.start.answered()
        read = run.read
        refused = reply[0] == read.function | 0x80
        if refused and reply[1] in FROM_A_GATEWAY:
            self._hold_back(unit, began)
            raise DeviceError(str(Refused(read, reply[1])))
        self._failures[unit.unit_id] = 0
        if refused:
            raise Refused(read, reply[1])
        if not _fits(reply, read):
            error = DeviceError(f"the reply to {read} has another function or length: {_hex(reply)}")
            error.gist = f"a wrong reply to {read}"
            raise error
        return reply[2:]

    async def _exchange_on_open_link(self, unit: ModbusSettings, run: Run) -> bytes:
        while True:
            if not self.is_open():
                await self._reopen()
            try:
                return await self.exchange(unit, run)
            except LinkError:
                await self._shut()
                if not self._proven:  # one that has worked may just have been closed for being idle
                    raise

    async def _reopen(self) -> None:
        await self._shut()
        self._proven = False
        self._silences = 0
        await self.open()
        self.start.opened()

    async def _shut(self) -> None:
        self.start.closed()
        await self.close()

    async def _after_silence(self, unit: ModbusSettings, began: float) -> None:
        self._silences += 1
        if unit.rest:
            await self.rest(unit.rest)
        self._hold_back(unit, began)
        if self._silences >= SILENCES_BEFORE_REOPENING and not self.start.waking:
            await self._shut()

    def _hold_back(self, unit: ModbusSettings, began: float) -> None:
        """While others answer, the silent units together get a tenth of the link's time."""
        failures = self._failures[unit.unit_id] = self._failures.get(unit.unit_id, 0) + 1
        silent = sum(map(bool, self._failures.values()))
        now = perf_counter()
        if failures > 1 and silent < len(self._failures):
            wait = (now - began) * min(9, 3 * (failures - 1)) * silent
            self._not_before[unit.unit_id] = now + min(MOST_HELD_BACK, wait)

    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    async def open(self) -> None:
        """Raises `LinkError`."""

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    async def exchange(self, unit: ModbusSettings, run: Run) -> bytes:
        """The function code and data of the very reply to `run.read`. Raises `Silence` or `LinkError`."""

    async def rest(self, seconds: float) -> None:
        await pause(seconds)

    async def overhear(self, spare: float) -> None:  # noqa: B027 (a reply on TCP names its request)
        """See `Driver.overhear`."""
