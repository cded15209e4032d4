"""A calorimeter whose readings are in range and wrong. The truth is that of `Hood`."""

import numpy as np
import pytest

from benchmarks import campaign_flow
from benchmarks.parts.hood_signals import PRESSURE, ROOM, Hood, Outcome, rig
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Flag
from simulators import Bench
from tests.support import columns, example_rig

FIRE = (110, 230, 400, 560), (0, 2000, 2000, 0)
LONG_FIRE = (110, 400, 6600, 6900), (0, 150, 150, 0)
SAMPLE_FLOW = {"channels": columns(sample="L/min"), "fire": 'sample_flow = "sample"'}


def hood(fire=FIRE, seconds=640, **more):
    return Hood(seconds, fire, **more)


def outcomes(outcome):
    return {check.name: check.outcome for check in outcome.fire.checks}


def last_rate(outcome):
    return outcome.series("fire.hrr")[-1], outcome.series("fire.hrr", "u")[-1]


def stop_pump(test, at):
    for gas in ("o2", "co2"):
        test.hold(gas, at, noise=10e-6)


def reverse_thermocouples(test):
    campaign_flow.duct_thermocouples_are_reversed(test, 0, None)


def test_a_sound_test_is_right_and_lists_what_was_checked_and_what_cannot_be():
    test = hood()
    outcome = test.measure()
    assert outcome.fire.data["total_heat"] == pytest.approx(620, rel=0.005)
    assert (outcome.doubted, outcome.alarms, "bounds" in outcome.fire.data) == ([], [], False)
    made = "duct_heat carbon cold_duct baseline_fire analysers barometer peak closing_gases closing_flow"
    not_made = {"closing_zero": "not_made", "sample_flow": "impossible", "burner_confirmation": "impossible"}
    assert outcomes(outcome) == dict.fromkeys(made.split(), "passed") | not_made


def test_a_pump_that_stops_as_the_fire_grows_is_contradicted_by_the_heat_in_the_duct():
    test = hood()
    stop_pump(test, 140)
    outcome = test.measure()
    assert outcome.doubted[0] == ("o2", "duct_hotter")
    assert outcome.fire.data["doubted"][0]["from"] < 70
    assert "sample pump" in outcome.alarms[0].message
    assert outcome.fire.data["bounds"] == {"peak_hrr": "at_least"}
    assert outcome.holds("total_heat", 620)
    assert (outcome.series("fire.hrr", "flags")[200:] & Flag.DOUBTED).all()


def test_a_pump_that_stops_at_the_peak_is_contradicted_as_the_duct_cools():
    test = hood()
    stop_pump(test, 300)
    outcome = test.measure()
    assert outcome.doubted == [("o2", "duct_cooler")]
    assert outcome.fire.data["doubted"][0]["from"] < 420
    assert outcome.series("fire.peak_hrr", "flags")[-1] & Flag.DOUBTED
    assert outcome.holds("total_heat", 620)


def test_a_sample_line_that_comes_off_is_contradicted_by_a_duct_that_stays_hot():
    test = hood()
    campaign_flow.sample_line_comes_off(test, 260, None)
    outcome = test.measure()
    assert outcome.doubted == [("o2", "duct_stays_hot")]
    assert "sample line" in outcome.alarms[0].message
    assert outcome.alarms[0].time < 340 * SECOND
    assert outcome.is_bound("total_heat")


def test_that_doubt_ends_when_the_line_is_put_back():
    test = hood()
    sound = {gas: test.columns[gas].copy() for gas in ("o2", "co2")}
    campaign_flow.sample_line_comes_off(test, 240, None)
    for gas, column in sound.items():
        test.columns[gas] = np.where(test.time < 350, test.columns[gas], column)
    (doubt,) = test.measure().fire.data["doubted"]
    assert 240 < doubt["to"] < 290


