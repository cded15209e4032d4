import math

import numpy as np
import pytest
from pytest import approx

from daq.methods.cone.mass import loss_rates
from daq.pipeline import Pipeline, Timing, checkpoint
from daq.replay import replay_file
from daq.rig import FILE, RigError
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Bench
from simulators.scenario import load_scenario
from tests.support import ROOT, columns, example_rig, fluedaq, rig_of

RIG = rig_of(f"""
{columns(q="kW")}u = "5 %"
{columns(m="g", smoke="m2/s", burner="kW")}
[stations.cone]
method = "cone"
hrr = "q"
mass = "m"
smoke = "smoke"
area = "100 cm2"
calibration = {{ burner = "burner", by_oxygen = "q", c_factor = 0.04 }}
""")
TIME = np.arange(401)
TRIANGLE = np.interp(TIME, [0, 20, 120, 320, 400], [0, 0, 5, 0, 0])  # kW: 750 kJ in all
BURNT = np.concatenate(([0], np.cumsum(TRIANGLE[1:] + TRIANGLE[:-1]) / 2))
IGNITION = {20: {"command": "ignition"}}


def burn(commands=IGNITION, settings=None, restarts=(), pipeline=None, **signals):
    """One run of 400 s, with a specimen of 25 MJ/kg and 400 m2/kg unless `signals` say otherwise."""
    given = {"q": TRIANGLE, "m": 50 - BURNT / 25, "smoke": TRIANGLE / 25 * 0.4, "burner": 0 * TIME} | signals
    values = np.array(list(given.values()), float)
    timing = {FILE: Timing.of_file(SECOND)}
    pipeline = pipeline or Pipeline(RIG, 0, timing=timing)
    origin = (pipeline.now // SECOND + 1) * SECOND
    stamps = origin + TIME * SECOND
    block = RawBlock(FILE, stamps, stamps, values, np.zeros(values.shape, np.int64))
    due = {0: {"command": "start", "settings": settings or {}}, **commands, 400: {"command": "stop"}}
    moments = sorted({*due, *restarts})
    for moment, following in zip(moments, [*moments[1:], 401], strict=True):
        pipeline.feed(block.part(slice(moment, following)))
        if moment in due:
            pipeline.command(due[moment], origin + moment * SECOND)
        results = pipeline.advance(origin + following * SECOND - 1)
        if following in restarts:
            saved = checkpoint.save(pipeline)
            pipeline = Pipeline(RIG, 0, timing=timing)
            checkpoint.restore(pipeline, saved)
    return summary_in([results, pipeline.advance(origin + 402 * SECOND)]), pipeline


def summary_in(results):
    (closed,) = [event for part in results for event in part.events if event.kind == "closed"]
    return closed.data["results"]["cone"]["summary"]


def outcomes(summary):
    return {check["name"]: check["outcome"] for check in summary["checks"]}


def with_hole(values, first, end):
    return np.where((first <= TIME) & (end > TIME), math.nan, values)


def test_a_triangle_of_heat_gives_what_geometry_says():
    summary, _ = burn(IGNITION | {320: {"command": "flame_out"}}, {"cone.initial_mass": "40 g"})
    expected = {
        "ignition": 20, "flame_out": 320, "peak": 500, "peak_time": 120, "mean_60": 150, "mean_300": 250,
        "mean_180": (25_000 + 80 * 400) / 180, "total_heat": 75, "mass_lost": 30, "heat_of_combustion": 25,
        "total_smoke": 12, "sea": 400, "residue": 10,
    }  # fmt: skip
    assert {key: summary["data"][key] for key in expected} == approx(expected)
    assert summary["data"]["marhe"] == approx(100 * max(BURNT[1:] / TIME[1:]))
    total = next(figure for figure in summary["figures"] if figure["label"] == "Total heat released")
    assert total["u"] == approx(0.05 * 75)
    assert outcomes(summary) == {"ignition": "passed", "mass": "passed", "c_factor": "not_made"}


def test_five_point_differences_are_exact_for_a_quartic():
    time = 0.5 * np.arange(9)
    assert loss_rates(100 - time**4, 0.5) == approx(4 * time**3, abs=1e-9)


def test_restarts_change_nothing():
    assert burn(restarts=(7, 20, 21, 200))[0] == burn()[0]


def test_settings_overrule_the_button_and_hold_for_one_run():
    first, pipeline = burn(settings={"cone.area": "50 cm2", "cone.ignition": "60 s", "cone.end": "120 s"})
    assert (first["data"]["peak"], first["data"]["total_heat"]) == approx((1000, 2 * 60 * 350 / 1000))
    second, _ = burn({}, pipeline=pipeline)
    assert (second["data"]["peak"], second["data"]["ignition"]) == (approx(500), None)
    assert outcomes(second)["ignition"] == "failed"


def test_a_short_hole_is_bridged_and_a_long_one_leaves_bounds():
    short = burn(q=with_hole(TRIANGLE, 50, 54))[0]["data"]
    assert (short["total_heat"], short["bounds"]) == (approx(75), {})
    long = burn(q=with_hole(TRIANGLE, 110, 130))[0]["data"]
    assert long["total_heat"] < 75
    assert {"peak", "total_heat", "marhe", "mean_180", "heat_of_combustion"} <= long["bounds"].keys()
    assert "mean_60" not in long["bounds"]


def test_a_run_that_stops_before_the_end_that_was_set_gives_bounds():
    assert {"total_heat", "peak", "mass_lost"} <= burn(settings={"cone.end": "10 min"})[0]["data"]["bounds"].keys()


def test_what_was_not_measured_has_no_value():
    late = burn({150: {"command": "ignition"}}, m=with_hole(50 - BURNT / 25, 380, 401))[0]["data"]
    assert [late[key] for key in ("mean_300", "mass_lost", "heat_of_combustion", "sea")] == [None] * 4


def test_a_holder_that_is_lifted_before_the_stop_fails_the_check_of_mass():
    lifted = np.where(TIME < 390, 50 - BURNT / 25, -900)
    assert outcomes(burn(m=lifted)[0])["mass"] == "failed"
    assert outcomes(burn(m=lifted, settings={"cone.end": "380 s"})[0])["mass"] == "passed"


@pytest.mark.parametrize(("pressed", "outcome"), [(20, "passed"), (39, "passed"), (42, "failed"), (150, "failed")])
def test_an_ignition_that_is_noted_long_after_the_heat_came_fails_its_check(pressed, outcome):
    # The triangle passes 50 kW/m2 at 30 s.
    assert outcomes(burn({pressed: {"command": "ignition"}})[0])["ignition"] == outcome


def test_a_second_press_does_not_move_ignition_but_a_time_does():
    with pytest.raises(InputError, match=r"ignition was noted at 20\.0 s"):
        burn(IGNITION | {21: {"command": "ignition"}})
    assert burn(IGNITION | {30: {"command": "ignition", "at": "18 s"}})[0]["data"]["ignition"] == 18


def test_an_area_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="Check its number and unit"):
        burn(settings={"cone.area": "88.4 m2"})


