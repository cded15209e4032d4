"""Expected values are from Bryant and Bundy (NIST), from ATF's technical reference, and from GTC."""

import math

import GTC
import numpy as np
import pytest

from daq.physics.pitot import ANNUBAR_WIDTH, annubar_k
from tests.support import columns, feed_columns, frames_of, rig_of

TABLE_4 = {"p": 100762, "dp_a": 27.162, "dp_b": 25.442, "a1": 396.8, "a2": 396.6, "b1": 395.4, "b2": 395.3}
RELATIVE_U = {"p": 0.00051, "dp_a": 0.003, "dp_b": 0.003, "a1": 0.0051, "a2": 0.0051, "b1": 0.0051, "b2": 0.0051}
CHANNELS = "".join(
    columns(**{name: "Pa" if "p" in name else "K"}) + f'u = "{100 * u} %"\n' for name, u in RELATIVE_U.items()
)
STATION = """
[stations.s]
method = "pitot"
diameter = { value = "1.975 m", u = "0.13 %" }
pressure = "p"
probes.a = { type = "annubar-485", dp = "dp_a", temperature = ["a1", "a2"] }
probes.b = { type = "annubar-485", dp = "dp_b", temperature = ["b1", "b2"] }
"""
BASELINE = "ratio = { baseline = 1.05 }\n"


def hood(extra=BASELINE, **changes):
    pipeline, results = feed_columns(rig_of(CHANNELS + STATION + extra), **TABLE_4 | changes)
    return frames_of(results, "s")[-1], pipeline


def single(probe, duct='diameter = "1 m"', dp=175.3, channel=""):
    station = f'[stations.s]\nmethod = "pitot"\n{duct}\npressure = "1 atm"\nprobes.a = {{ dp = "dp", {probe} }}'
    return frames_of(feed_columns(rig_of(columns(dp="Pa") + channel + station), dp=dp)[1], "s")[-1]


def relative_u(frame, name="mass_flow"):
    return frame["u"][name] / frame["values"][name]


@pytest.mark.parametrize(("diameter", "k"), [(0.483, 0.6054), (1.975, 0.6271), (2.424, 0.6283)])
def test_table_2(diameter, k):
    assert annubar_k(4 * ANNUBAR_WIDTH / (math.pi * diameter)) == pytest.approx(k, abs=5e-5)