@pytest.mark.parametrize("fan", [((0,), (13.2,)), ((410, 415), (13.2, 24))])
@pytest.mark.parametrize(("duct_lag", "walls"), [(100, 0), (10, 0.4)])
def test_a_fire_that_is_put_out_at_once_leaves_a_warm_duct_and_no_doubt(fan, duct_lag, walls):
    test = hood(((110, 130, 400, 402), (0, 2000, 2000, 0)), 800, rate=1, fan=fan, duct_lag=duct_lag)
    for name in ("t_a", "t_b"):
        rise = test.columns[name] - ROOM
        test.columns[name] = ROOM + np.maximum(rise, walls * np.maximum.accumulate(rise))
    assert ("o2", "duct_stays_hot") not in test.measure().doubted


def test_a_measured_sample_flow_shows_it_at_once_and_leaves_a_hole():
    test = hood()
    stop_pump(test, 300)
    test.columns["sample"] = np.where(test.time < 300, 3.5, 1.2)
    outcome = test.measure(**SAMPLE_FLOW)
    assert outcome.doubted == [("sample", "sample_flow")]
    assert np.isnan(outcome.series("fire.hrr")[301:]).all()
    assert outcome.is_bound("total_heat")


def test_a_pump_that_never_ran_is_seen_and_a_lost_flow_meter_is_no_pass():
    test = hood(seconds=150)
    test.columns["sample"] = test.noise(0.01)
    assert test.measure(**SAMPLE_FLOW).doubted == [("sample", "sample_flow")]
    test.columns["sample"] = np.where(test.time < 120, 3.5, np.nan)
    assert test.measure(**SAMPLE_FLOW).check("sample_flow").outcome == "not_made"


@pytest.mark.parametrize(("gas", "reason"), [("o2", "frozen"), ("co2", "frozen"), ("co2", "carbon")])
def test_one_analyser_that_stops_is_doubted(gas, reason):
    test = hood()
    test.hold(gas, 125, noise=10e-6 if reason == "carbon" else 0)
    assert reason in [found for _, found in test.measure().doubted]


def test_a_heater_and_hot_walls_contradict_nothing():
    test = hood(((110, 115, 200, 205), (0, 100, 100, 0)), duct_lag=60)
    for name in ("t_a", "t_b"):
        test.columns[name] += 40 * test.ramp(100, 30, 1.5)
    assert test.measure().doubted == []


def test_a_slow_duct_that_is_still_warming_after_a_flashover_contradicts_nothing():
    test = hood(((110, 120, 700, 703), (0, 150, 150, 3000)), 800, rate=1, duct_lag=120)
    assert test.measure().doubted == []


def test_a_hall_that_warms_contradicts_nothing():
    test = hood(((0,), (0,)), 300)
    warming = 15 * (test.ramp(110, 100, 2) - 1)
    test.columns["room"] = ROOM + warming
    for name in ("t_a", "t_b"):
        test.columns[name] += warming
    assert test.measure(channels=columns(room="K"), room="room").doubted == []


def test_a_fire_that_smoulders_on_is_not_taken_for_a_drift_of_the_oxygen():
    outcome = hood(((110, 150, 200, 220), (0, 2000, 2000, 100)), 320).measure()
    assert outcome.check("closing_gases").outcome == "not_made"


def test_a_heater_that_comes_on_during_the_run_needs_the_rule_switched_off():
    test = hood(((0,), (0,)))
    for name in ("t_a", "t_b"):
        test.columns[name] += 30 * (test.ramp(120, 30, 2) - 1)
    assert test.measure().doubted == [("o2", "duct_hotter")]
    outcome = test.measure(fire="doubt.duct_heat = false")
    assert (outcome.doubted, outcome.check("duct_heat").outcome) == ([], "not_made")


def test_a_slow_duct_that_is_hottest_after_a_gap_at_the_peak_raises_no_doubt():
    test = hood(((110, 200, 230, 260, 500), (0, 300, 3000, 300, 0)), duct_lag=40)
    test.columns["o2"][(test.time > 208) & (test.time < 275)] = np.nan
    assert test.measure().doubted == []


@pytest.fixture(scope="module")
def falling_barometer():
    test = hood(LONG_FIRE, 7400, rate=1)
    for name in ("baro", "o2", "co2"):
        test.columns[name] *= test.ramp(0, 7200, 1 - 200 / PRESSURE)
    return test


