import json
import shutil
from datetime import datetime, timedelta

import numpy as np
import pypdf
import pytest

from daq.cli.bomb import bomb
from drivers.errors import InputError
from simulators.cli.bomb import sim_bomb
from tests.support import ROOT, fluedaq

# The worked example: 21.80 to 22.98 C, n = 480 s, n' = 72 s, v' = 2e-5 K/s, v'' = 1.5e-5 K/s.
TIME = np.arange(0, 1081, 6.0)
CELSIUS = np.interp(TIME, [0, 300, 372, 780, 1080], [21.8 - 0.006, 21.8, 21.8 + 0.6 * 1.18, 22.98, 22.98 - 0.0045])
HEAD = 'water_equivalent = "0.45 kg"\nwater = "2.7 kg"\n'
LATER_EDITION = """repeatability = [
    { up_to = "3.2 MJ/kg", limit = "0.2 MJ/kg" }, { up_to = "20 MJ/kg", limit = "5 %" }, { limit = "10 %" },
]
"""


def specimen(gross=2392.5, more="", aid="0.5 g"):
    """The example's trace, with the mass that makes its 2392.5 J this gross value."""
    return f"""[[specimens]]
trace = "trace.csv"
ignition = "5 min"
mass = "{2392.5 / gross} g"
aid = {{ substance = "Benzoic acid", mass = "{aid}" }}
wire = {{ substance = "nickel-chromium", mass = "10 mg" }}
{more}
"""


def table(head="time [s],temperature [degC]", time=TIME, temperature=CELSIUS):
    return "\n".join([head, *(f"{t},{value:.7f}" for t, value in zip(time, temperature, strict=True))])


@pytest.fixture
def evaluated(tmp_path, capsys):
    def run(text, trace=None, **options):
        (tmp_path / "trace.csv").write_text(trace or table(), "utf-8")
        (tmp_path / "test.toml").write_text(text, "utf-8")
        bomb(tmp_path / "test.toml", as_json=True, **options)
        return json.loads(capsys.readouterr().out)

    return run


def test_the_worked_example(evaluated):
    result = evaluated(HEAD + "condensed_water = [0.119, 0.121]\n" + specimen() * 3)
    first = result["specimens"][0]
    assert [first[key] for key in ("t_i", "t_m", "n", "n_prime", "c")] == pytest.approx(
        [21.8, 22.98, 480, 72, 0.00468], rel=1e-4
    )
    assert sum(first["corrections"].values()) == pytest.approx(13.2315, abs=5e-5)
    assert (round(result["gross"], 1), round(result["net"], 1), result["valid"]) == (2392.5, 2098.6, True)


def test_the_reference_test_with_simulated_traces(reference_rigs, tmp_path):
    test = shutil.copy(reference_rigs / "bomb.toml", tmp_path)
    assert fluedaq("sim-bomb", test, "--gross", "2392.5 kJ/kg").returncode == 0
    done = fluedaq("bomb", test, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["valid"], result["gross"]) == (0, True, pytest.approx(2392.5, rel=0.006))
    with pytest.raises(InputError, match="exists already"):
        sim_bomb(tmp_path / "bomb.toml")


def test_the_sample_calibrates_and_gives_the_report_of_clause_7(tmp_path, capsys):
    shutil.copy(ROOT / "config" / "samples" / "bomb-test.toml", tmp_path)
    sim_bomb(tmp_path / "bomb-test.toml", gross="1.5 MJ/kg", noise="0 mK")
    capsys.readouterr()
    bomb(tmp_path / "bomb-test.toml", as_json=True, report=tmp_path / "report.pdf")
    assert json.loads(capsys.readouterr().out)["gross"] == pytest.approx(1500, rel=0.001)
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages)
    for item in ("Stone wool slab", "Latent heat", "Net calorific", "Temperature traces", "Testing body", "Average"):
        assert item in text


@pytest.mark.parametrize(
    "trace",
    [
        table("Time (min),Water (°F)", TIME / 60, CELSIUS * 1.8 + 32),
        table("time,T [K]", TIME + 1.8e9, CELSIUS + 273.15),
        table("Time,Temp", [datetime(2026, 3, 1, 23, 55) + timedelta(seconds=t) for t in TIME]),
        table("Time,Temp", [(datetime(2026, 3, 1, 10) + timedelta(seconds=t)).time() for t in TIME]),
        table(temperature=np.where(TIME == 600, -9999, CELSIUS)),
        table().replace(",", ";").replace(".", ","),
    ],
    ids=["minutes", "unix", "dates", "clock", "error code", "commas"],
)
def test_other_loggers_give_the_same(evaluated, trace):
    assert round(evaluated(HEAD + specimen(), trace)["gross"], 1) == 2392.5


