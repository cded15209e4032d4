"""One of two probes goes wrong while its reading stays in range. The truth is that of `Hood`: 13.2 kg/s."""

import numpy as np
import pytest

from benchmarks import campaign_flow
from benchmarks.parts.hood_signals import ROOM, Hood
from drivers.errors import InputError
from drivers.quality import Flag
from simulators import Bench, load_scenario
from tests.support import ROOT, example_rig

FIRE = (110, 170, 400, 460), (0, 1500, 1500, 0)
NO_FIRE = (0,), (0,)


def hood(fire=FIRE, seconds=520, **more):
    return Hood(seconds, fire, **more)


def mean(hood, outcome, begin, end, name="exhaust.mass_flow", part="values"):
    return outcome.series(name, part)[(hood.time >= begin) & (hood.time < end)].mean()


def flags_at(hood, outcome, seconds, name="exhaust.mass_flow"):
    return Flag(int(outcome.series(name, "flags")[round(seconds * hood.rate)])) & ~Flag.LOW_REYNOLDS


def coverage(hood, outcome, since):
    error = np.abs(outcome.series("exhaust.mass_flow") - hood.flow)
    return np.mean((error <= 2 * outcome.series("exhaust.mass_flow", "u"))[hood.time >= since])


def alarm(outcome, name):
    return next(each for each in outcome.alarms if each.name == name and each.active)


def test_a_plugged_probe_is_named_and_the_other_carries_on():
    test = hood(rate=10)
    test.columns["dp_b"] *= test.ramp(150, 10, 0.36)
    outcome = test.measure()
    assert outcome.doubted == [("dp_b", "probe_fell")]
    assert outcome.flow.data["doubted"][0]["from"] == pytest.approx(55, abs=2)
    assert "Probe b fell" in alarm(outcome, "exhaust.ratio").message
    assert "dp_b" in alarm(outcome, "exhaust.doubt").message
    assert mean(test, outcome, 170, 500) == pytest.approx(13.2, rel=0.003)
    assert outcome.flow.data["u"] / 13.2 == pytest.approx(0.021, abs=0.003)  # the skew's 1.4 % twice, and K
    assert outcome.fire.data["total_heat"] == pytest.approx(test.total_heat, rel=0.01)
    assert flags_at(test, outcome, 300) == Flag.DEGRADED | Flag.PROBE_MISMATCH
    assert flags_at(test, outcome, 300, "exhaust.mass_flow_b") == Flag.DOUBTED
    assert outcome.check("probe_ratio").outcome == "failed"


@pytest.mark.parametrize("fan_law", [0, 1], ids=["holds mass flow", "holds volume flow"])
@pytest.mark.parametrize(("probe", "factor", "reason"), [("a", 0.6, "probe_fell"), ("b", 1.5, "probe_rose")])
def test_either_probe_is_found_either_way_and_taken_back_when_it_recovers(fan_law, probe, factor, reason):
    test = hood(fan_law=fan_law)
    test.columns[f"dp_{probe}"][(test.time > 230) & (test.time < 330)] *= factor
    outcome = test.measure()
    assert outcome.doubted == [(f"dp_{probe}", reason)]
    assert mean(test, outcome, 240, 330) == pytest.approx(test.flow[600], rel=0.01)
    assert flags_at(test, outcome, 380) == 0
    assert outcome.flow.data["doubted"][0]["to"] < 280


def test_a_probe_that_sinks_no_faster_than_a_growing_fire_thins_the_gas_is_found():
    test = hood(((110, 410), (0, 3000)), turbulence=0.01)
    test.columns["dp_a"] *= test.ramp(120, 290, 0.6)
    outcome = test.measure()
    assert ("dp_a", "probe_fell") in outcome.doubted
    assert outcome.fire.data["total_heat"] == pytest.approx(test.total_heat, rel=0.01)


