"""Store-and-forward."""

import asyncio
import json
import signal
import time
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest

from daq.acquisition import Acquisition
from daq.mqtt import outbox, publisher
from daq.mqtt.backlog import MOST_STRETCHES, Backlog
from daq.mqtt.commands import PER_SECOND, Commands
from daq.recording import record
from daq.recording.held_back import held_back
from daq.rig import parse_rig
from daq.service import Service
from drivers.clock import Clock
from simulators import Simulation
from tests.brokers import received, recorded
from tests.recordings import START, ServiceProcess, at, by_source, duct, duct_service, health, joined, pointed, samples
from tests.support import need, subscribed, until

ROOT = "fluedaq/duct"


@pytest.fixture(autouse=True)
def posix():
    need(hasattr(signal, "SIGSTOP"), "POSIX signals")


@asynccontextmanager
async def persistent_subscriber(broker):
    """It subscribes once, and from then on relies on its session."""
    heard, ready = {}, asyncio.Event()

    async def listen():
        while True:
            with suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", broker.port, identifier="lab", clean_session=False) as client:
                    if not ready.is_set():
                        await client.subscribe("fluedaq/#", qos=1)
                        ready.set()
                    async for message in client.messages:
                        heard.setdefault(message.topic.value, []).append(json.loads(message.payload or "null"))
            await asyncio.sleep(1)

    task = asyncio.create_task(listen())
    await ready.wait()
    try:
        yield heard
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def test_every_frame_arrives_across_a_killed_broker_a_mute_broker_and_restarts(tmp_path, mosquitto):
    durable = ["allow_anonymous true", "persistence true", f"persistence_location {tmp_path}/", "autosave_interval 1"]
    durable.append("max_queued_messages 100000")
    mosquitto.kill()
    mosquitto.start(*durable)

    def link(state):
        return state["service"]["mqtt"]

    async def scans(count):
        first = (await service.wait(lambda state: state["frames"]["io"]))["frames"]["io"]["seq"]
        return await service.wait(lambda state: state["frames"]["io"]["seq"] > first + count)

    async with (
        Simulation(duct()) as simulation,
        persistent_subscriber(mosquitto) as heard,
        ServiceProcess(simulation, tmp_path, {"url": mosquitto.url}, rotate_after="4 s") as service,
    ):
        await service.start()
        await until(lambda: (tmp_path / "mosquitto.db").exists() and b"lab" in (tmp_path / "mosquitto.db").read_bytes())
        await scans(5)

        mosquitto.kill()
        await service.wait(lambda state: not link(state)["connected"])
        await service.command("mark", text="during the outage")
        simulation.plant.fault("dp_a", "open")
        await scans(8)
        simulation.plant.clear()
        assert (await service.stop(signal.SIGTERM))[0] == 0
        await service.start()
        await scans(10)
        await service.stop(signal.SIGKILL)
        await service.start()
        mosquitto.start(*durable)
        await service.wait(lambda state: link(state)["connected"])

        mosquitto.process.send_signal(signal.SIGSTOP)
        await service.wait(lambda state: "has not answered" in str(link(state)["last_error"]))
        await scans(5)
        mosquitto.process.send_signal(signal.SIGCONT)
        await service.wait(lambda state: link(state)["connected"] and not link(state)["backlog_seconds"])
        assert (await service.stop(signal.SIGTERM))[0] == 0

        expected = recorded(service.folder)
        await until(lambda: received(heard).keys() >= expected.keys())

    got = received(heard)
    assert {key: got[key] for key in expected} == expected
    assert len({boot for _, boot, _ in expected}) == 3
    for source, boot, seq in got:
        assert seq == 0 or (source, boot, seq - 1) in got
    assert "during the outage" in [event["text"] for event in heard[f"{ROOT}/backfill/events"]]
    assert heard[f"{ROOT}/backfill/alarms/dp_a.fault"][0]["active"]
    assert len({frame["boot"] for frame in heard[f"{ROOT}/stations/flow"]}) == 2  # the second boot was never live


async def test_live_frames_go_first_and_the_rest_is_paced(tmp_path, mosquitto):
    async with Simulation(duct()) as simulation:
        rig = parse_rig(pointed(simulation, tmp_path, {"url": mosquitto.url, "backfill_rate": "400 Hz"}))
        Backlog(tmp_path, rig, START)
        record(rig, tmp_path, samples(0, 30), start=START)
        owed = recorded(tmp_path)

        async with subscribed(mosquitto.url) as heard:
            began = time.monotonic()
            async with Service(rig, Clock()):
                await until(lambda: f"{ROOT}/stations/flow" in heard)
                assert not received(heard).keys() >= owed.keys()
                await until(lambda: received(heard).keys() >= owed.keys())
                assert time.monotonic() - began > 0.9 * len(owed) / 400
        assert (
            not owed.keys() & received({topic: said for topic, said in heard.items() if "backfill" not in topic}).keys()
        )