def test_corrections_and_an_adiabatic_jacket(evaluated):
    assert evaluated(HEAD + specimen(more='acid = "40 J"'))["gross"] == pytest.approx(2352.5, abs=0.1)
    result = evaluated(HEAD + 'jacket = "adiabatic"\n' + specimen())
    assert result["gross"] == pytest.approx(4186.8 * 3.15 * 1.18 - 13_231.53, abs=0.1)


def test_the_water_equivalents_uncertainty_does_not_average_out(evaluated):
    result = evaluated(HEAD.replace('"0.45 kg"', '{ value = "0.45 kg", u = "2 g" }') + specimen() * 3)
    by_rise = 4186.8 * 3.15 * np.hypot(0.001, 72 * 1.5e-5)  # the thermometer, and n' v''
    assert result["u_gross"] == pytest.approx(np.hypot(4186.8 * 0.002 * 1.18468, by_rise), rel=1e-4)


def newton_trace(kilojoules, random):
    """A vessel of 3.15 kg of water that starts 1.5 K below its jacket, and takes the bomb's heat over 45 s."""
    time = np.arange(1500.0)
    warming = np.diff(kilojoules / (4.1868 * 3.15) * -np.expm1(-np.maximum(time - 300, 0) / 45))
    water = [20.5]
    for step in warming:
        water.append(water[-1] + 3e-5 * (22 - water[-1]) + 2e-6 + step)
    return table(time=time, temperature=water + random.normal(0, 5e-4, len(time)))


@pytest.mark.parametrize(("mass", "aid", "far"), [(0.5, 0.5, True), (0.5, 0.3, True), (1.0, 1.4, False)])
def test_the_interval_holds_the_truth_where_an_aid_magnifies_the_rise(evaluated, tmp_path, mass, aid, far):
    random = np.random.default_rng(2)
    text = 'water = "2.7 kg"\n'
    charges = [("calibrations", 1.5, 0, 26.435)] * 2 + [("specimens", mass, aid, 2.0)] * 3
    for number, (kind, grams, added, heat) in enumerate(charges):
        (tmp_path / f"{number}.csv").write_text(newton_trace(grams * heat + added * 26.435, random))
        text += f'[[{kind}]]\ntrace = "{number}.csv"\nignition = "300 s"\nmass = "{grams} g"\n'
        if added:
            text += f'aid = {{ substance = "benzoic acid", mass = "{added} g" }}\n'
    result = evaluated(text)
    assert result["valid"]
    assert abs(result["gross"] - 2000) < 2 * result["u_gross"] < 100
    assert any("far from the 3 K" in warning for warning in result["warnings"]) is far


def test_titration_hydrogen_and_the_mass_per_area_are_inputs(evaluated):
    head = HEAD + 'hydrogen = ["1.3 %", "1.4 %"]\nmass_per_area = "5 kg/m2"\n'
    result = evaluated(head + specimen(more='titration = { volume = "12 mL", sulphur = "0.3206 %" }') * 3)
    acids = 1.0 * 59.7 + 0.1 * 302  # J: 1.2 mmol of alkali, of which 0.2 went to 0.1 mmol of sulphuric acid
    assert result["gross"] == pytest.approx(2392.5 - acids, abs=0.1)
    assert result["net"] == pytest.approx(result["gross"] - 2449 * 8.937 * 0.0135, abs=0.1)
    assert result["gross_per_area"] == pytest.approx(5 * result["gross"] / 1000)
    assert result["u_net"] > result["u_gross"]


def conditioned(duration="24 h", temperature="22 degC", humidity="60 %"):
    return f'conditioning = {{ duration = "{duration}", temperature = "{temperature}", humidity = "{humidity}" }}\n'


@pytest.mark.parametrize(
    ("head", "more", "kind", "text"),
    [
        (conditioned(duration="19 h"), "", "reasons", "5.4 asks"),
        (conditioned(temperature="23 degC"), "", "reasons", "5.4 asks"),
        (conditioned(humidity="50 %"), "", "reasons", "5.4 asks"),
        ('oxygen_pressure = "30 bar"\n', "", "warnings", "24.52 bar"),
        ("", 'jacket_temperature = "21.8 degC"', "warnings", "1.5 K below the jacket"),
    ],
)
def test_each_condition_of_the_test_is_checked(evaluated, head, more, kind, text):
    assert text in " ".join(evaluated(HEAD + head + specimen(more=more) * 3)[kind])
    sound = evaluated(
        HEAD + conditioned() + 'oxygen_pressure = "24.5 bar"\n' + specimen(more='jacket_temperature = "23.3 degC"') * 3
    )
    assert text not in " ".join(sound[kind])


