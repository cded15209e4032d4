"""The edge node, as read by an independent decoder: the npm package sparkplug-payload, found through NODE_PATH."""

import json
import shutil
import subprocess
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.mqtt.backlog import Backlog
from daq.outputs.sparkplug import node
from daq.outputs.sparkplug.metrics import Reading
from daq.outputs.sparkplug.payload import REBIRTH, DataType, Metric, asks_for_rebirth, encode
from daq.recording import record
from daq.rig import parse_rig
from daq.service import Service
from drivers.clock import Clock
from drivers.errors import InputError
from simulators import Simulation
from tests.brokers import Relay, overheard, recorded, restart, restrict
from tests.recordings import DUCT, START, duct, health, pointed, samples
from tests.support import need, until

NCMD = "spBv1.0/lab/NCMD/duct"
STATE = "spBv1.0/STATE/scada"
SOURCES = ["io", "room", "flow"]


@pytest.fixture(scope="module")
def translate():
    """Turns bytes into a dict, and a dict into bytes."""
    need(shutil.which("node"), "node")
    found = subprocess.run(["node", "-e", "require('sparkplug-payload')"], capture_output=True)
    need(found.returncode == 0, "the npm package sparkplug-payload (set NODE_PATH)")
    command = ["node", Path(__file__).with_name("sparkplug.js")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as process:

        def ask(given):
            print(given.hex() if isinstance(given, bytes) else json.dumps(given), file=process.stdin, flush=True)
            answer = process.stdout.readline()
            return json.loads(answer) if isinstance(given, bytes) else bytes.fromhex(answer)

        yield ask


@dataclass
class Said:
    kind: str
    device: str | None
    seq: int | None
    metrics: dict
    qos: int
    retain: bool

    @property
    def historical(self):
        return any(metric.get("isHistorical") for metric in self.metrics.values())


class Host:
    """What a host application sees of the node."""

    def __init__(self, client, messages, translate):
        self.client = client
        self._messages = messages
        self._translate = translate
        self._said = []

    def said(self, kind=None, device=None):
        while self._messages:
            message = self._messages.pop(0)
            _, _, found, _, *rest = message.topic.value.split("/")
            if found != "NCMD":
                payload = self._translate(bytes(message.payload))
                metrics = {metric["name"]: metric for metric in payload.get("metrics", [])}
                assert payload["timestamp"] and all(metric["timestamp"] for metric in metrics.values())
                self._said.append(Said(found, "".join(rest) or None, payload.get("seq"), metrics, *_how(message)))
        return [said for said in self._said if kind in (None, said.kind) and device in (None, said.device)]

    async def command(self, name, value=True, type="Boolean", retain=False):
        payload = self._translate({"timestamp": 1, "metrics": [{"name": name, "value": value, "type": type}]})
        await self.client.publish(NCMD, payload, retain=retain)

    async def state(self, online, timestamp):
        await self.client.publish(STATE, json.dumps({"online": online, "timestamp": timestamp}), qos=1, retain=True)

    def check_it_has_every_velocity(self, folder):
        """Live or as history. A value holds until the next, since only changes are sent."""
        found = [said.metrics["velocity_a"] for said in self.said(device="flow") if "velocity_a" in said.metrics]
        told = {metric["timestamp"]: metric["value"] for metric in found if metric["timestamp"] % 100 == 0}
        held = None
        for frame in (frame for frame in recorded(folder).values() if frame["source"] == "flow"):
            held = told.get(round(frame["time"] * 1000), held)
            assert held == frame["values"]["velocity_a"]

    def check_the_rules(self):
        bd_seq = seq = None
        born = {}
        starting = []
        for said in self.said():
            assert not said.retain
            if said.kind == "NDEATH":
                assert (said.seq, said.qos) == (None, 1)
                assert bd_seq is None or said.metrics["bdSeq"]["value"] == bd_seq
                bd_seq = seq = None
                continue
            assert said.qos == 0
            if said.kind == "NBIRTH":
                bd_seq = said.metrics["bdSeq"]["value"]
                seq = -1
                born = {}
                starting = list(SOURCES)
                assert said.metrics[REBIRTH]["value"] is False
            elif starting:
                assert (said.kind, said.device) == ("DBIRTH", starting.pop(0))
            seq = (seq + 1) % 256
            assert said.seq == seq
            if said.kind.endswith("BIRTH"):
                born[said.device] = dict.fromkeys(said.metrics, 0)
            assert said.metrics.keys() <= born[said.device].keys()
            if not said.historical:
                times = {name: metric["timestamp"] for name, metric in said.metrics.items()}
                assert all(time >= born[said.device][name] for name, time in times.items())
                born[said.device] |= times
            if said.kind == "DDEATH":
                del born[said.device]


def _how(message):
    return message.qos, message.retain


@asynccontextmanager
async def hosting(broker, translate):
    async with overheard(broker.url, "spBv1.0/lab/#") as (client, messages):
        yield Host(client, messages, translate)


def rig_of(simulation, folder, mqtt, **sparkplug):
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in ({"group": "lab"} | sparkplug).items())
    return parse_rig(f"{pointed(simulation, folder, mqtt)}\n[sparkplug]\n{table}")


