"""What many tests share: waiting for a condition, real processes, and rigs written in place."""

import asyncio
import getpass
import inspect
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt
import numpy as np
import pytest
from typer.testing import CliRunner

from daq.cli.app import build_app
from daq.pipeline import Pipeline, Timing
from daq.rig import FILE, load_rig, parse_rig
from daq.rig.network import free_port
from daq.service import Service
from drivers.base import RawBlock
from drivers.clock import SECOND, micros
from simulators import Simulation

ROOT = Path(__file__).resolve().parents[1]
FLUEDAQ = [sys.executable, "-m", "daq"]
PATIENCE = 60  # seconds; generous, since a passing test never waits this long


def need(present, what):
    """Skip without something optional. CI must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def example_rig(name):
    return load_rig(ROOT / "config" / f"{name}.toml")


def rig_of(text):
    return parse_rig(f'format = 1\nname = "test"\n{text}')


def columns(**units):
    """Rig text for channels that are columns of the same name: `columns(dp="Pa")`."""
    return "".join(f'[channels.{n}]\ninput = {{ column = "{n}", unit = "{unit}" }}\n' for n, unit in units.items())


def feed_columns(rig, period=1.0, start=None, **signals):
    """Run signals, each a number or a sequence, through a rig of column channels. Returns pipeline and results.

    The first row is at time 0. With `start`, a run starts at that many seconds.
    """
    values = np.array(np.broadcast_arrays(*(np.atleast_1d(signals[c.name]) for c in rig.sources[FILE])), float)
    stamps = np.arange(values.shape[1]) * micros(period)
    pipeline = Pipeline(rig, 0, timing={FILE: Timing.of_file(micros(period))})
    pipeline.feed(RawBlock(FILE, stamps, stamps, values, np.zeros(values.shape, np.int64)))
    if start is not None:
        pipeline.command({"command": "start"}, round(start * SECOND))
    return pipeline, pipeline.advance(int(stamps[-1]))


def frames_of(results, source):
    return [frame for block in results.frames if block.source == source for frame in block.frames()]


def fluedaq(*arguments, cwd=None, **options):
    """Run the command to its end."""
    command = [*FLUEDAQ, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=150, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def invoke(*arguments):
    """What the command prints, when it is run in this process."""
    return CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False).stdout


async def until(condition, patience=PATIENCE):
    """Wait for a function, plain or async, to return something true, and return that."""
    async with asyncio.timeout(patience):
        while True:
            result = condition()
            if result := (await result if inspect.isawaitable(result) else result):
                return result
            await asyncio.sleep(0.02)


def latest(service, source):
    """A source's latest frame, or an empty one."""
    block = service.acquisition.latest.get(source)
    return block.frame() if block else {"values": {}, "u": {}, "flags": {}, "seq": -1}


@asynccontextmanager
async def running(rig, folder, broker=None, **options):
    """Simulators and the service in this process. Without `broker`, the embedded one. Gives both."""
    async with Simulation(rig, **options) as simulation:
        mqtt = {"url": broker.url} if broker else None
        pointed = simulation.rig(mqtt=mqtt, web={"listen": "127.0.0.1:0"}, recording={"folder": str(folder)})
        async with Service(pointed, simulation.clock) as service:
            yield simulation, service


@asynccontextmanager
async def subscribed(url, topic="fluedaq/#", **options):
    """Gives a dict that fills with each topic's decoded messages."""
    parts, heard = urlsplit(url), {}
    async with aiomqtt.Client(parts.hostname, parts.port, **options) as client:
        await client.subscribe(topic, qos=1)

        async def listen():
            async for message in client.messages:
                heard.setdefault(message.topic.value, []).append(json.loads(message.payload or "null"))

        task = asyncio.create_task(listen())
        try:
            yield heard
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


class Mosquitto:
    """`start` may be called again after `kill`, with other lines of configuration."""

    def __init__(self, program, folder):
        self.program, self.folder, self.port, self.process = program, folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, *lines):
        lines = lines or ["allow_anonymous true"]
        head = [f"user {getpass.getuser()}", "set_tcp_nodelay true", f"listener {self.port} 127.0.0.1"]
        (config := self.folder / "mosquitto.conf").write_text("\n".join([*head, *lines, ""]))
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", str(config)], stdout=log, stderr=log)
        while self.process.poll() is None:
            try:
                return socket.create_connection(("127.0.0.1", self.port)).close()
            except OSError:
                time.sleep(0.02)
        raise RuntimeError((self.folder / "log").read_text())

    def kill(self):
        self.process.kill()
        self.process.wait()
