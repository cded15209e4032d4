"""Named modules. 0x3709 is from a dump of a real type T input; the other registers are worked out from the maps."""

import math
import struct

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from daq.rig.network import free_port
from drivers.base import Environment
from drivers.modbus import verifying
from drivers.modbus.models import MODELS
from drivers.modbus.points import Decoder, resolve
from drivers.modbus.registers import RegisterMap
from drivers.modbus.settings import ModbusInput, ModbusSettings
from drivers.polling import Poller
from drivers.quality import Flag
from simulators import Simulation
from tests.support import rig_of

NULL = math.nan


def decoded(model, range, memory, **settings):
    """The signal, its unit and flags at terminal 1 of a module whose registers are `memory`, by (table, address)."""
    settings = ModbusSettings(driver="modbus", url="COM3", model=model, **settings)
    point = resolve(settings, ModbusInput(terminal=1, range=range))
    decoder = Decoder([point])
    registers = RegisterMap(decoder.places)
    for read in registers.reads:
        registers.store(read, bytes.fromhex(memory[read.table, read.address]))
    values, flags = decoder.signals(registers.numbers())
    return values[0], point.unit, flags[0]


@pytest.mark.parametrize(
    ("model", "range", "memory", "expected"),
    [
        ("adam-4118", "T", {("holding", 1): "3709", ("coil", 201): "00"}, (7.5, "degC", 0)),
        ("adam-4118", None, {("holding", 1): "FFFF", ("coil", 201): "00"}, (NULL, "degC", Flag.OPEN_THERMOCOUPLE)),
        ("adam-4118", "K", {("holding", 1): "4000", ("coil", 201): "01"}, (NULL, "degC", Flag.OPEN_THERMOCOUPLE)),
        ("adam-4118", "type k", {("holding", 1): "0000", ("coil", 201): "00"}, (NULL, "degC", Flag.UNDER_RANGE)),
        ("adam-4117", "±10V", {("holding", 1): "8000"}, (0, "V", 0)),
        ("adam-4117", "4..20 mA", {("holding", 1): "8000"}, (12, "mA", 0)),
        ("adam-4117", "4-20 mA", {("holding", 1): "0000"}, (NULL, "mA", Flag.OPEN_LOOP)),
        ("adam-4117", "4-20 mA", {("holding", 1): "FFFF"}, (NULL, "mA", Flag.OVER_RANGE)),
        ("adam-6017", "0-10 V", {("holding", 1): "0000"}, (0, "V", 0)),
        ("ADAM 6018", "T", {("holding", 1): "8000", ("coil", 121): "00"}, (150, "degC", 0)),
        ("m-7018", "K", {("input", 1): "FF38"}, (-20, "degC", 0)),
        ("m-7018", "K", {("input", 1): "7FFF"}, (NULL, "degC", Flag.OPEN_THERMOCOUPLE)),
        ("m-7018-hex", "K", {("input", 1): "4000"}, (686.02, "degC", 0)),
        ("m-7017", "+-20 mA", {("input", 1): "2EE0"}, (12, "mA", 0)),
        ("m-7017-hex", "+-10 V", {("input", 1): "8000"}, (NULL, "V", Flag.UNDER_RANGE)),
        ("moxa-e1240", "4-20 mA", {("input", 10): "0000 4140", ("input", 61): "0000"}, (12, "mA", 0)),
        ("moxa-e1240", "4-20 mA", {("input", 10): "0000 4080", ("input", 61): "0001"}, (NULL, "mA", Flag.OPEN_LOOP)),
        ("moxa-e1240", None, {("input", 10): "0000 4080", ("input", 61): "0009"}, (NULL, "V", Flag.DEVICE_FAULT)),
        ("moxa-e1262", "K", {("input", 2066): "0000 43FA"}, (500, "degC", 0)),
        ("moxa-e1262", "K", {("input", 2066): "0000 4600"}, (NULL, "degC", Flag.OPEN_THERMOCOUPLE)),
        ("labjack-t7", None, {("holding", 2): "4020 0000"}, (2.5, "V", 0)),
        ("labjack-t7", "K", {("holding", 7002): "4396 0000"}, (300, "K", 0)),
        ("labjack-t7", "K", {("holding", 7002): "C61C 3C00"}, (NULL, "K", Flag.OPEN_THERMOCOUPLE)),
        ("waveshare-8ch", "4-20 mA", {("input", 1): "2EE0"}, (12, "mA", 0)),
        ("waveshare-8ch-b", "0-10 V", {("input", 1): "1D4C"}, (7.5, "V", 0)),
    ],
)
def test_a_models_registers_are_scaled_and_its_fault_codes_are_null(model, range, memory, expected):
    value, *rest = decoded(model, range, memory)
    assert value == pytest.approx(expected[0], abs=0.011, nan_ok=True)
    assert tuple(rest) == expected[1:]


