"""The rules of a leakage test, on exact signals. With 1 m2, the flow in m3/h is the leakage."""

import math

import numpy as np
import pytest

from daq.rig import RigError
from daq.stations import CommandRefused
from tests.daq.methods.fire_tests import Session
from tests.support import columns, rig_of

DIRECT = 'type = "direct"\nvolume_flow = "q"\nreference = {}'
PRESSURE = 'test_pressure = { measured = "p", target = "-300 Pa" }\n'


def rig(settings="", standard="EN 1366-2", flow="", meter=DIRECT, pressure=PRESSURE, area="1 m2"):
    return rig_of(
        f"{columns(p='Pa', t='degC', q='m3/h' if meter == DIRECT else 'Pa')}{flow}\n"
        f'[stations.m]\nmethod = "meter"\n{meter}\n'
        f'[stations.s]\nmethod = "leakage"\nstandard = "{standard}"\nmass_flow = "m.mass_flow"\narea = "{area}"\n'
        f'{pressure}condenser_temperature = "t"\n{settings}'
    )


def idle(*arguments, q=100, cut=10_000, **options):
    return Session(rig(*arguments, **options), "s", cut, q=q, p=-300, t=25)


def burning(*arguments, **options):
    """Ten minutes into a run."""
    return idle(*arguments, **options).command("start").hold(600)


def results(summary, key):
    return {name: each[key] for name, each in summary["data"]["classes"].items()}


def stretches(summary, name="S"):
    return [(round(s["start"]), round(s["end"]), s["flags"]) for s in results(summary, "undetermined")[name]]


@pytest.mark.parametrize(
    ("standard", "e", "s", "start"),
    [
        ("EN 1366-1", 15, 10, 5),
        ("BS EN 1366-2:2015", 360, 200, 5),
        ("EN1366-8", 10, 5, 15),
        ("en 1366-9", 10, 5, 15),
        ("EN 1366-10", 360, 200, 5),
    ],
)
def test_each_part_has_its_limits_and_its_start(standard, e, s, start):
    test = idle(standard=standard, q=5 * e).command("start").hold(60 * start)
    summary = test.hold(600, q=0.99 * s).hold(300, q=1.01 * s).hold(300, q=0.99 * e).hold(60, q=1.01 * e).finish()
    assert summary["verdict"] == "fail"
    assert results(summary, "failed_minute") == {"S": start + 10, "E": start + 20}
    assert [(e.data["criterion"], e.data["minute"]) for e in test.events_of("verdict")[:2]] == [
        ("S", start + 10),
        ("E", start + 20),
    ]


def test_a_pass_gives_its_margins_and_period_and_says_what_is_unverified():
    test = burning('rig_leakage = "4 m3/h"', q=154)
    assert test.station.summary().verdict is None
    assert test.frames[-1]["values"]["margin_s"] == pytest.approx(50)
    summary = test.hold(1500).finish()
    assert summary["verdict"] == "pass"
    assert results(summary, "margin") == pytest.approx({"E": 210, "S": 50})
    assert results(summary, "period") == {"E": 30, "S": 30}
    assert "needs an ambient test" in summary["status"]
    assert "unverified" in summary["status"]
    assert "pressure tolerance" in summary["notes"][0]
    assert "pressure tolerance" in test.events_of("verdict")[-1].text


def test_the_rig_overrides_and_verifies_criteria():
    table = '[stations.s.criteria]\nsource = "Our copy"\nsmoke = "90 m3/(h m2)"\njudged_from = "0 s"\n'
    table += 'pressure_tolerance = "20 %"\n'
    test = idle(table + 'verified = ["judged_from", "rig_leakage"]').command("start").hold(60, p=-350)
    summary = test.hold(60, p=-300).finish()
    assert results(summary, "failed_at") == {"E": None, "S": 0}
    criteria = summary["data"]["criteria"]
    assert criteria["smoke"] == {"limit": "90 m3/(h m2)", "source": "Our copy", "verified": False}
    assert criteria["rig_leakage"] == {"limit": "12 m3/h", "source": "EN 1366-2", "verified": True}
    assert results(summary, "verdict")["E"] == "pass"


def test_a_warning_comes_before_the_limit_and_does_not_chatter():
    test = burning().hold(1200, q=lambda t: 100 + (t - 600) / 10 + 3 * np.sin(t / 5))
    (warned,), (failed,) = test.raised("s_warning"), test.raised("s_failed")
    assert 1170 < warned < 1220 < 1570 < failed < 1620
    assert test.raised("e_warning") == []


