"""A Modbus TCP or RTU unit written from the protocol, so that it shares no mistake with the client library."""

import random
import struct
from collections.abc import Callable
from typing import ClassVar

from daq.rig import Device
from simulators.devices.base import WireDevice
from simulators.devices.modbus_memory import Memory, Setup
from simulators.plant import Plant

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
BIT_READS = (1, 2)


def _crc_step(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 * (value & 1)
    return value


_CRC_STEPS = [_crc_step(value) for value in range(256)]


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = crc >> 8 ^ _CRC_STEPS[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


class ModbusSimulator(WireDevice):
    """Has only the registers that the rig needs, and refuses a read that touches any other."""

    fault_kinds: ClassVar = {
        **WireDevice.fault_kinds,
        "refusing": "answers every request with the exception `amount` (4, device failure, unless given)",
        "wrong_range": "the ranges that a model's module has stored are not the rig's",
        "switched_off": "a model's terminals and its cold-junction compensation are switched off",
        "rescaled": "a Moxa E1240 has a scaling of its own, which halves its values",
        "other_unit": "answers as the unit `amount` (0 unless given)",
        "wrong_length": "the length in each TCP header is off by `amount` (2 unless given)",
        "ignores_long_reads": "stays silent when asked for more than `amount` registers (32 unless given)",
    }

    def __init__(self, device: Device, plant: Plant, catch_up: Callable[[], None] = lambda: None) -> None:
        super().__init__(device, plant, catch_up)
        self.networked = not self.settings.rtu
        self.requests = 0
        """How many it has answered."""
        self._last_reply = b"\4\2"
        # A rig may list one unit twice, to poll it at two rates. The first entry stands for the whole unit.
        address = (self.settings.url, self.settings.unit_id)
        entries = [
            other
            for other in plant.rig.devices.values()
            if tuple(getattr(other.settings, key, None) for key in ("url", "unit_id")) == address
        ]
        self._answers = entries[0].name == device.name
        self.memory = Memory(entries, plant)

    def respond(self, heard: bytearray) -> bytes:
        if not self._answers:
            heard.clear()
        return self._respond_tcp(heard) if self.networked else self._respond_rtu(heard)

    def _respond_tcp(self, heard: bytearray) -> bytes:
        sent = b""
        while len(heard) >= 6:
            size = 6 + int.from_bytes(heard[4:6])
            if heard[2:4] != b"\0\0" or not 8 <= size <= 260:
                heard.clear()
            elif len(heard) < size:
                break
            else:
                request = bytes(heard[:size])
                del heard[:size]
                if request[6] == self.settings.unit_id:
                    sent += self._framed(self.answer(request[7:]), request[:2])
        return sent

    def _respond_rtu(self, heard: bytearray) -> bytes:
        """Every request to read, or to write one value, has eight bytes."""
        sent = b""
        while len(heard) >= 8:
            request = bytes(heard[:8])
            sound = with_crc(request[:6]) == request
            del heard[: 8 if sound else 1]
            if sound and request[0] == self.settings.unit_id:
                sent += self._framed(self.answer(request[1:6]))
        return sent

    def for_another_master(self) -> bytes:
        """The other program reads as many registers as we did last, elsewhere. Each of its bytes is 0x2A."""
        function, size = self._last_reply[:2]
        return self._framed(bytes([function, size]) + size * b"\x2a", b"\0\1")

    def _amount(self, kind: str, default: int) -> int | None:
        """The whole number that a fault has, or None without that fault."""
        if not (fault := self.fault(kind)):
            return None
        return int(fault.amount.number) if fault.amount else default

    def _framed(self, reply: bytes, transaction: bytes = b"") -> bytes:
        if not reply:
            return b""
        other = self._amount("other_unit", 0)
        unit_id = self.settings.unit_id if other is None else other % 256
        if not self.networked:
            return with_crc(bytes([unit_id]) + reply)
        length = len(reply) + 1 + (self._amount("wrong_length", 2) or 0)
        return transaction + struct.pack(">HHB", 0, length % 65536, unit_id) + reply

    def answer(self, request: bytes) -> bytes:
        """From a request's function code and data to the reply's, which is empty if it stays silent."""
        function = request[0]
        self.requests += 1
        self._catch_up()
        if (code := self._amount("refusing", 4)) is not None:
            return bytes([function | 0x80, code % 256])
        if function not in TABLES:
            return bytes([function | 0x80, 1])
        first, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= (2000 if function in BIT_READS else 125):
            return bytes([function | 0x80, 3])
        if count > (self._amount("ignores_long_reads", 32) or count):
            return b""
        setup = Setup(*(bool(self.fault(kind)) for kind in Setup._fields))
        data = self.memory.read(TABLES[function], first, count, setup)
        if data is None:
            return bytes([function | 0x80, 2])
        if function in BIT_READS:
            data = sum(bit << index for index, bit in enumerate(data[1::2])).to_bytes((count + 7) // 8, "little")
        self._last_reply = bytes([function, len(data)]) + data
        return self._last_reply

    def garble(self, data: bytes, chance: random.Random) -> bytes:
        """TCP's own checksum guards the data, so there it is the header that a faulty gateway gets wrong."""
        head = 9 if self.networked else len(data)
        return super().garble(data[:head], chance) + data[head:]
