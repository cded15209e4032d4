"""One connection to a broker: paho's client on the event loop, through its public members alone."""

import asyncio
import socket
import ssl
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from daq.mqtt.errors import TIMEOUT, BrokerError, Failure, connection_lost, silent
from daq.mqtt.limits import Limits

PACKETS_AT_ONCE = 50
Answer = TypeVar("Answer")


class Link:
    """Takes over a client that has sent its CONNECT. Once it is `accepted`, set the two callbacks and `resume`."""

    def __init__(self, client: Client) -> None:
        self.version_5 = client.protocol == MQTTv5
        self.limits = Limits()
        self.session_present = False
        self.on_message: Callable[[MQTTMessage], None] = lambda _: None
        self.on_acknowledged: Callable[[int, str | None], None] = lambda *_: None
        """Gets a message's number, and the broker's reason if it refused that message."""
        self._client = client
        self._loop = asyncio.get_running_loop()
        self._socket: Any = client.socket()
        self._error: BrokerError | None = None
        self._ended = asyncio.Event()
        self._accepted: asyncio.Future[None] = self._loop.create_future()
        self._subscriptions: dict[int, asyncio.Future[list[ReasonCode]]] = {}
        self._arrived: list[MQTTMessage] = []
        self._waits_to_write = False
        self._wire_up()
        self._timer = self._loop.call_later(1, self._keep_alive)

    @property
    def tells_refusals(self) -> bool:
        """Whether an acknowledgement means that the broker took the message. In MQTT 3.1.1 it may have dropped it."""
        return self.version_5 and self.limits.qos > 0

    async def accepted(self) -> None:
        """Waits for the CONNACK. Nothing more is read until `resume`."""
        await self._answer(self._accepted, TIMEOUT)

    def send(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> int:
        """Publishes without waiting, as far as the broker offers `retain` and `qos`. Gives the message's number."""
        return self._client.publish(topic, payload, min(qos, self.limits.qos), retain and self.limits.retain).mid

    async def subscribe(self, topics: Sequence[str], patience: float = TIMEOUT) -> dict[str, str]:
        """Gives the topics that the broker refused, each with its reason."""
        option: Any = self.limits.qos
        if self.version_5:  # or a message that arrives at once would not show that it was published as retained
            option = SubscribeOptions(qos=option, retainAsPublished=True)
        _, number = self._client.subscribe([(topic, option) for topic in topics])
        answer = self._subscriptions[number or 0] = self._loop.create_future()
        codes = await self._answer(answer, patience)
        return {topic: str(code) for topic, code in zip(topics, codes, strict=False) if code.is_failure}

    def acknowledge(self, number: int) -> None:
        """Tells the broker that a message of a lasting session is safe with us."""
        self._client.ack(number, 1)

    def pause(self) -> None:
        if not self._error:
            self._loop.remove_reader(self._socket)

    def resume(self) -> None:
        if not self._error:
            self._loop.add_reader(self._socket, self._read)
            self._loop.call_soon(self._read)  # TLS may hold data that the socket no longer shows

    async def lost(self) -> NoReturn:
        """Raises `BrokerError` once the connection has ended."""
        await self._ended.wait()
        assert self._error
        raise self._error

    async def disconnect(self, *, with_will: bool = False) -> None:
        """Says goodbye. Only MQTT 5 can ask for the will to be published all the same."""
        if with_will and self.version_5:
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message"))
        else:
            self._client.disconnect()
        await self._ended.wait()

    def close(self) -> None:
        """Closes the socket without a goodbye, so that the broker publishes the will."""
        self._end(connection_lost())
        self._timer.cancel()
        if self._socket:
            self._socket.close()
        # The client holds every message that was not acknowledged, and this link may be left in a reference cycle.
        self._client = Client(CallbackAPIVersion.VERSION2)

    def _wire_up(self) -> None:
        client = self._client
        client.on_connect = self._connack
        client.on_disconnect = self._disconnected
        client.on_subscribe = self._suback
        client.on_publish = self._puback
        client.on_message = self._message
        client.on_socket_close = lambda *_: self._unwatch()
        client.on_socket_register_write = lambda *_: self._write_soon()
        client.on_socket_unregister_write = lambda *_: self._stop_writing()
        if not self._socket:
            self._end(connection_lost())
            return
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.add_reader(self._socket, self._read)
        self._write_soon()

    def _write_soon(self) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        """Writes at once, and asks the event loop to watch the socket only if that is full: it seldom is."""
        if not self._error:
            self._client.loop_write()
        if not self._error and self._client.want_write():
            self._waits_to_write = True
            self._loop.add_writer(self._socket, self._client.loop_write)

    def _stop_writing(self) -> None:
        if self._waits_to_write and not self._error and self._socket.fileno() >= 0:
            self._loop.remove_writer(self._socket)
        self._waits_to_write = False

    def _unwatch(self) -> None:
        if self._socket and self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)

    def _end(self, error: BrokerError) -> None:
        self._unwatch()
        self._error = self._error or error
        self._ended.set()

    async def _answer(self, answer: "asyncio.Future[Answer]", patience: float) -> Answer:
        ended: asyncio.Future[Any] = asyncio.ensure_future(self._ended.wait())
        try:
            await asyncio.wait([answer, ended], timeout=patience, return_when=asyncio.FIRST_COMPLETED)
        finally:
            ended.cancel()
        if answer.done():
            return answer.result()
        raise self._error or silent()

    def _keep_alive(self) -> None:
        self._client.loop_misc()
        self._timer = self._loop.call_later(1, self._keep_alive)

    def _read(self) -> None:
        greeting = not self._accepted.done()
        for _ in range(PACKETS_AT_ONCE):
            if not self._read_packet():
                break
        arrived = self._arrived
        self._arrived = []
        for message in arrived:
            self.on_message(message)
        if not greeting and not self._error and isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._loop.call_soon(self._read)

    def _read_packet(self) -> bool:
        """Gives whether there may be more."""
        if self._error:
            return False
        before = len(self._arrived)
        try:
            self._client.loop_read()
        except Exception as error:  # paho raises all kinds for a packet that breaks the protocol
            self._end(BrokerError(Failure.UNFIT, f"sent something that MQTT does not allow ({error!r})"))
        return len(self._arrived) > before

    def _connack(self, _client: Client, _data: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._end(BrokerError(Failure.REFUSED, f"refused the connection: {_why(reason, properties)}", reason.value))
        elif not self._accepted.done():
            self.limits = Limits.announced(properties)
            self.session_present = flags.session_present
            self.pause()
            self._accepted.set_result(None)

    def _disconnected(self, _client: Client, _data: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self._end(BrokerError(Failure.REFUSED, f"ended the connection: {_why(reason, properties)}", reason.value))
        elif reason == "Keep alive timeout":
            self._end(silent())
        else:
            self._end(connection_lost())

    def _suback(self, _client: Client, _data: Any, number: int, codes: list[ReasonCode], _properties: Any) -> None:
        if answer := self._subscriptions.pop(number, None):
            answer.set_result(codes)

    def _puback(self, _client: Client, _data: Any, number: int, reason: ReasonCode, properties: Any) -> None:
        self.on_acknowledged(number, _why(reason, properties) if reason.is_failure else None)

    def _message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._arrived.append(message)


def _why(reason: ReasonCode, properties: Any) -> str:
    if detail := getattr(properties, "ReasonString", ""):
        return f"{reason} ({detail[:200]})"
    return str(reason)
