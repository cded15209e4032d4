import asyncio
import json
import shutil
import signal
import subprocess
import sys

import aiomqtt
import pytest
import trustme

from daq.mqtt import broker, publisher
from daq.mqtt.connection import Connector, Session
from daq.rig import parse_rig
from daq.rig.mqtt import MqttSettings
from daq.rig.network import free_port
from daq.service import Service
from drivers.errors import InputError
from tests.recordings import DUCT, duct_service, health
from tests.support import need, subscribed, until

ROOT = "fluedaq/duct"


async def publish(url, topic, payload, retain=False):
    async with aiomqtt.Client("127.0.0.1", int(url.rpartition(":")[2])) as client:
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        await client.publish(f"{ROOT}/{topic}", data, qos=1, retain=retain)


async def delivers(service):
    await until(lambda: health(service, "mqtt")["published"] > 10)


async def fails(service):
    await until(lambda: health(service, "mqtt")["last_error"])
    return service.acquisition.state()["alarms"]["service.broker"]["message"]


async def test_the_embedded_broker_serves_every_topic_and_stops_with_the_service(tmp_path):
    async with duct_service(tmp_path, None) as service, subscribed(service.broker_url) as heard:
        await until(lambda: f"{ROOT}/stations/flow" in heard)
        service.acquisition.command({"command": "mark", "text": "seen"})
        topics = ("status", "meta", "health", "events", "devices/io", "devices/room", "alarms/flow.ratio")
        await until(lambda: all(f"{ROOT}/{topic}" in heard for topic in topics))

    assert heard[f"{ROOT}/events"][0]["text"] == "seen"
    assert service.broker_url.startswith("mqtt://127.0.0.1:")


async def test_the_embedded_broker_moves_on_when_its_port_is_taken_at_the_last_moment(mosquitto, monkeypatch):
    monkeypatch.setattr(broker, "free_port", lambda preferred=0: preferred or free_port())

    async with broker.embedded_broker(mosquitto.port) as url:
        await publish(url, "commands", b"")

    assert url != mosquitto.url


async def test_it_starts_without_the_broker_and_restores_what_is_retained_after_each_return(tmp_path, mosquitto):
    mosquitto.kill()
    async with duct_service(tmp_path, {"url": mosquitto.url}) as service:
        for _ in range(2):
            await until(lambda: not health(service, "mqtt")["connected"])
            assert "cannot be reached" in await fails(service)
            mosquitto.start()
            await until(lambda: health(service, "mqtt")["connected"])
            async with subscribed(mosquitto.url) as heard:
                await until(lambda: all(f"{ROOT}/{t}" in heard for t in ("status", "meta", "alarms/service.broker")))
                await until(lambda: not heard[f"{ROOT}/alarms/service.broker"][-1]["active"])
                assert heard[f"{ROOT}/status"] == [{"state": "online"}]
            mosquitto.kill()


async def test_a_late_will_and_an_earlier_rigs_alarm_are_put_right(tmp_path, mosquitto):
    await publish(mosquitto.url, "alarms/gone.offline", {"active": True}, retain=True)
    async with subscribed(mosquitto.url) as heard, duct_service(tmp_path, {"url": mosquitto.url}):
        await until(lambda: heard.get(f"{ROOT}/alarms/gone.offline") == [{"active": True}, None])
        await publish(mosquitto.url, "status", publisher.OFFLINE, retain=True)
        await until(lambda: [said["state"] for said in heard[f"{ROOT}/status"]] == ["online", "offline", "online"])


async def test_user_and_password(tmp_path, mosquitto, monkeypatch, caplog):
    need(shutil.which("mosquitto_passwd"), "mosquitto_passwd")
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "lab", "s3cret word"], check=True)
    mosquitto.kill()
    mosquitto.start("allow_anonymous false", f"password_file {tmp_path / 'users'}")
    (tmp_path / "password").write_bytes("s3cret word\r\n".encode("utf-16"))
    monkeypatch.setenv("WRONG", "s3cret guess")
    login = {"url": mosquitto.url, "username": "lab"}

    async with duct_service(tmp_path / "data", login | {"password_env": "WRONG"}) as service:
        assert "Not authorized" in await fails(service)
    async with duct_service(tmp_path / "data", login | {"password_file": str(tmp_path / "password")}) as service:
        await delivers(service)

    assert "s3cret" not in caplog.text + str(service.acquisition.state())
    assert not any(b"s3cret" in path.read_bytes() for path in (tmp_path / "data").glob("*.*"))


