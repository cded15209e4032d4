"""The files in deploy/, and docker-compose.yml's commands run as plain processes."""

import asyncio
import getpass
import json
import os
import re
import secrets
import shutil
import socket
import ssl
import subprocess
import sys
import tomllib
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path

import aiohttp
import aiomqtt
import pytest
import trustme
import yaml

from daq.mqtt.connection import Connector, Session
from daq.rig import parse_rig
from daq.rig.mqtt import MqttSettings
from daq.rig.network import free_port
from simulators import Simulation
from tests.brokers import restart
from tests.support import FLUEDAQ, PATIENCE, ROOT, fluedaq, need, subscribed, until

pytestmark = pytest.mark.skipif(os.name == "nt", reason="deploys on Linux")
SECRETS = {name: secrets.token_urlsafe() for name in ("RIG_PASSWORD", "VIEWER_PASSWORD")}
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
RIG = (ROOT / "deploy" / "rig.toml").read_text("utf-8")
WITHOUT_USERS = re.sub("users_file.*", "", RIG)


@contextmanager
def process(command, folder, **variables):
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | {"PATH": PATH} | variables, stdin=subprocess.DEVNULL
    ) as child:
        try:
            yield child
        finally:
            child.terminate()


def test_compose_accepts_the_file_and_has_no_default_secret(tmp_path):
    need(shutil.which("docker-compose"), "docker-compose")
    command = [
        "docker-compose",
        "-f",
        shutil.copy(ROOT / "docker-compose.yml", tmp_path),
        "--profile",
        "database",
        "config",
    ]
    shown = subprocess.run(
        command, env={"PATH": os.environ["PATH"]} | SECRETS, capture_output=True, text=True, check=True
    )
    ports = [port for service in yaml.safe_load(shown.stdout)["services"].values() for port in service.get("ports", ())]
    assert [str(port) for port in ports if "127.0.0.1" not in str(port)] == []
    for missing in SECRETS:
        others = {name: value for name, value in SECRETS.items() if name != missing}
        refused = subprocess.run(command, env={"PATH": os.environ["PATH"]} | others, capture_output=True, text=True)
        assert refused.returncode


async def test_composes_commands_and_health_checks_work_as_plain_processes(tmp_path):
    need(shutil.which("mosquitto", path=PATH) and shutil.which("mosquitto_sub"), "Mosquitto and its clients")
    ports = {usual: str(free_port()) for usual in ("1883", "8080", "5020")}

    def local(text):
        """Only what a container provides is replaced: its paths, its addresses and its user."""
        text = re.sub("|".join(ports), lambda usual: ports[usual[0]], text.replace("0.0.0.0", "127.0.0.1"))
        text = text.replace("/deploy/", f"{tmp_path}/deploy/").replace("/var/lib/fluedaq", str(tmp_path))
        return text.replace("allow_anon", f"user {getpass.getuser()}\nallow_anon")

    for file in shutil.copytree(ROOT / "deploy", tmp_path / "deploy").rglob("*.*"):
        file.write_text(local(file.read_text("utf-8")), "utf-8")
    (tmp_path / "rig").mkdir()
    (tmp_path / "users").mkdir()
    secret = secrets.token_urlsafe()
    added = fluedaq("users", "add", "users/users.toml", "chief", "--role", "authorise", cwd=tmp_path, input=secret)
    assert added.returncode == 0
    services = yaml.safe_load(local((ROOT / "docker-compose.yml").read_text("utf-8")))["services"]
    with ExitStack() as stack:
        for service in (services[name] for name in ("broker", "simulators", "service")):
            variables = {name: SECRETS.get(name, "") for name in service.get("environment", ())}
            stack.enter_context(process(service.get("entrypoint") or service["command"], tmp_path, **variables))
            kind, *check = service["healthcheck"]["test"]
            check = ["sh", "-c", check[0].replace("$$", "$")] if kind == "CMD-SHELL" else check
            options = {"cwd": tmp_path, "env": {"PATH": PATH} | variables, "capture_output": True}
            await until(lambda c=check, o=options: subprocess.run(c, **o).returncode == 0)
        url = f"mqtt://127.0.0.1:{ports['1883']}"
        async with subscribed(url, username="viewer", password=SECRETS["VIEWER_PASSWORD"]) as heard:
            await until(lambda: any(f["values"]["mass_flow"] for f in heard.get("fluedaq/duct/stations/exhaust", ())))
        with pytest.raises(aiomqtt.MqttError, match=r"(?i)not authori"):
            async with subscribed(url):
                pass
        for login, status in [("", 401), (f"chief:{secret}@", 200)]:
            async with aiohttp.request("GET", f"http://{login}127.0.0.1:{ports['8080']}/api/state") as reply:
                assert reply.status == status


async def test_the_access_list_keeps_a_rig_to_its_own_topics_and_lets_viewer_write_nowhere(mosquitto, tmp_path):
    restart(mosquitto, f"acl_file {shutil.copy(ROOT / 'deploy' / 'mosquitto' / 'acl', tmp_path)}")
    topics = ["fluedaq/{}/status", "fluedaq/{}/stations/flow", "spBv1.0/lab/NBIRTH/{}", "spBv1.0/lab/DDATA/{}/flow"]
    everything = [("fluedaq/#", 1), ("spBv1.0/#", 1)]
    async with subscribed(mosquitto.url, everything, username="viewer") as heard:
        for user in ("viewer", "duct"):
            async with aiomqtt.Client("127.0.0.1", mosquitto.port, username=user) as client:
                await client.publish("spBv1.0/STATE/scada", json.dumps(user), qos=1)
                for name, topic in product(("viewer", "hood", "duct"), topics):
                    await client.publish(topic.format(name), json.dumps(user), qos=1)
        await until(lambda: "spBv1.0/lab/DDATA/duct/flow" in heard)

    assert heard == {topic.format("duct"): ["duct"] for topic in topics}


