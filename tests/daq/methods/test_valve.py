"""The live valve station, on a virtual clock."""

import json

import numpy as np
import pytest
from chemicals.iapws import Psat_IAPWS

from daq.physics.valve import pressure_ratio
from daq.pipeline import Pipeline, checkpoint
from daq.rig import parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Bench
from simulators.scenario import load_scenario
from tests.daq.methods.restarts import with_restarts
from tests.support import ROOT, example_rig

TUBES = """tubes = [
    { flow = "10 m3/h", dp = "0.00285 bar" }, { flow = "30 m3/h", dp = "0.0228 bar" },
    { flow = "42 m3/h", dp = "0.0436 bar" },
]
dn = 50"""


def summary(bench):
    return bench.pipeline.runners["valve"].summary()


def started(tubes=TUBES, **knobs):
    bench = Bench(parse_rig(example_rig("valve").text.replace("dn = 50", tubes)))
    for name, value in knobs.items():
        bench.plant.set(f"valve.{name}", value)
    bench.run(4)
    bench.command("start")
    return bench


def take(bench, flow=None, seconds=10.2):
    if flow:
        bench.plant.set("valve.flow", f"{flow} m3/h")
        bench.run(5)
    bench.command("point")
    bench.run(seconds)


@pytest.fixture(scope="module")
def demo():
    bench = Bench(example_rig("valve"), load_scenario(ROOT / "config" / "scenarios" / "valve.toml"))
    bench.run(455)
    return bench


def test_the_demo_recovers_both_openings(demo):
    result = summary(demo)
    assert (result.verdict, result.data["reasons"]) == ("pass", [])
    assert [o["kv"] for o in result.data["openings"]] == pytest.approx([90.5 / 10**0.3, 90.5], rel=0.002)
    assert max(point["readings"] for point in result.data["points"]) >= 3
    assert [alarm.active for alarm in demo.alarms if alarm.name == "valve.cavitation"] == [True, False]
    stated = {row[0]: row[1] for table in result.tables[-2:] for row in table.rows}
    assert "not stated" not in stated.values()


def test_results_do_not_depend_on_blocks_or_on_a_checkpoint(demo):
    pipeline, frames = with_restarts(demo, "valve", every=6_700_000)
    assert pipeline.runners["valve"].summary() == summary(demo)
    np.testing.assert_array_equal(np.hstack(frames), np.hstack([block.values for block in demo.frames["valve"]]))


def test_live_values_and_their_flags():
    bench = started(flow="36 m3/h", temperature="30 degC")
    assert bench.frame("valve")["flags"]["kv"] == ["unsteady"]
    bench.run(12)
    frame = bench.frame("valve")
    assert frame["values"]["kv"] == pytest.approx(90.5, rel=0.003)
    assert frame["values"]["cv"] == pytest.approx(1.16 * frame["values"]["kv"])
    assert frame["values"]["reynolds"] == pytest.approx(bench.plant.truth["valve.reynolds"], rel=0.01)
    assert frame["flags"] == {}
    for flow, flag in (("4 m3/h", "low_reynolds"), ("0 m3/h", "low_flow")):
        bench.plant.set("valve.flow", flow)
        bench.run(6)
        assert flag in bench.frame("valve")["flags"]["kv"]
    assert bench.frame("valve")["values"]["kv"] is None


def test_without_the_tubes_kv_is_an_estimate_and_no_result():
    bench = started(tubes="dn = 50")
    take(bench)
    assert "estimated" in bench.frame("valve")["flags"]["kv"]
    assert summary(bench).data["kv"] is None
    assert "command tubes" in summary(bench).prompt


def test_a_point_asked_for_while_the_flow_is_set_waits_for_it():
    bench = started()
    bench.plant.set("valve.flow", "20 m3/h", over=4)
    take(bench, seconds=21)
    (point,) = summary(bench).data["points"]
    assert (point["readings"], point["flow"]) == (1, pytest.approx(20, rel=0.002))


@pytest.mark.parametrize(("swing", "readings"), [(0.04, 20), (0.1, 3)])
def test_a_signal_that_never_settles_is_given_up(swing, readings):
    bench = started(ripple="2 %")
    bench.command("point")
    runner = bench.pipeline.runners["valve"]
    while capture := json.loads(runner.save()["state"])["test"]["capture"]:
        bench.plant.set("valve.flow", f"{35 * (1 + swing * (-1) ** len(capture['point']['readings']))} m3/h")
        bench.run(5)
    assert summary(bench).data["points"][0]["readings"] == readings
    assert "Table 6" in summary(bench).prompt


def test_fluctuation_spoils_a_point_and_discarding_it_is_on_record():
    bench = started(ripple="4 %")
    take(bench, seconds=210)
    assert any("flow fluctuates" in reason for reason in summary(bench).data["reasons"])
    bench.command("discard", reason="Air in the loop.")
    assert summary(bench).data["points"] == []
    assert any("was discarded. Air in the loop." in note for note in summary(bench).notes)


@pytest.mark.parametrize("cause", ["no sound value", "service was down", "run was stopped"])
def test_an_interrupted_point_is_not_taken(cause):
    bench = started()
    take(bench, seconds=5)
    if cause == "no sound value":
        bench.plant.fault("dp", "open")
    elif cause == "service was down":
        bench.now += 30 * SECOND
        bench.pipeline.resume(bench.now)
    else:
        bench.command("stop")
    bench.run(12)
    assert summary(bench).data["points"] == []
    assert any(cause in note for note in summary(bench).notes)


def test_the_tubes_series_outlives_its_run_but_not_a_change_of_tubes():
    bench = started(tubes="dn = 50", mounted=0)
    bench.command("tubes")
    for flow in (25, 33, 42):
        take(bench, flow)
    bench.command("stop")
    bench.run(1)
    assert summary(bench).verdict is None
    bench.command("start")
    bench.plant.set("valve.mounted", 1)
    for flow in (27, 34, 41):
        take(bench, flow)
    assert summary(bench).data["kv"] == pytest.approx(90.5, rel=0.002)
    assert any("earlier run" in note for note in summary(bench).notes)

    other = Pipeline(parse_rig(bench.plant.rig.text.replace('"50 mm"', '"53 mm"')), bench.now)
    checkpoint.restore(other, checkpoint.save(bench.pipeline))
    assert other.runners["valve"].checklist()[0][0] is False


def test_commands_out_of_turn_are_refused():
    bench = Bench(example_rig("valve"))
    with pytest.raises(InputError, match="no run is open"):
        bench.command("point")
    bench.command("start")
    with pytest.raises(InputError, match="no such point"):
        bench.command("discard")
    bench.command("point")
    with pytest.raises(InputError, match="point 1 is being taken"):
        bench.command("opening", position=50)


@pytest.mark.parametrize(("tubes", "share"), [(TUBES, 0.01), ("dn = 50", 0.25)])
def test_the_tubes_loss_is_as_uncertain_as_its_source(tubes, share):
    """A series has the 2 % (k = 2) of 4.5 and its own scatter. Annex A's guess has a quarter of itself."""
    bench = started(tubes, flow="36 m3/h")
    bench.run(12)
    frame = bench.frame("valve")
    assert share <= frame["u"]["dp_tubes"] / frame["values"]["dp_tubes"] < 2.5 * share


def test_the_margin_to_cavitation_shrinks_by_the_vapour_pressure():
    assert pressure_ratio(0.5e5, 0.0, 313.15) == pytest.approx(0.5e5 / (101_325 - Psat_IAPWS(313.15)), rel=1e-3)
