"""`fluedaq check`'s warnings, and the bytes that it shows."""

import asyncio

import pytest
import typer

from daq.cli.check import check
from drivers.errors import InputError
from simulators import Simulation
from tests.drivers.bench_top import instrument
from tests.drivers.modbus.bus import URLS, unit_text
from tests.support import ROOT, example_rig, rig_of


def test_a_released_rig_that_folds_hum_is_valid_with_a_warning(tmp_path, capsys):
    (tmp_path / "rig.toml").write_text((ROOT / "config/hood-ni.toml").read_text("utf-8").replace('"1 kHz"', '"50 Hz"'))
    check(tmp_path / "rig.toml")
    printed = capsys.readouterr().out
    assert "is valid" in printed and "Warning: chassis: sampling at 50 Hz folds 50 Hz mains hum" in printed


@pytest.mark.parametrize("example", ["door", "hood-ni", "room"])
def test_no_example_folds_hum(example, capsys):
    check(ROOT / "config" / f"{example}.toml")
    assert "Warning" not in capsys.readouterr().out


def test_of_two_opposites_neither_is_suggested():
    with pytest.raises(InputError, match="Choose from: high_first, low_first"):
        rig_of(unit_text("a", URLS["tcp"], [10], word_order="low_last"))


async def test_a_fine_transducer_that_is_meant_to_saturate_is_no_fault(tmp_path, capsys):
    async with Simulation(example_rig("duct"), noise=0) as simulation:
        (tmp_path / "rig.toml").write_text(simulation.rig_text(), "utf-8")
        await asyncio.to_thread(check, tmp_path / "rig.toml", connect=True)
    (line,) = [line for line in capsys.readouterr().out.splitlines() if line.split()[:1] == ["dp_fine"]]
    assert "null" in line


async def test_bytes_shows_what_was_sent_and_heard_also_where_it_gave_no_value(tmp_path, capsys):
    text = unit_text("a", URLS["tcp"], [10], timeout="20 s") + instrument("mtsics", 'timeout = "20 s"', mass="")
    async with Simulation(rig_of(text), noise=0) as simulation:
        simulation.plant.set("a_10", 7)
        simulation.plant.fault("a", "refusing", 6)
        (tmp_path / "rig.toml").write_text(simulation.rig_text(), "utf-8")
        with pytest.raises(typer.Exit):
            await asyncio.to_thread(check, tmp_path / "rig.toml", show_bytes=True)
    printed = " ".join(capsys.readouterr().out.split())
    assert "00 00 00 06 01 04 00 0A 00 01" in printed and "00 00 00 03 01 84 06" in printed
    assert "sent 53 49 0D 0A SI.." in printed and "heard 53 20" in printed


def test_a_table_of_an_output_that_is_not_installed_is_refused(tmp_path):
    (tmp_path / "rig.toml").write_text((ROOT / "config/hood-ni.toml").read_text("utf-8") + "\n[outputs.historian]\n")
    with pytest.raises(InputError, match="historian"):
        check(tmp_path / "rig.toml")