@pytest.mark.parametrize("ratio", ["ratio.baseline = 1.05", ""], ids=["with a baseline", "without"])
def test_a_probe_that_drifts_for_half_an_hour_stays_within_the_uncertainty(ratio):
    test = hood(((110, 170), (0, 1000)), 2000, rate=1)
    test.columns["dp_b"] *= test.ramp(150, 1800, 0.85) ** 2
    outcome = test.measure(exhaust=ratio)
    assert coverage(test, outcome, 150) > 0.93
    assert Flag.PROBE_MISMATCH in flags_at(test, outcome, 1990)
    if ratio:
        assert mean(test, outcome, 1800, 2000) == pytest.approx(13.2, rel=0.005)


def test_a_probe_that_was_wrong_from_the_start_widens_the_uncertainty_as_eq_11_does():
    test = hood(turbulence=0)
    test.columns["dp_b"] *= 0.36
    outcome = test.measure()
    a, b = 2.1 / 2.05, 0.6 * 2 / 2.05
    assert outcome.doubted == [("dp_a", "probes_parted"), ("dp_b", "probes_parted")]
    assert mean(test, outcome, 200, 400, part="u") == pytest.approx(13.2 * (a - b) / 12**0.5, rel=0.01)
    assert Flag.DOUBTED in flags_at(test, outcome, 300)
    assert outcome.holds("total_heat", test.total_heat)


def test_a_fault_that_brings_the_velocities_together_is_still_covered():
    test = hood(turbulence=0)
    test.columns["dp_a"] *= 0.9**2
    assert coverage(test, test.measure(), 100) == 1


def test_a_plug_just_as_the_fan_is_changed_is_blamed_on_neither():
    test = hood(NO_FIRE, fan=((200, 201), (13.2, 26)))
    test.columns["dp_b"] *= test.ramp(200, 1, 0.6)
    outcome = test.measure()
    assert {reason for _, reason in outcome.doubted} == {"probes_parted"}
    assert coverage(test, outcome, 210) > 0.93


def test_a_plug_that_just_cancels_a_rising_fan_does_not_leave_the_sound_probe_out():
    test = hood(NO_FIRE, fan=((200, 240), (13.2, 24)), turbulence=0.005)
    sinking = np.interp(test.time, [210, 220], [0, 1])
    test.columns["dp_a"] *= (15.9 / (15.9 + 2.7 * sinking)) ** 2
    outcome = test.measure()
    assert Flag.DOUBTED in flags_at(test, outcome, 300)
    assert coverage(test, outcome, 250) > 0.93


def test_a_fall_that_goes_on_while_the_fan_changes_stays_that_probes():
    test = hood(NO_FIRE, fan=((210, 220), (18, 12)), turbulence=0.005)
    test.columns["dp_a"] *= test.ramp(200, 20, 0.3)
    assert mean(test, test.measure(), 250, 500) == pytest.approx(12, rel=0.005)


def test_a_small_move_is_not_blamed_for_a_large_departure_that_was_there_before():
    test = hood(NO_FIRE, turbulence=0.005)
    test.columns["dp_b"] *= 0.5
    test.columns["dp_a"] *= test.ramp(200, 1, 0.88)
    assert {reason for _, reason in test.measure().doubted} == {"probes_parted"}


def test_a_fan_that_brings_the_plugged_probe_back_to_its_old_reading_does_not_move_the_blame():
    test = hood(NO_FIRE, fan=((300, 330), (13.2, 22)))
    test.columns["dp_b"] *= test.ramp(150, 5, 0.36)
    outcome = test.measure()
    assert outcome.doubted == [("dp_b", "probe_fell")]
    assert mean(test, outcome, 340, 500) == pytest.approx(22, rel=0.01)


def test_a_frozen_probe_is_blamed_although_it_is_the_other_that_moves():
    test = hood(NO_FIRE, fan=((250, 255), (13.2, 18)))
    test.hold("dp_a", 200, noise=0.01)
    outcome = test.measure()
    assert outcome.doubted == [("dp_a", "probe_flat")]
    assert mean(test, outcome, 270, 500) == pytest.approx(18, rel=0.01)


