"""The edge node's connection: its will, its primary host, rebirths, and history after an outage."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from daq.mqtt.backfill import Pace, Piece, pay_off
from daq.mqtt.backlog import Backlog
from daq.mqtt.connection import Connector, Session, Will
from daq.mqtt.errors import BrokerError, Failure
from daq.mqtt.limits import packet_size
from daq.mqtt.link import Link
from daq.mqtt.reconnecting import BrokerAlarm, saying_goodbye, stay_connected
from daq.outputs.base import Context, Output
from daq.outputs.sparkplug.host import PrimaryHost
from daq.outputs.sparkplug.metrics import milliseconds
from daq.outputs.sparkplug.payload import asks_for_rebirth
from daq.outputs.sparkplug.session import Address, NodeSession, death
from daq.pipeline import Results
from daq.recording.disk import write_whole
from daq.rig.sparkplug import SparkplugSettings
from drivers.clock import SECOND

LONGEST_COMMAND = 65536  # bytes
BETWEEN_REBIRTHS = 1.0  # seconds; requests that come sooner are answered together
PATIENCE = 5.0  # seconds for the host's state, and for the return of NBIRTH


class EdgeNode(Output):
    def __init__(self, settings: SparkplugSettings, context: Context) -> None:
        super().__init__(settings, context)
        acquisition = self._acquisition = context.acquisition
        rig = acquisition.rig
        self._address = Address(settings.group, rig.name)
        self._connector = Connector(rig.mqtt, context.broker_url, rig.folder)
        self._alarm = BrokerAlarm(acquisition, "sparkplug", context.broker_url, "Sparkplug hosts get no data.")
        self._backlog = Backlog(context.recorder.folder, rig, acquisition.readout.now, "sparkplug.json")
        self._host = PrimaryHost(settings.primary_host) if settings.primary_host else None
        self._bd_seq_file = context.recorder.folder / "sparkplug-bdseq.txt"
        self._bd_seq = 0
        with suppress(OSError, ValueError):
            self._bd_seq = int(self._bd_seq_file.read_text()) % 256
        self._session: NodeSession | None = None
        """Set from the births until the death."""
        self._published = 0
        self._unfit: str | None = None
        """Why the session cannot go on."""
        self._rebirth = asyncio.Event()
        self._birth_came_back = asyncio.Event()

    def health(self) -> dict[str, Any]:
        return {
            "connected": bool(self._session),
            "published": self._published,
            "backlog_seconds": self._backlog.seconds,
            "last_error": self._alarm.last_error,
        }

    def results(self, results: Results) -> None:
        if self._session:
            self._session.live(results)

    async def run(self) -> None:
        saving = asyncio.create_task(self._backlog.keep_saving())
        try:
            await stay_connected(self._connection, self._alarm)
        finally:
            saving.cancel()

    def close(self) -> None:
        self._backlog.save()

    async def _connection(self) -> None:
        bd_seq = self._bd_seq
        will = Will(self._address.topic("NDEATH"), self._death(bd_seq), retain=False)
        # The same name at every start makes the broker end a crashed start's session before this one is born.
        identifier = f"fluedaq-sparkplug-{self._address.group}-{self._address.node}"
        try:
            async with self._connector.connected(Session(identifier, will)) as link:
                self._bd_seq = (bd_seq + 1) % 256
                await self._serve(link, bd_seq)
        except BrokerError as error:
            if error.failure is not Failure.UNREACHABLE:  # a CONNECT went out
                self._bd_seq = (bd_seq + 1) % 256
            raise
        finally:
            self._session = None
            self._backlog.distrust()

    def _save_bd_seq(self) -> None:
        with suppress(OSError):  # the recorder reports a failing disk
            write_whole(self._bd_seq_file, str(self._bd_seq))

    async def _serve(self, link: Link, bd_seq: int) -> None:
        self._unfit = None
        self._birth_came_back.clear()
        link.on_message = self._hear
        link.resume()
        async with saying_goodbye(partial(self._leave, link, bd_seq)), asyncio.TaskGroup() as tasks:
            tasks.create_task(link.lost())
            tasks.create_task(asyncio.to_thread(self._save_bd_seq))
            await self._subscribe(link)
            await self._wait_for_host()
            session = self._be_born(link, bd_seq)
            tasks.create_task(self._answer_rebirths(session))
            tasks.create_task(self._send_history(link, session))
            if self._host:
                tasks.create_task(self._follow_host(self._host, link, bd_seq))
            await self._watch(link)

    async def _subscribe(self, link: Link) -> None:
        needed = [self._address.topic("NCMD")]
        if self._host:
            self._host.new_connection()
            needed.append(self._host.topic)
        for topic, reason in (await link.subscribe(needed)).items():
            raise BrokerError(Failure.UNFIT, f"refuses a subscription to {topic}: {reason}")
        checks = self._acquisition.rig.mqtt.read_back
        if not checks or await link.subscribe([self._address.topic("NBIRTH")]):
            self._birth_came_back.set()  # there is no telling

    async def _wait_for_host(self) -> None:
        if not self._host:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE):
                await self._host.online.wait()
                return
        self._alarm.report_error(self._host.absence())
        await self._host.online.wait()

    def _be_born(self, link: Link, bd_seq: int) -> NodeSession:
        self._backlog.owe(self._backlog.settled.since, self.context.recorder.flush())
        self._rebirth.clear()
        self._session = NodeSession(self._acquisition, self._address, bd_seq, partial(self._publish, link))
        self._session.births()
        return self._session

    async def _watch(self, link: Link) -> None:
        await self._check_birth()
        while not self._unfit:
            self._alarm.clear()
            sent_until = self._acquisition.readout.now
            await self._round_trip(link)
            self._backlog.review(sent_until, time.monotonic())
            await asyncio.sleep(1)
        raise BrokerError(Failure.UNFIT, self._unfit)

    async def _follow_host(self, host: PrimaryHost, link: Link, bd_seq: int) -> None:
        await host.went_offline.wait()
        await self._announce_death(link, bd_seq)
        raise host.absence()

    async def _check_birth(self) -> None:
        """With QoS 0, only its return shows that the broker takes what the node says."""
        try:
            await asyncio.wait_for(self._birth_came_back.wait(), PATIENCE)
        except TimeoutError:
            text = f"does not pass on {self._address.topic('NBIRTH')}. Check that the login may write and read it"
            raise BrokerError(Failure.UNFIT, self._unfit or text) from None

    async def _round_trip(self, link: Link) -> None:
        """Returns once the broker has read all that was sent. Subscribing again changes nothing, and gets an answer."""
        await link.subscribe([self._address.topic("NCMD")])

    async def _answer_rebirths(self, session: NodeSession) -> None:
        while True:
            await self._rebirth.wait()
            self._rebirth.clear()
            if session is self._session:
                session.births()
            await asyncio.sleep(BETWEEN_REBIRTHS)

    async def _send_history(self, link: Link, session: NodeSession) -> None:
        if not self.settings.history:
            self._backlog.stretches.clear()
            return
        pace = Pace(self._acquisition.rig.mqtt.backfill_rate)

        async def send(piece: Piece) -> None:
            for block in piece.results.frames:
                for _ in session.history(block, piece.meta or {"sources": {}}):
                    await pace.turn()
            await self._round_trip(link)

        await self._birth_came_back.wait()
        await pay_off(self._backlog, self.context.recorder, send)

    def _hear(self, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        if self._host and message.topic == self._host.topic:
            self._host.hear(payload)
        elif message.topic == self._address.topic("NBIRTH"):
            self._birth_came_back.set()
        elif not message.retain and len(payload) <= LONGEST_COMMAND and asks_for_rebirth(payload):
            self._rebirth.set()

    def _publish(self, link: Link, topic: str, payload: bytes) -> None:
        size = packet_size(topic, payload)
        if size > link.limits.size:
            self._unfit = f"does not take {topic}: {size} bytes are above its limit of {link.limits.size}"
        if self._session and not self._unfit:
            link.send(topic, payload, qos=0)
            self._published += 1

    async def _leave(self, link: Link, bd_seq: int) -> None:
        was_heard = self._session and self._birth_came_back.is_set() and not self._unfit
        self._session = None
        now = self._acquisition.readout.now
        await self._round_trip(link)
        if was_heard:
            self._backlog.settle(now + 1)
        await self._announce_death(link, bd_seq)
        await link.disconnect(with_will=True)

    async def _announce_death(self, link: Link, bd_seq: int) -> None:
        self._session = None
        link.send(self._address.topic("NDEATH"), self._death(bd_seq))
        await self._round_trip(link)

    def _death(self, bd_seq: int) -> bytes:
        return death(bd_seq, milliseconds(self._acquisition.readout.now / SECOND))
