"""Physical faults of a leakage test's meter. The expected times follow from the true leakage."""

import math

import numpy as np
import pytest

from tests.daq.methods import test_leakage as exact
from tests.daq.methods.fire_tests import Session
from tests.daq.methods.test_leakage import results, stretches
from tests.support import columns, rig_of

NOISE = np.random.default_rng(1).normal(0, 1, (2, 4000))
PA_AT_100 = (100 / 3600 * 0.16 * 1.2048 / 0.0108) ** 2 * 298.15 * 0.4  # m = c sqrt(dp / T), with c below
METER = f'[stations.m]\nmethod = "meter"\ntype = "c_factor"\nc = {0.0108 / 0.4**0.5}\ndp = "dp"\ntemperature = "t"\n'
JUDGE = '[stations.s]\nmethod = "leakage"\ntest_pressure = { measured = "p", target = "-300 Pa" }\n'


def dp_of(leakage):
    return PA_AT_100 * (leakage / 100) ** 2


def damper(dp, settings="", top=1000, standard="EN 1366-2", cut=10_000):
    sensor = f'sensor = {{ type = "linear", range = ["0 Pa", "{top} Pa"], signal = ["0 V", "10 V"] }}\n'
    rig = rig_of(
        f'{columns(p="Pa", t="degC", dp="V")}{sensor}{METER}{JUDGE}standard = "{standard}"\n'
        f'mass_flow = "m.mass_flow"\narea = "0.16 m2"\nrequired = "20 min"\n{settings}'
    )

    def volts(t):
        return np.minimum(10 * (dp(t) + 0.05 * NOISE[0, t]) / top, 10.0)

    return Session(rig, "s", cut, dp=volts, p=lambda t: -300 + NOISE[1, t], t=25)


def judged(dp, *arguments, **options):
    return damper(dp, *arguments, **options).command("start").hold(1260)


def growing(t):
    """Over the S limit from 900 s."""
    return dp_of(np.interp(t, [0, 600, 1200], [150, 170, 230]))


def doubted(summary):
    return [(each["reason"], round(each["from"])) for each in summary["data"]["doubted"]]


def test_tubes_that_come_off_raise_the_alarm_and_cannot_pass():
    test = judged(lambda t: growing(t) * (t <= 600))
    summary = test.finish()
    assert (stretches(summary, "E"), doubted(summary)) == ([(600, 1260, ["doubted"])], [("step", 600)])
    assert test.raised("doubt") == [610]
    assert "doubted" in test.frames[1000]["flags"]["leakage"]


def test_tubes_that_come_off_a_damped_transducer_cannot_pass_either():
    summary = judged(lambda t: growing(t) * np.exp(-np.maximum(t - 600, 0) / 6)).finish()
    assert stretches(summary, "E") == [(pytest.approx(600, abs=3), 1260, ["doubted"])]


def test_a_leaking_tube_is_undetermined_before_the_true_leakage_fails():
    summary = judged(lambda t: growing(t) - 45 * (t > 600)).finish()
    assert results(summary, "verdict") == {"E": "pass", "S": "undetermined"}
    assert 700 < stretches(summary)[0][0] < 900


def test_a_tube_that_loses_a_share_hides_more_as_the_leakage_grows():
    def true(t):
        return dp_of(np.interp(t, [0, 600, 1200], [60, 60, 210]))

    assert judged(lambda t: true(t) * np.where(t > 600, 0.6, 1)).finish()["verdict"] == "undetermined"


def test_a_tube_that_is_put_back_ends_the_doubt():
    summary = judged(lambda t: dp_of(100) * ((t <= 600) | (t > 700))).finish()
    assert stretches(summary) == [(600, pytest.approx(700, abs=20), ["doubted"])]


def test_a_clipped_transducer_shows_a_failure_but_no_pass():
    assert judged(growing, top=round(dp_of(180))).finish()["verdict"] == "undetermined"
    summary = judged(lambda t: dp_of(100 + 400 * (t > 600)), top=round(dp_of(250))).finish()
    assert results(summary, "verdict") == {"E": "undetermined", "S": "fail"}
    assert summary["figures"][0]["bound"] == "at_least"