async def test_the_broker_sends_a_whole_batch_to_a_subscriber_that_acknowledges_late_as_telegraf_does(mosquitto):
    telegraf = tomllib.loads((ROOT / "deploy" / "dashboards" / "telegraf.conf").read_text("utf-8"))
    settings = (ROOT / "deploy" / "mosquitto" / "mosquitto.conf").read_text("utf-8").splitlines()
    [window] = [line for line in settings if line.startswith("max_inflight_messages")]
    assert int(window.split()[1]) >= telegraf["inputs"]["mqtt_consumer"][0]["max_undelivered_messages"]
    restart(mosquitto, window)
    heard = []
    connector = Connector(MqttSettings(), mosquitto.url, ROOT)  # with MQTT 3.1.1, as Telegraf
    async with connector.connected(Session("telegraf", lasting=True)) as link:
        link.on_message = heard.append
        link.resume()
        await link.subscribe(["fluedaq/#"])
        for _ in range(1000):
            link.send("fluedaq/duct/stations/exhaust", b"{}")
        await until(lambda: len(heard) == 1000)


def test_systemd_accepts_the_unit(tmp_path):
    need(shutil.which("systemd-analyze"), "systemd-analyze")
    unit = (ROOT / "deploy" / "fluedaq@.service").read_text("utf-8")
    (file := tmp_path / "fluedaq@hood.service").write_text(
        unit.replace("/opt/fluedaq/bin", str(Path(sys.executable).parent))
    )
    done = subprocess.run(["systemd-analyze", "verify", file], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "fluedaq" in line]) == (0, [])


def test_the_service_tells_systemd_that_it_is_ready_and_alive(tmp_path):
    text = WITHOUT_USERS.replace("0.0.0.0:8080", "127.0.0.1:0")
    (tmp_path / "rig.toml").write_text(re.sub("1883|5020", str(free_port()), text), "utf-8")  # all is down
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address := str(tmp_path.parent / f"notify-{os.getpid()}"))
        manager.settimeout(PATIENCE)
        variables = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "300000", **SECRETS}
        with process([*FLUEDAQ, "run", "rig.toml"], tmp_path, **variables) as service:
            assert [manager.recv(99).split()[0] for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            service.terminate()
            assert b"STOPPING=1" in iter(lambda: manager.recv(99), None)
            assert service.wait(PATIENCE) == 0


async def test_ten_rigs_share_one_broker_with_tls_and_credentials_of_their_own(mosquitto, tmp_path):
    authority, names = trustme.CA(), [f"rig-{n}" for n in range(10)]
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
    passwords = {name: secrets.token_urlsafe() for name in (*names, "viewer")}
    (tmp_path / "passwords").write_text("".join(f"{name}:{word}\n" for name, word in passwords.items()))
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True)
    mosquitto.kill()
    mosquitto.start(
        *(f"{key} {tmp_path / 'broker.pem'}" for key in ("certfile", "keyfile")),
        f"password_file {tmp_path / 'passwords'}",
        f"acl_file {shutil.copy(ROOT / 'deploy' / 'mosquitto' / 'acl', tmp_path)}",
    )

    def login(name):
        context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        return {"username": name, "password": passwords[name], "tls_context": context}

    def flowing(name):
        return [frame for frame in heard.get(f"fluedaq/{name}/stations/exhaust", ()) if frame["values"]["mass_flow"]]

    async with (
        Simulation(parse_rig(WITHOUT_USERS)) as simulation,
        subscribed(mosquitto.url, **login("viewer")) as heard,
    ):
        with ExitStack() as stack:
            for name in names:
                mqtt = {"url": mosquitto.url.replace("mqtt", "mqtts"), "username": name}
                mqtt |= {"password_env": "RIG_PASSWORD", "ca_file": "ca.pem"}
                text = simulation.rig_text(mqtt=mqtt, web={"listen": "127.0.0.1:0"}, recording={"folder": name})
                (tmp_path / f"{name}.toml").write_text(text.replace('name = "duct"', f'name = "{name}"'), "utf-8")
                stack.enter_context(process([*FLUEDAQ, "run", f"{name}.toml"], tmp_path, RIG_PASSWORD=passwords[name]))
            await until(lambda: all(len(flowing(name)) >= 3 for name in names), 150)
            async with aiomqtt.Client("127.0.0.1", mosquitto.port, **login("rig-0")) as client:
                for topic in ("fluedaq/rig-1/note", "fluedaq/rig-0/note"):
                    await client.publish(topic, "1", qos=1)
            await until(lambda: "fluedaq/rig-0/note" in heard)
            assert "fluedaq/rig-1/note" not in heard
            assert {tuple(status["state"] for status in heard[f"fluedaq/{name}/status"]) for name in names} == {
                ("online",)
            }
            assert len({frame["boot"] for name in names for frame in flowing(name)}) == 10
            await asyncio.to_thread(stack.close)
