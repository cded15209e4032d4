"""The tables' versions, and the weekly partitions of the samples."""

from datetime import UTC, datetime, timedelta
from importlib.resources import files
from typing import Any

from psycopg import sql

from daq.collector.database import Connection
from drivers.errors import InputError

LOCK = 0x666C7565
"""The advisory lock that a collector holds while it changes tables, since several may share them."""
WEEK = timedelta(weeks=1)
PARTITION = "samples_%Y%m%d"


def migrations() -> list[str]:
    """The steps from an empty database, in order. A released step is never edited: add one."""
    steps = sorted((files("daq.collector") / "migrations").iterdir(), key=lambda step: step.name)
    return [step.read_text("utf-8") for step in steps]


async def migrate(connection: Connection) -> None:
    """Brings the tables up to this release, wholly or not at all."""
    encoding = connection.info.parameter_status("server_encoding")
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise InputError(f"the database's encoding is {encoding}, which cannot hold all text. Create it as UTF8.")
    steps = migrations()
    async with connection.transaction():
        await _lock(connection)
        version = await _version(connection)
        if version > len(steps):
            raise InputError(f"the database has version {version}, and this release knows {len(steps)}. Upgrade it.")
        for number, step in enumerate(steps[version:], version + 1):
            await connection.execute(step.encode())
            await connection.execute("INSERT INTO fluedaq.migrations (version) VALUES (%s)", [number])


async def _version(connection: Connection) -> int:
    if not await one_value(connection, "SELECT to_regclass('fluedaq.migrations')"):
        await connection.execute("CREATE SCHEMA IF NOT EXISTS fluedaq")
        await connection.execute(
            "CREATE TABLE fluedaq.migrations (version integer PRIMARY KEY, applied timestamptz DEFAULT now())"
        )
    return int(await one_value(connection, "SELECT coalesce(max(version), 0) FROM fluedaq.migrations"))


async def one_value(connection: Connection, query: str) -> Any:
    row = await (await connection.execute(query.encode())).fetchone()
    return row and row[0]


def week_of(time: datetime) -> datetime:
    """The Monday, at midnight UTC."""
    return datetime(time.year, time.month, time.day, tzinfo=UTC) - timedelta(days=time.weekday())


def partition(week: datetime) -> sql.Identifier:
    return sql.Identifier("fluedaq", week.strftime(PARTITION))


async def add_partition(connection: Connection, week: datetime) -> None:
    """Makes a week's partition, unless it is there. It is attached afterwards, which waits for no reader."""
    async with connection.transaction():
        await _lock(connection)
        if week in await _weeks(connection):
            return
        steps = sql.SQL(
            "CREATE TABLE {0} (LIKE fluedaq.samples, PRIMARY KEY (series, slot));"
            "ALTER TABLE fluedaq.samples ATTACH PARTITION {0} FOR VALUES FROM ({1}) TO ({2})"
        )
        await connection.execute(steps.format(partition(week), week, week + WEEK))


async def drop_before(connection: Connection, time: datetime) -> list[datetime]:
    """Drops the weeks that ended before `time`, and gives them. It gives up if a reader keeps it waiting."""
    async with connection.transaction():
        await _lock(connection)
        await connection.execute("SET LOCAL lock_timeout = '2s'")
        old = [week for week in await _weeks(connection) if week + WEEK <= time]
        for week in old:
            await connection.execute(sql.SQL("DROP TABLE {}").format(partition(week)))
        await connection.execute("DELETE FROM fluedaq.seams WHERE slot < %s", [week_of(time)])
    return old


async def _weeks(connection: Connection) -> list[datetime]:
    found = await connection.execute(
        "SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid "
        "WHERE inhparent = 'fluedaq.samples'::regclass AND relname ~ '^samples_[0-9]{8}$'"
    )
    return [datetime.strptime(name, PARTITION).replace(tzinfo=UTC) for (name,) in await found.fetchall()]


async def _lock(connection: Connection) -> None:
    await connection.execute("SELECT pg_advisory_xact_lock(%s)", [LOCK])