def test_table_4():
    frame, _ = hood()
    expected = {"mass_flow_a": 13.32, "mass_flow_b": 12.914, "mass_flow": 13.117}
    expected |= {"velocity_a": 4.9131, "velocity_b": 4.7469, "ratio": 1.0350}
    assert {name: frame["values"][name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert frame["values"]["reynolds_a"] == pytest.approx(5100, rel=0.01)
    assert frame["flags"]["mass_flow"] == ["low_reynolds"]


def test_table_4s_budget():
    frame, pipeline = hood(BASELINE + "skew = 0.0144")
    assert relative_u(frame) == pytest.approx(0.0153, abs=5e-5)
    largest = pipeline.runners["s"].live_budgets()["mass_flow"][0]
    assert (largest["source"], largest["share_percent"]) == ("s.skew", pytest.approx(88, abs=1))


def test_the_uncertainty_agrees_with_gtc():
    x = {name: GTC.ureal(value, value * RELATIVE_U[name]) for name, value in TABLE_4.items()}
    k, diameter, molar_mass = (GTC.ureal(v, v * u) for v, u in ((0.6271, 0.00375), (1.975, 0.0013), (28.97, 0.0035)))
    skew = GTC.ureal(1, 0.05 / 1.025 / (2 * math.sqrt(3)))
    density = {p: x["p"] * molar_mass / (8314.47 * (x[f"{p}1"] + x[f"{p}2"]) / 2) for p in "ab"}
    speed = {p: k * GTC.sqrt(2 * x[f"dp_{p}"] / density[p]) for p in "ab"}
    area = math.pi * diameter**2 / 4
    expected = {
        "mass_flow": skew * area * (density["a"] * speed["a"] + density["b"] * speed["b"]) / 2,
        "velocity": skew * (speed["a"] + speed["b"]) / 2,
        "mass_flow_a": area * density["a"] * speed["a"],
        "ratio": speed["a"] / speed["b"],
    }
    frame, _ = hood()
    assert {name: frame["u"][name] for name in expected} == pytest.approx(
        {n: v.u for n, v in expected.items()}, rel=1e-4
    )


def test_without_a_baseline_the_skew_comes_from_the_readings():
    _, pipeline = hood("")
    assert pipeline.runners["s"].live_budgets()["mass_flow"][0]["relative_percent"] == pytest.approx(0.99, abs=0.005)


def test_atfs_example():
    probe = 'type = "volu-probe", temperature = { value = "300 K", u = "0.635 K" }'
    frame = single(probe, channel='u = "2.07 Pa"\n')
    assert frame["values"]["velocity"] == pytest.approx(17.26, abs=0.005)
    assert frame["u"]["velocity"] == pytest.approx(0.316, abs=0.003)
    assert "ratio" not in frame["values"]


@pytest.mark.parametrize("lost", ["dp_a", "dp_b"])
def test_one_probe_carries_on_corrected_flagged_and_less_certain(lost):
    level = {"dp_b": 27.162 / 1.05**2, "b1": 396.8, "b2": 396.6}  # a ratio of exactly the baseline
    both, one = hood(**level)[0], hood(**level | {lost: np.nan})[0]
    assert one["values"]["mass_flow"] == pytest.approx(both["values"]["mass_flow"], rel=1e-9)
    assert "degraded" in one["flags"]["mass_flow"]
    assert relative_u(one) > 1.3 * relative_u(both)
    assert one["values"]["ratio"] is None
    assert one["values"][f"velocity_{lost[-1]}"] is None


def test_one_thermocouple_of_a_pair_is_enough():
    frame, _ = hood(a1=np.nan)
    assert frame["values"]["mass_flow"] == pytest.approx(13.117, rel=2e-4)
    assert frame["flags"]["mass_flow"] == ["degraded", "low_reynolds"]


def test_at_rest_noise_gives_a_number_and_a_reversed_probe_does_not():
    probe = 'type = "annubar-485", temperature = "300 K"'
    rest, reverse = single(probe, dp=-0.01, channel='u = "0.1 Pa"\n'), single(probe, dp=-20)
    assert abs(rest["values"]["velocity"]) < rest["u"]["velocity"] < 0.5
    assert "low_flow" in rest["flags"]["velocity"]
    assert single(probe, dp=0.0)["values"]["mass_flow"] == 0
    assert (reverse["values"]["velocity"], reverse["flags"]["velocity"]) == (None, ["reverse_flow"])


def test_a_bidirectional_probe_gives_the_direction():
    frame = single('type = "bidirectional", shape_factor = 0.9, temperature = "300 K"', dp=-175.3)
    assert frame["values"]["velocity"] == pytest.approx(-17.26 * 0.9 / 1.08, rel=3e-4)


def test_rectangular_ducts_and_measured_chords():
    probe = 'k = 1, temperature = "300 K"'
    box = single(probe, 'width = "2 m"\nheight = "0.5 m"')
    assert box["values"]["volume_flow"] == pytest.approx(17.26, abs=0.005)
    chords = single(probe, 'diameter = ["0.99 m", "1.01 m"]\nmolar_mass = "28.97 g/mol"')
    assert chords["values"]["volume_flow"] == pytest.approx(17.26 * math.pi / 4, abs=0.005)
    assert relative_u(chords, "volume_flow") == pytest.approx(0.02, rel=1e-4)
    assert "velocity" not in chords["u"]


def test_a_gauge_pressure_taken_for_an_absolute_one_gives_no_number():
    frame, _ = hood(p=300)
    assert (frame["values"]["mass_flow"], frame["flags"]["mass_flow"]) == (None, ["implausible"])


@pytest.mark.parametrize(("volts", "flag", "reason"), [(10.0, "at_least", "rail"), (4.0, "doubted", "frozen")])
def test_a_single_probe_whose_transducer_clips_or_freezes_says_so(volts, flag, reason):
    rig = rig_of(
        f"""{columns(dp="V")}sensor = {{ type = "linear", range = ["0 Pa", "300 Pa"], signal = ["0 V", "10 V"] }}
        [stations.s]
        method = "pitot"
        rate = "2 Hz"
        diameter = "1 m"
        pressure = "1 atm"
        probes.a = {{ k = 1, dp = "dp", temperature = "300 K" }}"""
    )
    signal = np.r_[np.random.default_rng(1).normal(4, 0.1, 80), [volts] * 140]
    pipeline, results = feed_columns(rig, period=0.5, start=0, dp=signal)
    flags = [frame["flags"].get("mass_flow") for frame in frames_of(results, "s")]
    assert (flags[79], flags[-2:]) == (None, [[flag]] * 2)
    (doubt,) = pipeline.runners["s"].summary().data["doubted"]
    assert (doubt["channel"], doubt["reason"], doubt["from"]) == ("dp", reason, 40)
