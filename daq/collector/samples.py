"""Writes samples, and merges each with what its slot already has."""

import hashlib
from datetime import datetime, timedelta

import orjson
from psycopg import sql

from daq.collector.database import Connection
from daq.collector.messages import EPOCH
from daq.collector.schema import add_partition, partition, week_of
from daq.collector.seams import join_seams
from daq.collector.slots import Sample, Series

MOST_REMEMBERED = 100_000
ADD_SERIES = """
WITH found AS (
    INSERT INTO fluedaq.series (rig, source, boot, layout) VALUES (%(rig)s, %(source)s, %(boot)s, %(layout)s)
    ON CONFLICT (rig, source, boot, layout) DO UPDATE SET layout = excluded.layout RETURNING id
), named AS (
    INSERT INTO fluedaq.positions (series, name, position)
    SELECT id, name, position FROM found, unnest(%(names)s::text[]) WITH ORDINALITY AS names (name, position)
    ON CONFLICT DO NOTHING
), listed AS (
    INSERT INTO fluedaq.rigs (rig, boot) VALUES (%(rig)s, %(boot)s) ON CONFLICT DO NOTHING
)
SELECT id FROM found
"""
# The earlier frame gives the value, and the extremes and the flags seen take in both rows. A repeat writes nothing.
MERGE = """
INSERT INTO {} AS old (slot, time, series, value, u, least, greatest, flags, flags_seen)
SELECT * FROM json_to_recordset(%s::json) AS given (
    slot timestamptz, time timestamptz, series integer,
    value float8[], u float8[], least float8[], greatest float8[], flags text[], flags_seen text[]
)
ON CONFLICT (series, slot) DO UPDATE SET
    time = least(old.time, excluded.time),
    value = CASE WHEN excluded.time < old.time THEN excluded.value ELSE old.value END,
    u = CASE WHEN excluded.time < old.time THEN excluded.u ELSE old.u END,
    flags = CASE WHEN excluded.time < old.time THEN excluded.flags ELSE old.flags END,
    (least, greatest, flags_seen) = (
        SELECT array_agg(least(value_1, value_2, least_1, least_2) ORDER BY position),
               array_agg(greatest(value_1, value_2, greatest_1, greatest_2) ORDER BY position),
               array_agg((
                   SELECT string_agg(DISTINCT flag COLLATE "C", ',' ORDER BY flag COLLATE "C")
                   FROM unnest(string_to_array(concat_ws(',', seen_1, seen_2), ',')) AS flag
               ) ORDER BY position)
        FROM unnest(
            old.value, old.least, old.greatest, old.flags_seen,
            excluded.value, excluded.least, excluded.greatest, excluded.flags_seen
        ) WITH ORDINALITY AS each (value_1, least_1, greatest_1, seen_1, value_2, least_2, greatest_2, seen_2, position)
    )
WHERE old IS DISTINCT FROM excluded
"""
Rows = dict[datetime, list[dict[str, object]]]
"""By week."""


class Samples:
    """Serves one connection."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._series: dict[Series, int] = {}
        self._weeks: set[datetime] = set()

    async def prepare(self, samples: list[tuple[Series, Sample]], keep_from: datetime) -> Rows:
        """Makes the series and partitions that the samples need. Call it outside a transaction, so that they last."""
        rows: Rows = {}
        for series, sample in samples:
            slot = EPOCH + timedelta(microseconds=sample.slot)
            if slot < keep_from:
                continue
            row = {name: getattr(sample, name) for name in Sample.__slots__}
            row["slot"] = slot
            row["time"] = EPOCH + timedelta(microseconds=sample.time)
            row["series"] = self._series.get(series) or await self._add_series(series)
            rows.setdefault(week_of(slot), []).append(row)
        for week in rows.keys() - self._weeks:
            await add_partition(self._connection, week)
            self._weeks.add(week)
        return rows

    async def write(self, rows: Rows) -> None:
        for week, found in rows.items():
            await self._connection.execute(sql.SQL(MERGE).format(partition(week)), [orjson.dumps(found).decode()])
            await join_seams(self._connection, found)

    async def _add_series(self, series: Series) -> int:
        layout = hashlib.sha256(orjson.dumps(series.names)).hexdigest()[:32]
        given = series._asdict() | {"names": list(series.names), "layout": layout}
        row = await (await self._connection.execute(ADD_SERIES, given)).fetchone()
        assert row
        if len(self._series) >= MOST_REMEMBERED:
            self._series.clear()
        self._series[series] = int(row[0])
        return self._series[series]