@pytest.mark.parametrize(
    ("fault", "flag", "alarm"),
    [
        ({"q": math.nan}, "invalid", "undetermined"),
        ({"p": math.nan}, "invalid", "undetermined"),
        ({"t": math.nan}, "invalid", "undetermined"),
        ({"p": -284}, "wrong_pressure", "pressure"),
        ({"p": -316}, "wrong_pressure", "pressure"),
        ({"p": 300}, "wrong_pressure", "pressure"),
        ({"t": 40.5}, "hot_meter", "hot_meter"),
        ({"q": -20}, "implausible", "undetermined"),
    ],
)
def test_a_doubtful_stretch_is_undetermined_and_never_a_pass(fault, flag, alarm):
    test = burning().hold(60, **fault)
    assert test.frames[-1]["flags"].get("leakage") or flag == "implausible"
    summary = test.hold(600, q=100, p=-300, t=25).finish()
    assert summary["verdict"] == "undetermined"
    assert stretches(summary) == stretches(summary, "E") == [(600, 660, [flag])]
    assert results(summary, "met_minutes") == {"E": 10, "S": 10}
    assert test.raised(alarm) == [610]


def test_a_failure_after_an_undetermined_stretch_still_counts():
    summary = burning().hold(100, q=math.nan).hold(200, q=100).hold(60, q=250).finish()
    assert results(summary, "verdict") == {"E": "undetermined", "S": "fail"}
    assert (results(summary, "met_minutes")["S"], results(summary, "failed_minute")["S"]) == (10, 15)


def test_a_stuck_transducer_cannot_pass():
    assert burning(flow='stuck_after = "30 s"').finish()["verdict"] == "undetermined"


def test_a_leak_that_the_fan_cannot_hold_fails_but_one_under_too_much_pressure_does_not():
    assert results(burning().hold(30, q=400, p=-100).finish(), "failed_minute") == {"E": 10, "S": 10}
    assert burning().hold(30, q=400, p=-900).finish()["verdict"] == "undetermined"


def test_a_restart_leaves_an_undetermined_stretch_even_at_the_very_end():
    summary = burning().restart(down=75).hold(300).finish()
    assert (summary["verdict"], stretches(summary)) == ("undetermined", [(600, 675, ["gap"])])
    assert burning().restart(down=45).finish()["verdict"] == "undetermined"


def test_a_run_that_shows_nothing_cannot_pass():
    assert idle().command("start").hold(200).finish()["verdict"] == "undetermined"
    assert burning(pressure="").finish()["verdict"] == "undetermined"


def test_the_period_sought_decides_what_counts():
    assert burning('required = "15 min"').finish()["verdict"] == "undetermined"
    summary = burning('required = "15 min"').hold(300).hold(60, q=500).finish()
    assert summary["verdict"] == "pass"
    assert (results(summary, "failed_minute")["E"], results(summary, "highest")["E"]) == (15, pytest.approx(100))
    assert burning('classes = ["E"]', q=300).finish()["verdict"] == "pass"


@pytest.mark.parametrize(("q", "verdict"), [(197, "pass"), (203, "fail")])
def test_a_result_within_its_uncertainty_says_so(q, verdict):
    test = burning(flow='u = "1 %"', q=q)
    assert test.frames[-1]["flags"]["leakage"] == ["near_limit"]
    summary = test.finish()
    assert summary["verdict"] == verdict
    assert "S is within its uncertainty of the limit" in summary["status"]
    assert burning('decision = "guarded"', flow='u = "1 %"', q=q).finish()["verdict"] == "undetermined"


@pytest.mark.parametrize(
    ("dp", "verdict"), [(0, "pass"), (2, "pass"), (9, "undetermined"), (12, "undetermined"), (20, "fail")]
)
def test_outside_the_meter_s_limits_only_a_clear_margin_counts(dp, verdict):
    orifice = 'type = "orifice"\ntaps = "corner"\npipe = "100 mm"\nbore = "40 mm"\ndp = "q"\n'
    orifice += 'temperature = "t"\npressure = "1 atm"'
    summary = burning(meter=orifice, area="0.058 m2", q=dp).finish()  # the S limit is reached at about 10 Pa
    assert summary["verdict"] == verdict
    assert any("outside its limits of use" in note for note in summary["notes"])
    assert ("too small to resolve" in summary["status"]) == (dp == 0)


def test_the_rig_s_leakage_is_measured_subtracted_and_kept_over_a_restart():
    test = idle('rig_leakage = "2 m3/h"', q=7).command("rig_leakage", duration="30 s").hold(31).hold(2, q=107)
    assert test.events_of("measurement")[0].data["rig_leakage"] == pytest.approx(7)
    assert test.restart(down=5).hold(2).frames[-1]["values"]["leakage"] == pytest.approx(100)
    assert test.restart(5, rig('rig_leakage = "3 m3/h"')).hold(2).frames[-1]["values"]["leakage"] == pytest.approx(104)


@pytest.mark.parametrize(
    ("signals", "why"), [({"q": 13}, "Reseal"), ({"p": -100}, "pressure"), ({"q": math.nan}, "not a number")]
)
def test_a_bad_measurement_of_the_rig_is_not_used(signals, why):
    test = idle(q=5).command("rig_leakage").hold(60, **signals).hold(2, q=100, p=-300)
    assert why in test.events_of("measurement")[0].text
    assert test.frames[-1]["values"]["leakage"] == pytest.approx(100)