@pytest.mark.parametrize(
    ("reads", "seconds", "verdict", "next_check"),
    [(5.01, 200, "pass", "passed"), (4.9, 200, "pass", "failed"), (4.5, 200, "fail", "not_made"),
     (0, 200, "fail", "not_made"), (5, 100, "undetermined", "not_made")],
)  # fmt: skip
def test_a_run_with_the_burner_finds_the_c_factor_that_later_runs_must_use(reads, seconds, verdict, next_check):
    lit = (TIME >= 10) & (10 + seconds > TIME)
    summary, pipeline = burn({}, burner=5.0 * lit, q=reads * lit)
    assert summary["verdict"] == verdict
    assert summary["data"]["c_factor"] == (approx(0.04 * 5 / reads) if reads else None)
    assert outcomes(burn(pipeline=pipeline)[0])["c_factor"] == next_check


def test_the_example_day_finds_its_c_factor_and_its_first_specimens_heat():
    bench = Bench(example_rig("cone"), load_scenario(ROOT / "config" / "scenarios" / "cone.toml"))
    bench.run(600)
    runs = [event.data["results"]["cone"]["summary"] for event in bench.events if event.kind == "closed"]
    # The simulated orifice has 0.042, and C makes up for ISO's rounding of M_O2 / M_air in moist air to 1.10.
    assert (runs[0]["verdict"], runs[0]["data"]["c_factor"]) == ("pass", approx(0.042 * 1.109 / 1.10, rel=0.005))
    # The simulated board of 22 g leaves a fifth as char, and gives 14 MJ/kg.
    assert (runs[1]["data"]["mass_lost"], runs[1]["data"]["heat_of_combustion"]) == approx((17.6, 14), rel=0.02)
    assert set(outcomes(runs[1]).values()) == {"passed"}