def test_a_frozen_transducer_is_undetermined_from_when_it_froze():
    summary = damper(growing).command("start").hold(600).hold(660, dp=0.85).finish()
    assert stretches(summary)[0][:2] == (pytest.approx(600, abs=2), 1260)


@pytest.mark.parametrize("at", [600, 603, 608])
def test_a_step_of_just_the_test_pressure_is_a_tubes_unless_it_is_trusted(at):
    def stepped(size=300):
        return judged(lambda t: dp_of(170) + size * (t > at))

    summary = stepped().finish()
    assert (summary["verdict"], doubted(summary)) == ("undetermined", [("tube_off", at)])
    assert results(summary, "highest")["S"] == pytest.approx(170, abs=2)
    assert summary["data"]["mean_leakage"] == pytest.approx(170, abs=2)
    for failed in (stepped().command("trust", channel="m.mass_flow", since="9 min").finish(), stepped(270).finish()):
        assert results(failed, "failed_at")["S"] == pytest.approx(at, abs=0.01)


@pytest.mark.parametrize("seconds", [4, 9])
def test_a_tube_that_comes_off_a_damped_transducer_fails_nothing(seconds):
    summary = judged(lambda t: dp_of(170) + 300 * np.clip((t - 603) / seconds, 0, 1)).finish()
    assert summary["verdict"] == "undetermined"
    assert doubted(summary) == [("tube_off", pytest.approx(603, abs=1))]


def test_an_excluded_flow_shows_nothing_and_the_laboratory_may_accept_that():
    test = judged(growing).command("exclude", channel="m.mass_flow", since="10 min", reason="Water in a tube")
    summary = test.station.summary()
    assert (summary.verdict, summary.data["classes"]["S"]["met_minutes"]) == ("undetermined", 10)
    assert summary.data["classes"]["S"]["highest"] == pytest.approx(170, abs=2)
    assert test.command("accept", reason="The second meter read 160").finish()["verdict"] == "pass"


@pytest.mark.parametrize("phase", [0, 3, 5, 9])
@pytest.mark.parametrize("averaging", [10, 2])
def test_a_spike_fails_wherever_it_lies_and_is_dated_from_its_first_tick(phase, averaging):
    test = exact.burning(f'averaging = "{averaging} s"', q=130).hold(phase).hold(averaging, q=260).hold(60, q=130)
    summary = test.finish()
    assert results(summary, "failed_at")["S"] == pytest.approx(600 + phase, abs=0.01)
    assert (results(summary, "highest")["S"], doubted(summary)) == (pytest.approx(260), [])


def test_a_step_just_before_the_period_ends_fails_it():
    def stepped():
        return exact.burning('required = "11 min"').hold(55).hold(5, q=250)

    summary = stepped().hold(60).finish()
    assert (summary["verdict"], results(summary, "met_minutes")["S"]) == ("fail", 10)
    assert stepped().finish()["verdict"] == "undetermined"


@pytest.mark.parametrize("lost", ["q", "p", "t"])
def test_a_short_gap_decides_nothing_far_from_the_limit(lost):
    test = exact.burning().hold(45, **{lost: math.nan}).hold(60, q=100, p=-300, t=25)
    assert test.restart(down=1).hold(60).restart(down=10).hold(60).finish()["verdict"] == "pass"


def test_a_short_gap_is_undetermined_where_the_leakage_moves_near_its_limit():
    test = exact.burning(q=lambda t: 190 + 8 * np.sin(t / 10))
    assert test.hold(30, q=math.nan).hold(60, q=190).finish()["verdict"] == "undetermined"


def test_gaps_that_follow_each_other_closely_are_not_bridged():
    assert (
        exact.burning().hold(300, q=lambda t: np.where(t % 50 < 40, math.nan, 100)).finish()["verdict"]
        == "undetermined"
    )


@pytest.mark.parametrize(
    "leakage",
    [
        lambda t: np.interp(t, [400, 460], [190, 0]),
        lambda t: 20 + 170 * np.exp(-np.maximum(t - 400, 0) / 20),
        lambda t: 100 + 80 * ((t > 400) & (t < 600)),
        lambda t: np.where(t < 60, 540, 100),
        lambda t: 185 * (1 + 0.08 * np.sin(t / 1.3)),
    ],
    ids=["a seal", "a quick seal", "a gap that closes again", "a damper that closes", "a pulsation"],
)
def test_what_a_specimen_can_do_is_not_doubted(leakage):
    summary = judged(lambda t: dp_of(leakage(t))).finish()
    assert (summary["verdict"], doubted(summary)) == ("pass", [])


