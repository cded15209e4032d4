"""Timing modes, and mains hum."""

import pytest
from pytest import approx

from drivers.base import Environment
from drivers.errors import DeviceError
from drivers.ni.modules import choose_timing, folded_mains
from drivers.ni.settings import NiSettings
from tests.drivers.bench_top import bench_top
from tests.support import example_rig, rig_of, until

VOLTS = 'type = "voltage", terminals = "rse"'
TYPE_K = 'type = "thermocouple", letter = "K"'


def text(rate, kind, channels=1):
    inputs = (f'{{ channel = "Mod{1 + n // 16}/ai{n % 16}", {kind} }}' for n in range(channels))
    tables = "".join(f'[channels.c{n}]\ndevice = "ni"\ninput = {input}\n' for n, input in enumerate(inputs))
    return f'[devices.ni]\ndriver = "nidaqmx"\nrate = "{rate}"\n{tables}'


def timing(product, channels, rate, mode="auto"):
    return choose_timing("Mod1", product, channels, NiSettings(driver="nidaqmx", rate=rate, adc_timing=mode))


@pytest.mark.parametrize(
    ("product", "channels", "rate", "asked", "mode", "seconds"),
    [
        ("NI 9213", 16, "1 Hz", "auto", "high_resolution", 0.99),
        ("NI 9213", 16, "2 Hz", "auto", "high_speed", 0.0133),
        ("NI 9214", 16, "1 Hz", "auto", "high_resolution", 1.04),
        ("NI 9212", 8, "1 Hz", "auto", "high_resolution", 0.548),
        ("NI 9219", 4, "5 Hz", "best_50_hz_rejection", "best_50_hz_rejection", 0.13),
        ("NI 9217", 4, "1 Hz", "auto", "high_resolution", 0.8),
        ("NI 9999", 4, "10 Hz", "auto", None, 0),
    ],
)
def test_a_scan_takes_as_long_as_nis_guide_says(product, channels, rate, asked, mode, seconds):
    chosen = timing(product, channels, rate, asked)
    assert (chosen.mode, chosen.scan) == (mode, approx(seconds, rel=0.01))


def test_a_mode_that_the_module_lacks_is_refused():
    with pytest.raises(DeviceError, match="It has high_resolution and high_speed"):
        timing("NI 9213", 1, "1 Hz", "best_50_hz_rejection")


@pytest.mark.parametrize(
    ("rate", "mains"), [(10, [50, 60]), (50, [50]), (20, [60]), (12.5, [50]), (49.9, [50]), (7, []), (1000, [])]
)
def test_which_rates_fold_the_mains(rate, mains):
    assert folded_mains(rate) == mains


@pytest.mark.parametrize(
    ("rate", "kind", "expected"),
    [
        ("10 Hz", VOLTS, ["folds 50 and 60 Hz mains hum"]),
        ("50 Hz", TYPE_K, ["takes high speed on Mod1", "folds 50 Hz mains hum"]),
        ("7 Hz", TYPE_K, ["at 6 Hz or less"]),
        ("1 kHz", VOLTS, []),
        ("2 Hz", TYPE_K, []),
    ],
)
def test_a_rig_is_warned_of_before_it_connects(rate, kind, expected):
    warnings = rig_of(text(rate, kind)).devices["ni"].build(Environment()).warnings
    assert all(part in warning for part, warning in zip(expected, warnings, strict=True))


def test_the_example_needs_no_warning():
    devices = example_rig("hood-ni").devices.values()
    assert [warning for device in devices for warning in device.build(Environment()).warnings] == []


@pytest.mark.parametrize(("rate", "scans", "offset", "logged"), [("50 Hz", 5, 0.1, 1), ("1 kHz", 100, 0.0, 0)])
async def test_the_log_warns_once_just_where_hum_survives_a_mean(rate, scans, offset, logged, caplog):
    async with bench_top(text(rate, VOLTS), {"c0": "2 V"}) as top:
        top.devices["ni"].chassis.hum = 0.1
        async with top.polling():
            await until(lambda: len(top.blocks["ni"]) >= 4)

    assert top.all("ni").values[0, -scans:].mean() == approx(2 + offset, abs=1e-3)
    assert caplog.text.count("mains hum") == len(top.pollers["ni"].health()["warnings"]) == logged


async def test_nine_modules_of_thermocouples_show_their_mode_and_their_repeats():
    async with bench_top(text("1 Hz", TYPE_K, 130)) as top:
        values = await top.once("ni")

    health = top.pollers["ni"].health()
    assert len(values) == 130 and all(10 < value < 30 for value in values.values())
    assert "Mod8: NI 9214, SIMULATED, high resolution, 1.04 s a scan, so 4 % of the samples" in health["identity"]
    assert health["identity"].endswith("Mod9: NI 9214, SIMULATED, high resolution") and not health["warnings"]
