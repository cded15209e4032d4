"""The listening socket: TLS, and a limit on connections, so that clients cannot use up the devices' sockets."""

import asyncio
import errno
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from daq.rig.web import WebSettings
from daq.web.replies import encode
from drivers.errors import InputError

MAX_CONNECTIONS = 256
SELECT_TAKES = 512  # sockets, in python.org's builds for Windows; one more ends the event loop
OTHER_SOCKETS = 64  # for the broker and its clients, the outputs and the loop itself
SPEAK_WITHIN = 10.0  # seconds for a new connection's first request
IDLE = 30.0  # seconds between requests
REASONS = {
    (errno.EADDRINUSE, 10048): "another program has that port",
    (errno.EADDRNOTAVAIL, 10049): "that is not an address of this PC",
    (errno.EACCES, 10013): "the system reserves that port, or forbids it to this user",
}
"""By POSIX's number and Winsock's, for which `os.strerror` has no words."""


class CannotListen(InputError):
    """The address is taken, or is not one of this PC's."""


def connection_limit(devices: int) -> int:
    """The same on every system, so that a rig which works on one works on all."""
    return min(MAX_CONNECTIONS, SELECT_TAKES - OTHER_SOCKETS - devices)


def why_not(error: OSError) -> str:
    for numbers, reason in REASONS.items():
        if error.errno in numbers:
            return reason
    if error.errno and error.errno in errno.errorcode:
        return os.strerror(error.errno)
    return error.strerror or str(error)


def tls_context(settings: WebSettings, folder: Path) -> ssl.SSLContext | None:
    if not settings.cert_file:
        return None
    certificate = folder / settings.cert_file
    key = folder / (settings.key_file or settings.cert_file)
    for name, file in (("cert_file", certificate), ("key_file", key)):
        if not file.is_file():
            raise InputError(f"web.{name}: there is no file {file}.")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")  # without a password OpenSSL would prompt for one
    except OSError as error:
        raise InputError(
            f"web.cert_file: {certificate} and its key cannot be used ({error.strerror}). "
            "Both must be PEM, belong together, and have no passphrase."
        ) from None
    return context


class _Door:
    """Accepts connections itself, because asyncio's server would watch every socket that comes, however many."""

    def __init__(self, runner: web.AppRunner, tls: ssl.SSLContext | None, most: Callable[[], int]) -> None:
        self._runner = runner
        self._tls = tls
        self._most = most
        self._open: list[socket.socket] = []
        self._silent: dict[web.RequestHandler, asyncio.TimerHandle] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def open(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        self._start(self._accept(listener))

    async def close(self) -> None:
        for timer in self._silent.values():
            timer.cancel()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @web.middleware
    async def heard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if timer := self._silent.pop(request.protocol, None):
            timer.cancel()
        return await handler(request)

    def _start(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work, name="web connections")
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _accept(self, listener: socket.socket) -> None:
        while True:
            try:
                connection, _ = await asyncio.get_running_loop().sock_accept(listener)
            except OSError:  # the client has gone, or the process is out of files
                await asyncio.sleep(0.1)
                continue
            self._open = [one for one in self._open if one.fileno() != -1]
            if len(self._open) < self._most():
                self._open.append(connection)
                self._start(self._serve(connection))
            else:
                self._turn_away(connection)
            await asyncio.sleep(0)  # a flood of connections must leave the devices their turn

    async def _serve(self, connection: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        timeout = SPEAK_WITHIN if self._tls else None
        with suppress(OSError):  # a failed handshake closes the socket
            await loop.connect_accepted_socket(self._handler, connection, ssl=self._tls, ssl_handshake_timeout=timeout)

    def _handler(self) -> web.RequestHandler:
        assert self._runner.server
        handler = self._runner.server()
        self._silent[handler] = asyncio.get_running_loop().call_later(SPEAK_WITHIN, self._dismiss, handler)
        return handler

    def _dismiss(self, handler: web.RequestHandler) -> None:
        del self._silent[handler]
        handler.force_close()

    def _turn_away(self, connection: socket.socket) -> None:
        body = encode({"ok": False, "error": f"the limit of {self._most()} connections is reached."})
        head = f"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: {len(body)}\r\n\r\n"
        with connection, suppress(OSError):
            if not self._tls:
                connection.send(head.encode() + body)


def _bind(settings: WebSettings, stack: AsyncExitStack) -> list[socket.socket]:
    """A name such as localhost may have an address of each family, of which the PC may lack one."""
    listeners = []
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        addresses = dict.fromkeys((family, address) for family, _, _, _, address in found)
        for place, (family, address) in enumerate(sorted(addresses)):
            try:
                listeners.append(stack.enter_context(socket.create_server(address, family=family)))
            except OSError as error:
                if place == 0 or error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                    raise
    except OSError as error:
        raise CannotListen(
            f"web.listen: cannot listen on {settings.listen}: {why_not(error)}. Choose another address or port."
        ) from None
    return listeners


@asynccontextmanager
async def listening(
    app: web.Application, settings: WebSettings, folder: Path, devices: Callable[[], int]
) -> AsyncIterator[str]:
    """Serves `app` where the settings say, and gives an address at which this PC reaches it."""
    tls = tls_context(settings, folder)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, keepalive_timeout=IDLE, lingering_time=2)
    door = _Door(runner, tls, lambda: connection_limit(devices()))
    app.middlewares.insert(0, door.heard)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(runner.cleanup)
        await runner.setup()
        listeners = _bind(settings, stack)
        stack.push_async_callback(door.close)
        for listener in listeners:
            door.open(listener)
        yield _url(settings, listeners[0].getsockname()[1])


def _url(settings: WebSettings, port: int) -> str:
    scheme = "https" if settings.cert_file else "http"
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    if ":" in host:
        host = f"[{host}]"
    return f"{scheme}://{host}:{port}"
