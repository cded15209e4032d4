"""What messages become in the database, with no broker between."""

import asyncio
import json
import math
import random
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest

from daq.collector import samples, schema
from daq.collector.database import Connection
from daq.collector.receipts import RIPE_AFTER, Receipts
from daq.collector.store import Keeping, Store
from drivers.clock import SECOND
from drivers.errors import InputError
from tests.postgres import query

NOW = math.floor(time.time())
FLOW = "fluedaq/duct/stations/flow"
ODD = '\'); DROP TABLE fluedaq.samples; -- %s %(x)s {0} \\u0000 "火" 🔥'


def frame(seconds, boot="b1", u=None, flags=None, **values):
    return {"time": NOW + seconds, "boot": boot, "seq": 0, "values": values, "u": u or {}, "flags": flags or {}}


def meta(boot, **units):
    values = {name: {"unit": unit, "description": name} for name, unit in units.items()}
    return {"boot": boot, "simulated": True, "sources": {"flow": {"values": values}}}


@asynccontextmanager
async def storing(database, every=SECOND, keep=None):
    """Gives a function that commits (topic, payload) pairs as one batch."""
    async with await Connection.connect(database, autocommit=True) as connection:
        await schema.migrate(connection)
        store = Store(connection, Keeping(every, keep))

        async def commit(*messages):
            for topic, payload in messages:
                store.take(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), 0)
            await store.commit(0)
            await store.expire()

        yield commit


async def test_a_second_is_its_first_frame_with_the_extremes_however_the_frames_come(database):
    frames = [
        frame(0.1, a=2.0, b=None, u={"a": 0.25}, flags={"b": ["open_loop", "gap"]}),
        frame(0.4, a=90.5, b=7.0, flags={"a": ["suspect"]}),
        frame(0.6, a=None, b=5.0, flags={"a": ["invalid"]}),
        frame(0.9, a=-1e-300, b=6.0),
    ]
    shuffler = random.Random(1)
    async with storing(database) as commit:
        for rig in range(20):
            topics = [f"fluedaq/r{rig}/stations/flow", f"fluedaq/r{rig}/backfill/stations/flow"]
            messages = [(shuffler.choice(topics), each) for each in frames * shuffler.randint(1, 2)]
            shuffler.shuffle(messages)
            while messages:
                await commit(*(messages.pop() for _ in range(shuffler.randint(1, len(messages)))))

    columns = "name, time, value, u, flags, least, greatest, flags_seen"
    first = datetime.fromtimestamp(NOW, UTC) + timedelta(seconds=0.1)
    assert query(database, f"SELECT count(*), {columns} FROM readings GROUP BY {columns} ORDER BY name") == [
        (20, "a", first, 2.0, 0.25, [], -1e-300, 90.5, ["invalid", "suspect"]),
        (20, "b", first, None, None, ["open_loop", "gap"], 5.0, 7.0, ["gap", "open_loop"]),
    ]


