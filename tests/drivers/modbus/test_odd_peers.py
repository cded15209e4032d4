"""Devices and gateways that answer, though not as the protocol says, and links that another program shares."""

import asyncio
import sys
import time

import numpy as np
import pytest

from drivers import polling, waiting
from drivers.base import Environment, RawBlock
from drivers.errors import DeviceError
from drivers.modbus.settings import ModbusSettings
from drivers.modbus.survey import matches, read_registers
from drivers.quality import Flag
from simulators import Simulation
from simulators.devices.modbus import with_crc
from tests.drivers.bench_top import bench_top
from tests.drivers.modbus.bus import URLS, polled, unit_text
from tests.drivers.modbus.test_driver import answering, device
from tests.support import latest, rig_of, running, until

LINKS = pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
ONE_WORD = ['table = "input", register = 0, type = "uint16", unit = "1"']


@LINKS
async def test_row_27_another_programs_replies_flag_the_whole_link_until_they_stop(link, monkeypatch):
    text = unit_text("a", URLS[link], [10], timeout="20 s") + unit_text("b", URLS[link], [20, 21], 2, timeout="20 s")
    async with bench_top(text, {"a_10": 7}) as top, top.polling():
        await top.reads("a_10", 7)
        assert not top.all("a").flags.any()
        monkeypatch.setattr(polling, "DOUBT", 1.0)
        top.plant.fault("a", "second_master", "30 ms")
        await until(lambda: top.pollers["a"].health()["unsolicited"] >= 10)
        await until(lambda: top.blocks["b"] and top.blocks["b"][-1].flags.all())
        assert "did not ask for" in top.pollers["a"].last_error
        top.plant.clear()
        await until(lambda: not top.blocks["a"][-1].flags.any())

    assert set(top.all("a").flags.ravel()) == {0, Flag.UNSOLICITED}


async def test_row_27_even_the_first_value_that_is_another_programs_is_flagged():
    async def serve(reader, writer):
        await reader.read(8)
        writer.write(with_crc(bytes.fromhex("01 04 02 2A2A")))
        await asyncio.sleep(0.005)
        writer.write(with_crc(bytes.fromhex("01 04 02 0007")))
        await reader.read()
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        block = await device(f"rtu+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}", ONE_WORD).read_once()
    assert block.flags.tolist() == [[Flag.UNSOLICITED]]


async def test_row_27_the_service_raises_an_alarm(tmp_path):
    async with running(rig_of(unit_text("a", URLS["rtu+tcp"], [10], timeout="20 s")), tmp_path) as (
        simulation,
        service,
    ):
        simulation.plant.fault("a", "second_master", "50 ms")
        await until(lambda: latest(service, "a")["flags"].get("a_10") == ["unsolicited"])
        await until(lambda: service.acquisition.state()["alarms"].get("a_10.fault", {}).get("active"))


@LINKS
async def test_late_replies_and_noise_are_nobody_elses(link):
    async with polled(unit_text("a", URLS[link], [10]), link) as bus:
        await bus.scans("a")
        bus.plant.fault("a", "late_once", "0.15 s")
        await bus.errors("a")
        await bus.scans("a", 3)
        bus.simulation.wires["a"].broadcast(bus.simulation.devices["a"], b"\xff" * 12)
        await until(lambda: bus.pollers["a"].health()["stray_bytes"] >= 12)
    assert bus.pollers["a"].health()["unsolicited"] == 0
    assert not RawBlock.join(bus.blocks["a"]).flags.any()


@pytest.mark.parametrize(
    ("fault", "amount", "warning"),
    [
        ("other_unit", 0, "unit 0 at"),
        ("other_unit", 255, "unit 255 at"),
        ("wrong_length", 2, "a wrong length"),
        ("wrong_length", -1, "a wrong length"),
        ("wrong_length", 1275, "a wrong length"),  # its two bytes swapped
    ],
)
async def test_row_28_a_harmless_oddity_gives_the_value_and_a_warning(fault, amount, warning):
    async with bench_top(unit_text("a", URLS["tcp"], [10], timeout="20 s"), {"a_10": 7}) as top:
        top.plant.fault("a", fault, amount)
        assert await top.once("a") == {"a_10": 7}
    assert [warning in text for text in top.pollers["a"].health()["warnings"]] == [True]


