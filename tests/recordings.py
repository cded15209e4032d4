"""What the tests of recording, MQTT and the service share: a small rig, its samples, and service processes."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import asynccontextmanager

import aiohttp
import numpy as np
import pytest

from daq.pipeline import Pipeline, Results
from daq.recording.disk import write_whole
from daq.recording.manifest import read_run
from daq.recording.recorder import Recorder
from daq.rig import parse_rig
from daq.rig.network import free_port
from daq.service import Service
from drivers.base import RawBlock
from drivers.clock import SECOND
from simulators import Simulation
from tests.support import FLUEDAQ, until

deletes_open_files = pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no file that is open")
START_PATIENCE = 150  # seconds; under Wine on a busy machine, imports alone can take a minute
START = 1_800_000_000 * SECOND
DUCT = """
format = 1
name = "duct"

[devices.io]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
rate = "10 Hz"
timeout = "0.5 s"

[devices.room]
driver = "modbus"
url = "tcp://127.0.0.1:5021"
rate = "2 Hz"

[channels.dp_a]
device = "io"
input = { table = "input", register = 0, type = "float32", unit = "mA" }
sensor = { type = "linear", range = ["0 Pa", "100 Pa"], signal = ["4 mA", "20 mA"] }
u = "0.3 %"

[channels.dp_b]
device = "io"
input = { table = "input", register = 2, type = "float32", unit = "mA" }
sensor = { type = "linear", range = ["0 Pa", "100 Pa"], signal = ["4 mA", "20 mA"] }

[channels.gas]
device = "room"
input = { table = "input", register = 0, type = "int16", scale = 0.01, unit = "degC" }

[stations.flow]
method = "pitot"
rate = "10 Hz"
diameter = "1.975 m"
pressure = "101325 Pa"
ratio = { baseline = 1.0 }
probes.a = { k = 0.6, dp = "dp_a", temperature = "gas" }
probes.b = { k = 0.60, dp = "dp_b", temperature = "gas" }
"""


def duct(*changes, **recording):
    """The rig, with each (old, new) replaced once and these keys in `[recording]`."""
    text = DUCT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return parse_rig(text + "[recording]\n" + "".join(f'{key} = "{value}"\n' for key, value in recording.items()))


def at(seconds):
    return START + round(seconds * SECOND)


def samples(start, stop, still=(0, 0)):
    """The duct's blocks, a second each. The fan is off during `still`, where dp_a shows an offset of 0.08 mA."""
    for second in range(start, stop):
        time, noise = at(second) + 50_000 + 100_000 * np.arange(10), np.random.default_rng(second)
        signal = [[4.08], [4.0]] + (second not in range(*still)) * noise.normal(8, 0.05, (2, 10))
        yield RawBlock("io", time, time, signal, np.zeros((2, 10), np.int64))
        time = time[[2, 7]]
        yield RawBlock("room", time, time, np.full((1, 2), 20.01), np.zeros((1, 2), np.int64))


def commands(*timed):
    """From (seconds, name) or (seconds, name, arguments)."""
    return [(at(seconds), {"command": name, **(more[0] if more else {})}) for seconds, name, *more in timed]


def joined(stream):
    whole = Results()
    for results in stream:
        whole.frames += results.frames
        whole.alarms += results.alarms
        whole.events += results.events
    return whole


def by_source(blocks):
    """Every frame in its published shape."""
    frames = {}
    for block in blocks:
        frames.setdefault(block.source, []).extend(block.frames())
    return frames


def series(blocks, source, name):
    return np.concatenate([block.values[block.names.index(name)] for block in blocks if block.source == source])


def scan_times(recording, start=None, stop=None):
    """When the device `io` was read, in seconds."""
    return np.concatenate([block.time for block in recording.raw(start, stop) if block.device == "io"]) / SECOND


def gaps_in(events):
    """From and to, in seconds."""
    gaps = [event.data for event in events if event.kind == "gap"]
    return [(gap["from"], gap["from"] + gap["seconds"]) for gap in gaps]


class Feeder:
    """A recorder that is given a batch for each second of the duct's samples."""

    def __init__(self, folder, rig):
        self.pipeline = Pipeline(rig, START, "boot")
        self.recorder = Recorder(folder, self.pipeline, None)

    def feed(self, start, stop, command=None):
        if command:
            self.pipeline.command({"command": command}, at(start))
            self.recorder.command({"command": command}, at(start))
        for second in range(start, stop):
            for block in samples(second, second + 1):
                self.recorder.raw(block)
                self.pipeline.feed(block)
            self.recorder.results(self.pipeline.advance(at(second + 1) - 1))
            self.recorder.flush()