async def test_every_kind_of_message_across_a_rebirth_and_a_reconnect(tmp_path, mosquitto, translate):
    def velocities():
        return [said.metrics["velocity_a"] for said in host.said("DDATA", "flow") if "velocity_a" in said.metrics]

    async with (
        Simulation(duct(), clock=Clock(3)) as simulation,
        hosting(mosquitto, translate) as host,
        Relay(mosquitto) as relay,
    ):
        async with Service(rig_of(simulation, tmp_path, {"url": relay.url}), simulation.clock) as service:
            await until(lambda: any(metric["value"] for metric in velocities()))
            service.acquisition.command({"command": "start", "specimen": "Tür 7"})
            simulation.plant.fault("dp_a", "open")
            open_loop, *_ = await until(
                lambda: [metric for metric in velocities() if metric["properties"]["flags"]["value"] == "open_loop"]
            )
            simulation.plant.clear()
            simulation.plant.fault("room", "unplugged")
            await until(lambda: host.said("DDEATH", "room"))
            simulation.plant.clear()
            await until(lambda: len(host.said("DBIRTH", "room")) >= 2 and len(host.said()) > 260)

            await host.command(REBIRTH)
            await until(lambda: len(host.said("NBIRTH")) == 2)
            relay.cut()
            await until(lambda: host.said("NDEATH") and not health(service, "sparkplug")["connected"])
            relay.mend()
            await until(lambda: health(service, "sparkplug")["connected"])
            await until(lambda: not health(service, "sparkplug")["backlog_seconds"])
        await until(lambda: len(host.said("NDEATH")) >= 2)

    host.check_the_rules()
    first, again, later = (said.metrics["bdSeq"]["value"] for said in host.said("NBIRTH"))
    assert first == again == 0 < later
    assert host.said("DBIRTH", "flow")[0].metrics["mass_flow"]["properties"]["engUnit"]["value"] == "kg/s"
    assert open_loop["properties"]["Quality"] == {"type": "Int32", "value": 0}
    assert open_loop["value"] is None
    assert any(
        metric["properties"]["u"]["value"] and metric["properties"]["Quality"]["value"] == 192
        for metric in velocities()
    )
    assert "Tür 7" in [said.metrics.get("Run/Specimen", {}).get("value") for said in host.said("NDATA")]
    assert any(said.historical for said in host.said("DDATA"))
    host.check_it_has_every_velocity(tmp_path)


async def test_a_restart_goes_on_with_the_next_bd_seq(tmp_path, mosquitto, translate):
    async with Simulation(duct()) as simulation, hosting(mosquitto, translate) as host:
        for births in (1, 2):
            async with Service(rig_of(simulation, tmp_path, {"url": mosquitto.url}), simulation.clock):
                await until(lambda n=births: len(host.said("NBIRTH")) == n and host.said()[-1].kind == "DDATA")

    assert [said.metrics["bdSeq"]["value"] for said in host.said("NBIRTH")] == [0, 1]


async def test_it_takes_no_command_but_rebirth(tmp_path, mosquitto, translate):
    async with Simulation(duct()) as simulation, hosting(mosquitto, translate) as host:
        await host.command(REBIRTH, retain=True)
        async with Service(rig_of(simulation, tmp_path, {"url": mosquitto.url, "commands": True})) as service:
            await until(lambda: host.said("DDATA"))
            await host.command("Node Control/Reboot")
            await host.command(REBIRTH, False)
            await host.command("Run/Id", "start", "String")
            for junk in (b"", b"\x12\xff\xff", b'{"command": "start"}'):
                await host.client.publish(NCMD, junk, qos=1)
            count = len(host.said())
            await until(lambda: len(host.said()) > count + 10)

            assert len(host.said("NBIRTH")) == 1
            assert service.acquisition.readout.run is None


