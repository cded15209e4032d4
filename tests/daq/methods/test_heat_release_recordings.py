"""Against what NIST's laboratories computed from the same recordings."""

import numpy as np
import pytest

from daq.replay import replay_file
from daq.rig import load_rig
from tests.calorimeters import conecalc, doubts, final_summary, midas, monte_carlo
from tests.support import rig_of

SMOKE = 'smoke = { light = "main", reference = "compensating", path_length = "0.114 m", temperature = "t_smoke" }'


def test_the_reference_cone_rig_reproduces_24060003(reference_data, reference_rigs):
    cone = conecalc(reference_data, "24060003", load_rig(reference_rigs / "cone.toml"))
    assert cone.hrr.rms_percent < 0.05
    assert cone.total == pytest.approx(cone.their_total, rel=5e-4)
    assert (doubts(cone.results), "bounds" in cone.summary["data"]) == ([], False)
    assert cone.summary["data"]["peak_hrr_per_area"] == pytest.approx(926.008, abs=1e-3)
    assert (cone.summary["data"]["peak_time"], cone.summary["notes"]) == (613, [])


def test_18060001_with_its_own_constants_and_its_mass_and_smoke(reference_data):
    cone = conecalc(reference_data, "18060001", more=f"baseline.light = 1\n{SMOKE}")
    assert cone.hrr.rms_percent < 0.05
    assert cone.total == pytest.approx(cone.their_total, rel=5e-4)
    assert (doubts(cone.results), "bounds" in cone.summary["data"]) == ([], False)
    assert cone.during("fire.extinction") == pytest.approx(cone.theirs["k (1/m)"], abs=1e-9)
    data = cone.summary["data"]  # the figures below are from the laboratory's result file
    assert data["total_smoke"] == pytest.approx(2.88022, rel=1e-3)
    assert data["mass_lost"] == pytest.approx(29.605786e-3)
    assert data["heat_of_combustion"] == pytest.approx(9.12697, rel=1e-4)
    assert "unsteady" in data["flagged"]  # its specimen was alight before the stated start


def test_the_volts_of_midas_give_its_rate_and_its_exhaust_temperature(reference_data):
    rate, temperature = midas(reference_data)
    assert len(rate.time) > 1300
    assert rate.rms_percent < 0.1
    assert np.abs(temperature.ours - temperature.theirs).max() < 0.05


def test_the_k_2_interval_holds_the_truth_95_times_in_100():
    _, scores = monte_carlo(1000)
    assert 0.93 <= np.mean(np.abs(scores) <= 2) <= 0.97


def test_a_real_room_whose_walls_keep_the_duct_warm_after_the_fire_raises_no_doubt(reference_data):
    rig = rig_of("""
        [channels]
        flow.input = { column = "StackMFR", unit = "kg/s" }
        stack.input = { column = "Tstack", unit = "degC" }
        o2.input = { column = "O2stack", unit = "mol/mol" }
        co2.input = { column = "CO2stack", unit = "mol/mol" }
        [stations.fire]
        method = "heat_release"
        mass_flow = "flow"
        o2 = "o2"
        co2 = "co2"
        duct_temperature = "stack"
        baseline = { o2 = "20.97 %", co2 = "0.05 %" }
    """)
    summary = final_summary(list(replay_file(rig, reference_data / "enclosure" / "NIST_RSE_2007_07.csv")))
    assert summary["data"]["doubted"] == []
    assert next(check["outcome"] for check in summary["checks"] if check["name"] == "duct_heat") == "passed"
