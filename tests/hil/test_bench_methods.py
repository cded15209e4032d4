"""The valve and the bomb over the wire: plant, Modbus, the service, and the result in the run's summary."""

import time

import pytest

from daq.rig import parse_rig
from drivers.clock import SECOND, Clock
from tests.support import example_rig, latest, running, until


class PatientClock(Clock):
    """Fast, but it waits for a busy machine: it moves by at most `stride` seconds between two readings."""

    def __init__(self, speed, stride):
        super().__init__(speed)
        self._stride, self._read = stride, time.perf_counter()

    def now(self):
        before, self._read = self._read, time.perf_counter()
        self._last += max(1, round(min((self._read - before) * self.speed, self._stride) * SECOND))
        return self._last


def status(service, name):
    return service.acquisition.pipeline.runners[name].summary()


async def test_the_valve_station_recovers_kv(tmp_path):
    rig = parse_rig(example_rig("valve").text.replace('"10 Hz"', '"2 Hz"').replace('"0.5 s"', '"60 s"'))
    async with running(rig, tmp_path, clock=PatientClock(60, 0.05)) as (simulation, service):
        command, plant = service.acquisition.command, simulation.plant
        plant.set("valve.kv", "120 m3/h")
        command({"command": "start"})
        for mounted, series in enumerate(("tubes", "opening")):
            plant.set("valve.mounted", mounted)
            command({"command": series})
            for flow in (25, 34, 43):
                plant.set("valve.flow", f"{flow} m3/h")
                await until(lambda q=flow: abs((latest(service, "valve")["values"].get("flow") or 0) - q) < 0.1)
                command({"command": "point"})
                await until(lambda: not status(service, "valve").prompt.startswith("Hold"))
        result = status(service, "valve").data
    assert result["reasons"] == []
    assert result["kv"] == pytest.approx(120, rel=0.005)


async def test_the_bomb_station_recovers_the_gross_value(tmp_path):
    text = example_rig("bomb").text.replace("# water_equivalent", "water_equivalent")
    rig = parse_rig(text.replace('timeout = "1 s"', 'timeout = "60 s"'))
    async with running(rig, tmp_path, clock=PatientClock(400, 0.1)) as (simulation, service):
        command = service.acquisition.command
        simulation.plant.set("bomb.gross", "2392.5 kJ/kg")
        command({"command": "start"})
        command({"command": "specimen", "mass": "1 g", "aid_mass": "0.5 g", "wire_mass": "10 mg"})
        await until(lambda: status(service, "bomb").prompt.startswith("Fire"))
        simulation.plant.set("bomb.fired", 1)
        command({"command": "fire"})
        (specimen,) = await until(lambda: status(service, "bomb").data["specimens"])
    assert specimen["gross"] == pytest.approx(2392.5, rel=0.006)
