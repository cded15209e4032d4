import math

import pytest
from pytest import approx

from drivers.errors import DeviceError
from drivers.instruments import mks946, pr4000b
from drivers.quality import Flag
from tests.drivers.bench_top import PTY, bench_top, instrument
from tests.support import until

BOTH = pytest.mark.parametrize("driver", ["pr4000b", "mks946"])


def readout(driver, settings=""):
    text = instrument(driver, settings, a='channel = 1, unit = "Torr"', b='channel = 2, unit = "torr"')
    return bench_top(text, {"a": "0.2037 Torr", "b": "7.5 Torr"}, pty=PTY)


@BOTH
async def test_reads_each_gauge_and_only_reads(driver):
    async with readout(driver) as top:
        assert await top.once("it") == {"a": 0.2037, "b": 7.5}
        top.plant.fault("b", "open")
        assert await top.once("it") == {"a": 0.2037, "b": ("device_fault",)}
    assert top.pollers["it"].last_error.startswith("b: ")
    assert set(top.devices["it"].commands) <= {"?RG1", "?RG2", "AV1", "AV2", "@253U?", "@253PR1?", "@253PR2?"}


@BOTH
async def test_a_unit_changed_on_the_front_panel_gives_no_value(driver):
    async with readout(driver) as top, top.polling():
        await top.reads("b", 7.5)
        top.plant.fault("it", "unit_changed")
        await top.reads("b", ("device_fault",))
        assert "shows Pa, and the rig says Torr" in top.pollers["it"].last_error
        assert {block.values[1, 0] for block in top.blocks["it"] if not block.flags.any()} == {7.5}
        top.plant.clear()
        await top.reads("b", 7.5)


async def test_late_replies_land_on_no_other_gauge():
    async with readout("pr4000b", 'timeout = "0.1 s"\ncheck_unit = false') as top, top.polling():
        await top.reads("a", 0.2037)
        top.plant.fault("it", "late", "0.25 s")
        await until(lambda: top.pollers["it"].errors >= 3)
        top.plant.clear()
        await top.reads("a", 0.2037)
    assert {tuple(block.values[:, 0]) for block in top.blocks["it"]} == {(0.2037, 7.5)}


@pytest.mark.parametrize(
    ("answer", "value", "flags"),
    [
        ("ACK7.602E+2", 760.2, 0),
        ("ACK-1.20E-3", -0.0012, 0),
        ("ACKLO<E-04", math.nan, Flag.UNDER_RANGE),
        ("ACKATM", math.nan, Flag.OVER_RANGE),
        ("ACKWAIT", math.nan, Flag.WARMING_UP),
        *[(f"ACK{word}", math.nan, Flag.DEVICE_FAULT) for word in ("OFF", "CTRL_OFF", "MISCONN", "NO_GAUGE", "NAN")],
        ("NAK160", math.nan, Flag.DEVICE_FAULT),
    ],
)
def test_946_replies(answer, value, flags):
    assert mks946.parse(f"@253{answer}", 253)[0] == (approx(value, nan_ok=True), flags)


def test_946_refuses_another_address_unless_any_was_asked():
    assert mks946.parse("@007ACK1.0E+0", 254)[0] == (1.0, 0)
    with pytest.raises(DeviceError, match="007 answered in place of 253"):
        mks946.parse("@007ACK1.0E+0", 253)


def test_pr4000b_replies():
    assert pr4000b.parse("- 0.0012") == ((-0.0012, 0), None)
    assert pr4000b.parse("#E002")[1] == "#E002, the converter is over or under its range"
    assert [pr4000b.parse_unit(line) for line in ("10.000,4", "1000, 06", "5,17", "#E010")] == [
        "Torr",
        "Pa",
        "mA",
        None,
    ]
    for line in ("10.000,4", "nan", "1_0", "1e999"):
        with pytest.raises(DeviceError):
            pr4000b.parse(line)


@pytest.mark.parametrize(
    ("code", "expected"), [(6, 12.5), (11, 12.5), *((n, ("device_fault",)) for n in (0, 7, 13, 18, 99))]
)
async def test_any_other_unit_code_of_a_pr4000b_is_a_mismatch(code, expected):
    async with bench_top(instrument("pr4000b", a='unit = "Pa"'), pty=PTY) as top:
        top.devices["it"].answer = lambda request: f"100.0,{code}\r" if request == "?RG1" else "12.5\r"
        assert await top.once("it") == {"a": expected}


async def test_a_946_that_names_an_unknown_unit_gives_no_value_and_one_that_refuses_a_warning():
    async with bench_top(instrument("mks946", a='channel = 1, unit = "Pa"'), pty=PTY) as top:
        for said, expected, warnings in (("ACKKPA", ("device_fault",), 0), ("NAK160", 12.5, 1)):
            top.devices["it"].answer = lambda request, said=said: f"@253{said if 'U?' in request else 'ACK12.5'};FF"
            assert await top.once("it") == {"a": expected}
            assert len(top.pollers["it"].health()["warnings"]) == warnings


@BOTH
async def test_row_27_another_programs_replies_are_counted_and_flag_the_values(driver):
    async with readout(driver) as top, top.polling():
        await top.reads("a", 0.2037)
        assert not top.all("it").flags.any()
        top.plant.fault("it", "second_master", "1 h")
        await until(lambda: top.blocks["it"][-1].flags.all())
    block = top.all("it")
    assert (block.flags[:, -1] & Flag.UNSOLICITED).all() and top.pollers["it"].health()["unsolicited"] == 1


async def test_a_late_reply_of_our_own_is_not_unsolicited():
    async with readout("pr4000b", 'timeout = "0.2 s"') as top, top.polling():
        await top.reads("a", 0.2037)
        top.plant.fault("it", "late_once", "0.3 s")
        await top.reports("it", "got no reply")
        await top.reads("a", 0.2037)
    assert top.pollers["it"].health()["unsolicited"] == 0


async def test_row_30_a_converter_that_is_slow_to_start_is_waited_for():
    text = instrument("pr4000b", 'timeout = "0.1 s"', a='unit = "Pa"')
    async with bench_top(text, {"a": "5 Pa"}) as top:
        top.plant.fault("it", "slow_start", "1.2 s")
        async with top.polling():
            await top.reads("a", 5)
    assert top.simulation.wires["it"].connections == 1
