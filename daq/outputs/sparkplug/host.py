"""The state of the primary host application."""

import asyncio

import orjson

from daq.mqtt.errors import BrokerError, Failure
from daq.outputs.sparkplug.session import NAMESPACE


class PrimaryHost:
    """It outlasts a connection, since a message that is older than the last one never counts."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.topic = f"{NAMESPACE}/STATE/{name}"
        self.online = asyncio.Event()
        self.went_offline = asyncio.Event()
        """Whether it has done so after being online on this connection."""
        self._timestamp = 0.0

    def new_connection(self) -> None:
        self.online.clear()
        self.went_offline.clear()

    def absence(self) -> BrokerError:
        return BrokerError(Failure.NO_HOST, f"does not show the primary host {self.name} as online")

    def hear(self, payload: bytes) -> None:
        try:
            state = orjson.loads(payload)
            online = state["online"]
            timestamp = float(state["timestamp"])
        except (ValueError, TypeError, KeyError):
            return
        if not isinstance(online, bool) or timestamp < self._timestamp:
            return
        if online:
            self._timestamp = timestamp
            self.online.set()
        elif self.online.is_set():
            self.went_offline.set()