def test_what_the_sources_dispute_is_a_setting():
    assert decoded("moxa-e1262", "K", {("input", 2066): "43FA 0000"}, word_order="high_first")[0] == 500
    assert decoded("adam-4118", "K", {("holding", 1): "4000", ("coil", 1): "01"}, status_address=0)[2]
    assert not decoded("adam-4118", "K", {("holding", 1): "4000"}, status_address="none")[2]


def module(model, ranges, settings=""):
    text = (
        f'[devices.io]\ndriver = "modbus"\nurl = "tcp://127.0.0.1"\ntimeout = "20 s"\nmodel = "{model}"\n{settings}\n'
    )
    for terminal, name in enumerate(ranges):
        text += f'[channels.c{terminal}]\ndevice = "io"\ninput = {{ terminal = {terminal}, range = "{name}" }}\n'
    return text


async def read_once(rig):
    poller = Poller(rig.devices["io"].build(Environment()), print)
    return await poller.read_once(), poller.last_error


@pytest.mark.parametrize("model", MODELS)
async def test_every_range_gives_its_signal_over_the_wire_and_null_when_it_is_driven_off_scale(model):
    for name, known in MODELS[model].ranges.items():
        signal = {"V": 3.3, "mA": 12.3, "degC": 234.5, "K": 345.6}[known.unit]
        async with Simulation(rig_of(module(model, [name, name]))) as simulation:
            simulation.plant.set("c0", f"{signal} {known.unit}")
            simulation.plant.fault("c1", "open" if known.unit in ("degC", "K") else "saturated")
            block, _ = await read_once(simulation.rig())
        assert block.values[:, 0] == pytest.approx([signal, NULL], rel=2e-4, nan_ok=True), name
        reason = Flag.OPEN_THERMOCOUPLE if known.unit in ("degC", "K") else Flag.OVER_RANGE
        assert block.flags[:, 0].tolist() == [0, reason], name


async def test_a_terminal_that_is_set_to_another_range_gives_no_value():
    async with Simulation(rig_of(module("adam-4118", ["K", "J"]))) as simulation:
        simulation.plant.set("c0", "500 degC")
        text = simulation.rig_text().replace('"J"', '"K"')
        block, error = await read_once(rig_of(text.partition('"test"\n')[2]))
    assert block.values[:, 0] == pytest.approx([500, NULL], abs=0.02, nan_ok=True)
    assert block.flags[1, 0] == Flag.DEVICE_FAULT
    assert error == "c1: the module's range code in holding register 201 is 0x0E, and the rig needs 0x0F. Change one."


async def test_a_range_that_is_changed_later_is_noticed_and_so_is_its_repair(monkeypatch):
    monkeypatch.setattr(verifying, "VERIFY_EVERY", 0.0)
    async with Simulation(rig_of(module("m-7018", ["K"]))) as simulation:
        driver = simulation.rig().devices["io"].build(Environment())
        await driver.connect()
        flags = [(await driver.read()).flags[0]]
        simulation.plant.fault("io", "wrong_range")
        flags.append((await driver.read()).flags[0])
        simulation.plant.clear()
        flags.append((await driver.read()).flags[0])
        await driver.close()
    assert flags == [0, Flag.DEVICE_FAULT, 0]