async def test_tls_with_a_private_authority_and_a_client_certificate(tmp_path, mosquitto):
    authority, files = trustme.CA(), {name: str(tmp_path / f"{name}.pem") for name in ("ca", "server", "client")}
    authority.cert_pem.write_to_path(files["ca"])
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(files["server"])
    authority.issue_cert("duct").private_key_and_cert_chain_pem.write_to_path(files["client"])
    mosquitto.kill()
    tls = [f"cafile {files['ca']}", f"certfile {files['server']}", f"keyfile {files['server']}"]
    mosquitto.start("allow_anonymous true", "require_certificate true", *tls)
    trusting = {"url": f"mqtts://127.0.0.1:{mosquitto.port}", "ca_file": files["ca"], "cert_file": files["client"]}

    async with duct_service(tmp_path / "data", trusting) as service:
        await delivers(service)
    async with duct_service(tmp_path / "data", {"url": trusting["url"]}) as service:
        assert "certificate verify failed" in await fails(service)
    async with duct_service(tmp_path / "data", trusting | {"url": f"mqtts://localhost:{mosquitto.port}"}) as service:
        assert "Hostname mismatch" in await fails(service)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('url = "mqtt://lab:word@127.0.0.1"', "keep credentials out"),
        ('url = "127.0.0.1:1883"', "expected an address"),
        ('url = "mqtt://127.0.0.1:99999"', "expected an address"),
        ('url = "mqtt://127.0.0.1:1"\nca_file = "ca.pem"', "does not begin with mqtts"),
        ('url = "mqtts://127.0.0.1:1"\nca_file = "ca.pem"', "ca_file cannot be used"),
        ('url = "mqtt://127.0.0.1:1"\npassword_env = "X"', "needs a username"),
        ('url = "mqtt://127.0.0.1:1"\nusername = "a"\npassword_env = "NOT_SET"', "NOT_SET is not set"),
        ('username = "a"', "embedded broker has no users"),
    ],
)
async def test_a_mistake_in_the_settings_stops_the_start(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        async with Service(parse_rig(f"{DUCT}[recording]\nfolder = '{tmp_path}'\n[mqtt]\n{table}")):
            pass


async def test_row_25_services_of_one_name_do_not_throw_each_other_out(tmp_path, mosquitto):
    mqtt = {"url": mosquitto.url}
    async with duct_service(tmp_path / "1", mqtt) as first, duct_service(tmp_path / "2", mqtt) as second:
        await until(lambda: all(health(service, "mqtt")["published"] > 30 for service in (first, second)))

        assert health(first, "mqtt")["last_error"] is health(second, "mqtt")["last_error"] is None


async def test_row_25_a_client_that_is_thrown_out_backs_off(tmp_path, mosquitto):
    async with duct_service(tmp_path, {"url": mosquitto.url}) as service:
        identifier, loop, pauses = f"fluedaq-duct-{service.acquisition.pipeline.boot}", asyncio.get_running_loop(), []
        await delivers(service)
        for _ in range(3):
            began = loop.time()
            with pytest.raises(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", mosquitto.port, identifier=identifier) as rival:
                    await anext(rival.messages)
            pauses.append(loop.time() - began)

    assert all(pause >= least for pause, least in zip(pauses, (0.2, 0.4, 0.8), strict=True))


@pytest.mark.parametrize("dies", [True, False])
async def test_row_24_a_broker_that_dies_or_hangs_mid_publish_stops_neither_scans_nor_the_end(
    tmp_path, mosquitto, dies
):
    need(hasattr(signal, "SIGSTOP"), "POSIX signals")
    tasks = asyncio.all_tasks()
    async with asyncio.timeout(60), duct_service(tmp_path, {"url": mosquitto.url}) as service:
        await delivers(service)
        mosquitto.process.send_signal(signal.SIGSTOP)
        poller = service.acquisition.pollers["io"]
        scans = poller.scans
        await until(lambda: poller.scans > scans + 2)
        if dies:
            mosquitto.kill()
            await until(lambda: poller.scans > scans + 6 and not health(service, "mqtt")["connected"])

    await until(lambda: len(asyncio.all_tasks()) <= len(tasks))


@pytest.mark.parametrize("embedded", [False, True])
async def test_commands_over_mqtt(tmp_path, mosquitto, embedded):
    await publish(mosquitto.url, "commands", {"command": "mark", "text": "retained before"}, retain=True)
    mqtt = {"commands": True} | ({} if embedded else {"url": mosquitto.url})
    topics = [(f"{ROOT}/replies", 1), (f"{ROOT}/events", 1)]
    async with duct_service(tmp_path, mqtt) as service, subscribed(service.broker_url, topics) as heard:
        await delivers(service)
        url, replies = service.broker_url, heard.setdefault(f"{ROOT}/replies", [])
        await publish(url, "commands", {"command": "mark", "text": "retained now"}, retain=True)
        await publish(url, "commands", {"command": "mark", "text": "x" * 70_000})
        await publish(url, "commands", b'{"command": "stop"')
        await publish(url, "commands", {"command": "stop", "id": "a"})
        await publish(url, "commands", {"command": "start", "specimen": "Door", "id": 7})
        await until(lambda: len(replies) >= 4 and f"{ROOT}/events" in heard)

    assert "the limit is 65536" in replies[0]["error"]
    assert "not JSON" in replies[1]["error"]
    assert replies[2] == {"ok": False, "error": "no run is open.", "id": "a"}
    assert (replies[3]["ok"], replies[3]["id"], replies[3]["run"]["specimen"]) == (True, 7, "Door")
    assert [event["event"] for event in heard[f"{ROOT}/events"]] == ["start"]


async def test_commands_are_off_unless_enabled(tmp_path, mosquitto):
    async with duct_service(tmp_path, {"url": mosquitto.url}) as service, subscribed(mosquitto.url) as heard:
        await delivers(service)
        await publish(mosquitto.url, "commands", {"command": "start"})
        await publish(mosquitto.url, "status", publisher.OFFLINE)  # which the service does answer, and in order
        await until(lambda: len(heard.get(f"{ROOT}/status", ())) == 3)

        assert service.acquisition.pipeline.run is None


async def test_a_dropped_connection_lets_go_of_what_the_broker_never_acknowledged(mosquitto):
    connector = Connector(MqttSettings(url=mosquitto.url), mosquitto.url, mosquitto.folder)
    payload = bytes(1000)
    holders = sys.getrefcount(payload)
    async with connector.connected(Session("test")) as link:
        mosquitto.kill()
        link.send(f"{ROOT}/events", payload, False)
        assert sys.getrefcount(payload) > holders

    await until(lambda: sys.getrefcount(payload) == holders, 5)