def test_a_falling_barometer_enters_the_uncertainty(falling_barometer):
    outcome = falling_barometer.measure()
    assert outcome.holds("total_heat", falling_barometer.total_heat)
    rates = outcome.series("fire.hrr")
    assert (
        np.mean(np.abs(rates - falling_barometer.heat[: len(rates)] / 1e3) < 2 * outcome.series("fire.hrr", "u")) > 0.95
    )
    assert outcome.fire.data["closing"]["o2"] == pytest.approx(-0.2095 * 200 / PRESSURE, rel=0.05)


def test_it_is_corrected_where_the_rig_says_that_the_analysers_follow_it(falling_barometer):
    outcome = falling_barometer.measure(fire='analyser_pressure = "partial"')
    assert outcome.fire.data["total_heat"] == pytest.approx(falling_barometer.total_heat, rel=0.01)
    assert outcome.check("closing_gases").outcome == "passed"


def test_it_counts_for_nothing_where_they_compensate():
    test = hood(((0,), (0,)), 200)
    test.columns["baro"] *= test.ramp(100, 50, 0.99)
    usual, compensated = (last_rate(test.measure(fire=key))[1] for key in ("", 'analyser_pressure = "compensated"'))
    assert compensated < 10 < 200 < usual


def test_the_term_for_the_oxygens_drift_grows_with_time():
    test = hood(LONG_FIRE, 7400, rate=1)
    test.columns["o2"] -= 100e-6 * test.time / 3600
    outcome = test.measure()
    rate, u = last_rate(outcome)
    assert 40 < rate < 2 * u
    assert outcome.holds("total_heat", test.total_heat)
    assert outcome.holds("peak_hrr", 150)
    assert outcome.check("closing_gases").outcome == "failed"


def test_an_early_step_of_the_oxygen_enters_the_uncertainty_at_the_close():
    test = hood(((110, 150, 500, 540), (0, 300, 300, 0)))
    test.columns["o2"] += 300e-6 * (test.time > 112)
    outcome = test.measure()
    assert outcome.holds("total_heat", test.total_heat)
    assert outcome.series("fire.total_heat", "u")[-1] == pytest.approx(outcome.fire.data["u"]["total_heat"])


def test_a_fire_in_the_baseline_makes_bounds_of_the_results():
    test = hood(((110, 230, 400, 560), (500, 2000, 2000, 600)))
    outcome = test.measure()
    assert outcome.doubted == [("o2", "baseline_fire")]
    assert outcome.fire.data["bounds"] == {"peak_hrr": "at_least", "total_heat": "at_least"}
    assert outcome.holds("peak_hrr", 2000)


@pytest.mark.parametrize("heater", [0, 60])
def test_the_co2_of_a_crowded_hall_is_no_fire(heater):
    test = hood(seconds=200)
    test.columns["co2"] += 900e-6
    for name in ("t_a", "t_b"):
        test.columns[name] += heater
    assert test.measure().check("baseline_fire").outcome == "passed"


def test_soot_on_both_probes_shows_in_the_cold_flow_after_the_fire():
    test = hood(((110, 230, 800, 900), (0, 1500, 1500, 0)), 1000)
    for name in ("dp_a", "dp_b"):
        test.columns[name] *= test.ramp(150, 600, 0.75)
    outcome = test.measure()
    assert outcome.fire.data["closing"]["cold_flow"] == pytest.approx(0.75**0.5 - 1, abs=0.01)
    assert outcome.check("closing_flow").outcome == "failed"
    assert outcome.holds("total_heat", 1020)
    assert abs(outcome.flow.data["mass_flow"] - 13.2) < 2 * outcome.flow.data["u"]


def test_a_leak_in_the_sample_line_cannot_be_seen_and_the_result_names_the_check_that_would():
    test = hood()
    for gas, in_air in (("o2", 0.2095), ("co2", 0.0004)):
        test.columns[gas] += 0.25 * (in_air - test.columns[gas])
    outcome = test.measure()
    assert "leak" in outcome.check("burner_confirmation").text
    assert (outcome.check("burner_confirmation").outcome, outcome.fire.data["last_confirmation"]) == (
        "impossible",
        None,
    )


