"""The collector: the CPU for 100 hoods, the bytes of a rig's day, and a day's trend from a year of partitions."""

import asyncio
import os
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import orjson
import psutil

from benchmarks.parts.processes import broker, cpu_seconds, scratch, started, wait_for
from daq.collector.database import Connection
from daq.collector.schema import add_partition, week_of
from daq.mqtt.connection import Connector, Session
from daq.pipeline.meta import describe
from daq.rig.mqtt import MqttSettings
from simulators import Bench
from tests.postgres import cluster, query
from tests.support import FLUEDAQ, example_rig

RIGS = int(os.environ.get("RIGS", 100))
SECONDS = int(os.environ.get("DURATION", 60))
COPY = """
INSERT INTO fluedaq.samples
SELECT moment, moment, series, value, u, "least", "greatest", flags, flags_seen
FROM generate_series(%s::timestamptz, %s, %s) AS moment, pattern ORDER BY moment
"""


def _hood():
    """The `meta` of the hood example, and the frames of a run as (seconds, topic, frame), in order."""
    bench = Bench(example_rig("hood"))
    bench.run(60)
    bench.command("start")
    bench.run(120)
    bench.frames.clear()
    bench.run(SECONDS)
    blocks = [block for source in bench.frames.values() for block in source]
    frames = [(f"{block.kind}/{block.source}", frame) for block in blocks for frame in block.frames()]
    starts = {}
    for topic, frame in frames:  # a station that lags has its frames as early as the others
        starts.setdefault(topic, frame["time"])
    timed = [(frame["time"] - starts[topic], topic, frame) for topic, frame in frames]
    return describe(bench.pipeline), sorted(timed, key=lambda each: each[0])


async def _publish(url, meta, frames):
    """Every rig sends the same frames, in real time."""
    async with Connector(MqttSettings(), url, Path()).connected(Session("rigs")) as link:
        link.resume()
        for rig in range(RIGS):
            link.send(f"fluedaq/hood-{rig}/meta", orjson.dumps(meta), retain=True)
        start = int(time.time()) + 1
        for seconds, topic, frame in frames:
            await asyncio.sleep(start + seconds - time.time())
            payload = orjson.dumps(frame | {"time": start + seconds})
            for rig in range(RIGS):
                link.send(f"fluedaq/hood-{rig}/{topic}", payload)
        await link.subscribe(["done"], patience=600)


def _cpu(process):
    return cpu_seconds(process) + sum(process.cpu_times()[2:4])


def _collect(folder, mosquitto, postgres):
    meta, frames = _hood()
    rows = RIGS * len({(topic, int(seconds + 1e-6)) for seconds, topic, _ in frames})
    values = sum(len(source["values"]) for source in meta["sources"].values())
    print(f"{RIGS} rigs of {values} values and {len(frames) / SECONDS:.0f} frames a second each, for {SECONDS} s")
    with started([*FLUEDAQ, "collect", "--broker", mosquitto.url, "--database", postgres.url()], folder) as collector:
        wait_for(lambda: "Collecting" in (folder / "log").read_text("utf-8"), folder)
        parts = {
            "collector": collector,
            "PostgreSQL": psutil.Process(postgres.process.pid),
            "Mosquitto": psutil.Process(mosquitto.process.pid),
        }
        before = {name: _cpu(process) for name, process in parts.items()}
        asyncio.run(_publish(mosquitto.url, meta, frames))
        sent = time.monotonic()
        while query(postgres.url(), "SELECT count(*) FROM fluedaq.samples")[0][0] < rows:
            assert time.monotonic() < sent + 300, "some seconds were not stored"
            time.sleep(0.5)
        print(f"  every second stored, {time.monotonic() - sent:.1f} s after the last frame")
        for name, process in parts.items():
            print(f"  {name}: {(_cpu(process) - before[name]) / SECONDS:.0%} of a core")
    size = "SELECT sum(pg_total_relation_size(relid)) FROM pg_partition_tree('fluedaq.samples')"
    a_day = int(query(postgres.url(), size)[0][0]) / RIGS / SECONDS * 86400
    print(f"  {a_day / 1e6:.0f} MB for a rig and a day, with indexes; {a_day / 86400 / values:.0f} bytes a value")


async def _fill_a_year(url, today):
    """One rig's first second, repeated: each second on the day asked for, and each 10 minutes on all others."""
    async with await Connection.connect(url, autocommit=True) as connection:
        for days in range(366):
            await add_partition(connection, week_of(today - timedelta(days=days)))
        await connection.execute(
            "CREATE TEMPORARY TABLE pattern AS SELECT DISTINCT ON (series) samples.* FROM fluedaq.samples "
            "JOIN fluedaq.series ON id = series WHERE rig = 'hood-0' ORDER BY series, time"
        )
        for days in range(1, 366):
            day = today - timedelta(days=days)
            step = timedelta(seconds=1 if days == 180 else 600)
            await connection.execute(COPY, [day, day + timedelta(seconds=86399), step])
        await connection.execute("ANALYZE")


def _trend(url):
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    asyncio.run(_fill_a_year(url, today))
    day = today - timedelta(days=180)
    trend = f"SELECT * FROM trend('hood-0', 'mass_flow', '{day}', '{day + timedelta(seconds=86399)}', '1 min')"
    times = []
    for _ in range(5):
        began = time.perf_counter()
        points = len(query(url, trend))
        times.append(time.perf_counter() - began)
    read = [line for (line,) in query(url, f"EXPLAIN {trend}") if " on samples_" in line and "Bitmap Index" not in line]
    print(f"A day's trend, {points} points: {sorted(times)[2]:.2f} s, reading {len(read)} of a year's partitions")


def run():
    with scratch() as folder, broker(folder) as mosquitto, cluster() as postgres:
        mosquitto.kill()
        mosquitto.start("allow_anonymous true", "max_inflight_messages 10000", "max_queued_messages 500000")
        _collect(folder, mosquitto, postgres)
        _trend(postgres.url())
