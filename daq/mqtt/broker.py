"""The embedded broker, for a single bench. It listens on loopback only."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from daq.mqtt.commands import RETAINED
from daq.rig.network import free_port

log = logging.getLogger(__name__)
DEFAULT_PORT = 1883


class _Broker(Broker):  # type: ignore[misc]
    async def stream_connected(self, reader: Any, writer: Any, listener_name: str) -> None:
        with suppress(OSError):  # a client that was refused MQTT 5 may be gone before amqtt closes its socket
            await super().stream_connected(reader, writer, listener_name)
        writer.close()

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        # amqtt 0.12.1 sends a new client the retained messages of filters that only others subscribed to.
        subscribers = (subscriber for subscriber, _ in self._subscriptions.get(subscription[0], ()))
        if any(subscriber is session for subscriber in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _handle_message_delivery(self, session: Any, handler: Any, delivery: Any) -> Any:
        # MQTT 3.1.1 clears the retain flag for those already subscribed, so the service could not tell.
        message = delivery.result()
        if message and message.topic.endswith("/commands") and message.publish_packet.retain_flag:
            log.warning(RETAINED)
            return True
        return await super()._handle_message_delivery(session, handler, delivery)


@asynccontextmanager
async def embedded_broker(port: int = DEFAULT_PORT) -> AsyncIterator[str]:
    """Runs a broker on `port`, or on a free one if that is taken, and gives its address."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        broker = await _start(port := free_port(port))
    except BrokerError:  # another service took it in the same moment
        broker = await _start(port := free_port())
    try:
        yield f"mqtt://127.0.0.1:{port}"
    finally:
        await broker.shutdown()


async def _start(port: int) -> _Broker:
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    return broker
