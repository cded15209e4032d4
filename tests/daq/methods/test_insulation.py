import math

import numpy as np
import pytest

from tests.daq.methods.fire_tests import Session
from tests.support import columns, rig_of


def started(settings="", cut=10_000, **signals):
    """The run begins at 10 s, with an initial mean of 20 C."""
    rig = rig_of(
        f'{columns(a="degC", b="degC", c="degC", joint="degC")}[stations.i]\nmethod = "insulation"\n'
        f'temperatures = ["a", "b", "c"]\nmaximum_only = "joint"\n{settings}'
    )
    return Session(rig, "i", cut, **{"a": 18, "b": 20, "c": 22, "joint": 30} | signals).hold(10).command("start")


def rising(per_minute):
    return lambda t: 20 + per_minute * (t - 10) / 60


def test_the_mean_fails_at_140_kelvin_after_a_warning():
    test = started().hold(2000, **dict.fromkeys("abc", rising(4.5)))
    summary = test.finish()
    assert (summary["verdict"], summary["data"]["failed_minute"], summary["data"]["met_minutes"]) == ("fail", 31, 31)
    assert summary["data"]["mean_rise"]["failed_at"] == pytest.approx(60 * 140 / 4.5, abs=1)
    assert summary["data"]["max_rise"]["verdict"] == "pass"
    assert test.raised("warning") == [pytest.approx(10 + 60 * 112 / 4.5, abs=1)]


def test_one_point_fails_at_180_kelvin_over_the_initial_mean():
    summary = started().hold(1300, joint=rising(8.8)).finish()
    assert (summary["verdict"], summary["data"]["failed_minute"], summary["data"]["hottest"]) == ("fail", 20, "joint")
    assert started('required = "20 min"').hold(1300, joint=rising(8.8)).finish()["verdict"] == "pass"


@pytest.mark.parametrize("dead", [math.nan, 3276.7])
def test_it_survives_a_dead_thermocouple(dead):
    test = started(b=dead).hold(300, a=100, c=110)
    assert test.frames[-1]["values"]["mean_rise"] == pytest.approx(85)
    assert test.frames[-1]["flags"]["max_rise"] == ["degraded"]
    assert test.finish()["verdict"] == "pass"


def test_one_that_dies_close_to_the_limit_cannot_give_a_pass():
    assert started().hold(60, joint=190).hold(60, joint=math.nan).finish()["verdict"] == "undetermined"


def test_a_spike_is_neither_a_failure_nor_a_pass():
    assert started().hold(60).hold(2, joint=900).hold(60, joint=40).finish()["verdict"] == "undetermined"


def test_without_a_cold_start_or_across_a_restart_nothing_passes():
    blind = started(a=math.nan, b=math.nan).hold(60, a=30, b=30).finish()
    assert (blind["verdict"], "initial" in blind["status"]) == ("undetermined", True)
    assert started(a=90, b=90, c=90).hold(60).finish()["verdict"] == "undetermined"
    assert started('initial = "20 degC"', a=90, b=90, c=90).hold(60).finish()["data"]["mean_rise"][
        "highest"
    ] == pytest.approx(70)
    assert started().hold(60).restart(down=90).hold(60).finish()["verdict"] == "undetermined"


def test_results_do_not_depend_on_the_cut_into_blocks():
    def record(cut):
        test = started(cut=cut).hold(40, joint=lambda t: 100 + t + 9 * np.sin(t)).hold(4, a=math.nan, b=math.nan)
        assert test.hold(30, a=50).restart(down=2).hold(60).finish()["verdict"] == "fail"
        return test.record()

    assert record(1) == record(7) == record(10_000)


def test_a_group_may_have_only_a_maximum():
    rig = rig_of(
        f'{columns(a="degC", b="degC")}[stations.i]\nmethod = "insulation"\nmaximum_only = ["a", "b"]\n'
        'criteria = { max_rise = "360 K" }'
    )
    test = Session(rig, "i", a=20, b=20).hold(10).command("start")
    summary = test.hold(1300, a=rising(12), b=rising(17.5)).finish()
    assert (summary["data"]["failed_minute"], list(summary["data"]["criteria"])) == (20, ["max_rise"])