THEIR_NAMES = {
    "peak": "peak HRR (kW/m²)", "mean_60": "HRR(60) (kW/m²)", "mean_180": "HRR(180) (kW/m²)",
    "mean_300": "HRR(300) (kW/m²)", "mean": "mean HRR (kW/m²)", "total_heat": "Total heat release (MJ/m²)",
    "mass_lost": "Mass lost (g)", "heat_of_combustion": "mean EHC (MJ/kg)", "marhe": "MARHE (kW/m²)",
    "mlr_10_90": "Average specific MLR (g/s·m²)", "peak_mlr": "peak MLR (g/s)", "peak_time": "t peak HRR (s)",
    "sea": "mean SEA (m²/kg)", "total_smoke": "Total smoke production (m²)",
}  # fmt: skip


@pytest.mark.parametrize(("test", "end"), [("24060003", "752 s"), ("24060003", None), ("18060001", "638 s")])
def test_a_raw_conecalc_file_gives_conecalcs_results(reference_data, test, end):
    folder = reference_data / "conecalc"
    theirs = dict(line.split(",")[:2] for line in (folder / f"{test}_red.CSV").read_text("cp1252").splitlines()[1:])
    settings = {"cone.end": end} if end else {}
    ours = summary_in(replay_file(example_rig("conecalc"), folder / f"{test}.CSV", settings=settings))["data"]
    expected = {key: float(theirs[name]) for key, name in THEIR_NAMES.items()}
    assert {key: ours[key] for key in expected} == approx(expected, rel=1e-3)


def edited(reference_data, tmp_path, *changes):
    text = (reference_data / "conecalc" / "18060001.CSV").read_text("cp1252")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "test.csv").write_text(text, "cp1252")
    return tmp_path / "test.csv"


def test_a_conecalc_file_with_oxygen_alone_replays(reference_data, tmp_path):
    keys = ("Non-scrubbed?", "CO/CO2 data collected?", "Mass data collected?", "Smoke data collected?")
    changes = [(f"{key},Yes", f"{key},No") for key in keys] + [("User EOT time (s),", "User EOT time (s),0")]
    data = summary_in(replay_file(example_rig("conecalc"), edited(reference_data, tmp_path, *changes)))["data"]
    assert (data["end"], data["mass_lost"], data["total_smoke"]) == (638, None, None)
    assert data["peak"] > 50


def test_a_conecalc_file_of_a_german_pc_and_a_longer_interval_replays(reference_data, tmp_path):
    lines = (reference_data / "conecalc" / "24060003.CSV").read_text("cp1252").splitlines()
    headers = [line.split(",")[:2] for line in lines[2:]]
    series = [line.split(",")[2:] for line in lines[2::3]]
    text = "\n".join([lines[0], *(",".join(left + right) for left, right in zip(headers, series, strict=False))])
    text = text.replace("interval (s),1,", "interval (s),3,").replace("208.84,", "208.840,")
    (tmp_path / "test.csv").write_text(text.replace(",", ";").replace(".", ","), "cp1252")
    data = summary_in(replay_file(example_rig("conecalc"), tmp_path / "test.csv", settings={"cone.end": "752 s"}))[
        "data"
    ]
    assert (data["total_heat"], data["mass_lost"]) == approx((522.481, 209.288), rel=0.01)
    assert (data["initial_mass"], data["bounds"].get("total_heat")) == (approx(208.84), None)


def test_a_header_that_lacks_a_constant_is_refused(reference_data, tmp_path):
    file = edited(reference_data, tmp_path, ("(cm²),88.4", "(cm²),"))
    with pytest.raises(RigError, match=r"'Surface area \(cm²\)', for stations\.cone\.area: the header has no value"):
        replay_file(example_rig("conecalc"), file)


def test_the_command_line_sets_the_end(reference_data, tmp_path):
    rig = ROOT / "config" / "conecalc.toml"
    file = reference_data / "conecalc" / "18060001.CSV"
    done = fluedaq("replay", rig, file, "--set", "cone.end=500s", "--out", tmp_path / "out.csv")
    assert "to 500 s, where the test ends as it was set" in done.stdout
