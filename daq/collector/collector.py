"""Joins the broker to the database. A message is acknowledged only after its commit, so the broker is the buffer."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import psycopg

from daq.collector.database import Connection, Database
from daq.collector.intake import Intake
from daq.collector.schema import migrate, one_value
from daq.collector.store import Keeping, Store
from daq.mqtt.connection import Connector, Session
from daq.mqtt.errors import BrokerError, Failure
from daq.mqtt.link import Link
from drivers.errors import InputError

log = logging.getLogger(__name__)
TOPICS = ("meta", "status", "stations/+", "devices/+", "alarms/+", "events", "runs/+", "backfill/#")
RETRY_AFTER = 0.5  # seconds; less than the rigs wait before they send what they held back
BAD_LOGIN = (0x86, 0x87)
SESSION_TAKEN_OVER = 0x8E
BRIEF = 2.0  # seconds; a connection that ends sooner may have committed nothing
GIVE_WAY = 5.0  # seconds
RIVAL = (
    "keeps ending our connection, as it does when another collector has the same session. "
    "Give each collector its own rigs with --rig, or its own --name"
)


class Collector:
    """Stores `rigs`, or every rig if there are none. `name` tells its session at the broker from others."""

    def __init__(
        self, broker: Connector, database: Database, keeping: Keeping, rigs: Sequence[str] = (), name: str = ""
    ) -> None:
        self._broker = broker
        self._database = database
        self._keeping = keeping
        self._rigs = sorted(set(rigs))
        self._name = name
        self._has_worked = False
        self._trouble = ""
        self._connected_at: float | None = None
        self._brief_connections = 0

    async def run(self) -> NoReturn:
        """Collects until cancelled. A peer that is down is waited for; one that turns us away at the start is not."""
        while True:
            self._connected_at = None
            pause = RETRY_AFTER
            try:
                async with await Connection.connect(self._database.options, autocommit=True) as connection:
                    await self._use(connection)
            except psycopg.Error as error:
                turned_away = not self._has_worked and await self._turns_us_away(error)
                self._report(self._database.explain(error), turned_away)
            except BrokerError as error:
                reason = str(error)
                if self._has_a_rival(error):
                    reason = RIVAL
                    pause = GIVE_WAY
                turned_away = not self._has_worked and error.code in BAD_LOGIN
                self._report(f"The broker at {self._broker.url} {reason}.", turned_away)
            await asyncio.sleep(pause)

    def _has_a_rival(self, error: BrokerError) -> bool:
        """Two collectors with one session throw each other out before either commits, unless one gives way."""
        thrown_out = error.failure is Failure.LOST or error.code == SESSION_TAKEN_OVER
        if thrown_out and self._connected_at and time.monotonic() - self._connected_at < BRIEF:
            self._brief_connections += 1
        else:
            self._brief_connections = 0
        return self._brief_connections >= 2

    async def _use(self, connection: Connection) -> NoReturn:
        await migrate(connection)
        if await one_value(connection, "SHOW synchronous_commit") == "off":  # a commit must outlive a power cut
            await connection.execute("SET synchronous_commit = on")
        session = Session(await self._identifier(connection), lasting=True)
        async with self._broker.connected(session) as link:
            self._connected_at = time.monotonic()
            intake = Intake(link, Store(connection, self._keeping))
            await intake.run(self._topics(), partial(self._subscribed, link))

    async def _identifier(self, connection: Connection) -> str:
        """The same for the same rigs and database, so that a restart finds its session."""
        if self._name:
            return f"fluedaq-collect-{self._name}"
        task = " ".join([await one_value(connection, "SELECT id FROM fluedaq.identity"), *self._rigs])
        return f"fluedaq-collect-{hashlib.sha256(task.encode()).hexdigest()[:12]}"

    def _topics(self) -> list[str]:
        return [f"fluedaq/{rig}/{topic}" for rig in self._rigs or ["+"] for topic in TOPICS]

    def _subscribed(self, link: Link) -> None:
        if self._has_worked and not link.session_present:
            log.warning("The broker has lost our session, and with it whatever was queued for us.")
        if not link.limits.qos:
            log.warning("The broker has no QoS 1, so what comes while we or the database are away is lost.")
        log.info("Collecting %s from %s.", ", ".join(self._rigs) or "every rig", self._broker.url)
        self._has_worked = True
        self._trouble = ""

    async def _turns_us_away(self, error: psycopg.Error) -> bool:
        if not isinstance(error, psycopg.OperationalError):
            return True
        if error.sqlstate or not await asyncio.to_thread(self._database.is_up):
            return False
        try:  # the server may have come up in this very moment
            await (await Connection.connect(self._database.options)).close()
        except psycopg.Error:
            return True
        return False

    def _report(self, text: str, turned_away: bool) -> None:
        if turned_away:
            raise InputError(text)
        if text != self._trouble:
            log.error("%s Trying again.", text)
        self._trouble = text
