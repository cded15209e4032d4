"""A logger's file becomes a sealed run."""

from datetime import datetime

import numpy as np
import pytest

import daq
from daq.archive import Amendment, amend, pack
from daq.recording import Recording
from tests.support import fluedaq

RIG = """
format = 1
name = "cone"
channels.dp = { input = { column = "dp", unit = "Pa" }, u = "1 %" }
channels.stack = { input = { column = "stack", unit = "K" } }
stations.duct = { method = "meter", rate = "1 Hz", type = "c_factor", c = 0.04, dp = "dp", temperature = "stack" }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    rows = "".join(f"{10 * row},{(10 + row) ** 2},400\n" for row in range(10))
    (tmp_path / "log.csv").write_text(f"time (s),dp (Pa),stack (K)\n{rows}")
    return tmp_path


def imported(folder, *options):
    return fluedaq("import", "rig.toml", "log.csv", "--into", "archive", *options, cwd=folder)


def test_an_imported_run_verifies_replays_is_amended_and_packed(folder):
    done = imported(folder, "--date", "2026-03-31T14:05Z", "--start", "20s", "--specimen", "Panel 3")
    assert done.returncode == 0, done.stderr
    archive = folder / "archive"
    run = daq.open_run(archive)
    flow = run["duct.mass_flow"]

    assert Recording(archive).verify("20260331-140520") == []
    assert (run.about["specimen"], run.about["field imported from"]) == ("Panel 3", "log.csv")
    assert flow.time[0] == datetime.fromisoformat("2026-03-31T14:05:20Z").timestamp()
    expected = 0.04 * (12 + flow.elapsed // 10) / 20  # a row stands for ten seconds, and C sqrt(dp / T) is the flow
    assert len(expected) == 71
    np.testing.assert_allclose(flow.values, expected)
    np.testing.assert_array_equal(daq.replay_run(archive)["duct.mass_flow"].values, flow.values)

    amend(archive, "last", Amendment(by="AB", reason="Calibrated", settings={"duct.c": 0.05}))
    pack(archive, "last", folder / "panel.zip")
    np.testing.assert_allclose(daq.replay_run(folder / "panel.zip")["duct.mass_flow"].values, expected * 1.25)


def test_imported_runs_are_not_in_each_others_way(folder):
    imported(folder, "--date", "2026-03-31T14:05Z", "--stop", "30s")
    imported(folder, "--date", "2026-03-31T14:06Z")

    amend(folder / "archive", "20260331-140500", Amendment(by="AB", reason="Stopped early", stop=80))

    assert daq.open_run(folder / "archive", "20260331-140500")["duct.mass_flow"].elapsed[-1] == 80


def test_a_file_is_no_folder_to_import_into(folder):
    (folder / "archive").touch()

    done = imported(folder, "--date", "2026-03-31")

    assert done.returncode == 2
    assert "archive cannot be written to as a folder" in done.stderr


def test_a_date_is_never_made_up_and_a_run_never_replaced(folder):
    assert "has no dates: give --date" in imported(folder).stderr
    assert imported(folder, "--date", "2026-03-31").returncode == 0
    assert "already" in imported(folder, "--date", "2026-03-31").stderr


@pytest.mark.parametrize(("typed", "kept"), [((), "Oak, 12 mm"), (("--specimen", "Panel 3"), "Panel 3")])
def test_the_header_names_the_specimen_unless_the_command_does(folder, typed, kept):
    (folder / "rig.toml").write_text(RIG + 'replay.header."replay.specimen" = { key = "Sample" }\n')
    log = folder / "log.csv"
    log.write_text('Sample,"Oak, 12 mm"\n\n' + log.read_text())

    done = imported(folder, "--date", "2026-03-31", *typed)

    assert done.returncode == 0, done.stderr
    assert daq.open_run(folder / "archive").about["specimen"] == kept
