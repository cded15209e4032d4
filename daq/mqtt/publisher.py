"""Publishes an acquisition. What a slow or absent broker cannot take is sent later, from the recording."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from typing import Any

import aiomqtt
import orjson
from paho.mqtt.subscribeoptions import SubscribeOptions

from daq.acquisition import Acquisition, Listener
from daq.mqtt.backfill import backfill
from daq.mqtt.backlog import Backlog
from daq.mqtt.commands import Commands
from daq.mqtt.connection import TIMEOUT, Link, connected, link_factory
from daq.mqtt.outbox import Message, Outbox
from daq.pipeline import Results
from daq.recording.format import to_json
from daq.recording.recorder import Recorder
from drivers.clock import SECOND

FIRST_RETRY, LAST_RETRY = 0.2, 5.0
STABLE_AFTER = 10.0  # seconds; a connection that is thrown out sooner does not end the back-off
GOODBYE = 1.5  # seconds for the last messages
ONLINE, OFFLINE = orjson.dumps({"state": "online"}), orjson.dumps({"state": "offline"})


class Publisher(Listener):
    """It has to hear the acquisition after `recorder` does."""

    def __init__(self, acquisition: Acquisition, url: str, recorder: Recorder) -> None:
        rig = acquisition.rig
        self.url, self._acquisition, self._recorder = url, acquisition, recorder
        self.connected, self.held_back = False, 0
        self.last_error: str | None = None
        self._root = f"fluedaq/{rig.name}"
        self._link = link_factory(rig, url)
        self._outbox, self._commands = Outbox(self._root), Commands(acquisition)
        self._backlog = Backlog(recorder.folder, rig, acquisition.readout.now)
        self._alarms_are_stale = False
        self._outage = False
        """Until the first attempt has failed, frames wait for it."""
        # Only MQTT 5 tells a subscriber that a message which arrives at once was published as retained.
        self._version_5 = rig.mqtt.commands and bool(rig.mqtt.url)

    def health(self) -> dict[str, Any]:
        owed = self._backlog.seconds
        if self._outage:
            owed += (self._acquisition.readout.now - self._backlog.settled.since) / SECOND
        return {
            "url": self.url,
            "connected": self.connected,
            "published": self._outbox.published,
            "waiting": self._outbox.waiting,
            "held_back": self.held_back,
            "backlog_seconds": owed,
            "last_error": self.last_error,
        }

    def results(self, results: Results) -> None:
        count = sum(map(len, results.frames)) + len(results.alarms) + len(results.events)
        if self._outage:
            self.held_back += count
        elif count:
            self._outbox.put(self._acquisition.readout.now, count, _messages(results))
            self._outbox.pump()
            self._relieve()

    def _relieve(self) -> None:
        """Leave to the backfill what the broker is too slow for."""
        if self._outbox.overflowing:
            self.held_back += self._outbox.waiting
            if made := self._outbox.give_up():
                self._backlog.owe(made, self._recorder.flush())
            self._alarms_are_stale = True

    async def run(self) -> None:
        """Stay connected until cancelled."""
        pause, acquisition = 0.0, self._acquisition
        options = {
            "identifier": f"fluedaq-{acquisition.rig.name}-{acquisition.readout.boot}",
            "will": aiomqtt.Will(f"{self._root}/status", OFFLINE, qos=1, retain=True),
            "protocol": aiomqtt.ProtocolVersion.V5 if self._version_5 else aiomqtt.ProtocolVersion.V311,
        }
        while True:
            began = time.monotonic()
            try:
                async with connected(self._link(**options)) as link:
                    began = time.monotonic()
                    await self._session(link)
            except* (aiomqtt.MqttError, OSError) as errors:
                self.last_error = _reason(errors.exceptions[0])
            finally:
                self.held_back += self._outbox.waiting
                self.connected, self._outage = False, True
                self._outbox.detach()
                self._backlog.distrust()
            message = f"The broker at {self.url} cannot be reached: {self.last_error}. Frames are held back for it."
            if not pause:  # the alarm may have outlived a restart, with that start's reason
                acquisition.condition("broker", False, "The service has started again.")
            acquisition.condition("broker", True, message, "medium")
            stable = time.monotonic() - began > STABLE_AFTER
            pause = FIRST_RETRY if stable else min(LAST_RETRY, max(FIRST_RETRY, 2 * pause))
            await asyncio.sleep(pause)

    def save(self) -> None:
        """Blocks."""
        self._backlog.save()

    close = save

    async def _session(self, link: Link) -> None:
        acquisition, outbox = self._acquisition, self._outbox
        if self._outage:
            self._backlog.owe(self._backlog.settled.since, self._recorder.flush())
        self._relieve()
        self.connected, self._outage = True, False
        outbox.attach(link)
        outbox.send(("status", ONLINE, True))
        outbox.send(("meta", orjson.dumps(acquisition.meta), True))
        acquisition.condition("broker", False, f"The broker at {self.url} is connected.")
        self._state_alarms()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._watch())
                tasks.create_task(backfill(self._backlog, outbox, self._recorder, acquisition.rig.mqtt.backfill_rate))
                tasks.create_task(self._subscribe(link))
                await self._listen(link)
        except asyncio.CancelledError:
            with contextlib.suppress(TimeoutError, aiomqtt.MqttError):
                async with asyncio.timeout(GOODBYE):
                    await self._leave(link)
            raise

    def _state_alarms(self) -> None:
        readout = self._acquisition.readout
        self._alarms_are_stale = False
        if states := list(readout.alarms.values()):
            self._outbox.put(readout.now, len(states), _messages(Results(alarms=states)))
        self._outbox.pump()

    async def _watch(self) -> None:
        acquisition, outbox = self._acquisition, self._outbox
        while True:
            if outbox.silence() > TIMEOUT:
                raise aiomqtt.MqttError(f"it has not answered for {TIMEOUT:g} s")
            self._relieve()
            if self._alarms_are_stale:
                self._state_alarms()
            outbox.send(("health", orjson.dumps(acquisition.health()), True))
            self._backlog.review(outbox.unconfirmed(acquisition.readout.now), outbox.heard)
            await asyncio.sleep(1)

    async def keep_saving(self) -> None:
        """Until cancelled. Apart from `run`, so that a slow disk delays no message."""
        while True:
            await asyncio.sleep(2)
            await asyncio.to_thread(self._backlog.save)

    async def _subscribe(self, link: Link) -> None:
        topics = ["status", "alarms/+", *["commands"] * self._acquisition.rig.mqtt.commands]
        option: Any = SubscribeOptions(qos=1, retainAsPublished=True) if self._version_5 else 1
        await link.subscribe([(f"{self._root}/{topic}", option) for topic in topics])

    async def _listen(self, link: Link) -> None:
        """Raises as soon as the connection is lost."""
        acquisition, outbox = self._acquisition, self._outbox
        async for message in link.messages:
            topic, payload = message.topic.value.removeprefix(f"{self._root}/"), message.payload
            if topic == "status" and payload == OFFLINE:  # the will of an earlier start may come late
                outbox.send(("status", ONLINE, True))
            elif topic.startswith("alarms/") and payload and message.retain:
                if topic.removeprefix("alarms/") not in acquisition.readout.alarms:
                    outbox.send((topic, b"", True))  # an earlier rig's, which nothing would ever clear
            elif topic == "commands" and acquisition.rig.mqtt.commands:
                reply = self._commands.answer(payload, message.retain)
                if reply:
                    outbox.put(acquisition.readout.now, 1, iter([("replies", to_json(reply).encode(), False)]))
                    outbox.pump()

    async def _leave(self, link: Link) -> None:
        now = self._acquisition.readout.now
        self._outbox.put(now, 1, iter([("status", OFFLINE, True)]))
        self._outbox.pump()
        while not self._outbox.idle:
            await asyncio.sleep(0.005)
        self._backlog.settle(now + 1)
        await link.__aexit__(None, None, None)


def _messages(results: Results) -> Iterator[Message]:
    for block in results.frames:
        topic = f"{block.kind}/{block.source}"
        for frame in block.frames():
            yield topic, orjson.dumps(frame), False
    for alarm in results.alarms:
        yield f"alarms/{alarm.name}", orjson.dumps(alarm.payload()), True
    for event in results.events:
        yield "events", to_json(event.payload()).encode(), False


def _reason(error: BaseException) -> str:
    text = str(error)
    return "the connection was lost" if text.startswith("Disconnected during") else text.rstrip(".")