@pytest.mark.parametrize(("link", "other", "units"), [("tcp", 9, 1), ("tcp", 0, 2), ("rtu+tcp", 9, 1)])
async def test_row_28_a_reply_that_may_be_another_devices_is_named_with_its_bytes(link, other, units):
    text = "".join(unit_text(name, URLS[link], [10], n, timeout="0.5 s") for n, name in enumerate("ab"[:units], 1))
    async with bench_top(text, {"a_10": 7}) as top:
        top.plant.fault("a", "other_unit", other)
        with pytest.raises(
            DeviceError, match=f"unit {other} .* Sent .*01 04 00 0A 00 01.*heard .*0{other} 04 02 00 07"
        ):
            await top.once("a")


@LINKS
async def test_row_29_a_read_that_is_ignored_is_halved(link):
    async with polled(unit_text("a", URLS[link], range(70), quiet="10 ms"), link) as bus:
        bus.plant.fault("a", "ignores_long_reads", 32)
        block = await bus.scans("a", 2)
    assert not np.isnan(block.values).any()
    assert "max_read" in bus.pollers["a"].health()["warnings"][0]


async def test_row_29_a_rig_can_give_the_limit():
    async with polled(unit_text("a", URLS["tcp"], range(70), timeout="20 s", max_read=32)) as bus:
        bus.plant.fault("a", "ignores_long_reads", 32)
        await bus.scans("a", 2)
    assert (bus.pollers["a"].errors, bus.pollers["a"].health()["warnings"]) == (0, [])


async def test_row_29_a_reply_that_is_cut_to_the_devices_limit_is_halved_too():
    def reply(request):
        first = int.from_bytes(request[8:10])
        data = b"".join(n.to_bytes(2) for n in range(first, first + min(4, request[11])))
        return request[:4] + bytes([0, len(data) + 3, 1, 4, len(data)]) + data

    inputs = [f'table = "input", register = {n}, type = "uint16", unit = "1"' for n in range(12)]
    async with answering(reply) as address:
        assert (await device(f"tcp://{address}", inputs).read_once()).values[:, 0].tolist() == list(range(12))


async def test_row_29_one_lost_reply_does_not_cut_the_reads():
    async with polled(unit_text("a", URLS["tcp"], range(70), timeout="0.5 s")) as bus:
        bus.plant.fault("a", "late_once", "0.6 s")
        await bus.scans("a", 2)
    assert bus.pollers["a"].health()["warnings"] == []


async def test_rows_29_and_31_scan_finds_a_float64_on_a_device_that_ignores_long_reads():
    total = '[channels.total]\ndevice = "a"\ninput = { table = "input", register = 8, type = "float64", unit = "kg" }'
    async with Simulation(rig_of(unit_text("a", URLS["tcp"], range(8)) + total)) as simulation:
        simulation.plant.set("total", "1234.5 kg")
        simulation.plant.fault("a", "ignores_long_reads", 8)
        settings = ModbusSettings(driver="modbus", url=simulation.addresses["a"]["url"], timeout="0.3 s")
        (registers,) = await read_registers(settings, ["input"], range(12))
    assert 'register = 8, type = "float64", unit' in next(matches(registers, 1234.5))


@LINKS
async def test_row_30_a_gateway_that_is_deaf_at_first_keeps_its_connection(link):
    async with polled(unit_text("a", URLS[link], [10], timeout="0.05 s"), link) as bus:
        bus.plant.fault("a", "slow_start", "0.8 s")
        await bus.scans("a")
        assert bus.simulation.wires["a"].connections == 1


async def test_row_30_the_patience_grows_and_check_has_it_too(monkeypatch):
    monkeypatch.setattr(waiting, "FIRST_PATIENCE", 0.3)
    async with bench_top(unit_text("a", URLS["tcp"], [10], timeout="0.05 s"), {"a_10": 7}) as top:
        top.plant.fault("a", "slow_start", "0.9 s")
        async with top.polling():
            await top.reads("a_10", 7)
        assert top.simulation.wires["a"].connections > 1
        top.plant.fault("a", "slow_start", "0.2 s")
        assert (await top.pollers["a"].read_once(patient=True)).values.tolist() == [[7]]


@pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
async def test_a_gap_holds_although_timers_fire_early(link, monkeypatch):
    if sys.platform != "win32":  # there it is so already
        monkeypatch.setattr(asyncio.get_running_loop(), "_clock_resolution", 0.0156)
    async with Simulation(rig_of(unit_text("a", URLS[link], gap="10 ms", timeout="20 s"))) as simulation:
        passed = []
        environment = Environment(trace=lambda url, direction, data: passed.append((direction, time.perf_counter())))
        driver = simulation.rig().devices["a"].build(environment)
        await driver.connect()
        for _ in range(5):
            await driver.read()
        await driver.close()
    gaps = [after - passed[index][1] for index, (direction, after) in enumerate(passed[1:]) if direction == "sent"]
    assert len(gaps) == 19 and min(gaps) >= 0.010