def pointed(simulation, folder, mqtt, port=0, **recording):
    """The text of a simulation's rig. `mqtt` is that table, or None for the embedded broker."""
    web = {"listen": f"127.0.0.1:{port}"}
    return simulation.rig_text(mqtt=mqtt, web=web, recording={"folder": str(folder), **recording})


@asynccontextmanager
async def duct_service(folder, mqtt, **recording):
    """The duct's simulators and service in this process."""
    async with (
        Simulation(duct()) as simulation,
        Service(parse_rig(pointed(simulation, folder, mqtt, **recording)), simulation.clock) as service,
    ):
        yield service


def health(service, part):
    return service.acquisition.health_of[part]()


WITH_ANOTHER_CLOCK = """
import pathlib, sys, time
true, offset = time.time_ns, pathlib.Path(sys.argv.pop(1))
time.time_ns = lambda: true() + round(float(offset.read_text()) * 1e9)
from daq.cli import main
main()
"""


class ServiceProcess:
    """`fluedaq run`, which may be started again and again on the same folder."""

    def __init__(self, simulation, home, mqtt, **recording):
        port = free_port()
        self.rig = home / "rig.toml"
        self.folder = home / "data"
        self.url = f"http://127.0.0.1:{port}"
        self.rig.write_text(pointed(simulation, recording.pop("folder", self.folder), mqtt, port, **recording))
        self.process = None
        self.program = FLUEDAQ

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        self.kill()

    def kill(self):
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.communicate()

    def set_clock(self, ahead):
        """Put the PC's clock so many seconds ahead, as only this service sees it. Call it before `start`, too."""
        offset = self.rig.with_name("clock")
        write_whole(offset, str(ahead))
        self.program = [sys.executable, "-c", WITH_ANOTHER_CLOCK, str(offset)]

    async def start(self, *arguments, **options):
        command = [*self.program, "run", str(self.rig), *map(str, arguments)]
        notes = dict.fromkeys(("XDG_STATE_HOME", "LOCALAPPDATA"), str(self.rig.parent))
        usual = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "env": os.environ | notes}
        self.process = subprocess.Popen(command, text=True, **usual | options)
        await until(lambda: self.process.poll() is not None or self.state(), START_PATIENCE)
        assert self.process.poll() is None, self.process.communicate()[0]

    async def alarm(self, name, active=True):
        """Wait for `service.<name>` to be active, or not to be, and give its message."""
        state = await self.wait(lambda state: state["alarms"][f"service.{name}"]["active"] == active)
        return state["alarms"][f"service.{name}"]["message"]

    async def record_for(self, seconds):
        """Wait until so much more is on the disk."""
        since = (await self.wait(lambda state: state["frames"]["io"]))["time"]
        await self.wait(lambda state: state["service"]["recording"]["written"] > since + seconds)

    async def start_run(self):
        """Gives the run's id, once its manifest is written."""
        await until(lambda: self._takes("start"))
        id = (await self.state())["run"]["id"]
        await until(lambda: list(self.rig.parent.rglob(f"{id}.json")))
        return id

    async def seal_run(self):
        """Stop the open run, and give it once it is sealed."""
        id = (await self.state())["run"]["id"]
        assert await self._takes("stop")
        await until(lambda: read_run(self.folder, id).hash)
        return read_run(self.folder, id)

    async def _takes(self, command):
        return (await self.command(command))["ok"]

    async def stop(self, number):
        """Send a signal. Gives the exit status and the output."""
        self.process.send_signal(number)
        output, _ = await asyncio.to_thread(self.process.communicate, timeout=60)
        assert "Traceback" not in output, output
        return self.process.returncode, output

    async def state(self):
        """None while it does not answer."""
        try:
            async with asyncio.timeout(10), aiohttp.request("GET", f"{self.url}/api/state") as response:
                return json.loads(await response.read())
        except (aiohttp.ClientError, TimeoutError):
            return None

    async def wait(self, condition):
        """For a state of which `condition` holds."""

        async def check():
            state = await self.state()
            try:
                return state and condition(state) and state
            except KeyError:
                return None

        return await until(check)

    async def command(self, command, **arguments):
        async with aiohttp.request("POST", f"{self.url}/api/commands", json={"command": command, **arguments}) as reply:
            return await reply.json()
