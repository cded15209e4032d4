"""Modbus TCP.

pymodbus' client drops in silence whatever it did not expect, which is just what has to be counted and shown.
"""

import asyncio
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast
from urllib.parse import urlsplit

from drivers.errors import LinkError
from drivers.modbus.link import Bus, Link, Run, Silence
from drivers.modbus.mbap import Reply, request_frame, take_frame
from drivers.modbus.settings import DEFAULT_PORT, ModbusSettings
from drivers.waiting import Watchdog

NO_ADDRESS = (0, 255)  # the unit ids of a device that has no address of its own
MOST_OWED = 256  # requests whose late replies are still known as ours
MOST_KEPT = 300  # bytes of an exchange, for a message


class _Socket(asyncio.BufferedProtocol):
    """Reads into one small buffer. A plain protocol would have asyncio allocate 256 KiB for each reply."""

    def __init__(self, receive: Callable[[memoryview], None], lost: Callable[["_Socket"], None]) -> None:
        self._receive = receive
        self._lost = lost
        self._buffer = memoryview(bytearray(4096))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._receive(self._buffer[:nbytes])

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost(self)


@dataclass
class _Exchange:
    unit: ModbusSettings
    run: Run
    reply: asyncio.Future[Reply | None]
    """None if none came."""


class TcpLink(Link):
    def __init__(self, bus: Bus) -> None:
        super().__init__(bus)
        self._socket: _Socket | None = None
        self._unframed = bytearray()
        self._heard = bytearray()  # since the last request
        self._transaction = random.randrange(1, 0xFFFF)  # so that another client's ids do not run in step with ours
        self._request = b""
        self._exchange: _Exchange | None = None
        self._watchdog = Watchdog(self._give_up)
        self._owed: deque[int] = deque(maxlen=MOST_OWED)

    def is_open(self) -> bool:
        return self._socket is not None and not self._socket.transport.is_closing()

    async def open(self) -> None:
        url = urlsplit(self.settings.url)
        try:
            async with asyncio.timeout(max(1.0, self.settings.timeout)):
                _, self._socket = await asyncio.get_running_loop().create_connection(
                    lambda: _Socket(self._receive, self._lost), url.hostname or "", url.port or DEFAULT_PORT
                )
        except ConnectionRefusedError:
            advice = "The host answers, and refuses that port. Check the port, and that Modbus TCP is switched on."
            raise LinkError(f"cannot connect to {self.settings.url}. {advice}") from None
        except (OSError, UnicodeError):
            raise LinkError(f"cannot connect to {self.settings.url}. Check its power, cable and address.") from None

    async def close(self) -> None:
        socket, self._socket = self._socket, None
        self._watchdog.close()
        if socket:
            socket.transport.abort()
            await asyncio.sleep(0)  # the loop closes the descriptor

    async def exchange(self, unit: ModbusSettings, run: Run) -> bytes:
        self._exchange = exchange = _Exchange(unit, run, asyncio.get_running_loop().create_future())
        self._send(exchange)
        try:
            reply = await exchange.reply
        except asyncio.CancelledError:
            self._owed.append(self._transaction)
            raise
        finally:
            self._watchdog.stop()
        if reply is None:
            raise self._without_reply(unit)
        if reply.unit_id != unit.unit_id:
            self._accept_other_unit(unit, reply)
        if not reply.sound_length:
            self.warn(f"the headers of {unit.url} give a wrong length. The replies are read by their byte count.")
        return reply.body

    def _send(self, exchange: _Exchange) -> None:
        assert self._socket is not None
        self.unasked.stray_bytes += len(self._unframed)
        self._unframed.clear()
        self._heard.clear()
        self._transaction = self._transaction % 0xFFFF + 1  # never 0, which some devices send for any
        self._request = request_frame(self._transaction, exchange.unit.unit_id, exchange.run.read)
        if self.trace:
            self.trace(self.settings.url, "sent", self._request)
        self._watchdog.start(exchange.unit.timeout)
        self._socket.transport.write(self._request)

    def _receive(self, data: memoryview) -> None:
        if self.trace:
            self.trace(self.settings.url, "heard", bytes(data))
        if len(self._heard) < MOST_KEPT:
            self._heard += data
        self._unframed += data
        exchange = self._exchange
        ours = None
        while self._unframed and (taken := take_frame(self._unframed)):
            if isinstance(taken, int):
                self.unasked.stray_bytes += taken
            elif taken.transaction == self._transaction and exchange and not (ours or exchange.reply.done()):
                ours = taken
            else:
                self._pass_over(taken)
        if exchange and ours:
            self._take(exchange, ours)

    def _take(self, exchange: _Exchange, reply: Reply) -> None:
        """Goes straight on to the next read where nothing needs a closer look or a pause."""
        plain = self._proven and reply.unit_id == exchange.unit.unit_id and not exchange.unit.pause
        if plain and exchange.run.advance(reply.body):
            self._send(exchange)
        else:
            exchange.reply.set_result(reply)

    def _give_up(self) -> None:
        if self._exchange and not self._exchange.reply.done():
            self._owed.append(self._transaction)
            self._exchange.reply.set_result(None)

    def _pass_over(self, reply: Reply) -> None:
        """Drops a late reply, and counts any other."""
        if reply.transaction in self._owed:
            self._owed.remove(reply.transaction)
        else:
            self.unasked.replies += 1

    def _lost(self, socket: _Socket) -> None:
        if socket is self._socket:
            self._give_up()

    def _without_reply(self, unit: ModbusSettings) -> Exception:
        if not self.is_open():
            return LinkError(f"{unit.url} closed the connection. Does it take only one client, and has it another?")
        who = f"unit {unit.unit_id} at {unit.url}"
        if self._heard:
            gist = f"no reply to this request from {who} within {unit.timeout:g} s, though bytes came."
        else:
            gist = f"no reply from {who} within {unit.timeout:g} s. Check its cable and unit_id."
        return Silence(f"{gist} A transparent serial converter needs rtu+tcp://.", self._request, self._heard)

    def _accept_other_unit(self, unit: ModbusSettings, reply: Reply) -> None:
        """A device without an address is the only one on its link. Any other unit's numbers are not ours."""
        answered = f"unit {reply.unit_id} at {unit.url} answers what unit {unit.unit_id} is asked."
        if reply.unit_id not in NO_ADDRESS or len(self.unit_ids) > 1:
            advice = f"If that is the device, set unit_id = {reply.unit_id}."
            raise Silence(f"{answered} {advice}", self._request, self._heard)
        self.warn(f"{answered} It is taken for the same device.")
