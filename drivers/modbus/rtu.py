"""Modbus RTU on a serial port or through a converter.

A reply does not say which request it answers, and pymodbus' client takes a late one for the next request's. So
pymodbus only frames the bytes here, and `Unanswered` decides whose a reply is.
"""

import asyncio
import struct
from collections import defaultdict
from time import perf_counter

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from drivers.modbus.link import MOST_SHOWN, Bus, Link, Run, Silence
from drivers.modbus.registers import Read
from drivers.modbus.rtu_frames import SHORTEST_FRAME, Unanswered, frames_in, marker, take_reply
from drivers.modbus.settings import ModbusSettings
from drivers.serial_port import SerialPort, SerialSettings
from drivers.unasked import ReplyTimes
from drivers.waiting import pause

USER = "modbus"


class RtuLink(Link):
    def __init__(self, bus: Bus) -> None:
        super().__init__(bus)
        settings = bus.settings
        line = settings.model_dump(include={"driver", "baud", "parity", "stop_bits"})
        line["url"] = settings.url.replace("rtu+tcp://", "socket://")
        line["timeout"] = f"{settings.timeout} s"
        self._line = SerialSettings.model_validate(line)
        self._port = SerialPort(self._line, bus.trace)
        self._open = False
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._owed: defaultdict[int, Unanswered] = defaultdict(Unanswered)
        """By unit. It outlives a reconnection, as a reply in a converter's buffer does."""
        self._request = b""
        self._passed = bytearray()  # heard, and no reply to the request in hand
        self._reply_times = ReplyTimes(0.02 + 30 * settings.character)

    def is_open(self) -> bool:
        return self._open

    async def open(self) -> None:
        await self._port.open(USER)
        self._open = True

    async def close(self) -> None:
        self._open = False
        await self._port.close(USER)

    async def rest(self, seconds: float) -> None:
        self._passed += await self._port.drain(quiet=seconds, limit=3 * seconds)

    async def overhear(self, spare: float) -> None:
        await self._reply_times.wait_for_one_more(spare)
        if not self.turn.locked():  # or else the next scan is listening already
            self._sort_out(self._port.discard())

    async def exchange(self, unit: ModbusSettings, run: Run) -> bytes:
        read = run.read
        owed = self._owed[unit.unit_id]
        self._clear_the_line()
        while owed and owed.could_pass_for(read):
            await self._ask(unit, marker(read), any_will_do=True)
            await pause(unit.pause)
            self._clear_the_line()
        return await self._ask(unit, read)

    async def _ask(self, unit: ModbusSettings, read: Read, *, any_will_do: bool = False) -> bytes:
        owed = self._owed[unit.unit_id]
        body = struct.pack(">BHH", read.function, read.address, read.count)
        self._request = request = self._framer.encode(body, unit.unit_id, 0)
        unread = bytearray()
        heard = bytearray()
        owed.add(read, unit.timeout)
        began = perf_counter()
        await self._port.write(request)
        try:
            async with asyncio.timeout(unit.timeout + (len(request) + SHORTEST_FRAME + read.size) * unit.character):
                while True:
                    data = await self._port.read_some()
                    heard += data[: 10 * MOST_SHOWN - len(heard)]
                    unread += data
                    if unread.startswith(request):
                        del unread[: len(request)]
                    while (reply := take_reply(unread, unit.unit_id, self._passed)) is not None:
                        if not owed.settle(reply):
                            self.unasked.replies += 1
                        elif not owed or any_will_do or reply[0] == read.function | 0x80:
                            self._reply_times.add(perf_counter() - began)
                            return reply
        except TimeoutError:
            raise Silence(self._why_no_reply(unit, heard.removeprefix(request)), request, heard) from None
        finally:
            self._sort_out(unread)

    def _clear_the_line(self) -> None:
        """A frame that began before a request cannot be its reply."""
        self._sort_out(self._port.discard())
        self.unasked.stray_bytes += len(self._passed)
        self._passed.clear()

    def _sort_out(self, data: bytes | bytearray) -> None:
        """Counts the frames among what was passed over that are neither a late reply nor the echo of our request."""
        self._passed += data
        end = 0
        for found in frames_in(self._passed):
            frame = bytes(self._passed[found])
            if frame != self._request and not self._owed[frame[0]].settle(frame[1:-2]):
                self.unasked.replies += 1
            self.unasked.stray_bytes += found.start - end
            end = found.stop
        del self._passed[:end]

    def _why_no_reply(self, unit: ModbusSettings, heard: bytearray) -> str:
        others = {heard[found.start] for found in frames_in(heard)} - self.unit_ids
        if others:
            return f"unit {min(others)} on {unit.url} answered while unit {unit.unit_id} was asked. Check unit_id."
        what = "only late or damaged replies" if heard else "no reply"
        return (
            f"{what} from unit {unit.unit_id} on {unit.url} within {unit.timeout:g} s. "
            f"Check its power, wiring and unit_id, and that the line is {self._line.line}."
        )
