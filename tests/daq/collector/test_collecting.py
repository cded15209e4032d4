"""`fluedaq collect` between real rigs, a real Mosquitto and a real PostgreSQL."""

import asyncio
import json
import subprocess
import time
from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import pytest

from daq.cli.collect import collect
from daq.collector.collector import Collector
from daq.collector.database import Database
from daq.collector.seals import Witness
from daq.collector.store import Keeping
from daq.mqtt.connection import Connector
from daq.recording import Recording, record
from daq.rig import parse_rig
from daq.rig.mqtt import MqttSettings
from daq.rig.network import free_port
from daq.service import Service
from drivers.clock import SECOND
from drivers.errors import DeviceError, InputError
from simulators import Simulation
from tests.brokers import Relay, overheard, recorded, restart
from tests.postgres import query
from tests.recordings import duct, duct_service, health, pointed
from tests.support import FLUEDAQ, fluedaq, until

RIGS = ("north", "south", "west")
SLOW = ('rate = "10 Hz"', 'rate = "4 Hz"')


def collector(url, database, rigs=(), password_file=None, **mqtt):
    broker = Connector(MqttSettings(url=url, **mqtt), url, Path())
    return Collector(broker, Database.at(database, password_file), Keeping(SECOND), rigs)


@asynccontextmanager
async def collecting(*arguments, **options):
    task = asyncio.create_task(collector(*arguments, **options).run())
    try:
        yield
    finally:
        assert not task.done(), task.result()
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def seconds_of(folder):
    """What `readings` should hold of a recording, by (source, name, second)."""
    frames = defaultdict(list)
    for frame in sorted(recorded(folder).values(), key=lambda frame: frame["time"]):
        frames[frame["source"], int(frame["time"])].append(frame)
    expected = {}
    for (source, second), (first, *rest) in frames.items():
        for name, value in first["values"].items():
            present = [each["values"][name] for each in (first, *rest) if each["values"][name] is not None]
            extremes = min(present, default=None), max(present, default=None)
            details = first["u"].get(name), first["flags"].get(name, [])
            expected[source, name, second] = (first["time"], value, *details, *extremes)
    return expected


def stored(database, rig):
    columns = "source, name, extract(epoch FROM time)::float8, value, u, flags, least, greatest"
    rows = query(database, f"SELECT {columns} FROM readings WHERE rig = %s", rig)
    found = {(source, name, int(time)): (time, *rest) for source, name, time, *rest in rows}
    assert len(found) == len(rows)
    return found


async def test_every_second_of_three_rigs_is_stored_once_across_a_stop_of_each_part(
    tmp_path, mosquitto, postgres, database
):
    durable = ["persistence true", f"persistence_location {tmp_path}/", "autosave_interval 1", "max_queued_messages 0"]
    restart(mosquitto, *durable)
    processes = []

    def start_collector():
        with (tmp_path / "log").open("ab") as log:
            command = [*FLUEDAQ, "collect", "--broker", mosquitto.url, "--database", database]
            processes.append(subprocess.Popen(command, stderr=log))

    async def pass_time(seconds):
        start = services[0].acquisition.readout.now
        await until(lambda: services[0].acquisition.readout.now > start + seconds * SECOND)

    async def catch_up():
        now = services[0].acquisition.readout.now / SECOND
        await until(lambda: len(query(database, "SELECT 1 FROM rigs WHERE last_reading > to_timestamp(%s)", now)) == 3)

    try:
        start_collector()
        saved = tmp_path / "mosquitto.db"
        await until(lambda: saved.exists() and b"fluedaq/+/backfill" in saved.read_bytes())
        async with AsyncExitStack() as stack:
            simulation = await stack.enter_async_context(Simulation(duct(SLOW, SLOW)))
            services = []
            for name in RIGS:
                text = pointed(simulation, tmp_path / name, {"url": mosquitto.url}).replace('"duct"', f'"{name}"')
                services.append(await stack.enter_async_context(Service(parse_rig(text), simulation.clock)))
            await catch_up()
            services[0].acquisition.command({"command": "start", "specimen": "Door"})

            postgres.stop()
            simulation.plant.fault("dp_a", "open")
            await pass_time(2)
            simulation.plant.clear()
            await asyncio.to_thread(postgres.start)
            await catch_up()

            mosquitto.kill()
            services[0].acquisition.command({"command": "stop"})
            await pass_time(2)
            mosquitto.start("allow_anonymous true", *durable)
            await catch_up()

            processes[0].kill()
            await pass_time(1)
            start_collector()
            await until(lambda: query(database, "SELECT 1 FROM runs WHERE seal IS NOT NULL"))
            await until(lambda: not any(health(service, "mqtt")["backlog_seconds"] for service in services))

        for name in RIGS:
            expected = seconds_of(tmp_path / name)
            await until(lambda n=name, e=expected: stored(database, n) == e)
        processes[1].terminate()
        assert processes[1].wait(60) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()

    run = Recording(tmp_path / "north").run("last")
    runs = query(database, "SELECT rig, id, specimen, seal, results, simulated FROM runs")
    assert runs == [("north", run.id, "Door", run.hash, run.results, True)]
    assert query(database, "SELECT event FROM events ORDER BY time") == [("start",), ("stop",), ("closed",)]
    assert query(database, "SELECT count(*) FROM alarms WHERE name = 'dp_a.fault' AND active") == [(3,)]
    assert query(database, "SELECT DISTINCT unit FROM readings WHERE name = 'mass_flow'") == [("kg/s",)]
    assert query(database, "SELECT * FROM rejected") == []
    assert "Traceback" not in (tmp_path / "log").read_text()