async def test_it_waits_for_its_primary_host_and_gives_it_what_it_missed(tmp_path, mosquitto, translate, monkeypatch):
    monkeypatch.setattr(node, "PATIENCE", 1)
    async with Simulation(duct()) as simulation, hosting(mosquitto, translate) as host:
        async with Service(rig_of(simulation, tmp_path, {"url": mosquitto.url}, primary_host="scada")) as service:
            assert "primary host scada" in await until(lambda: health(service, "sparkplug")["last_error"])
            monkeypatch.undo()
            assert not host.said()

            await host.state(True, 2000)
            await until(lambda: host.said("NBIRTH"))
            await host.state(False, 1999)  # the will of an earlier session
            count = len(host.said())
            await until(lambda: len(host.said()) > count + 40)
            assert not host.said("NDEATH")

            await host.state(False, 2000)
            await until(lambda: host.said("NDEATH"))
            await host.state(True, 3000)
            await until(lambda: len(host.said("NBIRTH")) == 2 and not health(service, "sparkplug")["backlog_seconds"])
        await until(lambda: host.said()[-1].kind == "NDEATH")

    host.check_the_rules()
    host.check_it_has_every_velocity(tmp_path)


async def test_history_leaves_out_a_value_whose_unit_has_changed(tmp_path, mosquitto, translate):
    earlier = duct(('["0 Pa", "100 Pa"]', '["0 degC", "100 degC"]'), (DUCT[DUCT.index("[stations") :], ""))
    async with Simulation(duct()) as simulation, hosting(mosquitto, translate) as host:
        rig = rig_of(simulation, tmp_path, {"url": mosquitto.url})
        Backlog(tmp_path, rig, START, "sparkplug.json")
        record(earlier, tmp_path, samples(0, 2), start=START)
        async with Service(rig, Clock()):
            await until(lambda: [said for said in host.said("DDATA", "io") if said.historical])

    assert next(said for said in host.said("DDATA", "io") if said.historical).metrics.keys() == {"dp_b"}


async def test_a_node_whose_births_the_broker_drops_says_so_and_holds_its_data_back(
    tmp_path, mosquitto, translate, monkeypatch
):
    monkeypatch.setattr(node, "PATIENCE", 1)
    restrict(mosquitto, "readwrite fluedaq/#", "readwrite spBv1.0/lab/NDEATH/#", "read spBv1.0/#")
    async with Simulation(duct()) as simulation, hosting(mosquitto, translate) as host:
        async with Service(rig_of(simulation, tmp_path, {"url": mosquitto.url, "username": "duct"})) as service:
            assert "does not pass on spBv1.0/lab/NBIRTH" in await until(
                lambda: health(service, "sparkplug")["last_error"]
            )
            monkeypatch.undo()
            restrict(mosquitto, "readwrite #")
            await until(lambda: host.said("NBIRTH") and not health(service, "sparkplug")["backlog_seconds"])
        await until(lambda: host.said()[-1].kind == "NDEATH")

    host.check_it_has_every_velocity(tmp_path)


async def test_a_birth_that_is_too_large_is_named(tmp_path, mosquitto):
    restart(mosquitto, "max_packet_size 1000")
    async with (
        Simulation(duct()) as simulation,
        Service(rig_of(simulation, tmp_path, {"url": mosquitto.url})) as service,
    ):
        assert "DBIRTH/duct/flow" in await until(lambda: health(service, "sparkplug")["last_error"])


@given(st.floats(allow_nan=False, allow_infinity=False), st.text(max_size=200), st.integers(0, 2**53))
def test_any_number_and_text_is_decoded_exactly(translate, number, text, time):
    metrics = [Metric(text, DataType.DOUBLE, number, time), Metric("text", DataType.STRING, text, time)]

    first, second = translate(encode(time, 255, metrics))["metrics"]

    assert (first["name"], float(first["value"]), first["timestamp"], second["value"]) == (text, number, time, text)


@given(st.binary(max_size=40))
def test_stray_bytes_ask_for_no_rebirth(payload):
    assert not asks_for_rebirth(payload)


@pytest.mark.parametrize(
    ("value", "flags", "quality"),
    [
        (1.0, (), 192),
        (1.0, ("degraded",), 192),
        (1.0, ("doubted",), 0),
        (1.0, ("at_least",), 0),
        (None, ("stale",), 500),
    ],
)
def test_a_doubtful_value_is_never_of_good_quality(value, flags, quality):
    assert Reading(value, None, flags).quality == quality


@pytest.mark.parametrize("group", ["", "lab/1", "#", "a+b"])
def test_a_group_that_would_change_the_topic_is_refused(group):
    with pytest.raises(InputError, match=r"sparkplug\.group: .* cannot be part of a topic"):
        parse_rig(f'{DUCT}[sparkplug]\ngroup = "{group}"')
