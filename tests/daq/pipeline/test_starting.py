"""Settings for one run, and a run that starts on a condition."""

import pytest

from daq.pipeline import checkpoint
from daq.rig import RigError, parse_rig
from daq.rig.run_settings import describe_setting
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Bench
from tests.daq.pipeline.third_party import Counter, counters, install, weighing
from tests.support import example_rig, frames_of


@pytest.fixture(autouse=True)
def counter(monkeypatch):
    install(monkeypatch, counter=Counter)


def test_a_setting_holds_for_its_run_alone_and_is_in_its_results():
    pipeline = weighing(counters(factor='{ value = 1, u = "1 %" }', sum="counter"))
    pipeline.command({"command": "start", "settings": {"sum.factor": "3"}}, 2 * SECOND)
    pipeline.command({"command": "stop"}, 3 * SECOND)
    pipeline.command({"command": "start"}, 5 * SECOND)
    pipeline.command({"command": "stop"}, 6 * SECOND)
    results = pipeline.advance(7 * SECOND)

    frames = frames_of(results, "sum")
    assert [frame["values"]["mass"] for frame in frames] == [2, 2, 6, 6, 2, 2, 2, 2]
    assert frames[2]["u"]["mass"] == pytest.approx(0.06)
    first, second = [event.data for event in results.events if event.closes_run]
    assert first["run"]["settings"] == {"sum.factor": "3"}
    assert first["results"]["sum"]["summary"]["data"] == {"total": 12, "factor": 3, "settings": {"factor": "3"}}
    assert second["results"]["sum"]["summary"]["data"] == {"total": 4, "factor": 1}


@pytest.mark.parametrize(("stop", "following"), [(False, 6), (True, 2)])
def test_settings_outlive_a_restart(stop, following):
    first = weighing(counters(sum="counter"), 0, 5)
    first.command({"command": "start", "settings": {"sum.factor": 3}}, 2 * SECOND)
    if stop:
        first.command({"command": "stop"}, 3 * SECOND)
    first.advance(5 * SECOND)
    second = weighing(counters(sum="counter"), 6, 9)
    checkpoint.restore(second, checkpoint.save(first))
    assert frames_of(second.advance(6 * SECOND), "sum")[0]["values"]["mass"] == following
    assert second.runners["sum"].summary().data["factor"] == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"factor": 2}, "is not station.key"),
        ({"sum.facter": 2}, "Did you mean 'factor'"),
        ({"sum.factor": "2 kg"}, "sum.factor"),
        ({"sum.factor": None}, "sum.factor"),
        ({"sum.factor.value.deeper": 2}, "single value"),
        ({"sum.rate": "2 Hz"}, "cannot be set for one run"),
        ({"sum.mass": "5 kg"}, "which channels it reads"),
        ({"sum.factor": {"value": 2, "u": 0.1}}, "only if the rig file gives one"),
    ],
)
def test_a_wrong_setting_starts_nothing(settings, cause):
    pipeline = weighing(counters(sum="counter"))
    with pytest.raises(InputError, match=cause):
        pipeline.command({"command": "start", "settings": settings}, SECOND)
    assert pipeline.run is None


def test_a_field_that_is_named_like_a_setting_gets_a_warning():
    pipeline = weighing(counters(sum="counter"))
    event = pipeline.command({"command": "start", "fields": {"Factor": "3", "client": "C"}}, SECOND)
    (warning,) = event.data["warnings"]
    assert "sum.factor" in warning
    assert warning in event.text


def test_the_dialog_is_told_what_to_ask_for():
    rig = counters('[run]\nask = ["sum.factor"]', factor="{ value = 2, u = 0.1 }", sum="counter")
    assert describe_setting(rig, "sum.factor") == {
        "name": "sum.factor",
        "description": "Multiplies each reading.",
        "value": 2,
    }


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('ask = ["sum.area"]', "run.ask"),
        ('start_when = { value = "sum.weight", above = "1 kg" }', "no value 'sum.weight'"),
        ('start_when = { value = "scale", above = "1 m" }', "run.start_when"),
        ('start_when = { value = "scale" }', "give one level"),
    ],
)
def test_a_wrong_run_table_is_refused(table, cause):
    with pytest.raises(RigError, match=cause):
        counters(f"[run]\n{table}", sum="counter")


def armed_damper():
    condition = '\n[run]\nstart_when = { value = "furnace.temperature", above = "50 degC" }\n'
    bench = Bench(parse_rig(example_rig("damper").text + condition))
    bench.command("arm", specimen="Damper 7")
    bench.run(10)
    return bench


def test_an_armed_run_starts_once_the_furnace_is_hot():
    bench = armed_damper()
    assert bench.pipeline.run is None
    bench.plant.set("furnace.lit", 1)
    bench.run(60)
    (start,) = [event for event in bench.events if event.kind == "start"]
    seconds, temperature = bench.series("furnace.temperature")
    hot = seconds[temperature > 50][0]
    assert 0 < bench.seconds - (bench.now - start.time) / SECOND - hot < 2
    assert (bench.pipeline.run.specimen, start.data["route"]) == ("Damper 7", "condition")


def test_a_disarmed_run_does_not_start():
    bench = armed_damper()
    bench.command("disarm")
    bench.plant.set("furnace.lit", 1)
    bench.run(60)
    assert bench.pipeline.run is None


def test_a_rig_without_a_condition_cannot_be_armed():
    with pytest.raises(InputError, match="start_when"):
        weighing(counters(sum="counter")).command({"command": "arm"}, SECOND)
