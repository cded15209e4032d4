"""Whole tests on the example rigs, with their plants' noise, on a virtual clock."""

import numpy as np
import pytest

from daq.rig import parse_rig
from simulators import Bench
from simulators.scenario import Scenario, load_scenario
from tests.support import ROOT


class Furnace:
    """An example rig, polled once a second, whose true leakage is noted as it runs."""

    def __init__(self, name, station, scenario, change=("", "")):
        text = (ROOT / "config" / f"{name}.toml").read_text("utf-8").replace(*change)
        self.bench = Bench(parse_rig(text.replace('"5 Hz"', '"1 Hz"').replace('"2 Hz"', '"1 Hz"')), scenario)
        self.station, plant, self.truth = station, self.bench.plant, []
        plant.observers.append(lambda: self.truth.append((plant.world.time, 3600 * plant.truth[f"{station}.leakage"])))

    def results(self, seconds):
        self.bench.run(seconds)
        closed = next(event for event in self.bench.events if event.kind == "closed")
        return {name: result["summary"] for name, result in closed.data["results"].items()}

    def errors(self, start=300):
        """Measured over true leakage, less 1, for each minute that has all its values and the test pressure."""
        time, measured = self.bench.series(f"{self.station}.leakage")
        _, pressure = self.bench.series(f"{self.station}.pressure")
        measured[np.abs(pressure / np.nanmedian(pressure) - 1) > 0.05] = np.nan
        kept = (time >= start) & (time < 7200)
        true = np.interp(time[kept] - 0.5, *np.array(self.truth).T)  # the moment of the poll
        errors = measured[kept].reshape(-1, 60).mean(axis=1) / true.reshape(-1, 60).mean(axis=1) - 1
        return errors[np.isfinite(errors)]


def damper(*steps):
    first = {"at": "0 s", "set": {"furnace.lit": 1}, "command": {"command": "start"}}
    last = {"at": "121 min", "command": {"command": "stop"}}
    lead = {"at": "0 s", "set": {"damper.opening": "30 m3/(h m2)"}}
    steps = [{**step, "at": f"{float(step['at'].split()[0]) * 60 + 10} s"} for step in (first, *steps, last)]
    return Furnace("damper", "damper", Scenario.model_validate({"seed": 1, "steps": [lead, *steps]}))


CASES = {
    "a pass": ([], "pass", (None, None), (121, 121)),
    "an S failure": ([{"at": "47.5 min", "set": {"damper.leak": "210 m3/(h m2)"}}], "fail", (None, 47), (121, 47)),
    "an E failure": ([{"at": "93.2 min", "set": {"damper.leak": "340 m3/(h m2)"}}], "fail", (93, 93), (93, 93)),
    "lost test pressure": (
        [{"at": at, "set": {"damper.pressure": p}} for at, p in (("64.5 min", "-250 Pa"), ("70 min", "-300 Pa"))],
        "undetermined", (None, None), (64, 64),
    ),
    "a loop that breaks": (
        [{"at": "33.5 min", "fault": {"target": "dp_meter", "kind": "open"}}, {"at": "36 min", "clear": "dp_meter"}],
        "undetermined", (None, None), (33, 33),
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_damper_gets_its_verdict_and_minute(case):
    steps, verdict, failed, met = CASES[case]
    test = damper(*steps)
    results = test.results(7280)
    classes = results["damper"]["data"]["classes"]
    assert results["damper"]["verdict"] == verdict
    assert (classes["E"]["failed_minute"], classes["S"]["failed_minute"]) == failed
    assert (classes["E"]["met_minutes"], classes["S"]["met_minutes"]) == met
    if verdict == "undetermined":
        (stretch,) = classes["E"]["undetermined"]
        assert [stretch["start"], stretch["end"]] == pytest.approx(
            [60 * float(s["at"].split()[0]) for s in steps], abs=10
        )
    assert (results["furnace"]["verdict"], results["insulation"]["verdict"]) == ("pass", "pass")
    assert len(test.errors()) > 105
    assert np.abs(test.errors()).max() < 0.005


def scenario(name):
    return load_scenario(ROOT / "config" / "scenarios" / f"{name}.toml")


def test_the_duct_loses_s_when_its_true_leakage_passes_the_limit():
    test = Furnace("duct", "duct", scenario("duct"))
    results = test.results(7270)
    crossing = next(time for time, leakage in test.truth if leakage > 10.05) - 15
    classes = results["duct"]["data"]["classes"]
    assert classes["S"]["failed_at"] == pytest.approx(crossing, abs=30)
    assert (classes["E"]["period"], classes["S"]["period"], results["insulation"]["verdict"]) == (120, 60, "pass")
    assert np.abs(test.errors()).max() < 0.005


def test_the_smoke_duct_passes_by_the_oxygen_method():
    test = Furnace("smoke-duct", "duct", scenario("smoke-duct"), ('# formula = "balance"', 'formula = "balance"'))
    summary = test.results(7290)["duct"]
    assert summary["verdict"] == summary["data"]["ambient"][0]["verdict"] == "pass"
    assert summary["data"]["ambient"][0]["leakage"] == pytest.approx(2 * 3**0.5, rel=0.005)
    assert np.abs(test.errors(start=900)).max() < 0.005


def test_the_damper_demo_tells_its_story():
    test = Furnace("damper", "damper", scenario("damper"))
    results = test.results(970)
    raised = {state.name: state.since / 1e6 - 1.8e9 for state in reversed(test.bench.alarms) if state.active}
    assert raised["damper.pressure"] < raised["damper.s_warning"] < 200 < raised["damper.s_failed"] < 540
    assert results["damper"]["data"]["rig_leakage"] == pytest.approx(6, rel=0.1)
    assert results["damper"]["data"]["classes"]["E"]["failed_minute"] == 15
    assert results["furnace"]["verdict"] == "pass"
