"""The plant's mole balance, and the example calorimeters against their plants' truth."""

import pytest

from daq.rig import parse_rig
from drivers.errors import InputError
from simulators import Bench
from simulators.plants.combustion import COMPOUNDS, MOLAR_MASSES, analyse, burn
from simulators.scenario import load_scenario
from tests.support import ROOT, example_rig


def played(name, seconds):
    bench = Bench(example_rig(name), load_scenario(ROOT / "config" / "scenarios" / f"{name}.toml"))
    bench.run(seconds)
    return bench, bench.pipeline.runners["fire"].summary()


def test_the_balance_gives_the_worked_methane_fire():
    moles = burn(2.89891, 0.012, [(COMPOUNDS["methane"], 788.15e3, 0.05)])
    worked = {"o2": 0.191399, "co2": 0.010115, "co": 0.000511, "h2o": 0.031675}
    assert analyse(moles) == pytest.approx(worked, abs=1.5e-5)
    assert sum(moles[name] * mass for name, mass in MOLAR_MASSES.items()) == pytest.approx(2.89891)


def test_a_fire_takes_no_more_oxygen_than_the_fan_brings():
    assert analyse(burn(0.1, 0.01, [(COMPOUNDS["propane"], 1e6, 0.0)]))["o2"] == pytest.approx(0, abs=1e-12)


def test_the_default_demo_shows_a_fire_and_a_plugged_probe_within_a_minute():
    bench, _ = played("hood", 35)
    assert bench.frame("fire")["values"]["hrr"] == pytest.approx(1900, rel=0.1)
    bench.run(25)
    assert [alarm.name for alarm in bench.alarms if alarm.active] == ["exhaust.doubt", "exhaust.ratio"]
    assert "probe_mismatch" in bench.frame("fire")["flags"]["hrr"]
    assert bench.pipeline.runners["fire"].view().headline[0] == "hrr"


@pytest.mark.parametrize(("name", "seconds"), [("nist-500kw", 420), ("nist-10mw", 400), ("nist-20mw", 420)])
def test_the_nist_examples_measure_what_their_plant_burnt(name, seconds):
    bench, summary = played(name, seconds)
    assert summary.data["total_heat"] == pytest.approx(bench.plant.truth["fire.total_heat"] / 1e6, rel=0.01)
    if name == "nist-500kw":  # PMMA, with the plant's soot yield and 8.7 m2/g
        assert summary.data["heat_of_combustion"] == pytest.approx(25, rel=0.01)
        assert summary.data["total_smoke"] == pytest.approx(summary.data["mass_lost"] * 0.02 * 8700, rel=0.01)


def test_the_3_and_10_mw_hoods_share_probes_and_differ_in_baseline():
    small, large = (example_rig(name).stations["exhaust"].settings.ratio for name in ("nist-3mw", "nist-10mw"))
    assert small.given() == large.given()
    assert (small.given()[small.active].baseline, large.given()[large.active].baseline) == (1.050, 0.988)


def test_the_atf_example_has_the_flow_of_its_source_and_reports_its_gap():
    bench = Bench(example_rig("atf-1mw"), noise=0)
    bench.plant.set("dp", "175.3 Pa")
    bench.plant.set("t_duct", "300 K")
    bench.run(2)
    frame = bench.frame("exhaust")
    assert (frame["values"]["velocity"], frame["values"]["mass_flow"]) == pytest.approx((17.3, 6.8), abs=0.05)
    assert frame["u"]["velocity"] == pytest.approx(0.316, abs=0.002)
    bench, summary = played("atf-1mw", 310)
    bridged = summary.data["total_heat"] + summary.tables[0].rows[0][2]
    assert (summary.data["missing"], bridged) == (15, pytest.approx(108, rel=0.01))


@pytest.mark.parametrize(
    ("gas", "span", "clean"), [("o2", "20.95 %", 0.2095), ("co2", "8 %", 4e-4), ("co", "0.8 %", 0)]
)
def test_a_drifted_analyser_is_put_right_by_zero_and_span_gas(gas, span, clean):
    rig = example_rig("atf-1mw")
    top = rig.channels[gas].response.span * 100
    # The rig's range is 0.4 % off at its foot and 3 % at its head, as if the analyser had drifted.
    drifted = parse_rig(rig.text.replace(f'["0 %", "{top:g} %"]', f'["{0.004 * top} %", "{1.03 * top} %"]'))
    bench = Bench(rig)
    bench.pipeline = Bench(drifted).pipeline
    for command, applied, value in (("zero", "0 %", {}), ("span", span, {"value": span})):
        bench.plant.set(gas, applied)
        bench.run(30)
        assert bench.command(command, channel=gas, **value).data["command"]["channel"] == gas
    bench.plant.set(gas, None)
    bench.run(30)
    assert bench.series(f"io.{gas}")[1][-20:].mean() == pytest.approx(clean, abs=1e-5)


def test_air_is_not_taken_for_zero_gas_nor_a_changing_gas_for_the_span():
    bench = Bench(example_rig("atf-1mw"))
    bench.run(15)
    with pytest.raises(InputError, match="too far"):
        bench.command("zero", channel="o2")
    bench.plant.set("co2", "8 %")
    bench.run(12)
    with pytest.raises(InputError, match="unsteady"):
        bench.command("span", channel="co2", value="8 %")
