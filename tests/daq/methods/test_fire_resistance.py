"""One result for a whole test. The leaf's hottest point passes 180 K at 30 min unless a test says otherwise."""

import math

import numpy as np
import pytest

from daq.rig import RigError
from daq.stations import Summary
from daq.web.overall import overall
from tests.daq.methods.fire_tests import Session
from tests.support import columns, rig_of

MEASURED = 'radiation = "flux"\npressure = { measured = "p", target = "10 Pa" }\n'


def iso(t):
    return 20 + 345 * np.log10(8 * t / 60 + 1)


def door(settings=MEASURED, required="20 min", cut=10_000, sets=None, **own):
    rig = rig_of(
        f"{columns(leaf='degC', frame='degC', plate='degC', flux='kW/m2', p='Pa')}"
        f'[stations.result]\nmethod = "fire_resistance"\n{settings}\n[stations]\n'
        f'leaf = {{ method = "insulation", maximum_only = "leaf", initial = "20 degC", required = "{required}" }}\n'
        'frame = { method = "insulation", maximum_only = "frame", initial = "20 degC" }\n'
        'furnace = { method = "furnace", temperatures = "plate" }'
    )
    signals = {"leaf": lambda t: 20 + t / 10.001, "frame": lambda t: 20 + t / 50, "plate": iso, "flux": 3, "p": 10}
    return Session(rig, "result", cut, **signals | own).command("start", settings=sets or {})


def minutes(summary):
    return {key: result["minutes"] for key, result in summary["data"]["classes"].items()}


def test_the_result_gives_each_class_in_minutes_and_what_governs_it():
    summary = door().hold(2400, flux=lambda t: t / 140.1).finish()
    assert (summary["verdict"], summary["overall"], summary["data"]["governs"]) == ("pass", True, "leaf")
    assert summary["status"].startswith("E 40 min, I 30 min, W 35 min. Insulation (I) failed at 30 min (leaf).")
    assert [figure["bound"] for figure in summary["figures"][:3]] == ["at_least", None, None]
    assert "unverified" in summary["status"]


def test_insulation_and_radiation_end_where_integrity_fails():
    test = door().hold(1500).command("integrity", cause="cotton_pad", at="18.5 min").hold(5)
    assert test.raised("e_failed") == [1501]
    summary = test.finish()
    assert (summary["verdict"], minutes(summary)) == ("fail", {"E": 18, "I": 18, "W": 18})
    assert "Insulation (I) ends with integrity." in summary["status"]


def test_only_the_classes_sought_decide():
    assert door(required="35 min").hold(2200).finish()["verdict"] == "fail"
    assert door(f'{MEASURED}classes = ["E", "W"]', "35 min").hold(2200).finish()["verdict"] == "pass"
    assert door('classes = ["S"]').hold(1300).finish()["verdict"] == "undetermined"
    assert door().hold(900).finish()["verdict"] == "undetermined"
    with pytest.raises(RigError, match="needs a radiometer"):
        door('classes = ["W"]')


def leading(test):
    """The verdict that the overview and the report's first page lead with, and its sentence."""
    test.finish()
    results = test.events_of("closed")[-1].data["results"]
    found = overall({name: Summary(**result["summary"]) for name, result in results.items()})
    return found["verdict"], found["status"]


@pytest.mark.parametrize(
    ("settings", "required", "signals", "verdict", "says"),
    [
        ('classes = ["E"]', "35 min", {}, "pass", "The period sought for E is 35 min, and was met."),
        ('required = "25 min"', "35 min", {}, "pass", "The period sought for E, I is 25 min, and was met."),
        ("", "20 min", {"frame": lambda t: 20 + t / 8}, "pass", "(frame)"),
        ("", "20 min", {"plate": lambda t: iso(t) * np.where(t > 1500, 1.12, 1)}, "pass", "only until 28 min"),
        ("", "20 min", {"plate": lambda t: 0.8 * iso(t)}, "fail", "tolerance"),
        ("", "35 min", {}, "fail", "Insulation (I) failed at 30 min (leaf)."),
    ],
)
def test_what_was_not_sought_does_not_overrule_the_whole_result(settings, required, signals, verdict, says):
    found, status = leading(door(settings, required, **signals).hold(2200))
    assert found == verdict
    assert says in status


