"""Keeps one reading a slot where a reload or a restart falls within that slot. `migrations/002.sql` has the tables."""

from collections.abc import Iterable, Mapping

import orjson

from daq.collector.database import Connection

WRITTEN = "json_to_recordset(%s::json) AS written (series integer, slot timestamptz)"
# Frames come in any order, so a series may turn out to have begun earlier.
MOVE_FIRST_SLOTS = f"""
UPDATE fluedaq.series SET first_slot = earliest.slot
FROM (SELECT series, min(slot) AS slot FROM {WRITTEN} GROUP BY series) AS earliest
WHERE id = earliest.series AND (first_slot IS NULL OR earliest.slot < first_slot)
"""
JOIN_WRITTEN = f"""
SELECT fluedaq.join_seam(rig, source, slot) FROM (
    SELECT DISTINCT own.rig, own.source, written.slot
    FROM {WRITTEN}
    JOIN fluedaq.series AS own ON own.id = written.series
    JOIN fluedaq.series AS later ON (later.rig, later.source, later.first_slot) = (own.rig, own.source, written.slot)
) AS touched
"""
JOIN_OF_BOOT = """
SELECT fluedaq.join_seam(rig, source, slot) FROM (
    SELECT DISTINCT rig, source, slot FROM fluedaq.seams JOIN fluedaq.series ON id = series
    WHERE (rig, boot) = (%(rig)s, %(boot)s)
) AS touched
"""
"""For when a boot's units arrive after its frames."""


async def join_seams(connection: Connection, written: Iterable[Mapping[str, object]]) -> None:
    """Call it in the transaction that wrote these rows of `samples`."""
    slots = orjson.dumps([{"series": row["series"], "slot": row["slot"]} for row in written]).decode()
    await connection.execute(MOVE_FIRST_SLOTS, [slots])
    await connection.execute(JOIN_WRITTEN, [slots])