def test_a_loose_thermocouple_takes_its_probe_out_with_its_temperature():
    test = hood()
    test.columns["t_b"] = ROOM + (test.columns["t_b"] - ROOM) * test.ramp(220, 20, 0)
    outcome = test.measure()
    assert mean(test, outcome, 260, 390) == pytest.approx(13.2, rel=0.01)
    assert mean(test, outcome, 260, 390, "exhaust.temperature") == pytest.approx(test.kelvin[600] - 273.15, abs=0.1)


def test_a_thermocouple_that_never_warms_does_not_put_the_blame_on_the_sound_probe():
    test = hood(fan_law=0.5)
    test.columns["t_b"] = ROOM + test.noise(0.1)
    assert {reason for channel, reason in test.measure().doubted if channel == "dp_a"} == {"probes_parted"}


def test_a_second_probe_that_follows_the_first_down_does_not_clear_the_doubt():
    test = hood(NO_FIRE)
    test.columns["dp_b"] *= test.ramp(150, 3, 0.64)
    test.columns["dp_a"] *= test.ramp(300, 3, 0.64)
    outcome = test.measure()
    assert ("dp_a", "probes_fell") in outcome.doubted
    assert coverage(test, outcome, 350) > 0.93


@pytest.mark.parametrize(("factor", "reason"), [(0.8, "probe_fell"), (0.5, "probes_parted")])
def test_a_fall_of_the_probe_in_use_widens_the_uncertainty_and_a_large_one_doubts_both(factor, reason):
    test = hood(NO_FIRE, 400, turbulence=0.005)
    test.columns["dp_b"] *= test.ramp(150, 3, 0.36)
    test.columns["dp_a"] *= test.ramp(250, 3, factor)
    outcome = test.measure()
    assert outcome.doubted[-1] == ("dp_b", reason)
    assert coverage(test, outcome, 270) > 0.93


def test_a_probe_with_slower_tubes_is_taken_back_after_the_fan_is_turned_down():
    test = hood(NO_FIRE, fan=((200, 200.5), (20, 13.2)))
    test.columns["dp_b"][400:412] = test.columns["dp_b"][388:400]
    assert flags_at(test, test.measure(), 300) == 0


def test_the_suspect_is_not_fallen_back_on_when_the_sound_probe_fails():
    test = hood(NO_FIRE)
    test.columns["dp_b"] *= test.ramp(150, 3, 0.36)
    test.columns["dp_a"][test.time > 300] = np.nan
    assert np.isnan(test.measure().series("exhaust.mass_flow")[-1])


def test_a_ratio_that_a_dead_probe_left_unwatched_does_not_pass_its_check():
    test = hood(NO_FIRE, 200)
    assert test.measure().check("probe_ratio").outcome == "passed"
    test.columns["dp_a"][test.time > 150] = np.nan
    assert test.measure().check("probe_ratio").outcome == "not_made"


def test_carry_on_can_be_switched_off():
    test = hood(NO_FIRE)
    test.columns["dp_b"] *= test.ramp(150, 3, 0.36)
    outcome = test.measure(exhaust="ratio = { baseline = 1.05, carry_on = false }")
    assert mean(test, outcome, 200, 500) == pytest.approx(13.2 * (2.1 + 0.6 * 2) / 4.1, rel=0.005)
    assert coverage(test, outcome, 170) > 0.93


@pytest.mark.parametrize(("command", "channel"), [("exclude", "dp_b"), ("exclude", "b"), ("trust", "t_a")])
def test_the_operator_settles_what_the_data_cannot(command, channel):
    test = hood(NO_FIRE)
    test.columns["dp_b"] *= 0.36
    given = {"command": command, "channel": channel, "reason": "Soot seen", "station": "exhaust"}
    outcome = test.measure([(200, given), (400, given | {"undo": True})])
    assert mean(test, outcome, 210, 390) == pytest.approx(13.2, rel=0.005)
    assert Flag.DOUBTED not in flags_at(test, outcome, 300)
    assert Flag.DOUBTED in flags_at(test, outcome, 450)
    assert any("Soot seen" in note and "1 min 40 s" in note for note in outcome.flow.notes)