def test_the_longest_period_is_not_claimed_for_a_station_that_sought_less():
    summary = door(sets={"frame.required": "35 min"}).hold(2200).finish()
    assert minutes(summary)["I"] == 30
    assert "are 20 min for I (leaf) and 35 min for E, I (frame), W, and were met." in summary["status"]


def test_a_run_that_ends_before_the_period_says_so():
    assert "is 20 min, but the run ended at 15 min." in door().hold(900).finish()["status"]


def test_a_decision_just_before_the_stop_reaches_the_result():
    test = door(required="35 min").hold(2200, leaf=50, frame=lambda t: 20 + t / 20).restart(down=0).hold(1)
    summary = test.command("roving", station="leaf", temperature="250 degC", at="33 min").finish()
    assert (summary["verdict"], minutes(summary)["I"]) == ("fail", 33)


@pytest.mark.parametrize(
    ("upset", "says"),
    [
        ({"p": 14}, "pressure left its tolerance at 10 min"),
        ({"p": lambda t: np.where(t > 700, math.nan, 10)}, "only until 11 min 40 s"),
        ({"plate": lambda t: 0.8 * iso(t)}, "temperature left its tolerance at 5 min"),
    ],
)
def test_a_furnace_outside_its_conditions_gives_no_pass_unless_the_laboratory_accepts_it(upset, says):
    summary = door(**upset).hold(1300).finish()
    assert (summary["verdict"], says in summary["status"]) == ("undetermined", True)
    accepted = door(**upset).hold(1300).command("accept", station="result", reason="Agreed with the sponsor")
    assert accepted.finish()["verdict"] == "pass"


def test_a_fluttering_pressure_and_a_short_gap_decide_nothing():
    test = door(p=lambda t: 10 + 8 * np.sin(t)).hold(700).restart(down=20).hold(600)
    assert test.finish()["verdict"] == "pass"


@pytest.mark.parametrize(("flux", "lost"), [(14, 10), (3, 90)])
def test_radiation_that_is_not_measured_is_undetermined_near_its_limit_or_for_long(flux, lost):
    summary = door(flux=flux).hold(600).hold(lost, flux=math.nan).hold(700, flux=flux).finish()
    assert (summary["verdict"], minutes(summary)["W"]) == ("undetermined", 10)


def test_the_highest_radiation_has_its_radiometers_uncertainty():
    rig = rig_of(f'{columns(flux="kW/m2")}u = "3 %"\n[stations.result]\nmethod = "fire_resistance"\nradiation = "flux"')
    summary = Session(rig, "result", flux=lambda t: 8 - abs(t - 20) / 10).command("start").hold(40).finish()
    assert (summary["figures"][-1]["value"], summary["figures"][-1]["u"]) == pytest.approx((8, 0.24))


def test_a_station_with_no_inputs_takes_observations():
    summary = door("").hold(1300).command("integrity", cause="flaming").finish()
    assert (summary["verdict"], minutes(summary)) == ("pass", {"E": 21, "I": 21})
    assert [check["outcome"] for check in summary["checks"]] == ["impossible", "impossible"]


def test_results_do_not_depend_on_the_cut_into_blocks():
    def record(cut):
        test = door(f'{MEASURED}criteria.pressure_from = "20 s"', cut=cut, flux=lambda t: t / 5, p=lambda t: 10 + t / 9)
        test.hold(40).hold(5, flux=math.nan).hold(20, flux=lambda t: t / 5).restart(down=2).hold(40).finish()
        return test.record()

    assert record(1) == record(7) == record(10_000)


@pytest.mark.parametrize(
    ("at", "says"),
    [("600.5 s", "(I) failed at 10 min (leaf)."), ("11 min", "(I) is undetermined from 10 min, and failed at 11 min")],
)
def test_a_doubt_before_a_failure_is_told_only_where_the_two_times_read_differently(at, says):
    test = door().hold(600, leaf=lambda t: 20 + t / 3.4).hold(100, leaf=math.nan)
    summary = test.command("roving", station="leaf", temperature="250 degC", at=at).finish()
    assert says in summary["status"]
