"""Each station's values as bare JSON, one to a topic, for panels that can take no frame apart."""

import asyncio
from collections.abc import Iterator
from functools import partial
from typing import Any

import orjson

from daq.mqtt.connection import Connector, Session
from daq.mqtt.errors import TIMEOUT, silent
from daq.mqtt.link import Link
from daq.mqtt.outbox import Outbox
from daq.mqtt.reconnecting import BrokerAlarm, saying_goodbye, stay_connected
from daq.mqtt.refusals import Message
from daq.outputs.base import Context, Output
from daq.pipeline import Results
from daq.rig.mqtt import MqttSettings

DETAILS_EVERY = 1.0
"""Seconds after which a value's flags and uncertainty are told again, even if its flags are the same."""


class Plain(Output):
    """Only the present counts here. Nothing is held back, and nothing is retained: it would outlive a dead service."""

    def __init__(self, settings: MqttSettings, context: Context) -> None:
        super().__init__(settings, context)
        rig = context.acquisition.rig
        self._connector = Connector(settings, context.broker_url, rig.folder)
        self._alarm = BrokerAlarm(context.acquisition, "plain", context.broker_url, "Plain topics stand still.")
        self._outbox = Outbox(f"fluedaq/{rig.name}")
        self._connected = False
        self._told: dict[str, tuple[float, list[str]]] = {}
        """By `<source>/<name>`: when its details were last told, and its flags then."""

    def health(self) -> dict[str, Any]:
        return {
            "connected": self._connected,
            "published": self._outbox.published,
            "last_error": self._alarm.last_error,
        }

    def results(self, results: Results) -> None:
        if not self._connected:
            return
        if self._outbox.overflowing:
            self._outbox.give_up()
            self._told.clear()
        for block in results.frames:
            if block.kind == "stations":
                self._publish([message for frame in block.frames() for message in self._messages(frame)])

    async def run(self) -> None:
        await stay_connected(self._connection, self._alarm)

    async def _connection(self) -> None:
        acquisition = self.context.acquisition
        session = Session(f"fluedaq-{acquisition.rig.name}-{acquisition.readout.boot}-plain")
        async with self._connector.connected(session) as link:
            self._outbox.attach(link)
            link.resume()
            self._connected = True
            try:
                async with saying_goodbye(partial(self._leave, link)), asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._watch())
                    await link.lost()
            finally:
                self._connected = False
                self._outbox.detach()
                self._told.clear()

    async def _watch(self) -> None:
        while self._outbox.silence() <= TIMEOUT:
            if refusals := self._outbox.refusals:
                self._alarm.report("refusal", refusals.describe())
            elif refusals.over:
                self._alarm.clear()
            await asyncio.sleep(1)
        raise silent()

    async def _leave(self, link: Link) -> None:
        """Leaves no gauge standing at its last number."""
        self._connected = False
        self._outbox.give_up()
        last: list[Message] = []
        for source, described in self.context.acquisition.meta["sources"].items():
            if described["kind"] == "station":
                for name in described["values"]:
                    last += _details(f"{source}/{name}", ["stale"], None)
                    last.append((f"values/{source}/{name}", b"null", False))
        self._publish(last)
        await self._outbox.emptied()
        await link.disconnect()

    def _publish(self, messages: list[Message]) -> None:
        if messages:
            self._outbox.put(self.context.acquisition.readout.now, len(messages), iter(messages))

    def _messages(self, frame: dict[str, Any]) -> Iterator[Message]:
        """A change of flags goes ahead of its value, so that a doubtful number never shows as a good one."""
        for name, value in frame["values"].items():
            path = f"{frame['source']}/{name}"
            flags = frame["flags"].get(name, [])
            told = self._told.get(path)
            if not told or told[1] != flags or frame["time"] >= told[0] + DETAILS_EVERY:
                self._told[path] = (frame["time"], flags)
                yield from _details(path, flags, frame["u"].get(name))
            yield f"values/{path}", orjson.dumps(value), False


def _details(path: str, flags: list[str], u: float | None) -> list[Message]:
    return [(f"flags/{path}", orjson.dumps(flags), False), (f"u/{path}", orjson.dumps(u), False)]
