import asyncio
import math

import pytest
from pytest import approx

from drivers.errors import DeviceError, InputError
from drivers.instruments.line import LineInput, LineSettings, parse, sample
from drivers.quality import Flag
from tests.drivers.bench_top import PTY, bench_top, instrument
from tests.support import rig_of, until

HMT = "RH={rh} %RH T={t} 'C"


def values(pattern, line, **settings):
    fields = parse(line, LineSettings(driver="line", url="COM1", pattern=pattern, **settings))
    return fields and [sample(text, LineInput(field="x", unit="1"))[0] for text in fields.values()]


@pytest.mark.parametrize(
    ("pattern", "line", "expected"),
    [
        (HMT, "RH= 98.4 %RH T= 31.1 'C", [98.4, 31.1]),
        (HMT, ">RH=100.0%RH T=-5.25'C", [100, -5.25]),
        (HMT, "RH=***.* %RH T= 31.1 'C", [math.nan, 31.1]),
        (HMT, "RH= 98.4 %RH T= 74.66'F", None),
        (HMT, "RH= 98.4 %RH T= 31.1 'C Td= 30.8 'C", None),
        (HMT + " ...", "RH= 98.4 %RH T= 31.1 'C Td= 30.8 'C", [98.4, 31.1]),
        ("N {mass} g", "N     -   0.1234 g  ", [-0.1234]),
        ("N {mass} g", "Stat     High       ", None),
        ("{a},{b}", "+2.61920000E+01,+9.90000000E+37", [26.192, math.nan]),
        ("{t} C,{},{},{}", "2.61950000E+01 C,000000000.017,1003,2", [26.195]),
        ("{} {p} {t}", "B7  832.44  22.7", [832.44, 22.7]),
        (">{a}", ">+05.123", [5.123]),
        ("{a} {b}", "1.2.3", None),
        ("{a} ...", "1,5 bar", None),
        ("{a} {b}", "12", None),
    ],
)
def test_patterns(pattern, line, expected):
    assert values(pattern, line) == (expected and approx(expected, nan_ok=True))


def test_a_scaled_overload_code_is_no_value():
    assert sample("2.475E+36", LineInput(field="x", unit="Pa"))[1] == Flag.OVER_RANGE


def test_a_decimal_comma():
    assert values("{a};{b}", "1,5;-2,25", decimal=",") == [1.5, -2.25]
    assert values("{a} ...", "1.5", decimal=",") is None


def test_scale_missing_and_range():
    input = LineInput(field="x", unit="degC", scale=0.1, offset=-40, missing=[-9999], range=["273.15 K", "50 degC"])
    assert sample("615", input) == (approx(21.5), 0)
    flags = [sample(text, input)[1] for text in ("-9999.0", "6150", "-9.9E+37", "9.91E+37", "1e999")]
    assert flags == [Flag.DEVICE_FAULT, Flag.OUT_OF_RANGE, Flag.UNDER_RANGE, Flag.DEVICE_FAULT, Flag.OVER_RANGE]


def hygrometer(settings, pattern=HMT):
    return instrument(
        "line", f'pattern = "{pattern}"\n{settings}', rh='field = "rh", unit = "%"', t='field = "t", unit = "°C"'
    )


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [
        ('poll = "SEND"', HMT),
        ("", HMT),
        ('poll = "\\u001bP"\nrequest_end = ""\nreply_end = "\\u0003"\ndecimal = ","', "{};{rh};{t} °C"),
    ],
)
async def test_polled_and_streaming_instruments(settings, pattern):
    async with (
        bench_top(hygrometer(settings, pattern), {"rh": "45.5 %", "t": "21.3 degC"}, pty=PTY) as top,
        top.polling(),
    ):
        await top.reads("t", approx(21.3))
        top.plant.fault("t", "nan")
        await top.reads("t", ("device_fault",))
        assert top.latest("rh") == approx(45.5)
    assert top.pollers["it"].errors == 0


async def test_only_whole_lines_of_a_stream_count_and_others_are_passed_over():
    rig = instrument("line", 'pattern = "{x}"\nskip_other_lines = true', x='field = "x", unit = "1"')
    async with bench_top(rig, pty=PTY) as top:
        device, driver = top.devices["it"], top.pollers["it"].driver
        device.stream = lambda: ""
        await driver.connect()
        top.simulation.wires["it"].broadcast(device, b"101")
        await until(lambda: driver.port.waiting)
        await driver.align()
        top.simulation.wires["it"].broadcast(device, b"3.25\r\nready\r\n1013.5\r\n")
        assert (await driver.read()).values == (1013.5,)
        top.simulation.wires["it"].broadcast(device, b"10")
        with pytest.raises(DeviceError, match="broke off after b'10'"):
            await driver.read()
        top.simulation.wires["it"].broadcast(device, b"1013.5\r\n1013.75\r\n")
        assert (await driver.read()).values == (1013.75,)
        await driver.close()


async def test_lines_that_piled_up_are_not_taken_for_new_ones():
    rig = instrument("line", 'pattern = "{x}"', x='field = "x", unit = "1"').replace('"2 s"', '"0.2 s"')
    async with bench_top(rig, pty=PTY) as top:
        device, driver = top.devices["it"], top.pollers["it"].driver
        device.stream = lambda: ""
        await driver.connect()
        await driver.align()
        top.simulation.wires["it"].broadcast(device, b"1\r\n2\r\n3\r\n")
        await until(lambda: b"3" in driver.port.waiting)
        await asyncio.sleep(0.25)  # longer does no harm
        with pytest.raises(DeviceError, match="piled up"):
            await driver.read()
        await driver.align()
        top.simulation.wires["it"].broadcast(device, b"4\r\n")
        assert (await driver.read()).values == (4,)
        await driver.close()


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("(?P<rh>.*)", "has no field"),
        ("{rh}{t}", "two fields touch"),
        ("{rh} {rh}", "stands twice"),
        ("{rh} {t", "a field is"),
        ("{rh} {tt}", "no field 't'. Did you mean 'tt'"),
    ],
)
def test_mistakes_in_the_pattern_are_named(pattern, message):
    with pytest.raises(InputError, match=message):
        rig_of(hygrometer("", pattern))
