import asyncio

import pytest

from daq.cli.scan import scan
from drivers.errors import DeviceError, InputError
from simulators import Simulation
from tests.support import example_rig, fluedaq, rig_of

METER = """
[devices.meter]
driver = "modbus"
url = "rtu+tcp://127.0.0.1:4001"
unit_id = 7
[channels.volts]
device = "meter"
input = { table = "holding", register = 3, type = "float32", word_order = "low_first", unit = "V" }
[channels.tenths]
device = "meter"
input = { table = "holding", register = 6, type = "int16", scale = 0.1, unit = "V" }
"""


async def test_it_finds_the_address_and_word_order_of_a_known_value():
    async with Simulation(rig_of(METER)) as simulation:
        simulation.plant.set("volts", "229.25 V")
        simulation.plant.set("tenths", "231 V")
        arguments = ["--unit-id", 7, "--count", 8, "--find", 229, "--timeout", "20s", "--baud", 115200]
        done = await asyncio.to_thread(fluedaq, "scan", simulation.addresses["meter"]["url"], *arguments)
    rows = {line.split()[0]: line.split()[1:] for line in done.stdout.splitlines() if line.strip()}
    assert done.returncode == 0
    assert rows["3"][:2] == ["40004", "4000"] and "229.25" in rows["3"]
    assert rows["5"] == ["40006", "refused"]
    assert "No input registers" in done.stdout
    assert [line.removeprefix('input = { table = "holding", ') for line in done.stdout.splitlines()[-2:]] == [
        'register = 3, type = "float32", word_order = "low_first", unit = "..." }  # 229.25',
        'register = 6, type = "uint16", scale = 0.1, unit = "..." }  # 231',
    ]


async def test_a_silent_unit_and_a_manuals_number_are_explained():
    async with Simulation(rig_of(METER.replace("rtu+tcp", "tcp"))) as simulation:
        url = simulation.addresses["meter"]["url"]
        with pytest.raises(DeviceError, match="no reply from unit 1"):
            await asyncio.to_thread(scan, url, timeout="50 ms")
        with pytest.raises(DeviceError, match="40001 is --register 0"):
            await asyncio.to_thread(scan, url, unit_id=7, register=40004, count=2, timeout="20 s")


def test_a_network_is_not_a_device():
    with pytest.raises(InputError, match="url: expected"):
        scan("127.0.0.1")


async def test_without_a_device_it_lists_ports_and_ni_devices(capsys):
    pytest.importorskip("nidaqmx")
    async with Simulation(example_rig("hood-ni")) as simulation:
        await asyncio.to_thread(scan, ni_server=simulation.addresses["chassis"]["server"])
    printed = capsys.readouterr().out
    assert printed.startswith("Serial ports:") and "cDAQ1Mod1" in printed.partition("NI devices:")[2]
