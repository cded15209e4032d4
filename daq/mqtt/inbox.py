"""What the publisher hears from the broker on one connection: commands, and its own messages."""

import asyncio
import logging
import time

import orjson
from paho.mqtt.client import MQTTMessage

from daq.acquisition import Acquisition
from daq.mqtt.commands import Commands
from daq.mqtt.link import Link
from daq.mqtt.outbox import Outbox
from daq.recording.format import to_json

log = logging.getLogger(__name__)
ONLINE = orjson.dumps({"state": "online"})
OFFLINE = orjson.dumps({"state": "offline"})
MISSES = 3
"""So many of our own messages in a row must fail to come back before that counts as a refusal."""
OWN = "status and health"
NOT_BACK = "they do not come back, and this broker gives no reasons. Check that the login may write and read them"
COMMANDS = "a subscription to commands"


class Inbox:
    def __init__(self, acquisition: Acquisition, root: str, link: Link, outbox: Outbox, commands: Commands) -> None:
        settings = acquisition.rig.mqtt
        self.reads_back = settings.read_back and bool(settings.url) and not link.tells_refusals
        """Whether only the return of our own messages shows that the broker takes them."""
        self.came_back = 0.0
        """When one last did, on the monotonic clock."""
        self._acquisition = acquisition
        self._root = root
        self._link = link
        self._outbox = outbox
        self._commands = commands
        self._misses = 0
        self._leaving = False
        self._offline = asyncio.Event()
        link.on_message = self._hear

    async def subscribe(self) -> None:
        """Subscribes to what the connection needs, and goes on asking for commands while the broker refuses them."""
        topics = ["status"]
        if self._link.limits.wildcards:
            topics.append("alarms/+")
        if self.reads_back:
            topics.append("health")
        if self._acquisition.rig.mqtt.commands:
            topics.append("commands")
        refused = await self._link.subscribe([f"{self._root}/{topic}" for topic in topics])
        for topic, reason in refused.items():
            log.warning("The broker refuses a subscription to %s: %s.", topic, reason)
        commands = f"{self._root}/commands"
        while commands in refused:
            self._outbox.refusals.add(COMMANDS, refused[commands], None)
            await asyncio.sleep(2)
            refused = await self._link.subscribe([commands])
        self._outbox.refusals.accepted(COMMANDS)

    def misses_our_own(self) -> bool:
        """Call it before each `health` is sent. True once, when they have stopped coming back."""
        if not self.reads_back or self._outbox.silence() > 0.5:
            return False
        self._misses += 1
        return self._misses == MISSES + 1

    async def see_us_go(self) -> None:
        """Waits until the broker has taken all, with `status` offline as the last."""
        self._leaving = True
        self._outbox.put(self._acquisition.readout.now, 1, iter([("status", OFFLINE, True)]))
        await self._outbox.emptied()
        if self.reads_back:
            await self._offline.wait()

    def _hear(self, message: MQTTMessage) -> None:
        topic = message.topic.removeprefix(f"{self._root}/")
        may_be_new = self._link.version_5 or not message.retain  # with MQTT 5 even a new message keeps that flag
        if topic in ("status", "health") and may_be_new:
            self.came_back = time.monotonic()
            self._misses = 0
            self._outbox.refusals.accepted(OWN)
        if topic == "status" and message.payload == OFFLINE:
            self._hear_offline()
        elif topic.startswith("alarms/") and message.payload and message.retain:
            if topic.removeprefix("alarms/") not in self._acquisition.readout.alarms:
                self._outbox.send((topic, b"", True))  # an earlier rig's, which nothing would ever clear
        elif topic == "commands" and self._acquisition.rig.mqtt.commands and not self._leaving:
            self._answer(message)

    def _hear_offline(self) -> None:
        if self._leaving:
            self._offline.set()
        else:  # the will of an earlier start may come late
            self._outbox.send(("status", ONLINE, True))

    def _answer(self, message: MQTTMessage) -> None:
        if reply := self._commands.answer(bytes(message.payload), message.retain):
            messages = iter([("replies", to_json(reply).encode(), False)])
            self._outbox.put(self._acquisition.readout.now, 1, messages)
