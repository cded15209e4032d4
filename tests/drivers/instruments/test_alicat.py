import pytest
from pytest import approx

from drivers.errors import DeviceError, InputError
from drivers.instruments.alicat import AlicatSettings, Frame, parse
from drivers.quality import Flag
from tests.drivers.bench_top import PTY, bench_top, instrument
from tests.support import rig_of

SETTINGS = AlicatSettings(driver="alicat", url="COM1")
RIG = instrument(
    "alicat",
    'address = "b"\ngas = "CH4"',
    fuel='unit = "SLPM", standard_density = "0.657 kg/m3"',
    line='quantity = "pressure", unit = "psia"',
)


def test_a_captured_reply():
    frame = parse("A +014.62 +021.89 +000.00 +000.00 +078.95     N2 LCK", SETTINGS)
    assert frame == Frame([14.62, 21.89, 0, 0, 78.95], ["N2", "LCK"])


@pytest.mark.parametrize(
    "line", ["?", "B +014.62 +021.89 +000.00 +000.00 N2", "A +014.62 +021.89 +000.00 N2", "A +1+2 +3 +4 +5 N2"]
)
def test_other_replies_are_refused(line):
    with pytest.raises(DeviceError):
        parse(line, SETTINGS)


async def test_a_standard_flow_becomes_a_mass_flow_only_while_it_can_be_trusted():
    async with bench_top(RIG, {"fuel": "1.095 g/s", "line": "20 psia"}, pty=PTY) as top:
        assert await top.once("it") == {"fuel": approx(1.095e-3), "line": 20}
        assert top.devices["it"].answer("B").split()[4] == "+100.00"  # 100 L/min at 0.657 g/L
        top.plant.fault("it", "gas_changed")
        assert await top.once("it") == {"fuel": ("device_fault",), "line": 20}
        assert "set to the gas 'Ar'" in top.pollers["it"].last_error
        top.plant.clear()
        top.plant.fault("line", "saturated")
        assert await top.once("it") == {"fuel": ("over_range",), "line": ("over_range",)}
    assert set(top.devices["it"].commands) == {"B"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"psia"', '"SCCM"', "a pressure is needed"),
        ('"SLPM"', '"g/s"', "standard_density is for"),
        ('"pressure"', '"set_point"', "not among the device's columns"),
        ('"b"', '"A$$V"', "address"),
    ],
)
def test_mistakes_in_the_rig_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        rig_of(RIG.replace(old, new))


async def test_a_total_that_has_rolled_over_or_missed_flow_says_so():
    columns = 'columns = ["pressure", "temperature", "volume_flow", "mass_flow", "total"]'
    rig = instrument("alicat", columns, used='quantity = "total", unit = "L"', flow='unit = "SLPM"')
    async with bench_top(rig, {"used": "250 L", "flow": "0 L/min"}, pty=PTY) as top:
        top.plant.fault("it", "total_missed_flow")
        block = await top.pollers["it"].read_once()
        assert (block.values[0, 0], block.flags[:, 0].tolist()) == (approx(250), [Flag.INCOMPLETE, 0])
        top.plant.fault("it", "total_rolled_over")
        assert await top.once("it") == {"used": ("over_range",), "flow": 0}
