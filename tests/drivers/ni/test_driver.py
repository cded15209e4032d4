"""The real `nidaqmx` client against the simulated gRPC Device Server."""

import asyncio
import sys
import threading
import time

import numpy as np
import pytest
from pytest import approx

from daq.rig.network import free_port
from drivers.base import Environment
from drivers.clock import SECOND, Clock
from drivers.errors import DeviceError, InputError
from drivers.ni import list_devices
from drivers.polling import Poller
from drivers.quality import Flag
from tests.drivers.bench_top import BenchTop, bench_top
from tests.support import example_rig, latest, rig_of, running, until

CHANNELS = """
[channels.volts]
device = "ni"
input = { channel = "Mod1/ai0", type = "voltage", terminals = "rse" }
[channels.loop]
device = "ni"
input = { channel = "Mod2/ai3", type = "current" }
[channels.hot]
device = "ni"
input = { channel = "Mod3/ai0", type = "thermocouple", letter = "k" }
[channels.warm]
device = "ni"
input = { channel = "Mod3/ai1", type = "thermocouple", letter = "N" }
"""
VALUES = {"volts": "7.5 V", "loop": "18 mA", "hot": "945 degC", "warm": "60 degC"}
HOT = approx(945, abs=1e-3)


def text(rate="100 Hz", extra=""):
    return f'[devices.ni]\ndriver = "nidaqmx"\nrate = "{rate}"\n{extra}\n{CHANNELS}'


def chassis(rate="100 Hz", extra="", **options):
    return bench_top(text(rate, extra), VALUES, **options)


def task_of(top):
    (task,) = top.devices["ni"].chassis.tasks.values()
    return task


def gaps(top):
    return np.flatnonzero(top.all("ni").flags[0] & Flag.GAP)


async def test_reads_each_kind_of_input_with_no_default_left_to_chance():
    async with chassis() as top, top.polling():
        await top.reads("hot", HOT)
        task = task_of(top)
        volts, loop, hot, warm = (channel.request for channel in task.channels)

    assert top.all("ni").values[:, -1] == approx([7.5, 18, 945, 60], abs=4e-4)
    # The numbers are those of NI's C header: RSE, volts, amperes, internal shunt, K, N, built-in, Celsius.
    assert (volts.min_val, volts.max_val, volts.terminal_config_raw, volts.units_raw) == (-10, 10, 10083, 10348)
    assert (loop.min_val, loop.max_val, loop.units_raw, loop.shunt_resistor_loc_raw) == (-0.02, 0.02, 10342, 10200)
    assert (hot.min_val, hot.max_val, hot.thermocouple_type_raw, warm.thermocouple_type_raw) == (
        -200,
        1372,
        10073,
        10077,
    )
    assert (hot.cjc_source_raw, hot.units_raw) == (10200, 10143)
    assert task.continuous and task.buffer >= 3000
    assert "Mod3: NI 9214, SIMULATED" in top.pollers["ni"].health()["identity"]
    assert not top.devices["ni"].chassis.tasks
    await until(lambda: not [thread for thread in threading.enumerate() if thread.name.startswith("ni")])


async def test_stamps_follow_the_coerced_rate():
    async with chassis("300 Hz") as top:
        top.devices["ni"].chassis.timebase = 1000.0  # so that 300 Hz becomes 1000 / 3
        async with top.polling():
            await until(lambda: len(top.blocks["ni"]) >= 8)

    steps = np.diff(top.all("ni").time)
    assert np.median(steps) == approx(3000, rel=0.02)
    assert steps.min() > 0


async def test_keeps_up_with_a_clock_that_is_sped_up():
    async with chassis(clock=Clock(20)) as top, top.polling():
        await until(lambda: top.pollers["ni"].scans > 1000)

    assert np.median(np.diff(top.all("ni").time)) == approx(10_000, rel=0.01)


@pytest.mark.parametrize(("rate", "mode"), [("2 Hz", 10195), ("50 Hz", 14712)])
async def test_a_slow_module_is_given_the_mode_that_keeps_up(rate, mode):
    async with chassis(rate) as top, top.polling():
        await until(lambda: top.blocks["ni"])
        assert [channel.adc_timing for channel in task_of(top).channels[2:]] == [mode, mode]