def test_a_leakage_that_eases_below_what_the_meter_resolves_is_not_doubted():
    summary = judged(lambda t: dp_of(np.interp(t, [300, 900], [70, 50])), top=10_000).finish()
    assert (summary["verdict"], doubted(summary)) == ("pass", [])


def test_a_drop_that_follows_the_fan_is_not_doubted():
    test = exact.idle(q=156).command("start").hold(600, p=-313).hold(100, p=-287, q=144)
    assert doubted(test.finish()) == []


def test_a_rise_and_a_drop_that_follow_the_fan_are_not_doubted():
    test = exact.burning(q=150).hold(100, p=-313, q=156).hold(100, p=-287, q=144)
    assert doubted(test.finish()) == []


def test_trusting_the_flow_does_not_fill_a_gap_in_it():
    test = judged(lambda t: np.where((t > 600) & (t < 800), math.nan, dp_of(150)))
    summary = test.command("trust", channel="m.mass_flow", since="0 s").finish()
    assert (summary["verdict"], summary["data"]["classes"]["S"]["met_minutes"]) == ("undetermined", 10)


def test_a_smoke_control_damper_needs_its_ambient_test_for_e():
    test = damper(lambda t: dp_of(np.interp(t, [100, 200], [390, 150])), 'classes = ["E"]', standard="EN 1366-10")
    assert test.command("ambient").hold(100).command("start").hold(1260).finish()["verdict"] == "fail"


def test_without_a_condenser_temperature_the_meters_own_is_judged():
    summary = damper(lambda t: dp_of(100)).command("start").hold(1260, t=95).finish()
    assert stretches(summary) == [(300, 1260, ["hot_meter"])]


def smoke_duct(sample_flow):
    rig = rig_of(
        f'{columns(m="kg/s", g1="%", g2="%", p="Pa", pump="L/min")}[stations.o]\nmethod = "oxygen_leakage"\n'
        f'mass_flow = "m"\noxygen_before = "g1"\noxygen_after = "g2"\nfuel = "methane"\n{sample_flow}\n'
        f'{JUDGE}standard = "EN 1366-8"\nmass_flow = "o.mass_flow"\narea = "10 m2"'
    )
    test = Session(rig, "s", m=0.3, g1=7.5, g2=8.0, p=-300, pump=3.5).command("start")
    return test.hold(1080).hold(120, pump=0.8).finish()


def test_a_stopped_sample_pump_is_seen_or_the_missing_check_is_named():
    assert smoke_duct('sample_flow = "pump"')["verdict"] == "undetermined"
    blind = smoke_duct("")
    assert "sample flow is not measured" in blind["status"]
    assert [check["outcome"] for check in blind["checks"] if check["name"] == "sample_flow"] == ["impossible"]


def test_the_rigs_leakage_is_scaled_down_for_a_smaller_pressure_and_never_up():
    test = exact.idle('rig_leakage = "10 m3/h"')
    for pressure, leakage in ((-150, 95), (-600, 90)):
        test.command("ambient", pressure=f"{pressure} Pa").hold(61, p=pressure)
        assert test.events_of("verdict")[-1].data["leakage"] == pytest.approx(leakage)


@pytest.mark.parametrize(("sound", "verdict"), [(4, "undetermined"), (5, "fail")])
def test_a_mean_fails_only_with_half_its_ticks(sound, verdict):
    test = exact.burning().hold(20, q=math.nan).hold(100, q=lambda t: np.where(t % 10 < sound, 300, math.nan))
    assert results(test.finish(), "verdict")["S"] == verdict


def test_doubts_do_not_depend_on_the_cut_into_blocks():
    def record(cut):
        test = damper(lambda t: dp_of(170) - 30 * (t > 60) + 300 * (t > 130), 'criteria.judged_from = "0 s"', cut=cut)
        summary = test.command("start").hold(100).restart(down=3).hold(60).finish()
        assert [reason for reason, _ in doubted(summary)] == ["step", "tube_off"]
        return test.record()

    assert record(1) == record(13) == record(10_000)
