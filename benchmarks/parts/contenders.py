"""How each program is told to poll `count` registers at `rate` (None: flat out). Each returns its command."""

import json
import shutil
import subprocess
import sys
import venv
from pathlib import Path

from benchmarks.parts.release import PEERS, SCRIPTS, first_release
from tests.support import FLUEDAQ


def fluedaq(folder, modbus, mqtt, count, rate):
    """With NAMUR checks, scaling, QoS 1 and the recording, none of which the others have."""
    hertz = f'"{rate or 1000} Hz"'
    channels = "".join(
        f'[channels.r{i}]\ndevice = "io"\nsensor = {{ type = "linear", range = ["0 Pa", "1000 Pa"] }}\n'
        f'input = {{ table = "holding", register = {i}, type = "uint16", scale = 0.001, unit = "mA" }}\n'
        for i in range(count)
    )
    (folder / "rig.toml").write_text(
        f'format = 1\nname = "bench"\nmqtt.url = "mqtt://127.0.0.1:{mqtt}"\nweb.listen = "127.0.0.1:0"\n'
        f'[devices.io]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:{modbus}"\nrate = {hertz}\npublish_rate = {hertz}\n'
        + channels
    )
    return [*FLUEDAQ, "run", "rig.toml"]


def release_0_1_0(folder, modbus, mqtt, count, rate):
    return [*first_release(), *fluedaq(folder, modbus, mqtt, count, rate)[len(FLUEDAQ) :]]


def bare_loop(folder, modbus, mqtt, count, rate):
    return [sys.executable, Path(__file__).with_name("bare_loop.py"), modbus, mqtt, count, 1 / rate if rate else 0]


def modpoll(folder, modbus, mqtt, count, rate):
    scripts = PEERS / "modpoll" / SCRIPTS
    if not any(scripts.glob("modpoll*")):
        venv.create(scripts.parent, with_pip=True)
        subprocess.run(
            [scripts / "python", "-m", "pip", "install", "-q", "modpoll==1.6.*"], check=True, capture_output=True
        )
    lines = ["device,d,1"]
    for first in range(0, count, 123):
        size = min(123, count - first)
        lines += [
            f"poll,holding_register,{first},{size},BE_BE",
            *(f"ref,r{n},{n},uint16,r" for n in range(first, first + size)),
        ]
    (folder / "m.csv").write_text("\n".join(lines))
    device = ["--tcp", "127.0.0.1", "--tcp-port", modbus, "--rate", 1 / rate if rate else 0.001, "--interval", 0]
    broker = ["--mqtt-host", "127.0.0.1", "--mqtt-port", mqtt, "--mqtt-version", "5.0"]
    return [scripts / "modpoll", "-d", "-f", "m.csv", *device, *broker, "--timestamp", "--loglevel", "ERROR"]


def node_red_command(folder, flow, *options):
    """Headless, on loopback, with telemetry off. None without Node."""
    npm, node, home = shutil.which("npm"), shutil.which("node"), PEERS / "node-red"
    if not (npm and node):
        return None
    program = home / "node_modules" / "node-red" / "red.js"
    if not program.exists():
        home.mkdir(parents=True, exist_ok=True)
        packages = ["node-red@4", "node-red-contrib-modbus@5.23.3"]
        subprocess.run([npm, "i", "--prefix", home, "--ignore-scripts", *packages], check=True, capture_output=True)
    settings = {
        "uiHost": "127.0.0.1",
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "telemetry": {"enabled": False, "updateNotification": False},
        "credentialSecret": False,
        "nodesDir": str(home / "node_modules" / "node-red-contrib-modbus"),
    }
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    (folder / "flow.json").write_text(json.dumps(flow))
    return [node, program, "-u", folder, "-s", folder / "settings.js", *options, "flow.json"]


def node_red(folder, modbus, mqtt, count, rate):
    reads = [{"fc": 3, "unitid": 1, "address": a, "quantity": min(125, count - a)} for a in range(0, count, 125)]
    # Flat out, each reply asks for the next read.
    ask = f"const reads = {json.dumps(reads)};"
    ask += (
        "return [reads.map(payload => ({payload}))]"
        if rate
        else "return {payload: reads[context.n = ((context.n || 0) + 1) % reads.length]}"
    )
    nodes = {
        "tick": {
            "type": "inject",
            "repeat": str(1 / rate) if rate else "",
            "once": True,
            "onceDelay": 2,
            "wires": [["ask"]],
        },
        "ask": {"type": "function", "func": ask, "outputs": 1, "wires": [["get"]]},
        "get": {"type": "modbus-flex-getter", "server": "plc", "wires": [["json"] if rate else ["json", "ask"], []]},
        "json": {"type": "json", "property": "payload", "action": "str", "wires": [["out"]]},
        "out": {"type": "mqtt out", "topic": "node-red", "qos": "0", "broker": "broker", "wires": []},
    }
    plc = {"clienttype": "tcp", "tcpHost": "127.0.0.1", "tcpPort": modbus, "tcpType": "DEFAULT", "unit_id": 1}
    plc |= {"bufferCommands": True, "commandDelay": 1, "clientTimeout": 1000, "parallelUnitIdsAllowed": True}
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "plc", "type": "modbus-client", **plc},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": mqtt, "autoConnect": True},
        *({"id": id, "z": "tab", "x": 0, "y": 0, **node} for id, node in nodes.items()),
    ]
    return node_red_command(folder, flow)