async def test_a_mode_that_would_repeat_old_samples_is_refused():
    async with chassis(extra='adc_timing = "high_resolution"') as top:
        with pytest.raises(DeviceError, match=r"Mod3 \(NI 9214\) .* would repeat old samples at 100 Hz"):
            await top.once("ni")


async def test_a_clipped_input_is_no_number():
    async with chassis() as top, top.polling():
        top.plant.set("volts", "-14 V")
        top.plant.set("loop", "30 mA")
        await top.reads("volts", ("under_range",))
        await top.reads("loop", ("over_range",))
        top.plant.set("loop", "20.4 mA")
        await top.reads("loop", approx(20.4, abs=1e-3))


async def test_row_18_a_stall_within_the_buffer_loses_nothing():
    async with chassis() as top, top.polling():
        await top.reads("hot", HOT)
        time.sleep(0.7)
        stalled = top.simulation.clock.now()
        await until(lambda: top.all("ni").time[-1] > stalled)

    assert not len(gaps(top))
    assert np.diff(top.all("ni").time).max() < 11_000
    assert top.pollers["ni"].errors == 0


async def test_row_18_a_longer_stall_is_a_gap_and_the_task_restarts():
    async with chassis("2 kHz", 'buffer = "0.5 s"') as top, top.polling():
        await top.reads("hot", HOT)
        time.sleep(0.9)
        await top.reports("ni", "-200279")
        await top.reads("hot", HOT)

    steps = np.diff(top.all("ni").time)
    assert list(gaps(top)) == list(np.flatnonzero(steps > 0.4 * SECOND) + 1) != []
    assert steps.min() > 0


@pytest.mark.parametrize(("rate", "block"), [("90 kHz", 9000), ("1 kHz", 100), ("5 Hz", 1)])
async def test_row_19_the_block_size_follows_from_the_rate(rate, block):
    async with chassis(rate) as top, top.polling():
        await until(lambda: len(top.blocks["ni"]) >= 3)

    sizes = [len(each.time) for each in top.blocks["ni"]]
    assert sizes[0] == min(sizes) == block
    assert top.rig.devices["ni"].settings.latency() > 0.3 + (block - 1) / top.rig.devices["ni"].settings.rate


@pytest.mark.parametrize(("fault", "message"), [("transfer_aborted", "-50405"), ("unplugged", "-200220")])
async def test_row_20_a_lasting_fault_is_shown_backed_off_and_recovered_from(fault, message):
    async with chassis() as top, top.polling():
        await top.reads("hot", HOT)
        calls, began = top.devices["ni"].service.calls, time.monotonic()
        top.plant.fault("ni", fault)
        await until(lambda: calls["ClearTask"] >= 4)
        assert time.monotonic() - began > 0.1 + 0.2
        health = top.pollers["ni"].health()
        assert not health["connected"] and message in health["last_error"]
        top.plant.clear()
        await top.reads("hot", HOT)

    assert len(gaps(top)) == 1


SET_UP = [
    "CreateAIVoltageChan",
    "CreateAICurrentChan",
    "CreateAIThrmcplChan",
    "SetChanAttributeBool",
    "GetDeviceAttributeString",
    "SetChanAttributeInt32",
    "CfgSampClkTiming",
    "SetBufferAttributeUInt32",
    "GetTimingAttributeDouble",
    "StartTask",
    "ReadAnalogF64",
    "GetReadAttributeUInt32",
]


async def test_row_21_the_task_is_cleared_whichever_step_fails():
    async with chassis() as top:
        simulator = top.devices["ni"]
        for step in SET_UP:
            simulator.service.refusals = {step: -200077}
            with pytest.raises(DeviceError, match=r"cannot .* error -200077"):
                await top.once("ni")
            assert not simulator.chassis.tasks, step
        simulator.service.refusals = {}
        assert (await top.once("ni"))["hot"] == HOT


async def test_row_21_the_task_is_cleared_when_set_up_is_cancelled():
    async with chassis() as top:
        simulator = top.devices["ni"]
        async with top.polling():
            while not simulator.service.calls["CreateTask"]:
                await asyncio.sleep(0)
        assert not simulator.chassis.tasks


