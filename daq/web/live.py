"""The WebSocket that keeps dashboards current. Each message is built once, however many are open."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Any

import orjson
from aiohttp import WSMsgType, web

from daq.acquisition import Acquisition, Listener
from daq.pipeline import FrameBlock, Results
from daq.web.access import Access
from daq.web.journal import journal_entry
from daq.web.panels import Panels
from daq.web.replies import MAX_BODY, Refused, encode
from daq.web.trends import decimate
from drivers.clock import SECOND, micros

log = logging.getLogger(__name__)

PERIOD = 0.5  # seconds between messages; a number that changes faster cannot be read
UNWATCHED_PERIOD = 5.0  # seconds between clear-outs while no dashboard is open
BRIDGE = 10  # messages kept for a new client, to cover what the recording has yet to write
BACKLOG = 20  # messages that a client may fall behind
HEARTBEAT = 10.0
MOST_NEWS = 200
PANEL_SHARE = 0.02  # of the loop's time


@dataclass(eq=False)
class Client:
    request: web.Request
    queue: asyncio.Queue[bytes] = field(default_factory=lambda: asyncio.Queue(BACKLOG))
    watched: dict[str, list[str]] = field(default_factory=dict)
    """By source: the values that it draws, besides the stations' own charts."""


class Live(Listener):
    def __init__(self, acquisition: Acquisition, panels: Panels, access: Access) -> None:
        self._acquisition = acquisition
        self._panels = panels
        self._access = access
        self.clients: set[Client] = set()
        self.dropped = 0
        self._started = acquisition.clock.now() / SECOND
        self._frames: dict[str, deque[FrameBlock]] = {}
        self._news: deque[dict[str, Any]] = deque(maxlen=MOST_NEWS)
        self._recent: deque[dict[str, Any]] = deque(maxlen=BRIDGE)
        self._parts: dict[str, bytes] = {}
        self._panels_due = 0.0
        self._wake = asyncio.Event()

    def results(self, results: Results) -> None:
        for block in results.frames:
            if block.kind == "stations" or any(block.source in client.watched for client in self.clients):
                self._frames.setdefault(block.source, deque()).append(block)
        if results.events or results.alarms:
            self._news.extend(journal_entry(event.payload()) for event in results.events)
            self._news.extend(alarm.line() for alarm in results.alarms)
            self.refresh()

    def reloaded(self) -> None:
        """Pages see the new rig's hash in the next message, and fetch its layout."""
        self._frames.clear()
        self._recent.clear()
        self._parts.clear()
        self.refresh()

    def refresh(self) -> None:
        """Bring the panels up to date soon, because something has happened."""
        self._panels_due = 0.0
        self._wake.set()

    async def lifetime(self, _: web.Application) -> AsyncIterator[None]:
        self._acquisition.listeners.append(self)
        task = asyncio.create_task(self._run(), name="dashboard")
        yield
        self._acquisition.listeners.remove(self)
        task.cancel()
        await asyncio.wait([task])

    async def hang_up(self, _: web.Application) -> None:
        for client in list(self.clients):
            self._drop(client)

    async def connect(self, request: web.Request) -> web.WebSocketResponse:
        if len(self.clients) >= (most := self._acquisition.rig.web.max_clients):
            raise Refused(503, f"{most} dashboards are open, which is the limit. Close one, or raise web.max_clients.")
        socket = web.WebSocketResponse(heartbeat=HEARTBEAT, max_msg_size=MAX_BODY, compress=False, timeout=1)
        if not socket.can_prepare(request):
            raise Refused(400, "this address is a WebSocket. GET /api/state gives the latest values.")
        if not self.clients:
            self._forget()
        if not (self.clients and self._parts):
            self._broadcast()  # nothing is worked out while nobody looks
        client = Client(request)
        client.queue.put_nowait(self._message(list(self._recent), self._parts))
        self.clients.add(client)
        self._wake.set()
        try:
            await socket.prepare(request)
            sender = asyncio.create_task(self._send(client, socket))
            try:
                await self._hear(client, socket)
            finally:
                sender.cancel()
        finally:
            self.clients.discard(client)
        return socket

    async def _hear(self, client: Client, socket: web.WebSocketResponse) -> None:
        """A dashboard only ever says which values it draws. Anything else is the end."""
        async for message in socket:
            sources = self._acquisition.meta["sources"]
            try:
                asked = {source: names for source, names in orjson.loads(message.data).items() if source in sources}
                client.watched = {
                    source: [name for name in names if name in sources[source]["values"]]
                    for source, names in asked.items()
                }
            except (ValueError, AttributeError, TypeError):
                return
            await asyncio.sleep(PERIOD / 5)

    async def _send(self, client: Client, socket: web.WebSocketResponse) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                message = await client.queue.get()
                if not await self._access.may_look(client.request):  # logged out, or removed from the users
                    return self._drop(client)
                await socket.send_frame(message, WSMsgType.TEXT)

    async def _run(self) -> None:
        while True:
            await asyncio.sleep(PERIOD / 5)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(PERIOD * 4 / 5 if self.clients else UNWATCHED_PERIOD):
                    await self._wake.wait()
            self._wake.clear()
            try:
                if self.clients:
                    self._broadcast()
                else:
                    self._forget()
            except Exception:  # dashboards notice the silence, and turn grey
                log.exception("the dashboard's message could not be built")

    def _forget(self) -> None:
        self._recent.clear()
        kept = micros(BRIDGE * PERIOD * self._acquisition.clock.speed)
        for blocks in self._frames.values():
            while blocks and blocks[0].time[-1] < blocks[-1].time[-1] - kept:
                blocks.popleft()

    def _broadcast(self) -> None:
        changed = self._changed_parts()
        update = {"trends": self._trends(), "journal": list(self._news)}
        self._recent.append(update)
        self._news.clear()
        message = self._message([update], changed)
        for client in list(self.clients):
            if client.queue.full():
                self.dropped += 1
                self._drop(client)
            else:
                client.queue.put_nowait(message)

    def _drawn(self) -> dict[str, list[str]]:
        """By source: the values that any dashboard draws."""
        drawn: dict[str, list[str]] = {}
        for wanted in (self._panels.charted, *(client.watched for client in self.clients)):
            for source, names in wanted.items():
                drawn.setdefault(source, []).extend(names)
        return drawn

    def _trends(self) -> dict[str, Any]:
        """The points since the last message."""
        width = micros(PERIOD / 2 * self._acquisition.clock.speed)
        trends = {}
        for source, drawn in self._drawn().items():
            names = list(dict.fromkeys(drawn))
            if names and (blocks := self._frames.get(source)):
                trends[source] = decimate(list(blocks), names, width).payload(names, width)
        self._frames.clear()
        return trends

    def _changed_parts(self) -> dict[str, bytes]:
        began = time.monotonic()
        encoded = {key: encode(part) for key, part in self._panels.quick()}
        if began >= self._panels_due:
            encoded |= {key: encode(part) for key, part in self._panels.slow()}
            affordable = (time.monotonic() - began) / PANEL_SHARE
            self._panels_due = began + max(1.5 * PERIOD, min(10.0, affordable))
        changed = {key: part for key, part in encoded.items() if part != self._parts.get(key)}
        self._parts |= changed
        return changed

    def _message(self, updates: list[dict[str, Any]], parts: dict[str, bytes]) -> bytes:
        latest = self._acquisition.latest
        return encode(
            {
                "rig_hash": self._acquisition.meta["rig_hash"],
                "started": self._started,
                "sent": time.monotonic(),
                "time": self._acquisition.clock.now() / SECOND,
                "frames": {source: latest[source].frame() for source in self._drawn() if source in latest},
                "updates": updates,
                "parts": {key: orjson.Fragment(part) for key, part in parts.items()},
            }
        )

    def _drop(self, client: Client) -> None:
        self.clients.discard(client)
        if transport := client.request.transport:
            transport.abort()
