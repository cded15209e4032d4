import asyncio

import pytest
from pytest import approx

from drivers.base import Environment
from drivers.clock import SECOND, Clock
from drivers.errors import DeviceError, InputError
from drivers.instruments.ptb import PtbInput, parse
from drivers.quality import Flag
from tests.drivers.bench_top import PTY, bench_top
from tests.support import rig_of, until

PRESSURE = approx(99_687, abs=1)


def unit(name="baro", extra="", driver="ptb220", input="{}"):
    return f"""
    [devices.{name}]
    driver = "{driver}"
    url = "COM3"
    rate = "20 Hz"
    stale_after = "2 s"
    {extra}
    [channels.{name}_p]
    device = "{name}"
    input = {input}
    """


def barometer(extra="", pty=PTY, clock=None, **options):
    return bench_top(unit(extra=extra, **options), {"baro_p": "996.87 hPa"}, pty=pty, clock=clock)


@pytest.mark.parametrize(
    ("line", "input", "expected"),
    [
        ("1013.25 hPa", {}, 101_325),
        (" 996.87 hPa ", {}, 99_687),
        (">1013.25 hPa", {}, 101_325),
        ("1013.25mbar", {}, 101_325),
        ("29.9213 inHg", {}, 101_325),
        ("760.000 torr", {}, 101_325),
        ("760.000 mmHg", {}, 101_325),
        ("10332.3 mmH2O", {}, 101_325),
        ("14.6959 psia", {}, 101_325),
        ("101.325 kPa", {"unit": "hPa"}, 101_325),
        ("101325 Pa", {}, 101_325),
        # Lines of real barometers, from the comments of other drivers.
        ("B7  832.44  22.7", {"field": 2, "unit": "hPa"}, 83_244),
        ("B7  832.44  22.7", {"field": 3, "unit": "°C"}, 22.7),
        ("3  996.87 ****.** ****.** 996.87 0   3", {"field": 2, "unit": "hPa"}, 99_687),
        ("3  996.87 ****.** ****.** 996.87 0   3", {"field": 5, "unit": "hPa"}, 99_687),
        ("\1P\x021  1012.05 ***.* * 1012.1 1012.0 1012.0 000\3D5", {"field": 2, "unit": "hPa"}, 101_205),
        ("838.26", {"unit": "hPa"}, 83_826),
        ("1020.33", {"unit": "hPa"}, 102_033),
        ("1013.25 hPa 74.66'F", {"field": 3, "unit": "degC"}, 23.7),
        ("120.00 hPa", {"range": ["50 hPa", "1100 hPa"]}, 12_000),
    ],
)
def test_output_formats(line, input, expected):
    assert parse(line, PtbInput(**input)) == (approx(expected, rel=1e-5), 0)


@pytest.mark.parametrize(
    ("line", "input", "flag"),
    [
        ("****.** hPa", {}, Flag.DEVICE_FAULT),
        ("****.**", {}, Flag.DEVICE_FAULT),
        ("3  996.87 ****.** ****.** 996.87 0   3", {"field": 3, "unit": "hPa"}, Flag.DEVICE_FAULT),
        ("013.25 hPa", {}, Flag.OUT_OF_RANGE),
        ("101325 hPa", {}, Flag.OUT_OF_RANGE),
    ],
)
def test_stars_and_lost_digits_give_no_value(line, input, flag):
    assert parse(line, PtbInput(**input)) == (approx(float("nan"), nan_ok=True), flag)


@pytest.mark.parametrize(
    ("line", "input", "message"),
    [
        ("838.26", {}, "has no unit"),
        ("B7  832.44  22.7", {}, "give the channel its `field`"),
        ("832.44  22.7", {"unit": "hPa"}, "give the channel its `field`"),
        ("1013.25 hPa 1013.21 hPa", {}, "several values"),
        ("1013.21013.25 hPa", {"unit": "hPa"}, "no known unit"),
        ("B7  832.44", {"field": 3, "unit": "hPa"}, "field 3"),
        ("22.7 'C", {"unit": "hPa"}, "does not suit"),
    ],
)
def test_a_line_that_is_unclear_is_refused_with_the_fix(line, input, message):
    with pytest.raises(DeviceError, match=message):
        parse(line, PtbInput(**input))


