"""Physical faults of thermocouples, on a wall and in a furnace. Times of failure follow from the true curves."""

import math

import numpy as np
import pytest

from daq.stations import CommandRefused
from tests.daq.methods.fire_tests import Session
from tests.support import ROOT, columns, feed_columns, need, rig_of

FACES = [f"face_{n}" for n in range(1, 6)]
START = 60
NOISE = np.random.default_rng(1).normal(0, 0.05, (6, 20_000))
JOINT_FAILS = 3600 * (180 / 230) ** (2 / 3)  # 50 min 57 s


def face(rise):
    """Risen by so much after 60 min."""
    return lambda t: 20 + rise * (np.maximum(t - START, 0) / 3600) ** 1.5


def after(minutes, sound, faulty):
    return lambda t: np.where(t <= START + 60 * minutes, sound(t), faulty(t) if callable(faulty) else faulty)


def falling_off(minutes, sound):
    at = START + 60 * minutes
    return after(minutes, sound, lambda t: 30 + (sound(at) - 30) * np.exp(-np.maximum(t - at, 0) / 20))


def wall_rig(settings=""):
    return rig_of(
        f'{columns(**dict.fromkeys([*FACES, "joint"], "degC"))}[stations.i]\nmethod = "insulation"\n'
        f'temperatures = {FACES}\nmaximum_only = "joint"\nrequired = "60 min"\n{settings}'
    )


def wall(rise=100, settings="", cut=10_000, **own):
    curves = dict.fromkeys([*FACES, "joint"], face(rise)) | own
    noisy = {name: lambda t, c=curves[name], n=noise: c(t) + n[t] for name, noise in zip(curves, NOISE, strict=True)}
    return Session(wall_rig(settings), "i", cut, **noisy).hold(START).command("start", operator="Operator")


def doubted(summary):
    return [(each["channel"], each["reason"], round(each["from"] / 60)) for each in summary["data"]["doubted"]]


def outcome(summary):
    return summary["verdict"], summary["data"]["met_minutes"]


def floating(readings):
    return lambda t: np.where(t % 20 < 14, math.nan, readings(t))


def test_a_hot_thermocouple_that_falls_off_raises_the_alarm_and_cannot_pass():
    test = wall(joint=falling_off(48.1, face(230))).hold(3720)
    assert test.raised("doubt") == [pytest.approx(START + 48.1 * 60 + 8, abs=5)]
    assert {"doubted", "at_least"} <= set(test.frames[-1]["flags"]["max_rise"])
    summary = test.finish()
    assert (outcome(summary), doubted(summary)) == (("undetermined", 48), [("joint", "fall", 48)])
    assert {check["name"] for check in summary["checks"] if check["outcome"] == "failed"} == {"fall"}


def test_a_hot_thermocouple_that_floats_low_cannot_pass():
    joint = after(48.1, face(230), lambda t: np.where(t % 20 < 10, 25.0, math.nan))
    assert outcome(wall(joint=joint).hold(3720).finish()) == ("undetermined", 48)


def test_a_floating_thermocouple_is_bounded_from_before_a_first_reading_that_looked_right():
    at = START + 44 * 60

    def floats(t):
        readings = np.where(t < at + 70, face(230)(at) - 35, 25.0)  # 35 K low is within what 40 s of overload allow
        return np.where((t - at) % 50 < 40, math.nan, readings)

    summary = wall(joint=after(44, face(230), floats)).hold(3720).finish()
    assert summary["data"]["doubted"][0]["from"] == pytest.approx(44 * 60, abs=1)
    assert summary["data"]["max_rise"]["undetermined"][0]["start"] < JOINT_FAILS


def test_a_reversed_thermocouple_is_named_and_the_mean_fails():
    summary = wall(155, face_3=lambda t: 40 - face(115)(t)).hold(3720).finish()
    assert (summary["verdict"], summary["data"]["failed_minute"]) == ("fail", 58)  # the true mean reaches 147 K
    assert doubted(summary) == [("face_3", "below_start", 0)]


def test_one_that_opens_is_undetermined_before_its_trend_reaches_the_limit():
    test = wall(joint=after(43, face(230), math.nan)).hold(3720)
    (alarm,) = test.raised("undetermined")
    assert JOINT_FAILS - 180 < alarm - START < JOINT_FAILS
    assert test.finish()["verdict"] == "undetermined"