def test_a_laboratory_can_ask_for_more_calibrations(evaluated):
    calibration = '[[calibrations]]\ntrace = "trace.csv"\nignition = "5 min"\nmass = "0.591 g"\n'
    result = evaluated('water = "2.7 kg"\nleast_calibrations = 5\n' + calibration + specimen() * 3)
    assert result["reasons"] == ["5 calibrations are needed, and E comes from 1."]


def test_a_composite_is_weighted_by_mass(evaluated):
    text = HEAD
    for name, mass, gross, water in (("core", "0.3 kg", 1000, 0.02), ("facing", "100 g", 9000, 0.5)):
        text += f'[[constituents]]\nname = "{name}"\nmass = "{mass}"\ncondensed_water = [{water}, {water}]\n'
        text += specimen(gross, f'constituent = "{name}"') * 3
    result = evaluated(text)
    assert (result["gross"], result["net"]) == pytest.approx((3000, 3000 - 2449 * 0.14), rel=1e-4)
    assert result["valid"]


@pytest.mark.parametrize(
    ("rule", "values", "gross"),
    [
        ("", (2000, 2100, 2166), 2088.67),
        ("", (2000, 2100, 2168), None),
        (LATER_EDITION, (2000, 2100, 2190), 2096.67),
        (LATER_EDITION, (10_000, 10_200, 10_400), 10_200),
        (LATER_EDITION, (10_000, 10_200, 10_600), None),
        ("best_of_five = true\n", (2000, 2100, 2500, 2150, 1500), 2083.33),
        ("", (2000, 2100, 2500, 2150, 1500), None),
    ],
)
def test_the_repeatability_rule_is_a_setting(evaluated, rule, values, gross):
    result = evaluated(HEAD + rule + "".join(map(specimen, values)))
    assert result["valid"] == bool(gross)
    assert result["gross"] == pytest.approx(gross, rel=1e-4) if gross else "differ by" in result["reasons"][0]


CALIBRATION = '[[calibrations]]\ntrace = "trace.csv"\nignition = "300 s"\nmass = "0.1 g"\n'


@pytest.mark.parametrize(
    ("reason", "text"),
    [
        ("Three specimens are needed", specimen() * 2),
        ("two determinations", "condensed_water = [0.1]\n" + specimen() * 3),
        ("incomplete", specimen(more='residue = { dried = "0.9011 g", calcined = "0.9 g" }') * 3),
        ("kJ/kg is not plausible", specimen(aid="5 g") * 3),
        ("water equivalent of -2", CALIBRATION + specimen() * 3),
    ],
    ids=lambda value: value[:20],
)
def test_each_rule_trips(evaluated, reason, text):
    result = evaluated(HEAD + text)
    assert not result["valid"]
    assert reason in result["reasons"][0]


@pytest.mark.parametrize(
    ("text", "trace", "message"),
    [
        (HEAD + specimen(), table(temperature=TIME * 0 + 21), "specimen 1: .*trace.csv: there is no temperature rise"),
        (HEAD + specimen(), table(time=TIME[:120], temperature=CELSIUS[:120]), "there is no final period"),
        (HEAD + specimen(), table("time,temperature", temperature=CELSIUS * 1.8 + 32), "needs its unit"),
        (HEAD + specimen().replace("5 min", "5 h"), None, "outside the trace"),
        (HEAD + specimen().replace("trace.csv", "lost.csv"), None, "lost.csv cannot be read"),
        (HEAD + specimen().replace("Benzoic", "Bensoic"), None, "Did you mean 'benzoic acid'"),
        (HEAD + specimen(more='constituent = "core"'), None, "must name one of the"),
        (HEAD + "condensed_water = [12, 12]\n" + specimen(), None, "condensed_water"),
        (HEAD + 'repeatability = "167"\n' + specimen(), None, "repeatability.*no unit"),
        ('water = "2.7 kg"\n' + specimen(), None, "give the water_equivalent"),
        (HEAD, None, "nothing to evaluate"),
    ],
    ids=lambda value: value[:20] if value else None,
)
def test_bad_input_names_its_cause(evaluated, text, trace, message):
    with pytest.raises(InputError, match=message):
        evaluated(text, trace)


def test_a_rig_is_told_from_a_test_file():
    with pytest.raises(InputError, match="is a rig"):
        bomb(ROOT / "config" / "bomb.toml")