@pytest.mark.parametrize(
    ("setting", "advice"), [("verify = false", "set verify = false"), ('status_address = "none"', 'set it to "none"')]
)
async def test_a_module_that_lacks_a_safeguard_says_how_to_do_without(setting, advice):
    async with Simulation(rig_of(module("adam-4118", ["K"], setting))) as simulation:
        assert not (await read_once(simulation.rig()))[0].flags.any()
        block, error = await read_once(rig_of(simulation.rig_text().replace(setting, "").partition('"test"\n')[2]))
    assert block.flags.tolist() == [[Flag.DEVICE_FAULT]]
    assert advice in error


def test_a_simulated_adam_really_sends_a_believable_number_for_an_open_thermocouple():
    simulation = Simulation(rig_of(module("adam-4118", ["T", "K"])))
    simulation.plant.set("c0", "7.493 degC")
    simulation.plant.fault("c1", "open")
    answer = simulation.devices["io"].answer
    assert answer(struct.pack(">BHH", 3, 0, 2)) == bytes.fromhex("03 04 3709 FFFF")
    assert answer(struct.pack(">BHH", 3, 200, 2)) == bytes.fromhex("03 04 0010 000F")
    assert answer(struct.pack(">BHH", 1, 200, 2)) == bytes.fromhex("01 01 02")


@pytest.mark.parametrize(
    ("model", "range", "fault", "reason"),
    [
        ("adam-4117", "0-10 V", "switched_off", "enable bit in bit 0 of holding register 220 is off"),
        ("adam-6017", "0-20 mA", "switched_off", "enable bit"),
        ("m-7018", "K", "switched_off", "enable bit in bit 0 of holding register 489 is off"),
        ("moxa-e1240", "0-20 mA", "wrong_range", "mode in holding register 24"),
        ("moxa-e1240", "0-10 V", "rescaled", "Switch its scaling off"),
        ("moxa-e1240", "4-20 mA", "rescaled", "Switch its scaling off"),
    ],
)
async def test_a_setting_that_changes_the_number_gives_no_value(model, range, fault, reason):
    async with Simulation(rig_of(module(model, [range]))) as simulation:
        simulation.plant.set("c0", f"9 {MODELS[model].ranges[range].unit}")
        simulation.plant.fault("io", fault)
        block, error = await read_once(simulation.rig())
    assert math.isnan(block.values[0, 0]) and reason in error


@pytest.mark.parametrize(
    ("coils", "mask", "flags", "told"),
    [
        ([True, True], 0b11, [0, 0], ""),
        ([True, True], 0b01, [0, Flag.DEVICE_FAULT], "c1: the module's enable bit"),
        ([False, True], 0b11, [Flag.DEVICE_FAULT] * 2, "cold-junction compensation in coil 267 is off"),
        ([True, True], None, [0, 0], "does not tell its enable bit"),
    ],
)
async def test_an_m_7018_on_pymodbus_own_server(coils, mask, flags, told):
    def registers(address, *values):
        return SimData(address, values=list(values), datatype=DataType.REGISTERS)

    bits = [SimData(0, values=[False] * 267 + coils + [False] * 3, datatype=DataType.BITS)]
    holding = [registers(486, 0x0F)] + ([] if mask is None else [registers(489, mask)])
    port = free_port()
    memory = SimDevice(1, simdata=(bits, bits, holding, [registers(0, 215, 0)]))
    server = ModbusTcpServer(memory, address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    rig = rig_of(module("m-7018", ["K", "K"]).replace("127.0.0.1", f"127.0.0.1:{port}"))
    poller = Poller(rig.devices["io"].build(Environment()), print)
    try:
        block = await poller.read_once()
    finally:
        await server.shutdown()
    assert block.flags[:, 0].tolist() == flags
    assert told in f"{poller.last_error} {poller.driver.warnings}"