async def test_a_clean_restart_sends_nothing_twice(tmp_path, mosquitto):
    async with subscribed(mosquitto.url) as heard:
        for _ in range(2):
            async with duct_service(tmp_path, {"url": mosquitto.url}) as service:
                await until(lambda: health(service, "mqtt")["published"] > 15)
                await until(lambda: not health(service, "mqtt")["backlog_seconds"])
        await until(lambda: received(heard).keys() == recorded(tmp_path).keys())

    assert sum(len(said) for topic, said in heard.items() if topic.endswith("/io")) == sum(
        k[0] == "io" for k in recorded(tmp_path)
    )


async def test_row_23_a_mute_broker_costs_bounded_memory_and_no_frame(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(outbox, "QUEUE_LIMIT", 30)
    monkeypatch.setattr(publisher, "TIMEOUT", 600)
    async with Simulation(duct(), clock=Clock(10)) as simulation, subscribed(mosquitto.url) as heard:
        rig = parse_rig(pointed(simulation, tmp_path, {"url": mosquitto.url}))
        async with Service(rig, simulation.clock) as service:
            await until(lambda: health(service, "mqtt")["published"] > 10)
            mosquitto.process.send_signal(signal.SIGSTOP)
            waiting = []
            await until(
                lambda: waiting.append(health(service, "mqtt")["waiting"]) or health(service, "mqtt")["held_back"] > 200
            )
            mosquitto.process.send_signal(signal.SIGCONT)
            await until(lambda: not health(service, "mqtt")["backlog_seconds"])
        await until(lambda: received(heard).keys() == recorded(tmp_path).keys())

    assert max(waiting) < 200


async def test_row_26_values_polled_equal_values_delivered(tmp_path, mosquitto):
    fast = duct(('rate = "10 Hz"', 'rate = "200 Hz"\npublish_rate = "200 Hz"'))
    async with Simulation(fast) as simulation, subscribed(mosquitto.url) as heard:
        async with Service(
            parse_rig(pointed(simulation, tmp_path, {"url": mosquitto.url})), simulation.clock
        ) as service:
            poller = service.acquisition.pollers["io"]
            await until(lambda: poller.scans > 150 and not health(service, "mqtt")["backlog_seconds"])
        await until(lambda: received(heard).keys() == recorded(tmp_path).keys())

    scans = [f for f in received(heard).values() if f["source"] == "io" and "dp_a" not in f["flags"]]
    assert len({frame["time"] for frame in scans}) == poller.scans


def drained(folder, start, stop):
    while start <= stop:
        results, reached = held_back(folder, start, stop)
        yield results
        start = reached + 1


def test_what_has_expired_or_is_damaged_is_told_and_the_rest_is_sent(tmp_path):
    rig = duct(rotate_after="10 s", lead_in="0 s", keep_for="40 s")
    recording = record(rig, tmp_path, samples(0, 100), start=START, step=5)
    damaged, after = recording.segments()[1:3]
    damaged.path.write_bytes(b"")

    sent = joined(drained(tmp_path, START, at(100)))

    assert [event.kind for event in sent.events] == ["lost", "lost"]
    assert "no longer in the recording" in sent.events[0].text
    assert f"{damaged.path.name} cannot be read" in sent.events[1].text
    frames = len(by_source(sent.frames)["io"])
    assert frames / 10 + sum(event.data["seconds"] for event in sent.events) == pytest.approx(100, abs=0.1)
    assert by_source(sent.frames)["io"][-1] == by_source(recording.frames(after.start + 1))["io"][-1]


def test_the_backlog_stays_small_and_belongs_to_one_rig(tmp_path):
    backlog = Backlog(tmp_path, duct(), 0)
    for outage in range(1000):
        backlog.owe(10 * outage, 10 * outage + 5)
    backlog.settle(20_000)
    backlog.save()

    assert len(backlog.stretches) == MOST_STRETCHES
    assert Backlog(tmp_path, duct(), 30_000).stretches[-1] == (990, 29_999)
    assert Backlog(tmp_path, duct(('"duct"', '"other"')), 40_000).stretches == []


def test_commands_have_a_rate_limit():
    commands = Commands(Acquisition(duct()))

    replies = [commands.answer(b'{"command": "ack"}', retained=False) for _ in range(10 * PER_SECOND)]

    assert all(reply["ok"] for reply in replies[:PER_SECOND])
    assert any("too many commands" in reply.get("error", "") for reply in replies)
