import math

import numpy as np
import pytest
from scipy.integrate import quad

from daq.rig import RigError
from daq.stations import CommandRefused
from tests.daq.methods.fire_tests import Session
from tests.support import columns, rig_of


def iso(seconds):
    return 20 + 345 * np.log10(8 * seconds / 60 + 1)


def rig(settings=""):
    channels = columns(a="degC", b="degC", c="degC")
    return rig_of(f'{channels}[stations.f]\nmethod = "furnace"\ntemperatures = ["a", "b", "c"]\n{settings}')


def lit(settings="", curve=iso, cut=10_000):
    return Session(rig(settings), "f", cut, a=curve, b=curve, c=curve).command("start")


@pytest.mark.parametrize(
    ("settings", "published"),
    [
        ('curve = "ISO 834"', {5: 576, 10: 678, 30: 842, 60: 945}),
        ('curve = "hydrocarbon"', {5: 948, 10: 1034, 30: 1098, 60: 1100}),
        ('curve = "external"', {5: 588, 10: 662, 30: 680}),
        ('curve = "ASTM E119"', {5: 538, 10: 704, 30: 843, 60: 927}),
        ('hold = "600 degC"', {5: 576, 10: 600, 60: 600}),
        ('curve = "points"\npoints = [["0 s", "20 degC"], ["10 min", "1220 degC"]]', {5: 620, 30: 1220}),
    ],
)
def test_the_curves(settings, published):
    frames = lit(settings).hold(60 * max(published)).frames
    assert {minute: round(frames[60 * minute - 1]["values"]["target"]) for minute in published} == published


def test_the_deviation_is_that_of_the_areas_and_the_band_narrows():
    test = lit(curve=lambda t: iso(t) + 15).hold(3700)
    for seconds, band in {600: 15, 1200: 10, 1800: 5, 2700: 3.75, 3700: 2.5}.items():
        values = test.frames[seconds - 1]["values"]
        assert values["deviation"] == pytest.approx(100 * 15 * seconds / quad(iso, 0, seconds)[0], rel=1e-3)
        assert (values["deviation_low"], values["deviation_high"]) == pytest.approx((-band, band))
    assert test.finish()["verdict"] == "pass"


def test_a_cool_furnace_is_warned_of_and_fails_where_the_band_meets_it():
    test = lit(curve=lambda t: 0.9299 * iso(t)).hold(1800)
    summary = test.finish()
    assert (summary["verdict"], summary["data"]["area"]["failed_minute"]) == ("fail", 25)  # 15 - 0.5 (t - 10) = 7.01
    assert summary["data"]["area"]["undetermined"] == []
    assert test.raised("deviation") == [pytest.approx(22.5 * 60, abs=5)]


@pytest.mark.parametrize(("minutes", "verdict"), [(60, "pass"), (61, "fail")])
def test_astm_judges_the_area_above_20_degrees_at_the_end(minutes, verdict):
    target = np.array([frame["values"]["target"] for frame in lit('curve = "astm_e119"').hold(4000).frames])
    summary = lit('curve = "astm_e119"', lambda t: 20 + 1.09 * (target[t - 1] - 20)).hold(60 * minutes).finish()
    assert (summary["verdict"], summary["data"]["deviation"]) == (verdict, pytest.approx(9, abs=0.01))


@pytest.mark.parametrize("dead", [math.nan, 3276.7])
def test_it_survives_a_dead_thermocouple_but_not_most_of_them(dead):
    test = lit().hold(400).hold(400, b=dead)
    assert test.frames[-1]["values"]["temperature"] == pytest.approx(iso(800))
    assert test.frames[-1]["flags"]["temperature"] == ["degraded"]
    assert test.station.summary().verdict is None
    summary = test.hold(60, c=dead).hold(60, c=iso).finish()
    assert summary["verdict"] == "undetermined"
    assert [(round(s["start"]), round(s["end"])) for s in summary["data"]["area"]["undetermined"]] == [(800, 860)]
    assert any(note.startswith("b gave no usable value") for note in summary["notes"])


def test_a_thermocouple_far_from_the_curve_fails_unless_it_is_left_out():
    test = lit().hold(700, c=lambda t: iso(t) - 120)
    assert test.finish()["data"]["sensor"]["failed_minute"] == 10
    test = lit().hold(400, c=lambda t: iso(t) - 120)
    assert test.raised("sensor") == [301]
    with pytest.raises(CommandRefused, match="none of this station's"):
        test.command("exclude", channel="d")
    summary = test.command("exclude", channel="c", reason="Fell off.").hold(300).finish()
    assert summary["verdict"] == "pass"
    assert "c was left out at 6 min 40 s. Fell off." in summary["notes"]
    assert test.frames[-1]["values"]["working"] == 3


def test_a_restart_is_undetermined_and_does_not_bend_the_deviation():
    test = lit().hold(400).restart(down=100).hold(300)
    assert test.frames[-1]["values"]["deviation"] == pytest.approx(0, abs=0.01)
    assert test.frames[-1]["flags"]["deviation"] == ["incomplete"]
    assert test.finish()["verdict"] == "undetermined"


def test_results_do_not_depend_on_the_cut_into_blocks():
    def record(cut):
        test = lit(
            'criteria = { judged_from = "20 s", sensor_from = "40 s" }', lambda t: iso(t) + 2 * t * np.sin(t / 9), cut
        )
        test.hold(25).hold(5, a=math.nan, b=math.nan).hold(20, a=iso).restart(down=2).hold(100).finish()
        return test.record()

    assert record(1) == record(7) == record(10_000)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('curve = "points"', "needs both"),
        ('curve = "points"\npoints = [["0 s", "20 degC"], ["0 s", "30 degC"]]', "must rise"),
        ("least = 4", "least is more"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(RigError, match=message):
        rig(settings)