@pytest.mark.parametrize(("channel", "message"), [("dp_a", "one must be left"), ("baro", "neither of the two")])
def test_a_command_that_would_leave_no_probe_or_names_none_is_refused(channel, message):
    commands = [(110, {"command": "exclude", "channel": "dp_b"}), (120, {"command": "exclude", "channel": channel})]
    with pytest.raises(InputError, match=message):
        hood(seconds=130).measure(commands)


def test_a_very_turbulent_hood_and_a_gap_in_one_transducer_raise_no_doubt():
    test = hood(seconds=3000, rate=1, turbulence=0.06)
    test.columns["dp_a"][300:320] = np.nan
    assert test.measure().doubted == []


def test_the_fluctuation_counts_in_full_for_a_tick_and_averages_out_of_the_mean():
    test = hood(NO_FIRE, rate=1, turbulence=0.04)
    outcome = test.measure()
    assert mean(test, outcome, 100, 500, part="u") / 13.2 == pytest.approx(np.hypot(0.015, 0.04 / 2**0.5), rel=0.15)
    assert outcome.flow.data["u"] / 13.2 == pytest.approx(np.hypot(0.0149, 0.04 / (2 * 420) ** 0.5), rel=0.02)


def drifting_zero(fan):
    test = hood(((110, 170, 400, 420), (0, 300, 300, 0)), fan=fan)
    for name in ("dp_a", "dp_b"):
        test.columns[name] += 0.6 * (test.ramp(0, 150, 2) - 1)
    return test


def test_a_drift_of_both_zeros_is_named_as_unchecked_unless_the_rig_gives_its_size():
    test = drifting_zero(((0,), (7.0,)))
    outcome = test.measure()
    assert (outcome.check("zero_drift").outcome, outcome.check("closing_zero").outcome) == ("impossible", "not_made")
    assert abs(outcome.flow.data["mass_flow"] - 7) > 2 * outcome.flow.data["u"]
    given = test.measure(exhaust='ratio.baseline = 1.05\nzero_drift = "0.35 Pa"')
    assert abs(given.flow.data["mass_flow"] - 7) < 2 * given.flow.data["u"]


def test_the_closing_check_finds_the_zeros_once_the_fan_is_off():
    test = drifting_zero(((450, 455), (7.0, 0.0)))
    outcome = test.measure()
    running_dp = (7 / (0.6271 * 3.0635)) ** 2 / (2 * 1.204)
    assert outcome.check("closing_zero").outcome == "failed"
    assert outcome.fire.data["closing"]["zero"] == pytest.approx(0.6 / running_dp / 2, rel=0.15)
    assert outcome.fire.data["u"]["total_heat"] / test.total_heat > 0.04


@pytest.mark.parametrize("fault", campaign_flow.OF_ONE_PROBE, ids=lambda fault: fault.__name__)
def test_a_drawn_fault_of_one_probe_leaves_the_truth_within_the_uncertainty(fault):
    trial = campaign_flow.probe_trial(fault, seed=1)
    assert trial.total_holds
    assert trial.flow_holds > 0.9
    assert fault not in campaign_flow.PLUGS or abs(trial.error) < 0.02


def test_the_default_demo_stays_right_through_its_plugged_probe():
    bench = Bench(example_rig("hood"), load_scenario(ROOT / "config" / "scenarios" / "hood.toml"))
    bench.run(70)
    for name, truth in (("exhaust.mass_flow", 13.117), ("fire.hrr", 2000)):
        time, values = bench.series(name)
        assert values[(time > 45) & (time < 65)].mean() == pytest.approx(truth, rel=0.02)
    assert [each["channel"] for each in bench.pipeline.runners["exhaust"].summary().data["doubted"]] == ["dp_b"]
