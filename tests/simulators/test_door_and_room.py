import numpy as np
import pytest

from daq.rig import RigError, load_rig, parse_rig
from simulators import Bench
from simulators.scenario import load_scenario
from tests.support import ROOT, example_rig, fluedaq


def played(name, seconds):
    bench = Bench(example_rig(name), load_scenario(ROOT / "config" / "scenarios" / f"{name}.toml"))
    bench.run(seconds)
    return bench


def test_the_door_is_140_channels_from_under_80_lines_and_one_list():
    rig = example_rig("door")
    assert (len(rig.channels), len(rig.lists)) == (140, 1)
    assert len(rig.file.read_text("utf-8").splitlines()) < 80


def test_init_gives_the_door_its_own_list(tmp_path):
    assert fluedaq("init", "wall", "--like", "door", cwd=tmp_path).returncode == 0
    rig = load_rig(tmp_path / "wall.toml")
    assert (len(rig.channels), [path.name for path in rig.lists]) == (140, ["wall-channels.csv"])


def test_the_reference_door_runs_as_it_is(reference_rigs):
    bench = Bench(load_rig(reference_rigs / "door.toml"))
    bench.command("arm", settings={"leaf.required": "30 min"})
    bench.plant.set("furnace.lit", 1)
    bench.run(10)
    assert bench.pipeline.run.settings == {"leaf.required": "30 min"}
    assert bench.frame("own")["values"] == pytest.approx({"core_mean": 20, "bow": 0}, abs=0.1)


def test_the_door_warms_from_the_fires_side_and_raises_no_alarm():
    bench = played("door", 300)
    chassis = bench.frame("chassis")["values"]
    core = [chassis[f"core_{depth}"] for depth in range(1, 6)]
    assert bench.pipeline.run.specimen == "Demonstration door"
    assert core == sorted(core, reverse=True)
    everywhere = [chassis[name] for name in bench.plant.rig.groups["core"]]
    assert bench.frame("own")["values"]["core_mean"] == pytest.approx(np.mean(everywhere), abs=0.5)
    assert [alarm.name for alarm in bench.alarms if alarm.active] == []


def test_the_rooms_formulas_find_the_flow_that_the_fire_drives():
    bench = played("room", 170)
    truth = bench.plant.truth["room.outflow"]
    for name in ("doorway.outflow", "doorway.inflow"):
        assert np.mean(bench.series(name)[1][-10:]) == pytest.approx(truth, rel=0.08)
    assert 0.5 < truth < 0.5 * 0.8 * 2**1.5  # below the most that a doorway passes, 0.5 A sqrt(H)


def test_a_model_that_names_no_channel_is_refused():
    text = example_rig("room").text.replace('gauges = "heat_flux"', 'gauges = "heat_flx"')
    with pytest.raises(RigError, match=r"simulation\.models\.room: there is no channel 'heat_flx'"):
        Bench(parse_rig(text))
