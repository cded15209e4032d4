"""Takes messages in, and commits them to the database in batches."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import psycopg

from daq.collector import records, schema
from daq.collector.database import Connection
from daq.collector.messages import EPOCH, Frame, Malformed, Received
from daq.collector.samples import Samples
from daq.collector.slots import Slots

log = logging.getLogger(__name__)
ABOUT_THE_DATA = ("22", "23", "54")
"""The classes of SQLSTATE in which the message is at fault, and not the database."""


@dataclass(frozen=True)
class Keeping:
    every: int
    """The length of a slot, in microseconds."""
    keep: timedelta | None = None
    """How long readings are kept."""

    def keep_from(self) -> datetime:
        return datetime.now(UTC) - self.keep if self.keep else EPOCH


@dataclass(frozen=True)
class _Record:
    topic: str
    payload: bytes
    statements: list[records.Statement]


class Store:
    """Serves one connection. If it fails, all that it holds is dropped, and the broker sends that again."""

    def __init__(self, connection: Connection, keeping: Keeping) -> None:
        self.new_boots: set[str] = set()
        """The rigs whose frames show a boot that is new to us. Its owner empties it."""
        self._connection = connection
        self._keeping = keeping
        self._slots = Slots(keeping.every)
        self._samples = Samples(connection)
        self._records: list[_Record] = []
        self._boots: dict[str, str] = {}

    def take(self, topic: str, payload: bytes, arrived: float) -> None:
        try:
            message = Received.of(topic, payload)
            if message.kind in ("stations", "devices"):
                self._take_frame(message, arrived)
            else:
                self._records.append(_Record(topic, payload, records.statements(message)))
        except Malformed as error:
            self._records.append(_rejected(topic, payload, str(error)))

    async def commit(self, arrived_by: float) -> None:
        """Once it returns, every message that had arrived by then is safe."""
        samples = self._slots.take(arrived_by)
        waiting = self._records
        self._records = []
        rows = await self._samples.prepare(samples, self._keeping.keep_from())
        if rows or waiting:
            async with self._connection.transaction():
                for record in waiting:
                    await self._write(record)
                await self._samples.write(rows)

    async def expire(self) -> None:
        if not self._keeping.keep:
            return
        try:
            for week in await schema.drop_before(self._connection, self._keeping.keep_from()):
                log.info("The readings of the week of %s have expired.", week.date())
        except psycopg.errors.LockNotAvailable:
            log.warning("A long query holds the old readings, so they expire at a later try.")

    def _take_frame(self, message: Received, arrived: float) -> None:
        frame = message.read(Frame)
        if frame.values:
            self._slots.add(message.rig, message.name, frame, arrived)
        if message.live and self._boots.get(message.rig) != frame.boot:
            self._boots[message.rig] = frame.boot
            self.new_boots.add(message.rig)

    async def _write(self, record: _Record) -> None:
        try:
            await self._execute(record)
        except psycopg.Error as error:
            if not isinstance(error, psycopg.DataError) and not (error.sqlstate or "").startswith(ABOUT_THE_DATA):
                raise
            await self._execute(_rejected(record.topic, record.payload, str(error)))

    async def _execute(self, record: _Record) -> None:
        async with self._connection.transaction():
            for statement, parameters in record.statements:
                await self._connection.execute(statement.encode(), parameters)


def _rejected(topic: str, payload: bytes, reason: str) -> _Record:
    log.warning("A message on %s cannot be stored, and goes to the view `rejected`: %s", topic[:500], reason[:500])
    return _Record(topic, payload, records.rejection(topic, payload, reason))