def test_one_that_ran_ahead_of_its_neighbours_is_taken_to_go_on():
    def runaway(t):
        return face(60)(t) + np.maximum(t - START - 1800, 0) / 10

    assert wall(60, joint=after(36, runaway, math.nan)).hold(3720).finish()["verdict"] == "undetermined"


def test_one_that_floats_high_stays_left_out():
    test = wall(80, face_2=after(30, face(80), floating(lambda t: 37 * (t // 20) % 900))).hold(3720)
    summary = test.finish()
    assert (outcome(summary), doubted(summary)) == (("pass", 62), [("face_2", "floating", 30)])
    assert (len(test.raised("doubt")), test.raised("warning")) == (1, [])


@pytest.mark.parametrize("rate", ["0.0166666667 Hz", "1 Hz"])
def test_a_crossing_lies_between_two_rows_of_a_slow_logger(rate):
    rows = np.arange(-50, 3720, 60)
    joint = face(165)(rows + START) + np.clip(rows - 3550, 0, 120)
    rig = wall_rig(f'rate = "{rate}"\ninitial = "20 degC"')
    pipeline, _ = feed_columns(rig, 60, start=50, joint=joint, **dict.fromkeys(FACES, face(100)(rows + START)))
    summary = pipeline.runners["i"].summary()
    assert (summary.verdict, summary.data["met_minutes"]) == ("undetermined", 59)


def test_an_old_reading_near_the_limit_does_not_speak_for_the_end_of_the_run():
    rows = np.arange(-50, 3560, 60)
    for rise, verdict in ((170, "undetermined"), (100, "pass")):
        signals = dict.fromkeys(FACES, face(100)(rows + START)) | {"joint": face(rise)(rows + START)}
        pipeline, _ = feed_columns(wall_rig('initial = "20 degC"'), 60, start=50, **signals)
        pipeline.advance(3652_000_000)
        assert pipeline.close_runs().events[-1].data["results"]["i"]["summary"]["verdict"] == verdict


@pytest.mark.parametrize(
    ("name", "curve", "reason"),
    [
        ("face_1", after(20, face(100), math.nan), None),
        ("face_1", lambda t: t * math.nan, None),
        ("face_1", face(1), "never_rose"),
        ("face_1", lambda t: 45 + face(100)(t), "apart"),
        ("joint", falling_off(30, face(100)), "fall"),
    ],
)
def test_a_cold_thermocouple_that_dies_harms_no_verdict(name, curve, reason):
    summary = wall(**{name: curve}).hold(3720).finish()
    assert summary["verdict"] == "pass"
    assert [each[1] for each in doubted(summary)] == ([reason] if reason else [])
    assert summary["figures"][0]["value"] == pytest.approx(20, abs=0.05)


def test_a_hot_spot_that_was_never_measured_may_be_much_hotter_than_the_face():
    assert wall(joint=face(0)).hold(3720).finish()["verdict"] == "undetermined"


@pytest.mark.parametrize("minutes", [3, 6, 9])
def test_a_hot_spot_that_falls_off_before_it_is_warmer_than_the_air_beside_the_wall_cannot_pass(minutes):
    summary = wall(joint=falling_off(minutes, face(230))).hold(3720).finish()
    assert doubted(summary) == [("joint", "never_rose", 0)]
    assert summary["verdict"] == "undetermined"
    assert 60 * summary["data"]["met_minutes"] < JOINT_FAILS


def test_a_bound_that_is_over_the_limit_when_the_fault_is_seen_reaches_back_to_its_beginning():
    summary = wall(face_1=face(135), joint=falling_off(3, face(230))).hold(3720).finish()
    assert outcome(summary) == ("undetermined", 0)


def test_a_noiseless_thermocouple_may_rest_while_its_place_dries():
    signals = dict.fromkeys(FACES, face(130)) | {"joint": lambda t: np.minimum(face(170)(t), 100.0)}
    summary = Session(wall_rig(), "i", **signals).hold(START).command("start").hold(3720).finish()
    assert (summary["verdict"], doubted(summary)) == ("pass", [])


def test_a_cool_face_whose_thermocouples_are_all_lost_may_reach_any_temperature():
    summary = wall(**dict.fromkeys([*FACES, "joint"], after(30, face(60), math.nan))).hold(3720).finish()
    assert (summary["data"]["max_rise"]["verdict"], summary["data"]["max_rise"]["met_minutes"]) == ("undetermined", 30)


def test_a_failure_in_a_long_gap_is_dated_from_the_reading_that_shows_it():
    def joint(t):
        return np.where((t > START + 48 * 60) & (t < START + 53 * 60), math.nan, face(230)(t))

    highest = wall(joint=joint).hold(3720).finish()["data"]["max_rise"]
    assert (highest["verdict"], highest["failed_minute"], highest["met_minutes"]) == ("fail", 53, 48)


def test_a_value_that_flickers_over_its_limit_before_it_stays_there_fails_at_the_first_flicker():
    def joint(t):
        over = (t == START + 3001) | (t > START + 3008)
        return np.minimum(face(300)(t), 199.0) + 2 * over

    highest = wall(joint=joint).hold(3100).finish()["data"]["max_rise"]
    assert (highest["failed_at"], highest["undetermined"]) == (pytest.approx(3000, abs=0.01), [])


def test_a_place_that_rises_a_tenth_as_much_as_the_face_is_believed():
    summary = wall(120, joint=face(12)).hold(3720).finish()
    assert (summary["verdict"], doubted(summary)) == ("pass", [])


def test_a_frozen_thermocouple_is_doubted_from_its_last_change():
    summary = wall(joint=face(230)).hold(2400).hold(1320, joint=145.0).finish()
    assert (summary["verdict"], doubted(summary)) == ("undetermined", [("joint", "frozen", 40)])


def test_a_face_that_cools_after_the_fire_is_not_doubted():
    def cooling(rise, lag):
        return after(61, face(rise), lambda t: 20 + rise * 1.025 * np.exp((START + 3660 - t) / lag))

    lags = dict(zip([*FACES, "joint"], (800, 1000, 1200, 1500, 1800, 900), strict=True))
    summary = wall(**{name: cooling(100, lag) for name, lag in lags.items()}).hold(6000).finish()
    assert (summary["verdict"], doubted(summary)) == ("pass", [])


def test_thermocouples_that_all_fall_off_together_do_not_vouch_for_each_other():
    summary = wall(**dict.fromkeys([*FACES, "joint"], falling_off(40, face(160)))).hold(3720).finish()
    assert (summary["verdict"], len(doubted(summary))) == ("undetermined", 6)


def test_a_short_gap_decides_nothing_far_from_the_limit():
    assert outcome(wall().hold(1000).restart(down=45).hold(2700).finish()) == ("pass", 62)
    assert outcome(wall().hold(1000).restart(down=75).hold(2700).finish()) == ("undetermined", 16)


def test_a_short_gap_at_the_very_start_decides_nothing():
    def late(t):
        return np.where((t > START - 3) & (t < START + 5), math.nan, face(100)(t))

    assert outcome(wall(**dict.fromkeys([*FACES, "joint"], late)).hold(3720).finish()) == ("pass", 62)


@pytest.mark.parametrize("lost_at", [0, 6])
def test_a_short_gap_decides_nothing_beside_a_thermocouple_that_is_long_dead(lost_at):
    test = wall(face_1=after(2 * lost_at, face(100), math.nan))
    assert test.hold(1500).restart(down=20).hold(2200).finish()["verdict"] == "pass"
    test = furnace(f1=lambda t: np.where(t > 60 * lost_at, math.nan, iso(t)))
    assert test.hold(1500).restart(down=20).hold(300).finish()["verdict"] == "pass"


def test_a_falling_thermocouple_does_not_lower_its_own_bound():
    summary = wall(160, joint=after(30, face(230), 25.0)).hold(3720).finish()
    assert summary["data"]["max_rise"]["undetermined"][0]["start"] < JOINT_FAILS


def test_a_floating_thermocouple_that_settles_over_the_limit_may_be_right():
    joint = after(30, face(100), lambda t: np.where(t < START + 1805, math.nan, 250.0))
    assert wall(joint=joint).hold(3720).finish()["verdict"] == "undetermined"


def test_a_further_doubt_sounds_the_alarm_again():
    test = wall(face_1=falling_off(20, face(100)), joint=falling_off(30, face(100))).hold(2000)
    assert [round((second - START) / 60) for second in test.raised("doubt")] == [20, 30]


def test_a_short_failure_outlasts_an_exclusion_that_is_judged_from_a_thinned_record(monkeypatch):
    monkeypatch.setattr("daq.stations.thermocouples.readings.TRACED_VALUES", 1000)
    test = wall(joint=lambda t: face(130)(t) + 90 * (np.abs(t - START - 3016) <= 3)).hold(3720)
    summary = test.command("exclude", channel="face_1", since="10 min").finish()
    assert summary["data"]["max_rise"]["failed_at"] == pytest.approx(3012, abs=0.01)
    assert any("from a reading every 16 s" in note for note in summary["notes"])


def test_a_rule_can_be_switched_off():
    settings = "doubt = { fall = false, never_rose = false }"
    summary = wall(settings=settings, joint=falling_off(30, face(100))).hold(3720).finish()
    assert doubted(summary) == []
    assert [check["name"] for check in summary["checks"] if check["outcome"] == "not_made"] == ["fall", "never_rose"]


def test_the_highest_rise_is_that_of_the_whole_run():
    assert wall().hold(4500).finish()["data"]["max_rise"]["highest"] == pytest.approx(100 * 1.25**1.5, abs=0.2)


def test_an_exclusion_can_be_dated_back_and_names_who_gave_it():
    test = wall(joint=falling_off(48.1, face(230))).hold(3720)
    summary = test.command("exclude", channel="joint", since="48 min", reason="Pad came off.").finish()
    assert outcome(summary) == ("pass", 62)
    assert "joint was left out from 48 min on, at 62 min by Operator. Pad came off." in summary["notes"]
    assert (summary["data"]["excluded"], summary["data"]["overruled"][0]["by"]) == (["joint"], "Operator")


def test_an_exclusion_takes_back_a_failure_but_not_one_from_before_it():
    for since, verdict in (("50 min", "pass"), ("52 min", "fail")):
        test = wall(joint=face(230)).hold(3720).command("exclude", channel="joint", since=since)
        assert test.finish()["verdict"] == verdict
    summary = wall(joint=face(230)).hold(3720).command("exclude", channel="face_1", since="0 s").finish()
    assert summary["data"]["max_rise"]["failed_at"] == pytest.approx(JOINT_FAILS, abs=3)


def test_an_exclusion_that_is_dated_back_changes_the_mean():
    test = wall(145, face_1=face(100)).hold(3720)
    assert test.station.summary().verdict == "pass"
    summary = test.command("exclude", channel="face_1", since="0 s").finish()
    assert summary["data"]["mean_rise"]["failed_at"] == pytest.approx(3600 * (140 / 145) ** (2 / 3), abs=3)


def test_a_jump_is_undetermined_until_it_is_trusted():
    def burst():
        return wall(joint=after(30.5, face(100), lambda t: 400 + t / 100)).hold(3720)

    assert outcome(burst().finish()) == ("undetermined", 30)
    assert outcome(burst().command("trust", channel="joint", since="30 min").finish()) == ("fail", 30)


def test_the_laboratory_may_accept_an_undetermined_stretch_but_no_failure():
    def interrupted(**own):
        return wall(**own).hold(1000).restart(down=200).hold(2520)

    summary = interrupted().command("accept", reason="The chart recorder shows no change.").finish()
    assert outcome(summary) == ("pass", 62)
    assert "laboratory has accepted" in summary["status"]
    assert outcome(interrupted().command("accept", reason="x", until="18 min").finish()) == ("undetermined", 18)
    assert outcome(interrupted(joint=face(230)).command("accept", reason="x").finish()) == ("fail", 50)
    with pytest.raises(CommandRefused, match="lasted only"):
        interrupted().command("trust", channel="joint", since="70 min")


def test_the_roving_thermocouple_counts_for_the_maximum():
    test = wall().hold(3000).command("roving", temperature="199 degC").hold(10)
    assert test.station.summary().verdict is None
    test.command("roving", temperature="201 degC", at="49 min", place="Lock").hold(10)
    assert (test.station.summary().data["failed_minute"], len(test.raised("failed"))) == (49, 1)
    summary = test.command("roving", temperature="201 degC", withdraw=True).hold(700).finish()
    assert (summary["verdict"], summary["data"]["max_rise"]["highest"]) == ("pass", pytest.approx(179, abs=0.05))


def test_doubts_and_bounds_do_not_depend_on_the_cut_into_blocks():
    def record(cut):
        test = wall(
            9000,
            cut=cut,
            joint=falling_off(2, face(20_000)),
            face_1=lambda t: 40 - face(9000)(t),
            face_2=after(2.5, face(9000), floating(lambda t: 37 * (t // 20) % 900)),
        )
        test.hold(100).restart(down=7).hold(80).command("exclude", channel="joint", since="100 s").hold(40)
        assert len(test.finish()["data"]["doubted"]) == 3
        return test.record()

    assert record(1) == record(17) == record(10_000)


def test_a_stall_is_seen_at_the_same_tick_however_the_blocks_are_cut():
    def record(cut):
        test = wall(9000, cut=cut, joint=lambda t: np.minimum(face(9000)(t), 28.0)).hold(110).restart(down=2).hold(70)
        assert doubted(test.finish()) == [("joint", "never_rose", 0)]
        return test.record()

    assert record(1) == record(17) == record(10_000)


def test_the_state_stays_bounded_through_a_long_test():
    test = wall(10, face_1=lambda t: np.where(t % 100 < 3, math.nan, face(10)(t))).hold(7000)
    size = len(test.station.save()["state"])
    assert len(test.hold(12_000).station.save()["state"]) < 1.2 * size < 150_000


def iso(t):
    return 20 + 345 * np.log10(8 * t / 60 + 1)


def furnace(**own):
    names = [f"f{n}" for n in range(1, 7)]
    rig = rig_of(f'{columns(**dict.fromkeys(names, "degC"))}[stations.f]\nmethod = "furnace"\ntemperatures = {names}')
    return Session(rig, "f", **dict.fromkeys(names, iso) | own).command("start")


def test_a_furnace_that_loses_its_cold_half_cannot_pass():
    def cold(t):
        return np.where(t > 120, math.nan, iso(t) - 90 * t / 300)

    summary = furnace(f4=cold, f5=cold, f6=cold).hold(3600).finish()
    figure = summary["figures"][0]
    assert summary["verdict"] == "undetermined"
    assert figure["value"] - 2 * figure["u"] < -4  # the offset that they last had, as a share of their rise


@pytest.mark.parametrize(
    ("reads", "verdict"), [(lambda t: 25 + 0 * t, "pass"), (lambda t: iso(t) - 150, "undetermined")]
)
def test_a_furnace_thermocouple_that_falls_is_left_out_unless_it_may_be_right(reads, verdict):
    summary = furnace().hold(1200).hold(1200, f1=reads).finish()
    assert (summary["verdict"], [each[0] for each in doubted(summary)]) == (verdict, ["f1"])


def test_a_furnace_thermocouple_that_leaves_its_tolerance_as_it_comes_off_fails_nothing():
    summary = furnace(f1=lambda t: iso(np.minimum(t, 1200)) - 85 - np.maximum(t - 1200, 0)).hold(1500).finish()
    assert (summary["data"]["sensor"]["verdict"], doubted(summary)) == ("undetermined", [("f1", "fall", 20)])


def test_a_furnace_that_falls_as_a_whole_has_failed():
    summary = furnace().hold(1200).hold(60, **{f"f{n}": lambda t: iso(t) - 250 for n in range(1, 7)}).finish()
    assert (summary["verdict"], doubted(summary)) == ("fail", [])


@pytest.mark.parametrize(("began", "verdict"), [(55, "pass"), (300, "fail")])
def test_a_furnace_must_not_start_hot(began, verdict):
    summary = furnace(**{f"f{n}": lambda t: np.maximum(began, iso(t)) for n in range(1, 7)}).hold(900).finish()
    assert summary["verdict"] == verdict


@pytest.mark.parametrize(("minutes", "verdict"), [(4, "undetermined"), (11, "fail")])
def test_a_burning_specimen_may_drive_the_furnace_above_its_curve_for_a_while(minutes, verdict):
    test = furnace(f1=lambda t: iso(t) + np.clip(t - 1200, 0, 120)).hold(1300 + 60 * minutes)
    assert test.finish()["data"]["sensor"]["verdict"] == verdict


@pytest.mark.parametrize("method", ["insulation", "furnace"])
@pytest.mark.parametrize("prefixes", [("BeamTC",), ("TC",), ("BeamTC", "TC")])
def test_in_a_real_recording_only_the_three_broken_thermocouples_are_doubted(method, prefixes):
    """NIST's E119 compartment test 1. The labels are model-labelled, from the curves."""
    file = ROOT.parent / "shared" / "data" / "furnace" / "E119_Compartment_Test_1.csv"
    need(file.exists(), "../shared")
    table = np.genfromtxt(file, delimiter=",", names=True)[1:62]
    names = [name for name in table.dtype.names if name.startswith(prefixes)]
    rig = rig_of(f'{columns(**dict.fromkeys(names, "degC"))}[stations.s]\nmethod = "{method}"\ntemperatures = {names}')
    pipeline, _ = feed_columns(rig, 15, start=0, **{name: table[name] for name in names})
    found = {each["channel"] for each in pipeline.runners["s"].summary().data["doubted"]}
    assert found == {"BeamTC3", "BeamTC5", "BeamTC8"} & set(names)
