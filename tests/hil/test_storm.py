"""Faults over the wire, one by one and as a storm, with the real drivers and the pipeline."""

import asyncio
import gc
import random
import sys
import threading
from contextlib import asynccontextmanager

import numpy as np
import psutil
import pytest

from daq.acquisition import Acquisition, Listener
from daq.service.supervisor import supervised
from drivers import polling
from drivers.clock import SECOND
from drivers.quality import Flag
from simulators import Simulation
from tests.support import rig_of, until

LOOP = 'sensor = { type = "linear", range = ["0 Pa", "200 Pa"] }'
MODBUS = f"""
[devices]
tcp = {{ driver = "modbus", url = "tcp://127.0.0.1", rate = "20 Hz", timeout = "0.1 s" }}
loops = {{ driver = "modbus", url = "COM3", model = "adam-4117", range = "+-20 mA", rate = "10 Hz", timeout = "0.1 s" }}
adam = {{ driver = "modbus", url = "COM3", unit_id = 2, model = "adam-4118", rate = "10 Hz", timeout = "0.1 s" }}
OTHER_DEVICES

[channels]
dp_a = {{ device = "tcp", input = {{ table = "input", register = 0, type = "float32", unit = "mA" }}, {LOOP} }}
dp_b = {{ device = "loops", input = {{ terminal = 0 }}, {LOOP} }}
t_a = {{ device = "adam", input = {{ terminal = 0 }} }}
ramp_1 = {{ device = "tcp", input = {{ table = "input", register = 10, type = "float32", unit = "mA" }}, {LOOP} }}
ramp_2 = {{ device = "loops", input = {{ terminal = 2 }}, {LOOP} }}
ramp_3 = {{ device = "loops", input = {{ terminal = 4 }}, {LOOP} }}
ramp_4 = {{ device = "adam", input = {{ terminal = 2 }} }}
OTHER_CHANNELS

[channels.t_b]
device = "tcp"
input = {{ table = "holding", register = 0, type = "float32", unit = "mV" }}
sensor = {{ type = "thermocouple", letter = "K", cold_junction = "20 degC" }}

[stations.exhaust]
method = "pitot"
rate = "10 Hz"
diameter = "1.975 m"
pressure = PRESSURE
ratio = {{ baseline = 1.05, sigma = 0.008, limit = "0.04 s" }}  # so that it clears in 2 s after a lost probe
probes.a = {{ type = "annubar-485", dp = "dp_a", temperature = "t_a" }}
probes.b = {{ type = "annubar-485", dp = "dp_b", temperature = "t_b" }}

[simulation]
noise = 0
set = {{ "exhaust.fan" = "30 kg/s" }}
"""
OTHER_DEVICES = """
chassis = { driver = "nidaqmx", rate = "50 Hz" }
barometer = { driver = "ptb220", url = "socket://127.0.0.1:5021", rate = "5 Hz", timeout = "0.1 s" }
"""
OTHER_CHANNELS = f"""
ambient = {{ device = "barometer" }}
ramp_5 = {{ device = "chassis", input = {{ channel = "Mod1/ai0", type = "current" }}, {LOOP} }}
ramp_6 = {{ device = "chassis", input = {{ channel = "Mod2/ai0", type = "thermocouple", letter = "K" }} }}
"""
AMOUNTS = {"power_cycle": "0.3 s", "idle_close": "30 ms", "late": "0.25 s", "needs_gap": "30 ms"}
SLOPE = 0.1  # of the ramps, in Pa or K a second
RESOLUTION = 0.03  # of the coarsest input, in Pa or K


def rig(*, mixed):
    others = (OTHER_DEVICES, OTHER_CHANNELS, '"ambient"') if mixed else ("", "", '"100762 Pa"')
    text = MODBUS
    for mark, filling in zip(("OTHER_DEVICES", "OTHER_CHANNELS", "PRESSURE"), others, strict=True):
        text = text.replace(mark, filling)
    return rig_of(text)


class Heard(Listener):
    def __init__(self):
        self.frames = []

    def results(self, results):
        self.frames += results.frames


@asynccontextmanager
async def acquiring(rig):
    async with Simulation(rig, pty=sys.platform != "win32") as simulation:
        for name, channel in rig.channels.items():
            if name.startswith("ramp"):  # each in a band of its own, and moving, so that an old value is a wrong one
                unit, first = channel.response.unit.name, 60 + 15 * int(name[-1])
                simulation.plant.set(name, f"{first} {unit}")
                simulation.plant.set(name, f"{first + 300 * SLOPE} {unit}", over=300)
        plant, clock, stalls = simulation.plant, simulation.clock, []
        plant.observers.append(lambda: stalls.append((clock.now() - simulation.start) / SECOND - plant.world.time))
        acquisition, heard = Acquisition(simulation.rig(), clock), Heard()
        acquisition.listeners.append(heard)
        async with supervised(acquisition.jobs(), acquisition):
            await until(lambda: sound(acquisition))
            yield simulation, acquisition, heard.frames, stalls


