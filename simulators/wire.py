"""Puts simulated devices on a loopback socket or a pseudo-terminal."""

import asyncio
import contextlib
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from daq.rig.network import free_port
from drivers.errors import InputError
from simulators.devices.base import WireDevice
from simulators.traffic import Conversation, Traffic, seconds


class Wire(Traffic):
    """The link that some devices share. It is down while all of them are unplugged."""

    def __init__(self, devices: Sequence[WireDevice]) -> None:
        super().__init__(devices)
        self._up = False
        self._asked_by_another = -float("inf")

    async def update(self) -> None:
        """Carry out the faults that need no request, and pass on what the devices send by themselves."""
        wanted = not all(d.fault("unplugged") or (d.networked and d.fault("power_cycle")) for d in self.devices)
        if wanted != self._up:
            self._up = wanted
            await (self._open() if wanted else self._close())
        for device in self.devices:
            self._watch_power(device)
            self._watch_sockets(device)
            self._serve_another_master(device)
            if not device.fault("power_cycle"):
                self.broadcast(device, device.unprompted())

    async def stop(self) -> None:
        self.forget()
        if self._up:
            self._up = False
            await self._close()

    def _watch_power(self, device: WireDevice) -> None:
        if cut := device.fault("power_cycle"):
            if device not in self.off:
                self.off.add(device)
                self.forget(device)
            elif device.plant.world.time >= cut.since + seconds(cut, 1.0):
                device.plant.clear(device.device.name, "power_cycle")
        if device in self.off and not device.fault("power_cycle"):
            self.off.remove(device)
            self.broadcast(device, device.power_up())

    def _serve_another_master(self, device: WireDevice) -> None:
        if (other := device.fault("second_master")) and time.monotonic() - self._asked_by_another > seconds(other, 0.3):
            self._asked_by_another = time.monotonic()
            self.broadcast(device, device.for_another_master())

    def _watch_sockets(self, device: WireDevice) -> None:
        if device.fault("half_open"):
            device.plant.clear(device.device.name, "half_open")
            self.conversations = {c for c in self.conversations if not c.hang_up}
        if idle := device.fault("idle_close"):
            for conversation in tuple(self.conversations):
                if conversation.hang_up and conversation.idle() > seconds(idle, 60.0):
                    conversation.hang_up()

    async def _open(self) -> None:
        raise NotImplementedError

    async def _close(self) -> None:
        raise NotImplementedError


class _Client(asyncio.Protocol):
    def __init__(self, wire: "SocketWire") -> None:
        self._wire = wire

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._conversation = Conversation(self._write, transport.close)
        self._paused = False
        self._wire.welcome(self._transport, self._conversation)

    def data_received(self, data: bytes) -> None:
        self._wire.receive(self._conversation, data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._wire.conversations.discard(self._conversation)
        self._wire.sockets.discard(self._transport)

    def pause_writing(self) -> None:
        self._paused = True

    def resume_writing(self) -> None:
        self._paused = False

    def _write(self, data: bytes) -> None:
        if not self._paused and not self._transport.is_closing():  # what nobody reads is lost, as on a real line
            self._transport.write(data)


class SocketWire(Wire):
    def __init__(self, devices: Sequence[WireDevice], port: int = 0) -> None:
        super().__init__(devices)
        self.port = free_port(port)
        self.sockets: set[asyncio.Transport] = set()
        self.connections = 0
        """How many there have been."""
        self._server: asyncio.Server | None = None

    def welcome(self, socket: asyncio.Transport, conversation: Conversation) -> None:
        if not self._up:  # accepted just as the link went down
            socket.abort()
            return
        self.connections += 1
        self.sockets.add(socket)
        self.conversations.add(conversation)

    async def _open(self) -> None:
        try:
            self._server = await asyncio.get_running_loop().create_server(lambda: _Client(self), "127.0.0.1", self.port)
        except OSError:
            if not self._server:
                raise
            self._up = False  # another program has borrowed the port while the link was down: try again

    async def _close(self) -> None:
        if self._server:
            self._server.close()
        for socket in tuple(self.sockets):
            socket.abort()
        await asyncio.sleep(0)  # the loop closes the descriptors


class PtyWire(Wire):
    """`path` is a link to the terminal, and so stays the same when that is unplugged and comes back."""

    def __init__(self, devices: Sequence[WireDevice], path: Path) -> None:
        super().__init__(devices)
        self.path = path
        self._ends: tuple[int, ...] = ()

    async def _open(self) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals. Serial devices are simulated on sockets there.")
        else:  # noqa: RET506
            import tty

            self._ends = ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self.path.symlink_to(os.ttyname(theirs))
            conversation = Conversation(self._transmit)
            self.conversations = {conversation}
            asyncio.get_running_loop().add_reader(ours, lambda: self.receive(conversation, os.read(ours, 4096)))

    def _transmit(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # nobody is reading, and a real line would lose it too
            os.write(self._ends[0], data)

    async def _close(self) -> None:
        ends = self._ends
        self._ends = ()
        self.conversations = set()
        self.path.unlink(missing_ok=True)
        for end in ends:
            asyncio.get_running_loop().remove_reader(end)
            os.close(end)