@pytest.mark.parametrize("written", ["2025-03-31", '"2025-03-31"'])
def test_the_rig_can_give_the_day_of_the_last_confirmation(written):
    outcome = hood(seconds=130).measure(fire=f"last_confirmed = {written}")
    assert outcome.fire.data["last_confirmation"] == "2025-03-31"
    assert "2025-03-31" in outcome.check("burner_confirmation").text


def test_a_duct_colder_than_the_room_is_doubted():
    test = hood()
    reverse_thermocouples(test)
    outcome = test.measure()
    assert set(outcome.doubted) == {("t_a", "too_cold"), ("t_b", "too_cold"), ("exhaust.temperature", "cold_duct")}
    assert outcome.series("exhaust.mass_flow", "flags")[600] & Flag.DOUBTED
    assert outcome.holds("total_heat", 620)
    assert "doubted" in outcome.flow.status
    assert abs(outcome.flow.data["mass_flow"] - 13.2) < 2 * outcome.flow.data["u"]


def test_the_flow_doubts_reversed_thermocouples_in_a_smaller_fire_too():
    test = hood(((110, 230, 400, 560), (0, 800, 800, 0)))  # the duct reads -22 degC at the coldest
    reverse_thermocouples(test)
    outcome = test.measure()
    assert {("t_a", "too_cold"), ("t_b", "too_cold")} <= set(outcome.doubted)
    assert abs(outcome.flow.data["mass_flow"] - 13.2) < 2 * outcome.flow.data["u"]
    unwatched = test.measure(exhaust="ratio.baseline = 1.05\ndoubt.below_start = false")
    assert unwatched.flow.data["doubted"] == []


def test_a_cold_hall_is_not():
    test = hood()
    for name in ("t_a", "t_b"):
        test.columns[name] -= 20
    assert test.measure().doubted == []


def test_a_gap_at_the_peak_makes_bounds_of_peak_and_total():
    test = hood(((110, 250, 300, 350, 560), (0, 1200, 2500, 1200, 0)))
    test.columns["o2"][(test.time > 280) & (test.time < 340)] = np.nan
    outcome = test.measure()
    assert [figure.bound for figure in outcome.fire.figures] == ["at_least", None, "at_least"]
    assert outcome.fire.status.count("at least") == 2
    assert outcome.doubted == []


@pytest.mark.parametrize(("half_width", "bound"), [(10, True), (60, False)])
def test_a_peak_too_narrow_for_the_analysers_is_a_bound(half_width, bound):
    test = hood(((110, 130, 200 - half_width, 200, 200 + half_width, 300, 330), (0, 200, 200, 2000, 200, 200, 0)), 400)
    outcome = test.measure()
    assert outcome.is_bound("peak_hrr") == bool(outcome.series("fire.peak_hrr", "flags")[-1] & Flag.AT_LEAST) == bound
    assert bound or outcome.holds("peak_hrr", 2000)
    assert not outcome.is_bound("total_heat")


def test_a_fire_that_is_put_out_at_its_peak_has_no_narrow_one():
    assert not hood(((110, 300, 301), (0, 2000, 0)), 400).measure().is_bound("peak_hrr")


@pytest.mark.parametrize("flows", [(13.2, 24), (24, 10)])
def test_a_peak_on_a_change_of_the_fan_says_so_and_the_cold_flow_is_not_compared(flows):
    outcome = hood(fan=((300, 302), flows), turbulence=0.01).measure()
    assert outcome.fire.data["peak_hrr"] > 2200
    assert any("exhaust flow changed" in note for note in outcome.fire.notes)
    assert outcome.holds("peak_hrr", 2000)
    assert (outcome.doubted, outcome.check("closing_flow").outcome) == ([], "not_made")
    assert outcome.fire.data["u"]["total_heat"] < 0.04 * 620


