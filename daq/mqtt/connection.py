"""How to reach a broker: address, credentials and TLS, and finding the features that it has."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from daq.mqtt.errors import TIMEOUT, BrokerError, Failure
from daq.mqtt.link import Link
from daq.rig.mqtt import MqttSettings
from daq.rig.network import read_secret
from drivers.errors import InputError

KEEPALIVE = 10  # seconds
NO_SUCH_VERSION = 0x84
NO_RETAIN = 0x9A
NO_SUCH_QOS = 0x9B
NEVER_EXPIRES = 0xFFFFFFFF
WINDOW = 20_000
"""The messages that the broker may send to a lasting session before any is acknowledged."""


@dataclass(frozen=True)
class Will:
    topic: str
    payload: bytes
    retain: bool
    qos: int = 1


@dataclass(frozen=True)
class Session:
    identifier: str
    will: Will | None = None
    lasting: bool = False
    """Whether the broker keeps the session while we are away. Its messages are then acknowledged by hand."""
    version_5: bool = True


class Connector:
    """Reads secrets and certificates once, so that a mistake in them stops the start and not a reconnection.

    `url` is that of the settings, or else of the embedded broker. Files are looked for from `folder`.
    """

    def __init__(self, settings: MqttSettings, url: str, folder: Path) -> None:
        self.url = url
        self.embedded = not settings.url
        parts = urlsplit(url)
        secure = parts.scheme == "mqtts"
        self._host = parts.hostname or ""
        self._port = parts.port or (8883 if secure else 1883)
        self._username = settings.username
        self._password = read_secret(settings.password_env, settings.password_file and folder / settings.password_file)
        self._tls = _tls(settings, folder) if secure else None

    @asynccontextmanager
    async def connected(self, session: Session) -> AsyncIterator[Link]:
        """Unless the body has disconnected, the socket is simply closed, so that the broker publishes the will."""
        with closing(await self._negotiate(replace(session, version_5=not self.embedded))) as link:
            yield link

    async def _negotiate(self, session: Session) -> Link:
        """Asks for less, step by step, until the broker agrees."""
        while True:
            try:
                return await self._open(session)
            except BrokerError as error:
                if less := _with_less(session, error):
                    session = less
                elif error.failure is Failure.LOST:
                    text = "took the connection, and closed it with no answer to MQTT 5 or 3.1.1. Check port and TLS"
                    raise BrokerError(Failure.UNFIT, text) from None
                else:
                    raise

    async def _open(self, session: Session) -> Link:
        connecting = asyncio.ensure_future(asyncio.to_thread(self._connect, session))
        try:
            link = Link(await asyncio.shield(connecting))
        except asyncio.CancelledError:
            connecting.add_done_callback(_discard)  # its thread cannot be stopped, and may yet open a socket
            raise
        try:
            await link.accepted()
        except BaseException:
            link.close()
            raise
        return link

    def _connect(self, session: Session) -> Client:
        """Opens the socket and sends CONNECT. It blocks."""
        options: dict[str, Any] = {}
        protocol: dict[str, Any] = {"protocol": MQTTv311, "clean_session": not session.lasting}
        if session.version_5:
            protocol = {"protocol": MQTTv5}
            options = {"clean_start": not session.lasting, "properties": _properties(session)}
        client = Client(
            CallbackAPIVersion.VERSION2,
            session.identifier,
            reconnect_on_failure=False,
            manual_ack=session.lasting,
            **protocol,
        )
        client.connect_timeout = TIMEOUT
        client.max_inflight_messages = 0  # the callers keep to the broker's limit, which is not known yet
        if self._username:
            client.username_pw_set(self._username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if will := session.will:
            client.will_set(will.topic, will.payload, will.qos, will.retain)
        try:
            client.connect(self._host, self._port, KEEPALIVE, **options)
        except ssl.SSLError as error:
            raise BrokerError(Failure.UNFIT, f"answers, but TLS failed: {error}") from None
        except OSError as error:
            raise BrokerError(Failure.UNREACHABLE, f"cannot be reached: {error.strerror or error}") from None
        return client


def _with_less(session: Session, error: BrokerError) -> Session | None:
    """The session to try next, if the error may be due to a feature that the broker lacks."""
    will = session.will
    if will and will.retain and error.code == NO_RETAIN:
        return replace(session, will=replace(will, retain=False))
    if will and will.qos and error.code == NO_SUCH_QOS:
        return replace(session, will=replace(will, qos=0))
    # A broker of 3.1.1 should refuse version 5 with a code, but some close the connection, or say nothing.
    gave_no_reason = error.failure in (Failure.LOST, Failure.SILENT, Failure.UNFIT)
    if session.version_5 and (gave_no_reason or error.code == NO_SUCH_VERSION):
        return replace(session, version_5=False)
    return None


def _properties(session: Session) -> Any:
    properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    if session.lasting:
        properties.SessionExpiryInterval = NEVER_EXPIRES
        properties.ReceiveMaximum = WINDOW
    return properties


def _discard(connecting: "asyncio.Future[Client]") -> None:
    if not connecting.cancelled() and not connecting.exception() and (socket := connecting.result().socket()):
        socket.close()


def _tls(settings: MqttSettings, folder: Path) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file and folder / settings.ca_file)
        if settings.cert_file:
            key = "cert_file or key_file"
            key_file = settings.key_file and folder / settings.key_file
            context.load_cert_chain(folder / settings.cert_file, key_file, password="")
    except OSError as error:
        raise InputError(f"mqtt: {key} cannot be used: {error.strerror}. Give a PEM file with no passphrase.") from None
    return context
