"""The live bomb station, on a virtual clock."""

from dataclasses import replace

import numpy as np
import pytest

from daq.methods.bomb.trace import find_periods
from daq.pipeline import Pipeline, checkpoint
from daq.rig import parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Flag
from simulators import Bench
from simulators.bench import EPOCH
from simulators.scenario import load_scenario
from tests.daq.methods.restarts import with_restarts
from tests.support import ROOT, example_rig

GROSS = 2392.5


def summary(bench):
    return bench.pipeline.runners["bomb"].summary()


def started(jacket="isoperibol"):
    text = example_rig("bomb").text.replace("# water_equivalent", "water_equivalent")
    bench = Bench(parse_rig(text.replace('jacket = "isoperibol"', f'jacket = "{jacket}"')))
    bench.command("start")
    return bench


def load(bench, **more):
    bench.plant.set("bomb.fired", 0)
    bench.command("specimen", mass="1 g", aid_mass="0.5 g", wire_mass="10 mg", **more)


def fire(bench, after=485):
    bench.run(after)
    bench.plant.set("bomb.fired", 1)
    bench.command("fire")


@pytest.fixture(scope="module")
def demo():
    bench = Bench(example_rig("bomb"), load_scenario(ROOT / "config" / "scenarios" / "bomb.toml"))
    bench.run(4560)
    return bench


def test_the_demo_calibrates_and_recovers_three_specimens(demo):
    result = summary(demo)
    assert (result.verdict, result.verdict_word, result.data["reasons"]) == ("pass", "valid", [])
    assert [check.name for check in result.checks if check.outcome == "failed"] == ["rise"]  # 1.2 K, as in the example
    assert result.data["water_equivalent"] + 2.7 == pytest.approx(0.45 + 2.7, rel=0.001)
    assert [s["gross"] for s in result.data["specimens"]] == pytest.approx([2392.5, 2410, 2375], rel=0.004)
    assert result.data["net"] == pytest.approx(result.data["gross"] - 2449 * 0.12)


def test_the_live_trace_read_afterwards_gives_the_same_periods(demo):
    time, celsius = demo.series("bomb.temperature")
    ignition = [(event.time - EPOCH) / SECOND for event in demo.events if event.kind == "fire"][1]
    periods, live = find_periods(time - ignition, celsius + 273.15), summary(demo).data["specimens"][0]
    assert (periods.n, periods.correction) == pytest.approx((live["n"], live["c"]), rel=1e-7)


def test_results_do_not_depend_on_blocks_or_on_a_checkpoint(demo):
    pipeline, frames = with_restarts(demo, "bomb", every=137_300_000)
    assert pipeline.runners["bomb"].summary() == summary(demo)
    np.testing.assert_array_equal(np.hstack(frames), np.hstack([block.values for block in demo.frames["bomb"]]))


def test_the_operator_is_told_what_comes_next():
    bench = started()
    bench.run(2)
    assert summary(bench).prompt.startswith("Load the first specimen")
    load(bench)
    for seconds, status in ((101, "Do not fire for another 6:20"), (200, "Preliminary period"), (185, "Fire spec")):
        bench.run(seconds)
        assert status in summary(bench).prompt
    fire(bench, after=0)
    for seconds, status in ((100, "Chief period"), (300, "Final period"), (200, "Load the second specimen")):
        bench.run(seconds)
        assert status in summary(bench).prompt
    assert summary(bench).verdict == "undetermined"
    bench.command("stop")
    bench.run(2)
    assert (summary(bench).verdict, "three specimens" in summary(bench).status.lower()) == ("fail", True)


def test_an_adiabatic_jacket_has_no_correction():
    bench = started("adiabatic")
    load(bench)
    fire(bench)
    bench.run(680)
    (specimen,) = summary(bench).data["specimens"]
    assert (specimen["c"], specimen["gross"]) == (0, pytest.approx(GROSS, rel=0.002))


def test_a_forgotten_fire_command_loses_nothing():
    bench = started()
    load(bench)
    bench.run(500)
    bench.plant.set("bomb.fired", 1)
    bench.run(700)
    assert "before the command" in bench.command("fire").text
    bench.run(12)
    assert summary(bench).data["specimens"][0]["gross"] == pytest.approx(GROSS, rel=0.006)


def test_firing_too_early_is_followed_and_not_valid():
    bench = started()
    load(bench)
    fire(bench, after=300)
    bench.run(600)
    assert "preliminary period lasts 120 s" in summary(bench).prompt


def test_a_misfire_is_on_record_and_the_next_specimen_can_follow():
    bench = started()
    load(bench)
    bench.run(485)
    bench.command("fire")
    bench.run(200)
    assert any("no temperature rise" in note for note in summary(bench).notes)
    load(bench)
    assert summary(bench).data["specimens"] == []