@pytest.mark.parametrize(
    ("mode", "stored", "prompts"),
    [
        ("stop", {}, True),
        ("stop", {}, False),
        ("stop", {"ECHO": "OFF", "UNIT": "inHg"}, True),
        ("stop", {"SMODE": "RUN"}, True),
        ("run", {}, True),
        ("run", {"SMODE": "STOP", "UNIT": "torr"}, True),
        ("run", {"SMODE": "STOP", "ECHO": "OFF"}, True),
        ("poll", {}, True),
    ],
)
async def test_reads_however_it_is_set_up_and_changes_no_setting(mode, stored, prompts):
    async with barometer(f'mode = "{mode}"') as top:
        device = top.devices["baro"]
        device.stored |= stored
        device.prompts, before = prompts, dict(device.stored)
        device.power_up()
        async with top.polling():
            await until(lambda: len(top.blocks["baro"]) >= 2)

    assert top.all("baro").values == PRESSURE
    assert top.pollers["baro"].errors == 0
    assert device.stored == before
    assert set(device.commands) <= {"", "S", "R", "VERS", "SEND", "SEND 0"}
    assert top.pollers["baro"].health()["identity"] == ("" if mode == "poll" else "PTB220 / 2.02")


async def test_a_setting_is_changed_where_the_rig_asks():
    async with barometer('on_connect = ["ECHO OFF"]\ncharacter_delay = "1 ms"', driver="ptb330") as top:
        assert await top.once("baro") == {"baro_p": PRESSURE}
        assert top.devices["baro"].stored["ECHO"] == "OFF"
        assert top.pollers["baro"].driver.identity == "PTB330 / 1.01"
        assert rig_of(unit(driver="ptb330")).devices["baro"].settings.line == "4800 7E1"


async def test_stars_give_a_reason_and_pass_over_a_socket():
    async with barometer(pty=False, input='{ field = 2, unit = "hPa" }') as top, top.polling():
        top.plant.fault("baro", "starred")
        await top.reads("baro_p", ("device_fault",))
        top.plant.clear()
        await top.reads("baro_p", PRESSURE)


@pytest.mark.parametrize("mode", ["stop", "run"])
async def test_the_power_up_banner_starts_it_afresh(mode):
    async with barometer(f'mode = "{mode}"') as top:
        device = top.devices["baro"]
        device.stored["SMODE"] = "STOP"
        async with top.polling():
            await top.reads("baro_p", PRESSURE)
            top.simulation.wires["baro"].broadcast(device, device.power_up())
            await top.reports("baro", "has restarted (PTB220 / 2.02)")
            await top.reads("baro_p", PRESSURE)

    assert top.all("baro").values == PRESSURE
    assert list(device.commands).count("VERS") == 2


async def test_values_are_flagged_while_it_settles_after_power_up():
    async with barometer('mode = "poll"', clock=(clock := Clock(0.001))) as top:
        poller = top.pollers["baro"]
        with pytest.raises(DeviceError):
            poller.driver.overheard("PTB220 / 1.04")
        assert (await poller.read_once()).flags == Flag.WARMING_UP
        clock.not_before(clock.now() + 4 * SECOND)
        assert (await poller.read_once()).flags == 0


async def test_fields_are_not_taken_from_a_line_that_has_lost_one():
    async with barometer('mode = "poll"', input='{ field = 1, unit = "hPa" }') as top:
        top.devices["baro"].reading = iter(["996.87 1012.05\r\n"] * 2 + ["1012.05\r\n"]).__next__
        assert await top.once("baro") == {"baro_p": PRESSURE}
        with pytest.raises(DeviceError, match="has 1 fields, and the line before had 2"):
            await top.once("baro")


def shared_line():
    return bench_top(
        "".join(unit(f"u{n}", f'mode = "poll"\naddress = {n}\ntimeout = "0.1 s"') for n in (1, 2, 3)),
        {f"u{n}_p": f"{900 + n} hPa" for n in (1, 2, 3)},
        pty=PTY,
    )