async def test_collectors_share_the_rigs_also_on_a_broker_of_3_1_1(mosquitto, database, caplog):
    caplog.set_level("INFO")
    async with (
        Relay(mosquitto, version_5="refuse") as relay,
        collecting(relay.url, database, ["north"]),
        collecting(mosquitto.url, database, ["south"]),
        overheard(mosquitto.url, "nothing") as (client, _),
    ):
        await until(lambda: caplog.text.count("Collecting") == 2)
        for second in range(100):
            frame = {"time": 1_700_000_000 + second, "boot": "b", "values": {"a": 1}, "u": {}, "flags": {}}
            for rig in reversed(RIGS):
                await client.publish(f"fluedaq/{rig}/stations/flow", json.dumps(frame), qos=1)
        counts = "SELECT rig, count(*) FROM readings GROUP BY rig ORDER BY rig"
        await until(lambda: query(database, counts) == [("north", 100), ("south", 100)])


async def test_two_collectors_with_one_session_say_so_and_still_store(mosquitto, database, caplog):
    caplog.set_level("INFO")
    async with (
        collecting(mosquitto.url, database),
        collecting(mosquitto.url, database),
        overheard(mosquitto.url, "nothing") as (client, _),
    ):
        await until(lambda: caplog.text.count("Collecting") >= 2)
        frame = {"time": 1_700_000_000, "boot": "b", "values": {"a": 1}, "u": {}, "flags": {}}
        await client.publish("fluedaq/north/stations/flow", json.dumps(frame), qos=1)
        await until(lambda: query(database, "SELECT value FROM readings") == [(1,)])
        await until(lambda: "another collector" in caplog.text)


async def test_the_database_shows_a_forged_seal(tmp_path, mosquitto, postgres, database):
    def run_in(folder, specimen):
        given = [(start + 1, {"command": "start", "specimen": specimen}), (start + SECOND, {"command": "stop"})]
        return record(duct(), tmp_path / folder, [], given, start=start)

    def problems(recording):
        return " ".join(Witness(database).problems(recording, recording.run("last")))

    async def tell(folder, seals):
        async with duct_service(tmp_path / folder, {"url": mosquitto.url}):
            await until(lambda: len(query(database, "SELECT 1 FROM seals")) == seals)

    start = int(time.time() - 10) * SECOND
    true, forged = run_in("true", "Door"), run_in("forged", "A better door")
    assert forged.verify("last") == []
    with pytest.raises(DeviceError, match="no collector has used it"):
        problems(true)
    async with collecting(mosquitto.url, database), overheard(mosquitto.url, "nothing") as (client, _):
        await client.publish("fluedaq/duct/status", '{"state": "offline"}', qos=1, retain=True)
        await until(lambda: query(database, "SELECT 1 FROM rigs"))
        assert "has no seal for this run of the rig duct" in problems(true)

        await tell("true", 1)
        assert problems(true) == ""
        verdict = await asyncio.to_thread(fluedaq, "verify", forged.folder, "--database", database)
        assert verdict.returncode == 1
        assert "FAILED" in verdict.stdout and true.run("last").hash in verdict.stdout

        await tell("forged", 2)
        assert "is not the one that the database received" in problems(forged)
        assert "received another seal" in problems(true)
    assert query(database, "SELECT specimen, seal FROM runs") == [("Door", true.run("last").hash)]


async def test_passwords_come_from_a_file_and_a_wrong_one_stops_the_start(
    tmp_path, mosquitto, postgres, database, caplog
):
    caplog.set_level("INFO")
    query(postgres.url(), "CREATE USER keeper PASSWORD 'a wörd'")
    query(postgres.url(), "ALTER DATABASE postgres OWNER TO keeper")
    url = postgres.url(user="keeper")
    (tmp_path / "right").write_bytes("a wörd\r\n".encode("utf-16"))
    (tmp_path / "wrong").write_text("a guess")

    with pytest.raises(InputError, match="password authentication failed"):
        await collector(mosquitto.url, url, password_file=tmp_path / "wrong").run()
    async with collecting(mosquitto.url, url, password_file=tmp_path / "right"):
        await until(lambda: "Collecting every rig" in caplog.text)
    mosquitto.kill()
    mosquitto.start("allow_anonymous false")
    with pytest.raises(InputError, match="refused the connection: Not authorized"):
        await collector(mosquitto.url, url, password_file=tmp_path / "right").run()


async def test_a_database_that_is_down_at_the_start_is_waited_for(mosquitto, caplog):
    async with collecting(mosquitto.url, f"postgresql://127.0.0.1:{free_port()}/lab"):
        await until(lambda: "Trying again" in caplog.text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"database": "postgresql://lab:s3cret@127.0.0.1:1/lab"}, "keep the password out"),
        ({"database": "mysql://lab:s3cret@127.0.0.1:1/lab"}, "--database: expected an address"),
        ({"broker": "mqtt://lab:s3cret@127.0.0.1:1"}, "keep credentials out"),
        ({"broker": "127.0.0.1:1"}, "expected an address"),
        ({"every": "7 s"}, "does not divide a day"),
        ({"every": "1 kg"}, "--every"),
        ({"keep": "2 years"}, "with s, min, h or d"),
        ({"keep": "5 min"}, "between a day and 100 years"),
        ({"rig": ["a/#"]}, "no name of a rig"),
    ],
)
def test_a_mistake_in_the_options_is_named(options, message):
    with pytest.raises(InputError, match=message) as caught:
        collect(**{"broker": "mqtt://127.0.0.1:1", "database": "postgresql://127.0.0.1:1/lab"} | options)

    assert "s3cret" not in str(caught.value)
