"""A real Mosquitto made to behave as other brokers do, and a subscriber that keeps every message in order."""

import asyncio
import signal
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

import aiomqtt

from daq.recording import Recording
from tests.recordings import by_source

CONNECT, PUBLISH, PUBACK, SUBSCRIBE = 1, 3, 4, 8


def recorded(folder, stop=None):
    """The recording's frames by (source, boot, seq)."""
    frames = by_source(Recording(folder).frames(stop=stop)).values()
    return {(f["source"], f["boot"], f["seq"]): f for source in frames for f in source}


def received(heard):
    """A subscriber's frames by (source, boot, seq)."""
    frames = (frame for topic, said in heard.items() if "/stations/" in topic or "/devices/" in topic for frame in said)
    return {(frame["source"], frame["boot"], frame["seq"]): frame for frame in frames}


def restart(mosquitto, *lines):
    mosquitto.kill()
    mosquitto.start("allow_anonymous true", *lines)


def restrict(mosquitto, *topics):
    """Lets the user `duct` reach only these topics, and everybody without a name all. It holds at once."""
    file = mosquitto.folder / "acl"
    first = not file.exists()
    file.write_text("topic readwrite #\nuser duct\n" + "".join(f"topic {topic}\n" for topic in topics))
    if first:
        restart(mosquitto, f"acl_file {file}")
    else:
        mosquitto.process.send_signal(signal.SIGHUP)


@asynccontextmanager
async def overheard(url, *topics):
    """Gives a client, and a list that fills with the messages."""
    parts = urlsplit(url)
    messages = []
    async with aiomqtt.Client(parts.hostname, parts.port, protocol=aiomqtt.ProtocolVersion.V5) as client:
        await client.subscribe(
            [(topic, aiomqtt.client.SubscribeOptions(1, retainAsPublished=True)) for topic in topics]
        )

        async def listen():
            async for message in client.messages:
                messages.append(message)

        task = asyncio.create_task(listen())
        try:
            yield client, messages
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


class Relay:
    """Stands between a client and Mosquitto, and reads their packets.

    `version_5` is what it does to such a CONNECT: "pass", "refuse" with the code of 3.1.1, or "close". Beyond `window`
    unacknowledged messages it throws the client out, as HiveMQ does. `cut` breaks every connection, until `mend`.
    """

    def __init__(self, mosquitto, version_5="pass", window=None):
        self.port = mosquitto.port
        self.version_5 = version_5
        self.window = window
        self.refused_filter = None
        self.most_in_flight = 0
        self.connections = 0
        self._open = True
        self._clients = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self.cut()
        self._server.close()

    def cut(self):
        self._open = False
        for client in self._clients:
            client.transport.abort()

    def mend(self):
        self._open = True

    def say(self, packet):
        """Sends the clients a packet, as if from the broker."""
        for client in self._clients:
            client.write(packet)

    async def _serve(self, from_client, to_client):
        self._clients.add(to_client)
        with suppress(OSError, asyncio.IncompleteReadError):
            _, connect, body = await _packet(from_client)
            if self._open and (body[6] != 5 or self.version_5 == "pass"):
                await self._join(connect, from_client, to_client)
            elif self._open and self.version_5 == "refuse":
                to_client.write(b"\x20\x02\x00\x01")
        self._clients.discard(to_client)
        to_client.close()

    async def _join(self, connect, from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self.port)
        to_broker.write(connect)
        self.connections += 1
        in_flight = 0

        async def upwards():
            nonlocal in_flight
            while True:
                kind, packet, body = await _packet(from_client)
                in_flight += kind == PUBLISH and bool(packet[0] & 6)
                self.most_in_flight = max(self.most_in_flight, in_flight)
                if self.window and in_flight > self.window:
                    return to_client.write(b"\xe0\x02\x93\x00")
                if kind == SUBSCRIBE and self.refused_filter and self.refused_filter in body:
                    to_client.write(_refusal_of_the_last_filter(body))
                else:
                    to_broker.write(packet)

        async def downwards():
            nonlocal in_flight
            while True:
                kind, packet, _ = await _packet(from_broker)
                in_flight -= kind == PUBACK
                to_client.write(packet)

        tasks = [asyncio.create_task(upwards()), asyncio.create_task(downwards())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            to_broker.close()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


def _refusal_of_the_last_filter(subscribe):
    """A SUBACK of MQTT 5."""
    codes = b"\x01" * (subscribe.count(b"fluedaq/") - 1) + b"\x87"
    return bytes([0x90, 3 + len(codes)]) + subscribe[:2] + b"\x00" + codes


async def _packet(reader):
    """Its type, all its bytes, and its body."""
    head = await reader.readexactly(2)
    while head[-1] & 0x80:
        head += await reader.readexactly(1)
    body = await reader.readexactly(sum((byte & 0x7F) << 7 * index for index, byte in enumerate(head[1:])))
    return head[0] >> 4, head + body, body
