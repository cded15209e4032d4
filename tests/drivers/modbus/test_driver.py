"""The driver against pymodbus' own server, which shares nothing with our simulator, and against odd replies."""

import asyncio
import itertools
import math
import struct
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from daq.rig.network import free_port
from drivers.base import Environment
from drivers.errors import DeviceError, InputError
from drivers.modbus.registers import Place, RegisterMap
from drivers.polling import Poller
from drivers.quality import Flag
from tests.drivers.modbus.bus import URLS, polled, unit_text
from tests.support import rig_of

NUMBERS = {"int16": -12345, "uint16": 54321, "int32": -123456789, "uint32": 4012345678, "float32": -1234.5625}
NUMBERS |= {"int64": -1234567890123456, "uint64": 8765432109876543, "float64": 1234.567890123}
CODES = dict(zip(NUMBERS, "hHiIfqQd", strict=True))
ORDERS = ("high_first", "low_first")


def device(url, inputs, timeout="20 s"):
    text = f'[devices.io]\ndriver = "modbus"\nurl = "{url}"\ntimeout = "{timeout}"\n'
    text += "".join(f'[channels.c{i}]\ndevice = "io"\ninput = {{ {keys} }}\n' for i, keys in enumerate(inputs))
    return Poller(rig_of(text).devices["io"].build(Environment()), print)


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
async def test_every_type_and_order_is_read_from_both_tables(scheme):
    tables, inputs, expected = {"holding": [], "input": []}, [], []
    for table, kind, word_order, byte_order in itertools.product(tables, NUMBERS, ORDERS, ORDERS):
        number = NUMBERS[kind] + len(expected)
        data = struct.pack(f">{CODES[kind]}", number)
        words = list(struct.unpack(f"{'>' if byte_order == 'high_first' else '<'}{len(data) // 2}H", data))
        inputs.append(
            f'table = "{table}", register = {len(tables[table])}, type = "{kind}", word_order = "{word_order}", '
            f'byte_order = "{byte_order}", scale = 0.5, offset = -3, unit = "V"'
        )
        tables[table] += words if word_order == "high_first" else words[::-1]
        expected.append(number * 0.5 - 3)
    bits = [[SimData(0, values=[False], datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(0, values=words, datatype=DataType.REGISTERS)] for words in tables.values()]
    port, framer = free_port(), FramerType.SOCKET if scheme == "tcp" else FramerType.RTU
    server = ModbusTcpServer(SimDevice(1, simdata=(*bits, *registers)), address=("127.0.0.1", port), framer=framer)
    await server.serve_forever(background=True)
    try:
        block = await device(f"{scheme}://127.0.0.1:{port}", inputs).read_once()
    finally:
        await server.shutdown()
    assert block.values[:, 0].tolist() == expected
    assert not block.flags.any()


places = st.builds(
    Place, st.sampled_from(["input", "holding"]), st.integers(0, 40), st.sampled_from(["uint16", "uint32"])
)


@given(st.lists(places, min_size=1, max_size=30), st.integers(0, 300), st.booleans())
def test_reads_cover_exactly_the_registers_that_are_wanted(scattered, run, halved):
    wanted = scattered + [Place("input", 30 + 2 * index, "uint32") for index in range(run)]
    registers = RegisterMap(wanted)
    reads = [half for read in registers.reads for half in (halved and registers.halves(read)) or [read]]
    covered = {(read.table, read.address + offset) for read in reads for offset in range(read.count)}
    assert covered == {(place.table, place.address + word) for place in wanted for word in range(place.width)}
    assert all(read.count <= 125 for read in reads)
    for read in reads:  # each register holds its address
        registers.store(read, struct.pack(f">{read.count}H", *range(read.address, read.address + read.count)))
    assert registers.numbers().tolist() == [p.address if p.width == 1 else p.address * 65537 + 1 for p in wanted]


def test_a_thousand_adjacent_registers_take_eight_reads():
    assert [read.count for read in RegisterMap([Place("input", n, "uint16") for n in range(1000)]).reads] == [125] * 8


@asynccontextmanager
async def answering(reply):
    """A TCP server that sends `reply(request)`."""

    async def serve(reader, writer):
        while request := await reader.read(12):
            writer.write(reply(request))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"


ONE_FLOAT = ['table = "input", register = 0, type = "float32", unit = "V"']


@pytest.mark.parametrize(
    "reply",
    [
        "0000 0000 0007 01 04 04 3F800000",  # transaction 0, which pymodbus takes for any
        "TID 0000 0007 02 04 04 3F800000",  # another unit
        "TID 0000 0007 01 03 04 3F800000",  # another table
        "TID 0000 0005 01 04 02 3F80",  # one register of two
        "TID 0000 0009 01 04 06 3F8000000000",
        "TID 0000 0005 01 04 04 3F80",  # fewer bytes than it says
        "TID 0000 0002 01 04",
        "TID 0000 0002 01 84",
        "TID 0000 0003 01 84 0B",  # a gateway whose unit is silent
    ],
)
async def test_a_reply_that_is_not_the_requests_own_gives_no_value(reply):
    async with answering(lambda request: bytes.fromhex(reply.replace("TID", request[:2].hex()))) as address:
        with pytest.raises(DeviceError):
            await device(f"tcp://{address}", ONE_FLOAT, "0.05 s").read_once()


async def test_an_adapters_echo_of_the_request_is_passed_over():
    # The request is the one documented for the Waveshare 8CH.
    def reply(request):
        assert request == bytes.fromhex("01 04 0000 0008 F1CC")
        return request + bytes.fromhex("01 04 10" + "0000" * 8 + "552C")

    inputs = [f'table = "input", register = {n}, type = "uint16", unit = "mV"' for n in range(8)]
    async with answering(reply) as address:
        assert (await device(f"rtu+tcp://{address}", inputs).read_once()).values.tolist() == [[0]] * 8


async def test_a_number_on_a_rail_is_no_value():
    inputs = [f'table = "input", register = {n}, type = "int16", unit = "V", rails = [-32768, 32767]' for n in range(3)]
    async with answering(lambda request: request[:4] + bytes.fromhex("0009 01 04 06 7FFF 7FFE 8000")) as address:
        block = await device(f"tcp://{address}", inputs).read_once()
    assert block.values[:, 0] == pytest.approx([float("nan"), 32766, float("nan")], nan_ok=True)
    assert block.flags[:, 0].tolist() == [Flag.OVER_RANGE, 0, Flag.UNDER_RANGE]


@pytest.mark.parametrize(
    ("keys", "data", "flag"),
    [
        ('type = "int16", scale = 0.1, unit = "degC"', "7FFF", Flag.OVER_RANGE),
        ('type = "int16", scale = 0.01, unit = "degC"', "7FFF", Flag.OVER_RANGE),
        ('type = "int16", scale = 0.01, unit = "degC"', "7FFE", 0),
        ('type = "int16", unit = "mV"', "8000", Flag.UNDER_RANGE),
        ('type = "uint16", unit = "mV"', "FFFF", Flag.OVER_RANGE),
        ('type = "uint16", unit = "mV"', "0000", 0),
        ('type = "uint16", unit = "mV", rails = [-1, 65536]', "FFFF", 0),
        ('type = "int16", scale = 0.1, unit = "degC"', "D8F1", Flag.UNDER_RANGE),  # -999.9
        ('type = "float32", unit = "degF"', "461C3C00", Flag.OVER_RANGE),  # 9999
        ('type = "float32", unit = "Pa"', "461C3C00", 0),
        ('type = "float32", unit = "Pa"', "7F7FFFFF", Flag.OVER_RANGE),  # the largest float
        ('type = "float32", unit = "Pa"', "FE94F56A", Flag.UNDER_RANGE),  # -9.9E+37
    ],
)
async def test_the_usual_fault_codes_are_no_value_without_rails(keys, data, flag):
    body = bytes([3 + len(data) // 2, 1, 4, len(data) // 2]) + bytes.fromhex(data)
    async with answering(lambda request: request[:4] + b"\0" + body) as address:
        block = await device(f"tcp://{address}", [f'table = "input", register = 0, {keys}']).read_once()
    assert block.flags[0, 0] == flag
    assert math.isnan(block.values[0, 0]) == bool(flag)


@pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
async def test_replies_in_pieces_are_read_and_damaged_ones_are_not(link):
    async with polled(unit_text("a", URLS[link], [10, 20], timeout="0.06 s", quiet="10 ms"), link) as bus:
        bus.plant.fault("a", "split", "2 ms")
        await bus.scans("a", 3)
        for fault in ("garbled", "truncated"):
            bus.plant.fault("a", fault)
            await bus.errors("a", 2)
            bus.plant.clear()
            await bus.scans("a", 2)


async def test_a_device_that_refuses_says_why_and_recovers():
    async with polled(unit_text("a", URLS["tcp"], [10, 11], timeout="20 s")) as bus:
        bus.plant.fault("a", "refusing", 6)
        assert "exception 6 (device busy)" in await bus.errors("a")
        assert (await bus.scans("a", 2)).flags.tolist() == [[Flag.DEVICE_FAULT]] * 2
        bus.plant.clear()
        assert not (await bus.scans("a", 2)).flags.any()


async def test_one_unit_may_be_polled_at_two_rates():
    async with polled(unit_text("a", URLS["tcp"], [10]) + unit_text("b", URLS["tcp"], [20], rate="20 Hz")) as bus:
        assert (await bus.scans("a")).values.tolist() == [[1010]]
        assert (await bus.scans("b")).values.tolist() == [[1020]]


def test_units_on_one_bus_must_agree_on_its_speed():
    with pytest.raises(InputError, match="the devices on COM3 differ in baud"):
        rig_of(unit_text("a", "COM3") + unit_text("b", "COM3", unit_id=2, baud=9600))


@pytest.mark.parametrize(
    ("settings", "input", "message"),
    [
        ('url = "192.0.2.1"', "", 'devices.io.url: expected "tcp://'),
        ('url = "plc:502"', "", "devices.io.url: expected"),
        ('url = "tcp://plc:port"', "", "devices.io.url: expected"),
        ('url = "rtu+tcp://plc"', "", "devices.io.url: expected"),
        ('url = "COM3"\nunit_id = 0', "", "from 1 to 247 on RTU"),
        ('url = "COM3"\nmodel = "adam4118"', "", "Did you mean 'adam-4118'"),
        ('url = "COM3"\nrange = "K"', "", "range needs a model"),
        ('url = "COM3"', "terminal = 0", "a terminal needs the device's model"),
        ('url = "COM3"\nmodel = "adam-4118"', "terminal = 8", "has terminals 0 to 7"),
        ('url = "COM3"\nmodel = "adam-4118"', 'terminal = 0, range = "S"', "no range 'S'. Choose from: K, J"),
        ('url = "COM3"\nmodel = "adam-4118"', "terminal = 0, register = 1", "Remove register"),
        ('url = "COM3"', 'register = 1, unit = "V"', "channels.c.input: is missing table, type"),
        ('url = "COM3"', 'table = "input", register = 65535, type = "int32", unit = "V"', "the last register"),
        ('url = "COM3"', 'table = "input", register = 65533, type = "float64", unit = "V"', "the last register"),
        ('url = "COM3"', 'table = "input", register = 0, type = "float16", unit = "V"', "here. Choose from: float32"),
        ('url = "COM3"', 'table = "input", register = 0, type = "float", unit = "V"', "here. Choose from: float32"),
        ('url = "COM3"\nmodel = "adam-4017"', "", "model. Choose from: adam-4117"),
        ('url = "COM3"', 'table = "input", register = 0, bit = 16', "the bits 0 to 15"),
        ('url = "COM3"', 'table = "input", register = 0, bit = 1, type = "float32"', "from a 16-bit or 32-bit"),
        ('url = "COM3"', 'table = "coil", register = 0, type = "int16"', "single bits. Remove type"),
        ('url = "COM3"', 'table = "coil", register = 0, sets = "calibrating"', "its flag and its channels"),
        ('url = "COM3"', 'table = "coil", register = 0, sets = "suspect", on = "c", when = 2', "never 2"),
    ],
)
def test_a_mistake_in_the_rig_is_named(settings, input, message):
    with pytest.raises(InputError, match=message):
        rig_of(f'[devices.io]\ndriver = "modbus"\n{settings}\n[channels.c]\ndevice = "io"\ninput = {{ {input} }}')