async def test_row_21_a_task_left_on_the_server_is_cleared_and_one_in_use_is_not():
    async with chassis() as top:
        simulator = top.devices["ni"]
        simulator.service.refusals = {"ClearTask": -50405}
        await top.once("ni")
        assert task_of(top).started
        simulator.service.refusals = {}
        async with top.polling():
            await top.reads("hot", HOT)
            with pytest.raises(DeviceError, match="another fluedaq is reading Mod1"):
                await BenchTop(top.simulation).once("ni")
            await top.reads("hot", HOT)
        assert top.pollers["ni"].errors == 0


@pytest.mark.parametrize("reads", [2300.0, 0.0], ids=["railed", "zero"])
async def test_row_22_an_open_thermocouple_is_never_a_plain_number(reads):
    async with chassis() as top, top.polling():
        top.devices["ni"].service.asks_for_size = False
        top.devices["ni"].chassis.open_reads = reads
        await top.reads("hot", HOT)
        first = top.pollers["ni"].scans
        top.plant.fault("hot", "open")
        await top.reads("hot", ("open_thermocouple",))
        assert top.latest("warm") == approx(60, abs=1e-3)
        top.plant.clear()
        await top.reads("hot", HOT)

    values = top.all("ni").values[2, first:]
    assert values[~np.isnan(values)] == HOT


async def test_an_open_thermocouple_behind_nis_server_costs_no_scan():
    async with chassis() as top, top.polling():
        await top.reads("hot", HOT)
        top.plant.fault("hot", "open")
        for _ in range(3):
            await top.reads("hot", ("open_thermocouple",))
        assert top.latest("warm") == approx(60, abs=1e-3)
        top.plant.clear()
        await top.reads("hot", HOT)
        calls = top.devices["ni"].service.calls

    assert (calls["StartTask"], calls["GetReadAttributeString"], top.pollers["ni"].errors) == (1, 1, 0)
    assert not top.all("ni").flags[[0, 1, 3]].any()


async def test_row_22_an_open_thermocouple_that_is_neither_named_nor_railed_puts_all_in_doubt():
    async with chassis() as top, top.polling():
        top.devices["ni"].chassis.open_reads = 0.0
        top.plant.fault("hot", "open")
        await top.reads("hot", 0.0)
        await top.reports("ni", "reports an open thermocouple")

    block = top.all("ni")
    assert (block.flags[2, block.values[2] == 0] == Flag.SUSPECT).all()
    assert block.flags[:, -1].tolist() == [0, 0, Flag.SUSPECT, Flag.SUSPECT]


@pytest.mark.parametrize("code", [-200452, -201194, -200077])
async def test_row_22_a_module_without_the_status_is_judged_by_its_rail(code):
    async with chassis() as top, top.polling():
        top.devices["ni"].service.refusals = {"GetReadAttributeBool": code}
        top.plant.fault("hot", "open")
        await top.reads("hot", ("open_thermocouple",))
        assert top.pollers["ni"].errors == 0


async def test_a_mute_server_is_given_up_on_and_found_again():
    async with chassis(extra='timeout = "0.25 s"') as top, top.polling():
        await top.reads("hot", HOT)
        top.plant.fault("ni", "mute")
        await top.reports("ni", "gRPC Device Server at 127.0.0.1")
        top.plant.clear()
        await top.reads("hot", HOT)
        assert len(gaps(top))


async def test_a_reserved_module_names_the_likely_owner():
    async with chassis() as top:
        top.plant.fault("ni", "reserved")
        with pytest.raises(DeviceError, match=r"-50103.*LabVIEW"):
            await top.once("ni")


async def test_all_of_nis_error_text_is_kept_with_the_rigs_channel_name():
    async with chassis() as top:
        top.devices["ni"].chassis.largest_voltage = 5.0
        with pytest.raises(DeviceError) as caught:
            await top.once("ni")
    details = "Property: DAQmx_AI_Max. Requested Value: 10.0. Maximum Value: 5.0. Channel Name: volts."
    assert details in str(caught.value)


@pytest.mark.parametrize(("code", "advice"), [(-201388, "reserve it"), (-201420, "Another"), (-201252, "cable")])
async def test_a_network_chassis_gets_advice(code, advice):
    async with chassis() as top:
        top.devices["ni"].service.refusals = {"StartTask": code}
        with pytest.raises(DeviceError, match=advice):
            await top.once("ni")