async def test_a_shorter_slot_keeps_every_frame(database):
    async with storing(database, every=SECOND // 10) as commit:
        await commit(*((FLOW, frame(tenth / 10, a=tenth)) for tenth in range(20)))

    assert query(database, "SELECT value FROM readings ORDER BY time") == [(tenth,) for tenth in range(20)]


async def test_a_rig_that_changes_its_channels_and_units_relabels_nothing(database):
    async with storing(database) as commit:
        await commit(("fluedaq/duct/meta", meta("b2", new="V", dp="kPa")), (FLOW, frame(5, "b2", new=1, dp=0.05)))
        await commit(("fluedaq/duct/backfill/stations/flow", frame(0, "b1", dp=50)))
        assert query(database, "SELECT unit FROM readings WHERE value = 50") == [(None,)]
        await commit(("fluedaq/duct/backfill/meta/b1", meta("b1", dp="Pa")))

    rows = query(database, "SELECT name, value, unit, simulated FROM readings ORDER BY time, name")
    assert rows == [("dp", 50, "Pa", True), ("dp", 0.05, "kPa", True), ("new", 1, "V", True)]
    assert query(database, "SELECT last_reading FROM rigs") == [(datetime.fromtimestamp(NOW + 5, UTC),)]


async def test_a_second_with_reloads_in_it_has_one_reading_however_the_messages_come(database):
    frames = [
        frame(-0.5, "b1", a=1, dp=49, old=0),
        frame(0.1, "b1", a=2, dp=50, old=1, u={"a": 0.25}),
        frame(0.2, "b1", a=-3, dp=51, old=2, flags={"a": ["suspect"]}),
        frame(0.5, "b2", dp=0.052, a=90, new=3, flags={"a": ["gap", "suspect"]}),
        frame(0.8, "b3", new=4, a=None, dp=0.053, flags={"a": ["stale"]}),
        frame(1.0, "b3", new=5, a=6, dp=0.054),
    ]
    metas = [meta("b1", a="V", dp="Pa", old="V"), *(meta(boot, a="V", dp="kPa", new="V") for boot in ("b2", "b3"))]
    shuffler = random.Random(3)
    async with storing(database) as commit:
        for rig in range(15):
            messages = [(f"fluedaq/r{rig}/stations/flow", each) for each in frames * shuffler.randint(1, 2)]
            messages += [(f"fluedaq/r{rig}/backfill/meta/{each['boot']}", each) for each in metas]
            shuffler.shuffle(messages)
            while messages:
                await commit(*(messages.pop() for _ in range(shuffler.randint(1, min(3, len(messages))))))

    columns = "name, value, u, unit, least, greatest, flags_seen"
    within = f"time >= to_timestamp({NOW}) AND time < to_timestamp({NOW + 1})"
    assert query(
        database, f"SELECT count(*), {columns} FROM readings WHERE {within} GROUP BY {columns} ORDER BY 2"
    ) == [
        (15, "a", 2, 0.25, "V", -3, 90, ["gap", "stale", "suspect"]),
        (15, "dp", 50, None, "Pa", 50, 51, []),
        (15, "new", 3, None, "V", 3, 4, []),
        (15, "old", 1, None, "V", 1, 2, []),
    ]
    assert query(database, f"SELECT count(*) FROM readings WHERE NOT ({within})") == [(15 * 6,)]


async def test_an_upgrade_joins_the_reloads_that_are_stored_already(database, monkeypatch):
    first_step = schema.migrations()[:1]
    with monkeypatch.context() as earlier:
        earlier.setattr(schema, "migrations", lambda: first_step)
        earlier.setattr(samples, "join_seams", lambda *_: asyncio.sleep(0))
        async with storing(database) as commit:
            await commit((FLOW, frame(0.1, "b1", a=1)), (FLOW, frame(0.6, "b2", a=2)), (FLOW, frame(1, "b2", a=3)))
    async with storing(database):
        assert query(database, "SELECT value FROM readings ORDER BY time") == [(1,), (3,)]


async def test_odd_text_stays_data(database):
    run = {"id": ODD, "start": NOW, "specimen": ODD + "\0", "fields": {ODD: "\0\0"}}
    async with storing(database) as commit:
        await commit(
            (f"fluedaq/{ODD}/meta", meta(ODD, **{ODD: ODD})),
            (f"fluedaq/{ODD}/stations/flow", frame(0, ODD, flags={ODD: [ODD[:60]]}, **{ODD: 1})),
            (f"fluedaq/{ODD}/events", {"event": "start", "time": NOW, "text": ODD, "run": run}),
            (f"fluedaq/{ODD}/alarms/{ODD}", {"active": True, "state": "x", "since": NOW, "message": ODD}),
        )

    assert query(database, "SELECT * FROM rejected") == []
    assert query(database, "SELECT rig, name, unit, flags FROM readings") == [(ODD, ODD, ODD, [ODD[:60]])]
    assert query(database, "SELECT id, specimen, fields FROM runs") == [(ODD, ODD + "\ufffd", {ODD: "\ufffd\ufffd"})]
    assert query(database, "SELECT name, message FROM alarms") == [(ODD, ODD)]
    assert query(database, "SELECT text FROM events") == [(ODD,)]


async def test_a_malformed_message_stops_nothing_and_is_kept_with_its_reason(database):
    junk = [b"\xff\xfe", b"{", b"null", b"[]", b"7", b"{}", b"[" * 5000, b'{"time": NaN}', b'{"a": "\\ud800"}']
    wrong = [
        frame(0, a="12"),
        frame(0, a=True),
        frame(0, a=math.inf),
        frame(0, a=10**400),
        frame(0, a=1, flags={"a": "stale"}),
        frame(0, a=1, u={"a": []}),
        frame(-NOW, a=1),
        frame(1e18, a=1),
        frame(0, "b" * 9000, a=1),
        frame(0, **{"n" * 9000: 1}),
    ]
    kinds = ["meta", "status", "events", "alarms/a", "runs/1", "stations/a", "backfill/other"]
    messages = [(f"fluedaq/junk{index}/{kind}", each) for kind in kinds for index, each in enumerate(junk)]
    messages += [(f"fluedaq/wrong/stations/s{index}", each) for index, each in enumerate(wrong)]
    messages += [
        (f"fluedaq/{'r' * 9000}/status", {"state": "online"}),
        ("fluedaq/nan/events", {"event": "mark", "time": NOW, "more": math.nan}),
        ("fluedaq/huge/events", b'{"event": "mark", "time": %d, "more": 1e999999}' % NOW),
    ]
    async with storing(database) as commit:
        await commit((FLOW, frame(0, a=1)), *messages, (FLOW, frame(1, a=2)))

    assert query(database, "SELECT value FROM readings ORDER BY time") == [(1,), (2,)]
    rejected = {
        topic: (why, kept) for topic, why, kept in query(database, "SELECT topic, reason, payload FROM rejected")
    }
    assert rejected.keys() == {topic[:500] for topic, _ in messages}
    assert rejected["fluedaq/junk0/meta"][1] == b"\xff\xfe"
    assert "Check the rig's clock" in rejected["fluedaq/wrong/stations/s6"][0]


async def test_the_longest_names_fit_the_indexes(database):
    shuffler = random.Random(2)
    rig, source, boot, name = ("".join(chr(shuffler.randint(0x20000, 0x2A000)) for _ in range(200)) for _ in range(4))
    async with storing(database) as commit:
        await commit((f"fluedaq/{rig}/stations/{source}", frame(0, boot, **{name: 1})), (FLOW, frame(0, a=1)))
        await commit((FLOW, frame(1)), (FLOW, frame(2, a=1)))
        await commit((FLOW, frame(1.5)))

    assert query(database, "SELECT count(*) FROM readings") == [(3,)]


async def test_alarms_are_stored_once_and_a_late_backfill_does_not_undo_the_present_state(database):
    raised = {"active": True, "state": "unacknowledged", "since": NOW, "time": NOW + 1, "message": "Too hot"}
    cleared = {"active": False, "state": "returned", "since": NOW + 5, "time": NOW + 5}
    live, late = "fluedaq/duct/alarms/", "fluedaq/duct/backfill/alarms/"
    async with storing(database) as commit:
        await commit((live + "hot", cleared), (late + "hot", raised), (late + "hot", cleared), (live + "old", raised))
        assert query(database, "SELECT name FROM active_alarms") == [("old",)]
        await commit((live + "old", b""))

    assert query(database, "SELECT name FROM active_alarms") == []
    assert query(database, "SELECT active FROM alarms WHERE name = 'hot' ORDER BY time") == [(True,), (False,)]


async def test_weeks_past_the_retention_go_and_their_runs_stay(database):
    day = 86400
    run = {"id": "old", "start": NOW - 40 * day, "hash": "a" * 64}
    async with storing(database) as commit:
        await commit(*((FLOW, frame(-age * day, a=age)) for age in (0, 9, 40)), ("fluedaq/duct/runs/old", run))
    async with storing(database, keep=timedelta(days=10)) as commit:
        await commit((FLOW, frame(-50 * day, a=50)))

    assert query(database, "SELECT value FROM readings ORDER BY value") == [(0,), (9,)]
    assert query(database, "SELECT id, seal FROM runs") == [("old", "a" * 64)]


async def test_collectors_that_start_together_migrate_once_and_a_later_step_keeps_the_data(database, monkeypatch):
    async def collect(number):
        async with storing(database) as commit:
            await commit((FLOW, frame(number / 10, a=number)))

    await asyncio.gather(*map(collect, range(3)))
    released = schema.migrations()
    monkeypatch.setattr(schema, "migrations", lambda: [*released, "ALTER TABLE fluedaq.samples ADD note text"])
    await collect(3)

    assert query(database, "SELECT value, greatest FROM readings") == [(0, 3)]
    monkeypatch.undo()
    with pytest.raises(InputError, match=f"has version {len(released) + 1}, and this release knows"):
        await collect(4)


def test_a_message_waits_for_its_second_unless_the_brokers_window_is_full():
    receipts = Receipts()
    for number in range(1, 21):
        receipts.add(100 + number / 1000, number)
    assert receipts.due(100.1) is None

    assert receipts.take(receipts.due(100.5)) == list(range(1, 21))
    for number in range(21, 41):
        receipts.add(100.5, number)
    assert receipts.due(100.5) == 100.5

    receipts.add(100.6, 41)  # so that was no window
    assert receipts.due(100.7) is None
    assert receipts.take(100.55) == list(range(21, 41))
    assert receipts.take(receipts.due(100.7 + RIPE_AFTER)) == [41]
