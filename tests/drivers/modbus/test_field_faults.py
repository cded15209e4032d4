"""Failures that others have met in the field. `polled` ends by checking that no value landed on another channel."""

import asyncio
import itertools
import struct
import sys

import numpy as np
import pytest

from drivers.base import Environment
from drivers.modbus.driver import link_to
from drivers.modbus.registers import Read
from drivers.polling import Poller
from drivers.quality import Flag
from simulators import Simulation
from tests.drivers.modbus.bus import URLS, polled, unit_text
from tests.support import rig_of, until

PTY = pytest.param("pty", marks=pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys"))


async def read_once(simulation, *inputs):
    """One scan of the simulated device `io`, through other inputs than its own."""
    text = f'[devices.io]\ndriver = "modbus"\ntimeout = "20 s"\nurl = "{simulation.addresses["io"]["url"]}"\n'
    for index, input in enumerate(inputs):
        text += f'[channels.c{index}]\ndevice = "io"\ninput = {{ table = "input", unit = "1", {input} }}\n'
    return await Poller(rig_of(text).devices["io"].build(Environment()), print).read_once()


async def test_row_01_a_late_tcp_reply_lands_on_no_other_channel():
    async with polled(unit_text("a", URLS["tcp"])) as bus:
        await bus.scans("a")
        bus.plant.fault("a", "late_once", "0.15 s")
        assert "no reply from unit 1" in await bus.errors("a")
        await bus.scans("a", 3)


@pytest.mark.parametrize("link", [PTY])
async def test_row_02_a_late_rtu_reply_is_drained_in_a_quiet_period(link):
    async with polled(unit_text("a", URLS[link], quiet="0.3 s"), link) as bus:
        await bus.scans("a")
        device, loop = bus.simulation.devices["a"], asyncio.get_running_loop()
        asked, answer = [], device.answer
        device.answer = lambda request: (asked.append(loop.time()), answer(request))[1]
        bus.plant.fault("a", "late_once", "0.15 s")
        await bus.errors("a")
        await bus.scans("a", 3)
        assert asked[1] - asked[0] >= 0.1 + 0.3


@pytest.mark.parametrize("link", ["rtu+tcp"])
async def test_row_02_a_reply_later_than_the_quiet_period_is_not_taken_either(link):
    async with polled(unit_text("a", URLS[link], quiet="0 s"), link) as bus:
        await bus.scans("a")
        bus.plant.fault("a", "late_once", "0.16 s")
        await bus.errors("a")
        await bus.scans("a", 3)
        bus.plant.fault("a", "late", "0.25 s")  # each reply now meets the request after the next
        await bus.errors("a", 4)
        bus.plant.clear()
        await bus.scans("a", 3)


async def test_row_03_one_late_reply_does_not_leave_later_ones_an_id_behind():
    async with polled(unit_text("a", URLS["tcp"], timeout="0.4 s")) as bus:
        await bus.scans("a")
        bus.plant.fault("a", "late_once", "0.45 s")
        await bus.errors("a")
        await bus.scans("a", 10)
        assert bus.pollers["a"].errors <= 2
        assert bus.simulation.wires["a"].connections == 1


async def test_row_04_all_four_byte_orders_decode_and_a_denormal_is_suspect():
    # 229.25 is 0x43654000, and 232.0 is 0x43680000.
    words = [0x4365, 0x4000, 0x4000, 0x4365, 0x6543, 0x0040, 0x0040, 0x6543, 0x4368, 0x0000]
    async with Simulation(rig_of(unit_text("io", URLS["tcp"], range(10)))) as simulation:
        for register, word in enumerate(words):
            simulation.plant.set(f"io_{register}", word)
        block = await read_once(
            simulation,
            'register = 0, type = "float32"',
            'register = 2, type = "float32", word_order = "low_first"',
            'register = 4, type = "float32", byte_order = "low_first"',
            'register = 6, type = "float32", word_order = "low_first", byte_order = "low_first"',
            'register = 8, type = "float32", word_order = "low_first"',
        )
    assert block.values[:, 0] == pytest.approx([229.25] * 4 + [2.418e-41], rel=1e-3, abs=0)
    assert block.flags[:, 0].tolist() == [0, 0, 0, 0, Flag.SUSPECT]


async def test_row_05_register_is_the_address_on_the_wire():
    async with polled(unit_text("a", URLS["tcp"], [1]), served=unit_text("a", URLS["tcp"], [0, 1, 2])) as bus:
        device, asked = bus.simulation.devices["a"], []
        answer = device.answer
        device.answer = lambda request: (asked.append(request), answer(request))[1]
        assert (await bus.scans("a", 2)).values.tolist() == [[1001]]
        assert set(asked) == {bytes.fromhex("04 0001 0001")}


async def test_row_06_the_simulator_answers_literal_bytes_with_literal_bytes():
    # The example of function 4 in the Modbus application protocol specification: its register 9 is at address 8.
    async with Simulation(rig_of(unit_text("a", URLS["tcp"], [7, 8, 9]))) as simulation:
        for register, number in {7: 9, 8: 10, 9: 11}.items():
            simulation.plant.set(f"a_{register}", number)
        reader, writer = await asyncio.open_connection("127.0.0.1", simulation.wires["a"].port)
        writer.write(bytes.fromhex("1501 0000 0006 01 04 0008 0001"))
        assert await reader.readexactly(11) == bytes.fromhex("1501 0000 0005 01 04 02 000A")
        writer.close()


async def test_row_07_reads_are_not_merged_across_a_hole():
    async with polled(unit_text("a", URLS["tcp"], [11174, 11176, 11177])) as bus:
        assert bus.simulation.devices["a"].answer(struct.pack(">BHH", 4, 11174, 4)) == b"\x84\x02"
        block = await bus.scans("a")
        assert block.values[:, 0].tolist() == [12174, 12176, 12177]


async def test_row_07_a_register_that_the_device_lacks_costs_only_its_own_channel():
    served = unit_text("a", URLS["tcp"], [11174, 11176, 11177])
    async with polled(unit_text("a", URLS["tcp"], range(11174, 11178), timeout="20 s"), served=served) as bus:
        block = await bus.scans("a", 2)
        np.testing.assert_equal(block.values[:, 0], [12174, np.nan, 12176, 12177])
        assert block.flags[:, 0].tolist() == [0, Flag.DEVICE_FAULT, 0, 0]
        assert "a_11175: input register 11175 refused with exception 2" in bus.pollers["a"].last_error


@pytest.mark.parametrize("link", [PTY, "tcp"])
async def test_row_08_a_silent_unit_does_not_starve_the_others(link):
    text = "".join(unit_text(n, URLS[link], [10], unit_id=i, timeout="0.05 s") for i, n in enumerate("abc", 1))
    async with polled(text, link) as bus:
        await bus.scans("b")
        bus.plant.fault("b", "mute")
        await bus.errors("b", 2)
        before = len(bus.blocks["a"]), len(bus.blocks["c"])
        assert "unit 2" in await bus.errors("b", 2)
        # Without the hold-back each would get one turn for each of the silent unit's.
        assert len(bus.blocks["a"]) - before[0] > 5 and len(bus.blocks["c"]) - before[1] > 5
        bus.plant.clear()
        await bus.scans("b", 2)


@pytest.mark.parametrize("link", [PTY])
async def test_row_09_a_unit_that_needs_a_pause_gets_one(link):
    async with polled(unit_text("a", URLS[link], [10, 20]), link) as bus:
        bus.plant.fault("a", "needs_gap", "60 s")
        await bus.errors("a")
    async with polled(unit_text("a", URLS[link], [10, 20], gap="40 ms", timeout="20 s"), link) as bus:
        bus.plant.fault("a", "needs_gap", "30 ms")
        await bus.scans("a", 4)
        assert bus.pollers["a"].errors == 0


@pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
async def test_row_10_one_request_is_in_flight_on_a_link_diagnostics_included(link):
    text = unit_text("a", URLS[link], [10], timeout="20 s") + unit_text("b", URLS[link], [20], 2, timeout="20 s")
    async with polled(text, link) as bus:
        for name in "ab":
            bus.plant.fault(name, "last_only", "10 ms")
        driver = bus.pollers["a"].driver
        shared = link_to(driver.settings, driver.environment)
        for _ in range(5):
            async with shared.turn:
                assert await shared.request(driver.settings, Read("input", 10, 1)) == (1010).to_bytes(2)
            await bus.scans("b")
        await bus.scans("a")
        assert bus.pollers["a"].errors == bus.pollers["b"].errors == 0
        assert bus.simulation.wires["a"].connections == 1


@pytest.mark.parametrize(("link", "fault"), [("tcp", "power_cycle"), ("rtu+tcp", "unplugged")])
async def test_row_11_reading_resumes_after_a_reboot(link, fault):
    async with polled(unit_text("a", URLS[link]), link) as bus:
        await bus.scans("a")
        bus.plant.fault("a", fault, "1 h" if fault == "power_cycle" else None)
        await until(lambda: not bus.pollers["a"].connected)
        bus.plant.clear()
        await bus.scans("a", 3)
        assert bus.pollers["a"].health()["connected"]


@pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
async def test_row_12_a_half_open_socket_is_replaced_even_when_it_is_shared(link):
    async with polled(unit_text("a", URLS[link], [10]) + unit_text("b", URLS[link], [10], 2), link) as bus:
        await bus.scans("a")
        wire = bus.simulation.wires["a"]
        before = wire.connections
        bus.plant.fault("a", "half_open")
        await bus.errors("a")
        await asyncio.gather(bus.scans("a", 2), bus.scans("b", 2))
        assert wire.connections > before


@pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
async def test_row_13_a_socket_closed_for_being_idle_costs_no_poll(link):
    rig = rig_of(unit_text("a", URLS[link], [10], timeout="20 s"))
    async with Simulation(rig) as simulation:
        simulation.plant.set("a_10", 7)
        wire, driver = simulation.wires["a"], simulation.rig().devices["a"].build(Environment())
        await driver.connect()
        for polls, noticed in zip(itertools.count(1), (True, False, True)):
            assert list((await driver.read()).values) == [7]
            assert wire.connections == polls
            if noticed:
                simulation.plant.fault("a", "idle_close", "20 ms")
                await until(lambda: not wire.sockets)
                simulation.plant.clear()
            else:  # the close crosses the next request
                for socket in tuple(wire.sockets):
                    socket.abort()
        await driver.close()


async def test_row_01_a_reply_that_is_late_in_the_middle_of_a_scan_lands_on_no_other_channel():
    async with polled(unit_text("a", URLS["tcp"], [10, 20, 30, 40])) as bus:
        await bus.scans("a")
        device, delayed = bus.simulation.devices["a"], []
        answer = device.answer

        def answer_the_third_late(request):
            if request[2] == 30 and not delayed:
                delayed.append(bus.plant.fault("a", "late_once", "0.15 s"))
            return answer(request)

        device.answer = answer_the_third_late
        await until(lambda: delayed and bus.pollers["a"].errors)
        await bus.scans("a", 3)
        assert bus.pollers["a"].health()["unsolicited"] == 0