def assert_no_value_strayed(top):
    for n in (1, 2, 3):
        assert all(block.values == approx(90_000 + 100 * n) for block in top.blocks[f"u{n}"])


@pytest.mark.parametrize("delay", ["0.15 s", "0.24 s"])
async def test_a_late_reply_on_a_shared_line_lands_on_no_other_barometer(delay):
    """The longer delay outlasts the quiet period."""
    async with shared_line() as top, top.polling():
        await top.reads("u1_p", approx(90_100))
        top.plant.fault("u1", "late", delay)
        await until(lambda: top.pollers["u1"].errors >= 2)
        top.plant.clear()
        await asyncio.gather(*(top.reads(f"u{n}_p", approx(90_000 + 100 * n)) for n in (1, 2, 3)))
    assert_no_value_strayed(top)


async def test_a_dead_barometer_leaves_the_line_to_the_others():
    async with shared_line() as top:
        top.plant.fault("u2", "mute")
        async with top.polling():
            await until(lambda: min(len(top.blocks["u1"]), len(top.blocks["u3"])) >= 5)
            assert "no reply" in top.pollers["u2"].last_error
    assert not top.blocks["u2"]
    assert_no_value_strayed(top)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (unit("a") + unit("b"), "each needs an address of its own"),
        (unit("a", 'mode = "poll"') + unit("b", 'mode = "poll"'), "each needs an address of its own"),
        (unit("a", 'mode = "poll"') + unit("b", 'mode = "poll"\naddress = 1', "ptb330"), "9600 7E1, and this is 4800"),
        (unit("a", "address = 3"), 'Add mode = "poll"'),
        (unit("a", 'mode = "poll"\naddress = 100'), "less than or equal to 99"),
        (unit("a", input='{ unit = "kg" }'), "a pressure is needed"),
        (unit("a").replace("COM3", "socket://host:port"), "expected a port"),
    ],
    ids=range(7),
)
def test_mistakes_in_the_rig_are_named(text, message):
    environment = Environment()
    with pytest.raises(InputError, match=message):
        for device in rig_of(text).devices.values():
            device.build(environment)


@pytest.mark.parametrize(
    ("line", "keys", "pascals"),
    [
        ("14.6959 psi", {}, 101_325),
        ("1.01325 bar", {}, 101_325),
        ("1013.25 hPa OK", {}, 101_325),
        ("1013.25 hPa 000", {"field": 1}, 101_325),
        ("1013.25 hPa 111", {"field": 1}, None),
        ("010 1013.25 hPa", {"field": 2}, None),
        ("101 1013.25 hPa", {"field": 2, "error_field": 0}, 101_325),
        ("1013.25 hPa 1", {"field": 1, "error_field": 3}, None),
        ("OK 1013.25 1000.00", {"field": 2, "unit": "hPa", "stability_field": 1}, 101_325),
        ("   1013.25 1000.00", {"field": 2, "unit": "hPa", "stability_field": 1}, 101_325),
    ],
)
def test_units_error_flags_and_the_stability_word(line, keys, pascals):
    value, flags = parse(line, PtbInput(**keys))
    assert value == approx(pascals, abs=1) if pascals else flags == Flag.DEVICE_FAULT


@pytest.mark.parametrize("fields", ["field = 2, stability_field = 1", "field = 1, stability_field = 3"])
async def test_no_reading_is_lost_when_the_stability_word_comes_and_goes(fields):
    rig = unit(input=f"{{ {fields}, error_field = 4 }}")
    async with bench_top(rig, {"baro_p": "996.87 hPa"}, pty=PTY) as top, top.polling():
        await top.reads("baro_p", PRESSURE)
        top.plant.fault("baro", "unstable")
        for _ in range(3):
            await top.reads("baro_p", PRESSURE)
        top.plant.fault("baro", "error_flags")
        await top.reads("baro_p", ("device_fault",))
    assert top.pollers["baro"].errors == 0
