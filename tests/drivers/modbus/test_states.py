"""Bits, coils and discrete inputs as channels, and the flags that they put on others."""

import pytest

from drivers.errors import InputError
from drivers.quality import Flag
from simulators import Simulation
from tests.drivers.bench_top import bench_top
from tests.support import rig_of, until

INPUTS = {
    "o2": ("analyser", 'table = "input", register = 0, type = "float32", unit = "%"'),
    "co2": ("analyser", 'table = "input", register = 2, type = "float32", unit = "%"'),
    "zeroing": ("analyser", 'table = "input", register = 4, bit = 3, sets = "calibrating", on = ["o2", "co2"]'),
    "alarm": ("analyser", 'table = "input", register = 4, bit = 9'),
    "state": (
        "analyser",
        'table = "input", register = 5, type = "uint16", unit = "1", sets = "warming_up", on = "o2", when = 3',
    ),
    "pump": ("contacts", 'table = "coil", register = 7'),
    "sound": ("contacts", 'table = "discrete", register = 1, sets = "device_fault", on = ["co2"], when = 0'),
}
RIG = "".join(
    f'[devices.{name}]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:{port}"\nrate = "20 Hz"\nstale_after = "{age}"\n'
    for name, port, age in (("analyser", 502, "20 s"), ("contacts", 503, "1.5 s"))
) + "".join(f'[channels.{name}]\ndevice = "{at}"\ninput = {{ {keys} }}\n' for name, (at, keys) in INPUTS.items())
VALUES = {"o2": "20.5 %", "co2": "1.5 %", "alarm": 1, "pump": 1, "sound": 1}


def test_the_simulator_packs_bits_as_the_protocol_says():
    simulation = Simulation(rig_of(RIG))
    for channel in ("zeroing", "alarm", "sound"):
        simulation.plant.set(channel, 1)
    assert simulation.devices["analyser"].answer(bytes.fromhex("04 0004 0001")) == bytes.fromhex("04 02 0208")
    assert simulation.devices["contacts"].answer(bytes.fromhex("02 0001 0001")) == bytes.fromhex("02 01 01")


async def test_row_32_states_are_channels():
    async with bench_top(RIG, VALUES) as top:
        assert await top.once("contacts") == {"pump": 1, "sound": 1}
        assert await top.once("analyser") == {"o2": 20.5, "co2": 1.5, "zeroing": 0, "alarm": 1, "state": 0}


async def test_row_32_a_state_flags_other_channels_in_the_same_scan():
    async with bench_top(RIG, VALUES | {"zeroing": 1}) as top:
        values = await top.once("analyser")
        assert (values["o2"], values["co2"], values["zeroing"]) == (("calibrating",), ("calibrating",), 1)
        top.plant.set("zeroing", 0)
        top.plant.set("state", 3)
        values = await top.once("analyser")
        assert (values["o2"], values["co2"]) == (("warming_up",), 1.5)


async def test_row_32_a_contact_flags_another_devices_channel_and_its_loss_leaves_that_in_doubt():
    async with bench_top(RIG, VALUES) as top, top.polling():
        await top.reads("co2", 1.5)
        top.plant.set("sound", 0)
        await top.reads("co2", ("device_fault",))
        top.plant.fault("contacts", "unplugged")
        await until(lambda: top.blocks["analyser"][-1].flags[:2, 0].tolist() == [0, Flag.SUSPECT])
        top.plant.set("sound", 1)
        top.plant.clear()
        await until(lambda: not top.blocks["analyser"][-1].flags.any())


def test_a_status_on_a_channel_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match=r"state\.input\.on: there is no channel 'oxygen'"):
        rig_of(RIG.replace('on = "o2"', 'on = "oxygen"'))