def test_the_scatter_of_the_flow_is_in_the_uncertainty_of_the_peak_and_not_of_the_total():
    test = hood(((110, 170, 1370, 1430), (0, 1000, 1000, 0)), 1500, rate=1)
    outcome = test.measure(fire='heat_per_oxygen = { value = "13.1 MJ/kg", u = "0.3 %" }')
    assert outcome.fire.data["peak_hrr"] > 1040
    assert outcome.holds("peak_hrr", 1000)
    assert outcome.fire.data["u"]["total_heat"] < 0.02 * test.total_heat


def test_light_above_its_baseline_is_doubted():
    bench = Bench(example_rig("nist-500kw"))
    bench.run(65)
    bench.command("start")
    bench.plant.set("fire.lamp", 1.1)
    bench.run(30)
    assert [each["reason"] for each in bench.pipeline.runners["fire"].summary().data["doubted"]] == [
        "light_above_baseline"
    ]
    assert "doubted" in bench.frame("fire")["flags"]["total_smoke"]
    assert "doubted" not in bench.frame("fire")["flags"].get("hrr", [])


@pytest.mark.parametrize(
    ("keys", "message"), [('sample_flow = "3 L/min"', "constant"), ('doubt.duct_heat = "5 kW"', "duct_heat")]
)
def test_settings_that_would_check_nothing_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        rig(1, fire=keys)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda test: stop_pump(test, 130),
        lambda test: campaign_flow.sample_line_comes_off(test, 155, None),
        reverse_thermocouples,
    ],
    ids=["pump", "line", "thermocouples"],
)
def test_no_cut_into_blocks_and_no_restart_changes_a_digit(spoil):
    test = hood(((110, 140, 220, 240), (0, 2000, 2000, 0)), 300, fan=((285, 286), (13.2, 0)))
    test.columns["dp_b"] *= np.interp(test.time, [130, 135, 190, 191], [1, 0.4, 0.4, 1])
    test.columns["dp_a"][400:406] = np.nan
    test.columns["dp_b"][423:560] = test.columns["dp_b"][422]
    spoil(test)
    whole = test.measure()
    assert whole.fire.data["doubted"]

    pipeline = test.pipeline()
    parts = [pipeline.advance(100 * SECOND - 1)]
    pipeline.command({"command": "start"}, 100 * SECOND)
    for step, now in enumerate(range(100 * SECOND, 299_500_001, SECOND // 2)):
        if step % 7 < 4 or step > 395:
            parts.append(pipeline.advance(now))
        if step % 50 == 0:
            for runner in pipeline.runners.values():
                assert runner.restore(runner.save(), now) == ""
    cut = Outcome(pipeline, parts)

    assert (cut.flow, cut.fire, cut.alarms) == (whole.flow, whole.fire, whole.alarms)
    for name in ("exhaust.mass_flow", "exhaust.temperature", "fire.hrr", "fire.total_heat", "fire.peak_hrr"):
        for part in ("values", "u", "flags"):
            np.testing.assert_array_equal(cut.series(name, part), whole.series(name, part))


@pytest.mark.parametrize("seed", range(10))
def test_a_drawn_sound_test_is_not_doubted(seed):
    trial = campaign_flow.sound_trial(seed)
    assert not trial.doubted
    assert trial.flow_holds > 0.93


def simulated_fire():
    bench = Bench(example_rig("atf-1mw"), seed=1)
    bench.run(65)
    bench.command("start")
    return bench


def test_the_simulators_stopped_pump_raises_the_doubt():
    bench = simulated_fire()
    bench.plant.fault("fire.sample", "stopped")
    bench.plant.set("exhaust.fire", "500 kW", over=10)
    bench.run(50)
    assert [alarm.name for alarm in bench.alarms if alarm.active] == ["fire.doubt"]


def test_the_simulators_soot_fails_the_closing_check_of_a_single_probe():
    bench = simulated_fire()
    bench.plant.set("exhaust.fire", "500 kW", over=10)
    bench.plant.fault("exhaust.manifold", "fouling", "5 %")
    bench.run(200)
    bench.plant.set("exhaust.fire", "0 kW", over=10)
    bench.run(80)
    assert bench.pipeline.runners["fire"].summary().data["closing"]["cold_flow"] == pytest.approx(-0.1, abs=0.02)