async def test_type_b_starts_and_gives_no_value_below_its_polynomial():
    async with bench_top(text().replace('"N"', '"B"'), VALUES) as top, top.polling():
        await top.reads("warm", ("under_range",))
        top.plant.set("warm", "1500 degC")
        await top.reads("warm", approx(1500, abs=1e-3))


@pytest.mark.parametrize("extra", ["", 'timing = "on_demand"'])
async def test_a_device_without_a_sample_clock_is_read_on_demand(extra):
    async with chassis("10 Hz", extra) as top:
        top.devices["ni"].chassis.has_clock = False
        async with top.polling():
            await top.reads("hot", HOT)
            top.plant.set("volts", "2 V")
            await top.reads("volts", approx(2, abs=4e-4))
            await until(lambda: len(top.blocks["ni"]) > 4)

    health = top.pollers["ni"].health()
    assert health["errors"] == 0 and "on demand" in health["identity"]
    assert np.diff(top.all("ni").time).mean() > 0.05 * SECOND


async def test_a_resistance_is_read_with_its_wiring():
    rig = text().replace('type = "current"', 'type = "resistance", wires = 3')
    async with bench_top(rig, VALUES | {"loop": "138.51 ohm"}) as top, top.polling():
        await top.reads("loop", approx(138.51, abs=1e-3))
        asked = task_of(top).channels[1].request
        top.plant.fault("loop", "open")
        await top.reads("loop", ("over_range",))
    # From NI's C header: three wires, internal excitation, ohms.
    assert (asked.resistance_config_raw, asked.current_excit_source_raw, asked.units_raw) == (3, 10200, 10384)
    assert (asked.current_excit_val, asked.max_val) == (0.001, 400)


async def test_devices_are_listed():
    async with chassis() as top:
        lines = await asyncio.to_thread(list_devices, top.rig.devices["ni"].settings.server)
    assert sorted(lines) == [
        "Mod1: NI 9205, SIMULATED, ai0 to ai0",
        "Mod2: NI 9203, SIMULATED, ai3 to ai3",
        "Mod3: NI 9214, SIMULATED, ai0 to ai1",
    ]
    with pytest.raises(DeviceError, match="Check that it runs"):
        list_devices(f"127.0.0.1:{free_port()}")


async def test_a_missing_driver_or_extra_is_named(monkeypatch):
    poller = Poller(rig_of(text()).devices["ni"].build(Environment()), print)
    with pytest.raises(DeviceError, match="NI-DAQmx is not installed"):
        await poller.read_once()
    with pytest.raises(DeviceError, match="NI-DAQmx is not installed"):
        list_devices(None)
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(DeviceError, match=r'pip install "\.\[ni\]"'):
        await poller.read_once()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', terminals = "rse"', "", "say how the voltage is wired"),
        (', letter = "N"', "", "give the thermocouple's type"),
        ("Mod1/ai0", "Mod1/ai0:3", "not one analog input"),
        ("Mod3/ai1", "mod3/AI0", "hot and warm are both on mod3/ai0"),
        ('"current"', '"current", range = ["0 V", "5 V"]', "a current is needed"),
        ('"current"', '"current", range = ["20 mA", "0 mA"]', "from the lower limit"),
        ('"current"', '"current", letter = "K"', "letter is for a thermocouple"),
        ('"current"', '"resistance"', "say how the resistance is wired"),
        ('"100 Hz"', '"1 kHz"\ntiming = "on_demand"', "the limit on demand is 100 Hz"),
        ('"100 Hz"', '"200 kHz"', "limit is 100000 Hz"),
        ('"100 Hz"', '"100 Hz"\nserver = "http://pc"', "no server address"),
    ],
)
def test_mistakes_in_the_rig_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        rig_of(text().replace(old, new)).devices["ni"].build(Environment())


async def test_the_example_rig_gives_the_plants_mass_flow(tmp_path):
    async with running(example_rig("hood-ni"), tmp_path, noise=0) as (simulation, service):
        flow = await until(lambda: latest(service, "exhaust")["values"].get("mass_flow"))
        assert flow == approx(simulation.plant.truth["exhaust.mass_flow"], rel=0.01)
