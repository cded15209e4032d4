"""Publishes an acquisition. What the broker is too slow for, misses or refuses is sent later, from the recording."""

import asyncio
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import orjson

from daq.acquisition import Acquisition, Listener
from daq.mqtt.backfill import Backfill, pay_off
from daq.mqtt.backlog import Backlog
from daq.mqtt.commands import Commands
from daq.mqtt.connection import Connector, Session, Will
from daq.mqtt.errors import TIMEOUT, silent
from daq.mqtt.inbox import NOT_BACK, OFFLINE, ONLINE, OWN, Inbox
from daq.mqtt.link import Link
from daq.mqtt.outbox import Outbox
from daq.mqtt.reconnecting import BrokerAlarm, saying_goodbye, stay_connected
from daq.mqtt.refusals import Message
from daq.mqtt.seals import Seals
from daq.pipeline import Results
from daq.recording.format import to_json
from daq.recording.recorder import Recorder
from drivers.clock import SECOND

GRACE = 2.0
"""Seconds that subscribers get to come back after an outage. What is sent meanwhile is sent again."""
RESTATE_EVERY = 10
"""Seconds between repeats of the retained topics, on a broker that retains nothing."""


class Publisher(Listener):
    """It has to hear the acquisition after `recorder` does."""

    def __init__(self, acquisition: Acquisition, url: str, recorder: Recorder) -> None:
        rig = acquisition.rig
        self._acquisition = acquisition
        self._recorder = recorder
        self._root = f"fluedaq/{rig.name}"
        self._connector = Connector(rig.mqtt, url, rig.folder)
        self._alarm = BrokerAlarm(acquisition, "broker", url, "What it misses is held back for it.")
        self._outbox = Outbox(self._root)
        self._commands = Commands(acquisition)
        self._backlog = Backlog(recorder.folder, rig, acquisition.readout.now)
        self._seals = Seals(recorder.folder, self._outbox)
        self._link: Link | None = None
        self._held_back = 0
        self._alarms_are_stale = False
        self._outage = False
        """Until the first attempt has failed, frames wait for it."""

    def health(self) -> dict[str, Any]:
        owed = self._backlog.seconds
        if since := self._backlog.settled.since if self._outage else self._outbox.refusals.since:
            owed += (self._acquisition.readout.now - since) / SECOND
        return {
            "url": self._connector.url,
            "connected": bool(self._link),
            "protocol": self._link and ("5" if self._link.version_5 else "3.1.1"),
            "published": self._outbox.published,
            "refused": self._outbox.refused,
            "waiting": self._outbox.waiting,
            "held_back": self._held_back,
            "backlog_seconds": owed,
            "last_error": self._alarm.last_error,
        }

    def results(self, results: Results) -> None:
        for event in results.events:
            if event.closes_run:
                self._seals.expect(event.data["run"]["id"])
        messages = sum(map(len, results.frames)) + len(results.alarms) + len(results.events)
        if self._outage:
            self._held_back += messages
        elif messages:
            self._outbox.put(self._acquisition.readout.now, messages, _messages(results))
            self._relieve()

    async def run(self) -> None:
        """Stays connected until cancelled."""
        saving = asyncio.create_task(self._backlog.keep_saving())
        try:
            await stay_connected(self._connection, self._alarm)
        finally:
            saving.cancel()

    def close(self) -> None:
        self._backlog.save()

    async def _connection(self) -> None:
        identifier = f"fluedaq-{self._acquisition.rig.name}-{self._acquisition.readout.boot}"
        will = Will(f"{self._root}/status", OFFLINE, retain=True)
        try:
            async with self._connector.connected(Session(identifier, will)) as link:
                await self._serve(link)
        finally:
            self._held_back += self._outbox.waiting
            self._link = None
            self._outage = True
            self._outbox.detach()
            self._backlog.distrust()

    async def _serve(self, link: Link) -> None:
        after_outage = self._outage
        if after_outage:
            self._backlog.owe(self._backlog.settled.since, self._recorder.flush())
        self._relieve()
        self._link = link
        self._outage = False
        inbox = Inbox(self._acquisition, self._root, link, self._outbox, self._commands)
        self._outbox.attach(link)
        link.resume()
        self._introduce()
        self._alarm.clear()
        self._state_alarms()
        async with saying_goodbye(partial(self._leave, link, inbox)), asyncio.TaskGroup() as tasks:
            tasks.create_task(inbox.subscribe())
            tasks.create_task(self._watch(link, inbox))
            tasks.create_task(self._catch_up(after_outage))
            await link.lost()

    def _introduce(self) -> None:
        self._outbox.send(("status", ONLINE, True))
        self._outbox.send(("meta", orjson.dumps(self._acquisition.meta), True))

    def _state_alarms(self) -> None:
        readout = self._acquisition.readout
        self._alarms_are_stale = False
        if states := list(readout.alarms.values()):
            self._outbox.put(readout.now, len(states), _messages(Results(alarms=states)))

    def _relieve(self) -> None:
        """Leaves to the backfill what the broker is too slow for."""
        if self._outbox.overflowing:
            self._held_back += self._outbox.waiting
            if made := self._outbox.give_up():
                self._backlog.owe(made, self._recorder.flush())
            self._alarms_are_stale = True

    async def _catch_up(self, after_outage: bool) -> None:
        readout = self._acquisition.readout
        self._seals.owe(self._backlog.settled.earliest)
        if after_outage:  # a broker that has lost its sessions drops all until their clients have subscribed again
            connected = readout.now
            await asyncio.sleep(GRACE)
            self._backlog.owe(connected, self._recorder.flush())
        backfill = Backfill(self._outbox, self._backlog, self._acquisition.rig.mqtt.backfill_rate, readout.boot)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._seals.publish())
            await pay_off(self._backlog, self._recorder, backfill.send)

    async def _watch(self, link: Link, inbox: Inbox) -> None:
        outbox = self._outbox
        for second in count(1):
            if outbox.silence() > TIMEOUT:
                raise silent()
            self._relieve()
            self._heed_refusals(inbox)
            if not link.limits.retain and second % RESTATE_EVERY == 0:
                self._introduce()
                self._alarms_are_stale = True
            if self._alarms_are_stale:
                self._state_alarms()
            outbox.send(("health", orjson.dumps(self._acquisition.health()), True))
            heard = inbox.came_back if inbox.reads_back else outbox.heard
            self._backlog.review(outbox.unconfirmed(self._acquisition.readout.now), heard)
            await asyncio.sleep(1)

    def _heed_refusals(self, inbox: Inbox) -> None:
        refusals = self._outbox.refusals
        if inbox.misses_our_own():
            refusals.add(OWN, NOT_BACK, self._backlog.settled.earliest)
            self._backlog.distrust()
        if refusals:
            self._alarm.report("refusal", refusals.describe())
            self._outbox.retry_refused()
        elif refusals.over:
            self._alarm.clear()
        if refusals.since is not None and refusals.mended:
            self._backlog.owe(refusals.since, self._recorder.flush())
            self._seals.owe(refusals.since)
            refusals.since = None
            self._introduce()
            self._alarms_are_stale = True

    async def _leave(self, link: Link, inbox: Inbox) -> None:
        now = self._acquisition.readout.now
        await inbox.see_us_go()
        self._backlog.settle(self._outbox.unconfirmed(now + 1))
        await link.disconnect()


def _messages(results: Results) -> Iterator[Message]:
    for block in results.frames:
        topic = f"{block.kind}/{block.source}"
        for frame in block.frames():
            yield topic, orjson.dumps(frame), False
    for alarm in results.alarms:
        yield f"alarms/{alarm.name}", orjson.dumps(alarm.line()), True
    for event in results.events:
        yield "events", to_json(event.payload()).encode(), False