def sound(acquisition):
    """Every value is there and good, and no alarm is on."""
    latest, rig = acquisition.latest, acquisition.rig
    if any(state.active for state in acquisition.pipeline.board.states.values()) or "exhaust" not in latest:
        return False
    flow = latest["exhaust"].frame()
    devices_good = all(name in latest and not latest[name].flags[:, -1].any() for name in rig.devices)
    return devices_good and flow["values"]["mass_flow"] and "mass_flow" not in flow["flags"]


async def test_a_failed_sensor_or_device_is_null_with_its_reason_and_costs_the_others_nothing():
    async with acquiring(rig(mixed=False)) as (simulation, acquisition, *_):
        reasons = {"dp_a": "open_loop", "t_b": "open_thermocouple", "ramp_1": "invalid", "t_a": "open_thermocouple"}
        reasons |= {"dp_b": "open_loop", "ramp_2": "over_range"}

        def published(channel):
            frame = acquisition.latest[acquisition.rig.channels[channel].source].frame()
            return frame["values"][channel], frame["flags"].get(channel)

        for channel, reason in reasons.items():
            simulation.plant.fault(channel, {"invalid": "nan", "over_range": "saturated"}.get(reason, "open"))
        await until(lambda: all(published(channel) == (None, [reason]) for channel, reason in reasons.items()))
        await until(lambda: published("ramp_3")[0] and published("ramp_4")[0])
        simulation.plant.clear()
        simulation.plant.fault("adam", "mute")
        tcp = acquisition.pollers["tcp"]
        start, polls = simulation.clock.now(), tcp.scans + tcp.missed
        await until(lambda: published("ramp_4") == (None, ["stale"]))
        assert acquisition.pipeline.board.states["adam.offline"].active
        due = (simulation.clock.now() - start) / SECOND * 20
        await until(lambda: published("ramp_1")[0] and published("ramp_3")[0])
        assert tcp.errors or tcp.scans + tcp.missed - polls >= due - 2  # a busy machine misses polls, and says so
        assert "no reply from unit 2" in await until(lambda: acquisition.health()["adam"]["last_error"])
        simulation.plant.clear()
        await until(lambda: sound(acquisition))


def held():
    gc.collect()
    process = psutil.Process()
    descriptors = process.num_handles() if sys.platform == "win32" else process.num_fds()
    return len(asyncio.all_tasks()), threading.active_count(), descriptors


async def storm(seed, seconds):
    """Returns how many good values were checked, and how many were flagged."""
    chance, stormed = random.Random(seed), rig(mixed=True)
    async with acquiring(stormed) as (simulation, acquisition, frames, stalls):
        plant = simulation.plant
        sensors = [(name, kind) for name in stormed.channels for kind in ("open", "saturated", "nan")]
        links = [(name, kind) for name in stormed.devices for kind in plant.fault_kinds[name]]
        for _ in range(round(seconds / 0.04)):
            on = [(target, kind) for target, kinds in plant.world.faults.items() for kind in kinds]
            if len(on) > chance.randrange(5):
                plant.clear(*on[0])
            else:
                target, kind = chance.choice(chance.choice([sensors, links, links]))
                plant.fault(target, kind, AMOUNTS.get(kind))
            await asyncio.sleep(chance.uniform(0, 0.08))
        plant.clear()
        await until(lambda: sound(acquisition))
        assert all(health["connected"] for health in acquisition.health().values())
        assert not [name for name in acquisition.pipeline.board.states if name.startswith("service.")]
    assert not simulation.devices["chassis"].chassis.tasks
    good = flagged = 0
    for block in frames:
        seconds = (block.time - simulation.start) / SECOND
        for row, name in enumerate(block.names):
            if name.startswith("ramp"):
                # While a busy machine stalls the plant, the simulated chassis goes on sampling its last signal.
                # Its frames are means, which hold the last sample for as long as that is fresh.
                age = 1.0
                if block.source == "chassis":
                    age = stormed.devices["chassis"].settings.freshness() + max(stalls)
                true, tolerance = 60 + 15 * int(name[-1]) + SLOPE * seconds, RESOLUTION + SLOPE * age
            elif name in stormed.channels:
                true = stormed.channels[name].response.unit.from_si(plant.transmitters[name].true)
                tolerance = 1.0 if name == "ambient" else RESOLUTION
            elif name == "mass_flow":
                true, tolerance = 30.0, 0.02
            else:
                continue
            values, unflagged = block.values[row], block.flags[row] & ~Flag.GAP.value == 0
            assert (np.abs(values - true)[unflagged] <= tolerance).all(), (name, seconds, values)
            good, flagged = good + unflagged.sum(), flagged + (~unflagged).sum()
    return good, flagged


async def test_a_storm_of_faults_leaves_no_wrong_number_no_leak_and_no_damage(monkeypatch):
    monkeypatch.setattr(polling, "DOUBT", 3.0)
    pytest.importorskip("nidaqmx")
    await storm(0, 0)  # gRPC and the loop's resolver keep what they open on first use
    before = held()
    good, flagged = await storm(1, 4)
    assert good > 100 and flagged > 20
    await until(lambda: all(now <= then for now, then in zip(held(), before, strict=True)), 20)
