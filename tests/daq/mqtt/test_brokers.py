"""Brokers that refuse messages, set limits or lack a feature."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from daq.mqtt import publisher, refusals
from daq.mqtt.backlog import Backlog
from daq.mqtt.inbox import MISSES
from daq.mqtt.limits import LARGEST_PACKET, SizeGuess
from daq.recording import Recording, record
from daq.rig import parse_rig
from daq.service import Service
from drivers.clock import Clock
from simulators import Simulation
from tests.brokers import Relay, overheard, received, recorded, restart, restrict
from tests.recordings import START, duct, duct_service, health, pointed, samples
from tests.support import subscribed, until

ROOT = "fluedaq/duct"
ALL = f"readwrite {ROOT}/#"


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(refusals, "RETRY_AFTER", 0.3)
    monkeypatch.setattr(publisher, "GRACE", 0.1)


def alarm(service):
    """The message of `service.broker`, while it is active."""
    state = service.acquisition.readout.alarms.get("service.broker")
    return state.message if state and state.active else ""


@asynccontextmanager
async def loses_no_frame(folder, broker, **mqtt):
    """A service whose every recorded frame a subscriber must have by the end."""
    async with subscribed(broker.url) as heard:
        async with duct_service(folder, {"url": broker.url} | mqtt) as service:
            yield service, heard
            await until(lambda: health(service, "mqtt")["published"] > 30 and f"{ROOT}/stations/flow" in heard)
            await until(lambda: not health(service, "mqtt")["backlog_seconds"])
        await until(lambda: received(heard) == recorded(folder))


@pytest.mark.parametrize("allowed", ["readwrite elsewhere/#", f"readwrite {ROOT}/+"])
async def test_row_33_what_the_access_list_denies_raises_an_alarm_and_follows_later(tmp_path, mosquitto, allowed):
    restrict(mosquitto, f"readwrite {ROOT}/status", allowed)
    async with loses_no_frame(tmp_path, mosquitto, username="duct") as (service, heard):
        service.acquisition.command({"command": "mark", "text": "while denied"})
        await until(lambda: "Not authorized" in alarm(service) and health(service, "mqtt")["refused"] > 40)
        assert "stations/flow" in alarm(service) or "devices/" in alarm(service)  # whichever had been sent by then
        await until(lambda: "stations/flow" in health(service, "mqtt")["last_error"])
        assert health(service, "mqtt")["backlog_seconds"] > 0
        assert not received(heard)

        restrict(mosquitto, ALL)
        await until(lambda: not alarm(service))

    assert heard[f"{ROOT}/meta"][0]["rig"] == "duct"
    events = heard.get(f"{ROOT}/events", []) + heard.get(f"{ROOT}/backfill/events", [])
    assert "while denied" in [event["text"] for event in events]


async def test_what_was_refused_is_still_owed_after_a_restart(tmp_path, mosquitto):
    restrict(mosquitto, f"readwrite {ROOT}/+")
    async with duct_service(tmp_path, {"url": mosquitto.url, "username": "duct", "resend": "0 s"}) as service:
        await until(lambda: health(service, "mqtt")["refused"] > 50)
    restrict(mosquitto, ALL)

    async with loses_no_frame(tmp_path, mosquitto, username="duct") as (_, heard):
        pass

    first_boot = service.acquisition.readout.boot
    assert heard[f"{ROOT}/backfill/meta/{first_boot}"] == [service.acquisition.meta]


@pytest.mark.parametrize("answer", ["refuse", "close"])
async def test_a_broker_of_3_1_1_gets_frames_and_gives_commands(tmp_path, mosquitto, answer):
    async with (
        Relay(mosquitto, version_5=answer) as relay,
        overheard(mosquitto.url, f"{ROOT}/replies") as (client, replies),
        loses_no_frame(tmp_path, mosquitto, url=relay.url, commands=True) as (service, _),
    ):
        await until(lambda: health(service, "mqtt")["published"] > 10)
        await client.publish(f"{ROOT}/commands", '{"command": "mark", "text": "seen"}', qos=1)
        await until(lambda: replies)

        assert json.loads(replies[0].payload)["route"] == "mqtt"
        assert health(service, "mqtt")["protocol"] == "3.1.1"
        assert health(service, "mqtt")["last_error"] is None


async def test_row_33_with_3_1_1_a_refusal_shows_in_our_own_status_not_coming_back(tmp_path, mosquitto):
    restrict(mosquitto, "readwrite elsewhere/#", f"write {ROOT}/status")
    async with (
        Relay(mosquitto, version_5="refuse") as relay,
        loses_no_frame(tmp_path, mosquitto, url=relay.url, username="duct", resend="1 s") as (service, heard),
    ):
        await until(lambda: "do not come back" in alarm(service))
        assert not received(heard)

        restrict(mosquitto, ALL)
        await until(lambda: not alarm(service))


@pytest.mark.parametrize(("version_5", "read_back"), [("pass", True), ("refuse", False)])
async def test_a_login_that_may_only_write_works_in_peace(tmp_path, mosquitto, version_5, read_back):
    restrict(mosquitto, f"write {ROOT}/#")
    async with (
        Relay(mosquitto, version_5) as relay,
        loses_no_frame(tmp_path, mosquitto, url=relay.url, username="duct", read_back=read_back) as (service, heard),
    ):
        await until(lambda: len(heard.get(f"{ROOT}/health", ())) > MISSES + 2)

        assert health(service, "mqtt")["last_error"] is None


@pytest.mark.parametrize(
    ("limit", "version_5"), [("max_packet_size", "pass"), ("max_packet_size", "refuse"), ("message_size_limit", "pass")]
)
async def test_row_34_a_message_that_is_too_large_is_named_and_stops_no_frame(tmp_path, mosquitto, limit, version_5):
    restart(mosquitto, f"{limit} 1500")
    async with (
        Relay(mosquitto, version_5) as relay,
        loses_no_frame(tmp_path, mosquitto, url=relay.url) as (service, heard),
    ):
        await until(lambda: "does not take meta:" in alarm(service))

    assert f"{ROOT}/meta" not in heard
    assert relay.connections <= 3


async def test_an_event_that_is_too_large_waits_for_a_raised_limit_and_holds_nothing_up(tmp_path, mosquitto):
    def starts(heard):
        return [event for event in heard.get(f"{ROOT}/backfill/events", []) if event["event"] == "start"]

    restart(mosquitto, "max_packet_size 9000")
    fields = {f"remark_{number}": "x" * 400 for number in range(30)}
    async with loses_no_frame(tmp_path, mosquitto, resend="0 s") as (service, heard):
        await until(lambda: health(service, "mqtt")["connected"])
        service.acquisition.command({"command": "start", "fields": fields})
        service.acquisition.command({"command": "mark", "text": "small"})
        await until(lambda: health(service, "mqtt")["refused"] >= 2)
    assert not starts(heard)

    restart(mosquitto)
    async with subscribed(mosquitto.url) as heard, duct_service(tmp_path, {"url": mosquitto.url}):
        assert (await until(lambda: starts(heard)))[0]["run"]["fields"] == fields


def test_one_connection_that_breaks_by_chance_suggests_no_limit():
    guess = SizeGuess()
    for accepted, unanswered in [(30, 4000), (4000, 700), (30, 4000)]:
        guess.connection_ended(accepted, unanswered)
    assert guess.limit == LARGEST_PACKET

    guess.connection_ended(30, 4000)
    assert guess.limit == 3999


async def test_a_backfill_keeps_to_the_brokers_receive_maximum(tmp_path, mosquitto):
    restart(mosquitto, "max_inflight_messages 3")
    async with Relay(mosquitto, window=3) as relay, Simulation(duct()) as simulation:
        rig = parse_rig(pointed(simulation, tmp_path, {"url": relay.url, "backfill_rate": "10000 Hz"}))
        Backlog(tmp_path, rig, START)
        record(rig, tmp_path, samples(0, 10), start=START)
        owed = recorded(tmp_path)
        async with subscribed(mosquitto.url) as heard, Service(rig, Clock()):
            await until(lambda: received(heard).keys() >= owed.keys())

    assert relay.connections == 1


@pytest.mark.parametrize("lack", ["retain_available false", "max_qos 0"])
async def test_a_broker_without_retain_or_qos_1_gets_every_frame(tmp_path, mosquitto, monkeypatch, lack):
    monkeypatch.setattr(publisher, "RESTATE_EVERY", 1)
    restart(mosquitto, lack)
    async with loses_no_frame(tmp_path, mosquitto) as (service, _):
        await until(lambda: health(service, "mqtt")["published"] > 10)
        async with subscribed(mosquitto.url) as late:
            await until(lambda: f"{ROOT}/meta" in late and f"{ROOT}/alarms/flow.ratio" in late)
            await until(lambda: len(late.get(f"{ROOT}/health", ())) > MISSES + 2)

        assert health(service, "mqtt")["last_error"] is None


async def test_the_reason_of_a_disconnect_is_shown(tmp_path, mosquitto):
    async with Relay(mosquitto) as relay, duct_service(tmp_path, {"url": relay.url}) as service:
        await until(lambda: health(service, "mqtt")["connected"])
        relay.say(b"\xe0\x02\x97\x00")

        assert await until(lambda: health(service, "mqtt")["last_error"]) == "ended the connection: Quota exceeded"


async def test_a_refused_subscription_to_commands_is_an_alarm_until_it_is_granted(tmp_path, mosquitto):
    async with Relay(mosquitto) as relay:
        relay.refused_filter = b"/commands"
        async with duct_service(tmp_path, {"url": relay.url, "commands": True}) as service:
            await until(lambda: "subscription to commands: Not authorized" in alarm(service))
            relay.refused_filter = None
            await until(lambda: not alarm(service))


async def test_a_peer_that_answers_in_another_protocol_is_not_called_unreachable(tmp_path):
    def answer(_, writer):
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with duct_service(tmp_path, {"url": url}) as service:
            assert "Check port and TLS" in await until(lambda: alarm(service))


async def test_a_run_is_published_with_its_seal_and_again_after_a_restart(tmp_path, mosquitto):
    async with subscribed(mosquitto.url, f"{ROOT}/runs/+") as heard:
        async with duct_service(tmp_path, {"url": mosquitto.url}) as service:
            service.acquisition.command({"command": "start", "specimen": "Door"})
            service.acquisition.command({"command": "stop"})
            [told] = (await until(lambda: heard)).values()
        async with duct_service(tmp_path, {"url": mosquitto.url}):
            await until(lambda: len(told) == 2)

    run = Recording(tmp_path).run("last")
    assert told[0] == told[1]
    assert (told[0]["hash"], told[0]["specimen"], told[0]["results"]) == (run.hash, "Door", run.results)