def test_a_rig_leakage_that_could_hide_the_specimen_s_is_pointed_out():
    test = idle(standard="EN 1366-1", q=6).command("rig_leakage").hold(60).command("start").hold(400)
    assert any("60% of the limit" in note for note in test.finish()["notes"])


def test_the_ambient_test_counts_for_the_next_specimen_only():
    test = idle(q=250).command("ambient").hold(60)
    assert test.events_of("verdict")[0].data["classes"] == {"E": "pass", "S": "fail"}
    test.command("start").hold(20, q=100).finish()  # a false start
    summary = test.command("start").hold(1000).finish()
    assert (results(summary, "verdict"), results(summary, "period")) == (
        {"E": "pass", "S": "fail"},
        {"E": 15, "S": None},
    )
    assert test.command("start").hold(600).finish()["data"]["ambient"] == []


def test_a_measurement_on_late_inputs_begins_at_its_command():
    test = idle(flow='delay = "15 s"').hold(40, q=lambda t: np.where(t > 55, 5, 500))
    test.command("rig_leakage", duration="10 s").hold(30)
    assert test.events_of("measurement")[0].data["rig_leakage"] == pytest.approx(5)


def test_a_run_or_a_restart_abandons_a_measurement():
    test = (
        idle().command("ambient").hold(5).restart(down=5).hold(5).command("ambient").hold(5).command("start").hold(99)
    )
    assert [event.text.rpartition(": ")[2] for event in test.events_of("measurement")] == [
        "the service was down.",
        "a run has started.",
    ]
    assert test.finish()["data"]["ambient"] == []


def test_an_ambient_run_is_judged_from_its_start_at_its_own_pressure():
    pressure = PRESSURE.replace(" }", ', ambient_target = "-1000 Pa" }')
    assert idle('test = "ambient"', pressure=pressure).command("start").hold(30, p=-1000).finish()["verdict"] == "pass"


def test_the_operator_records_and_withdraws_a_conventional_failure():
    test = (
        burning()
        .command("integrity", cause="gap_gauge")
        .hold(300)
        .command("integrity", cause="gap_gauge", withdraw=True)
    )
    assert test.hold(5).station.summary().verdict is None
    summary = test.hold(600).command("integrity", cause="cotton_pad", at="22.5 min", note="Left side").hold(5).finish()
    assert (summary["verdict"], results(summary, "failed_minute")) == ("fail", {"E": 22, "S": 22})
    rows = next(table["rows"] for table in summary["tables"] if "Conventional" in table["title"])
    assert rows == [["10 min", "gap gauge", "", "withdrawn"], ["22 min 30 s", "cotton pad", "Left side", "stands"]]
    assert test.raised("e_failed") == [601, 1506]
    assert test.command("start").hold(600).finish()["verdict"] == "pass"


def test_commands_out_of_place_are_refused():
    for test, command, arguments, message in [
        (idle(), "integrity", {"cause": "flaming"}, "no run is open"),
        (burning(), "integrity", {"cause": "flaming", "at": "11 min"}, "only 10 min"),
        (burning(), "rig_leakage", {}, "before the run"),
        (idle().command("ambient"), "rig_leakage", {}, "60 s to go"),
    ]:
        with pytest.raises(CommandRefused, match=message):
            test.command(command, **arguments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('rig_leakage = "13 m3/h"', "Reseal the rig"),
        ('required = "2 min"', "longer than 5 min"),
        ('criteria = { smoke = "400 m3/(h m2)" }', "above the E limit"),
        ('criteria = { pressure_tolerance = "5 mm" }', "a pressure is needed"),
        ('criteria = { verified = ["smok"] }', "Did you mean 'smoke'"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(RigError, match=message):
        rig(settings)


def test_the_state_stays_small_through_endless_faults():
    test = burning().hold(16_000, q=lambda t: np.where(t % 150 < 70, math.nan, 100 + np.sin(t)))
    assert len(test.station.save()["state"]) < 30_000
    assert stretches(test.finish())[-1][1] > 16_450


def test_results_do_not_depend_on_the_cut_into_blocks():
    def record(cut):
        test = idle('averaging = "7 s"', flow='u = "1 %"', q=lambda t: 5 + np.sin(t), cut=cut)
        test.command("rig_leakage", duration="9 s").hold(12).command("ambient", duration="9 s").hold(12).command(
            "start"
        )
        test.hold(320, q=lambda t: t / 2 + np.sin(t)).hold(9, p=-200, t=39).hold(30, p=-300).restart(down=3).hold(
            60, t=20
        )
        assert test.finish()["verdict"] == "fail"
        return test.record()

    assert record(1) == record(13) == record(10_000)
