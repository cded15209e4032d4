"""The statements that store all but frames: status, meta, alarms, events, runs and seals. A repeat changes nothing."""

import hashlib
import json
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from daq.collector.messages import Alarm, Event, Malformed, Meta, Received, Run, RunEvent, SealedRun, Status, moment
from daq.collector.seams import JOIN_OF_BOOT

Statement = tuple[str, dict[str, Any]]
"""What a rig says goes only into the parameters."""
MOST_REJECTED = 1000  # topics
KEPT_OF_REJECTED = 4096  # bytes

STATUS = """
INSERT INTO fluedaq.rigs (rig, status) VALUES (%(rig)s, %(state)s) ON CONFLICT (rig) DO UPDATE SET status = %(state)s
"""
PRESENT_BOOT = """
INSERT INTO fluedaq.rigs (rig, boot) VALUES (%(rig)s, %(boot)s) ON CONFLICT (rig) DO UPDATE SET boot = %(boot)s
"""
BOOT = """
WITH added AS (
    INSERT INTO fluedaq.boots VALUES (%(rig)s, %(boot)s, %(meta)s::jsonb, %(simulated)s)
    ON CONFLICT DO NOTHING RETURNING rig, boot, meta
)
INSERT INTO fluedaq.units
SELECT rig, boot, source.key, name.key, name.value ->> 'unit', name.value ->> 'description', source.value ->> 'method'
FROM added, jsonb_each(meta -> 'sources') AS source, jsonb_each(source.value -> 'values') AS name
"""
ALARM_ROW = "(%(rig)s, %(name)s, %(time)s, %(since)s, %(state)s, %(active)s, %(priority)s, %(message)s)"
ALARM = f"INSERT INTO fluedaq.alarms VALUES {ALARM_ROW} ON CONFLICT DO NOTHING"
# A broker keeps a topic's order, so the last live message is the present state, whatever the rig's clock says.
PRESENT_ALARM = f"""
INSERT INTO fluedaq.present_alarms VALUES {ALARM_ROW} ON CONFLICT (rig, name) DO UPDATE
SET (time, since, state, active, priority, message) = (
    excluded.time, excluded.since, excluded.state, excluded.active, excluded.priority, excluded.message
)
"""
ALARM_GONE = "DELETE FROM fluedaq.present_alarms WHERE (rig, name) = (%(rig)s, %(name)s)"
EVENT = """
INSERT INTO fluedaq.events
VALUES (%(rig)s, %(time)s, %(digest)s, %(event)s, %(station)s, %(text)s, %(data)s::jsonb - 'results')
ON CONFLICT DO NOTHING
"""
# What is known of a run is only ever added to.
RUN = """
INSERT INTO fluedaq.runs AS old VALUES (
    %(rig)s, %(id)s, %(start)s, %(stop)s, %(simulated)s, %(specimen)s, %(operator)s,
    %(fields)s::jsonb, %(settings)s::jsonb, %(results)s::jsonb
)
ON CONFLICT (rig, id) DO UPDATE
SET stop = coalesce(old.stop, excluded.stop),
    simulated = coalesce(old.simulated, excluded.simulated),
    results = coalesce(old.results, excluded.results)
WHERE old.stop IS NULL OR old.simulated IS NULL OR old.results IS NULL
"""
SEAL = "INSERT INTO fluedaq.seals VALUES (%(rig)s, %(id)s, %(hash)s) ON CONFLICT DO NOTHING"
REJECTED = """
INSERT INTO fluedaq.rejected AS old (topic, reason, payload) VALUES (%(topic)s, %(reason)s, %(payload)s)
ON CONFLICT (topic) DO UPDATE
SET (times, received, reason, payload) = (old.times + 1, excluded.received, excluded.reason, excluded.payload)
"""
FORGET_REJECTED = """
DELETE FROM fluedaq.rejected
WHERE topic IN (SELECT topic FROM fluedaq.rejected ORDER BY received DESC OFFSET %(most)s)
"""


def statements(message: Received) -> list[Statement]:
    """Raises `Malformed`."""
    if message.kind not in KINDS:
        raise Malformed("no rig has such a topic")
    if not message.payload and message.kind != "alarms":  # that is how a retained message is cleared
        return []
    return list(KINDS[message.kind](message))


def rejection(topic: str, payload: bytes, reason: str) -> list[Statement]:
    given = {"topic": topic[:500], "reason": reason.replace("\0", " ")[:500], "payload": payload[:KEPT_OF_REJECTED]}
    return [(REJECTED, given), (FORGET_REJECTED, {"most": MOST_REJECTED})]


def _status(message: Received) -> Iterator[Statement]:
    yield STATUS, {"rig": message.rig, "state": message.read(Status).state}


def _meta(message: Received) -> Iterator[Statement]:
    meta = message.read(Meta)
    given = {"rig": message.rig, "boot": meta.boot, "simulated": meta.simulated, "meta": message.payload.decode()}
    yield BOOT, given
    yield JOIN_OF_BOOT, given
    if message.live:
        yield PRESENT_BOOT, given


def _alarm(message: Received) -> Iterator[Statement]:
    given: dict[str, Any] = {"rig": message.rig, "name": message.name}
    if not message.payload:
        yield ALARM_GONE, given
        return
    alarm = message.read(Alarm)
    given |= alarm.model_dump() | {"time": moment(alarm.time or alarm.since), "since": moment(alarm.since)}
    yield ALARM, given
    if message.live:
        yield PRESENT_ALARM, given


def _event(message: Received) -> Iterator[Statement]:
    event = message.read(Event)
    digest = hashlib.sha256(orjson.dumps([event.event, event.station, event.text])).hexdigest()[:32]
    given = {"rig": message.rig, "time": moment(event.time), "digest": digest, "data": message.payload.decode()}
    yield EVENT, event.model_dump() | given
    if event.station is None and event.event in ("start", "stop", "closed"):
        about = message.read(RunEvent)
        yield _run(message.rig, about.run, about.results)


def _sealed_run(message: Received) -> Iterator[Statement]:
    run = message.read(SealedRun)
    yield _run(message.rig, run, run.results)
    yield SEAL, {"rig": message.rig, "id": run.id, "hash": run.hash}


def _run(rig: str, run: Run, results: dict[str, Any] | None) -> Statement:
    return RUN, {
        "rig": rig,
        "id": run.id,
        "start": moment(run.start),
        "stop": run.stop and moment(run.stop),
        "simulated": run.simulated,
        "specimen": run.specimen,
        "operator": run.operator,
        "fields": json.dumps(run.fields, ensure_ascii=False),
        "settings": json.dumps(run.settings, ensure_ascii=False),
        "results": None if results is None else json.dumps(results, ensure_ascii=False),
    }


KINDS: dict[str, Callable[[Received], Iterator[Statement]]] = {
    "status": _status,
    "meta": _meta,
    "alarms": _alarm,
    "events": _event,
    "runs": _sealed_run,
}