@pytest.mark.parametrize(("down", "sound"), [(20, True), (200, False)])
def test_a_restart_in_the_chief_period_gives_the_truth_or_says_why_not(down, sound):
    bench = started()
    load(bench)
    fire(bench)
    bench.run(70)
    bench.now += down * SECOND
    bench.pipeline.resume(bench.now)
    bench.run(600)
    result = summary(bench).data
    assert any("no reading for" in reason for reason in result["reasons"]) != sound
    assert not sound or result["gross"] == pytest.approx(GROSS, rel=0.006)


def test_a_break_before_firing_starts_the_preliminary_period_again():
    bench = started()
    load(bench)
    bench.run(400)
    bench.plant.fault("vessel", "nan")
    bench.run(100)
    bench.plant.clear()
    bench.run(100)
    assert "Do not fire for another 3:2" in summary(bench).prompt


def test_a_composite_with_notes_and_a_discarded_firing():
    bench = started()
    bench.command("constituent", name="core", mass="90 g")
    bench.command("constituent", name="facing", mass="10 g")
    with pytest.raises(InputError, match="which constituent"):
        load(bench)
    for name, gross in (("core", 1000), ("facing", 21000)):
        bench.plant.set("bomb.gross", f"{gross} kJ/kg")
        load(bench, constituent=name)
        fire(bench)
        bench.run(600)
    before = summary(bench).data["gross"]
    assert before == pytest.approx(3000, rel=0.006)
    bench.command("acid", heat="100 J", number=1)
    bench.command("residue", dried="0.0520 g", calcined="0.0500 g")
    assert summary(bench).data["gross"] == pytest.approx(before - 90)
    assert "Specimen 2: combustion was incomplete" in summary(bench).data["reasons"][0]
    bench.command("discard", reason="Soot.")
    assert summary(bench).data["gross"] is None
    assert any("kJ/kg) was discarded. Soot." in note for note in summary(bench).notes)


def test_a_calibration_serves_later_runs_until_the_water_changes(demo):
    saved, known = checkpoint.save(demo.pipeline), []
    for water in ("2.7 kg", "2.5 kg"):
        pipeline = Pipeline(parse_rig(demo.plant.rig.text.replace("2.7 kg", water)), demo.now)
        checkpoint.restore(pipeline, saved)
        pipeline.command({"command": "start"}, demo.now)
        pipeline.advance(demo.now + 2 * SECOND)
        known.append(pipeline.runners["bomb"].summary().data)
    assert [data["water_equivalent"] for data in known] == [summary(demo).data["water_equivalent"], None]
    assert known[0]["specimens"] == []


def test_commands_out_of_turn_are_refused():
    bench = started()
    for command, arguments, message in (
        ("fire", {}, "nothing is loaded"),
        ("acid", {"heat": "5 J"}, "no such firing"),
        ("specimen", {"mass": "1 kg"}, "more than a bomb takes"),
        ("specimen", {"mass": "1 g", "aid": "paraffin", "aid_mass": "1 g"}, "heat of 'paraffin' is not known"),
    ):
        with pytest.raises(InputError, match=message):
            bench.command(command, **arguments)
    load(bench)
    with pytest.raises(InputError, match="specimen 1 is in the bomb"):
        load(bench)


def test_flagged_temperatures_are_no_readings():
    rig = example_rig("bomb").text.replace("# water_equivalent", "water_equivalent")
    bench = Bench(parse_rig(rig))
    bench.command("start")
    load(bench)
    fire(bench)
    bench.run(700)
    assert len(summary(bench).data["specimens"]) == 1

    pipeline = Pipeline(bench.plant.rig, EPOCH + 1)
    for block in bench.blocks:
        doubtful = (block.time > EPOCH + 500 * SECOND) & (block.time < EPOCH + 600 * SECOND)
        pipeline.feed(replace(block, flags=block.flags | doubtful * Flag.SUSPECT.value))
    for event in bench.events:
        if "command" in event.data:
            pipeline.command(event.data["command"], event.time)
    pipeline.advance(bench.now - 1)
    assert "there is no reading for 101 s" in pipeline.runners["bomb"].summary().data["reasons"][0]


def test_a_titration_and_hydrogen_are_noted_live():
    bench = started()
    load(bench)
    fire(bench)
    bench.run(700)
    assert bench.command("titration", volume="10 mL").text == "The acid correction of specimen 1 is 59.7 J."
    assert bench.command("hydrogen", first="1 %", second="1 %").text == "The condensed water is 0.0894 kg/kg."
