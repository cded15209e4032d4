import json

import pypdf
import pytest

from daq.cli.valve import valve
from drivers.errors import InputError
from tests.support import ROOT, fluedaq

HEAD = "flow [m3/h],upstream [bar],dp_total [bar],dp_tubes [bar],temperature [degC]\n"
TABLE_C1 = "41.44,5.150,0.254,0.042,15\n36.36,5.556,0.194,0.032,15\n28.99,5.679,0.122,0.021,15\n"
SAMPLES = ROOT / "config" / "samples"


@pytest.fixture
def evaluated(tmp_path, capsys):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "points.csv").write_text(text, encoding)
        valve(tmp_path / "points.csv", **{"diameter": "50 mm", "dn": 50, "as_json": True} | options)
        return json.loads(capsys.readouterr().out)

    return run


def test_the_reference_points(reference_rigs):
    done = fluedaq("valve", reference_rigs / "valve-points.csv", "--diameter", "50 mm", "--dn", 50, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["valid"], round(result["kv"], 1)) == (0, True, 90.5)
    assert {"cv", "zeta", "zeta_dn", "spread_percent", "reasons", "points"} < result.keys()
    assert (result["uncertainty"]["kv_limit_percent"], result["uncertainty"]["zeta_limit_percent"]) == (6.1, 12.2)


def test_the_samples_give_the_report_of_clause_7(tmp_path, capsys):
    (tmp_path / "valve.toml").write_text('manufacturer = "[red]Ventil & Co"\ndate = 2026-03-01')
    options = {"tubes": SAMPLES / "valve-tubes.csv", "particulars": tmp_path / "valve.toml"}
    valve(SAMPLES / "valve-points.csv", "50 mm", 50, report=tmp_path / "report.pdf", **options)
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages)
    for item in ("The test is valid", "[red]Ventil & Co", "2026-03-01", "EN 1267", "Kv against opening", "DN 50"):
        assert item in text
    assert "[red]Ventil & Co" in capsys.readouterr().out


def test_other_units_and_spellings_give_the_same(evaluated):
    rows = [
        f"{q / 3.6:.6f};{dp};{tubes};59"
        for q, dp, tubes in ((41.44, 25.4, 4.2), (36.36, 19.4, 3.2), (28.99, 12.2, 2.1))
    ]
    text = "\n".join(["Flow (l/s);DP total (kPa);DP tubes (kPa);Temperature (°F)", *rows, ";;;"]).replace(".", ",")
    assert evaluated(text, "cp1252")["kv"] == pytest.approx(evaluated(HEAD + TABLE_C1)["kv"], rel=1e-6)


def test_rows_of_one_point_are_repeated_readings(evaluated):
    rows = TABLE_C1.splitlines()
    result = evaluated("point," + HEAD + "".join(f"{'aaabc'[i]},{rows[max(0, i - 2)]}\n" for i in range(5)))
    assert ([point["readings"] for point in result["points"]], result["valid"]) == ([3, 1, 1], True)


def test_an_invalid_test_is_a_result(evaluated):
    result = evaluated(HEAD + TABLE_C1.replace(",15", ",45"))
    assert (result["valid"], len(result["reasons"])) == (False, 3)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEAD + TABLE_C1.replace("0.032", "0.194"), {}, "point 2: the valve's loss is at or below zero"),
        (HEAD + TABLE_C1.replace("36.36", "0"), {}, "line 3.*at or below zero"),
        (HEAD + TABLE_C1.replace("0.194", ""), {}, "line 3.*dp_total.*missing"),
        (HEAD + TABLE_C1.replace("0.032", "-0.032"), {}, "Check the sign"),
        (HEAD + TABLE_C1.replace(",15", ",288"), {}, "no temperature of liquid water"),
        (HEAD.replace(" [m3/h]", "") + TABLE_C1, {}, "'flow' has no unit"),
        (HEAD.replace("m3/h", "kg") + TABLE_C1, {}, "a volume flow is needed"),
        (HEAD.replace("dp_tubes", "other") + TABLE_C1, {}, "--tubes"),
        (HEAD + TABLE_C1 * 2000, {}, "more than 5000 rows"),
        (HEAD + TABLE_C1, {"diameter": "50"}, "--diameter: '50' has no unit"),
        (HEAD + TABLE_C1, {"diameter": "50 m"}, "no test tube"),
        (HEAD + TABLE_C1, {"dn": 0}, "--dn"),
        (HEAD + TABLE_C1, {"flow_accuracy": "0.5"}, "--flow-accuracy"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_bad_input_names_its_cause(evaluated, text, options, message):
    with pytest.raises(InputError, match=message):
        evaluated(text, **options)


def test_a_laboratory_s_own_headings_give_the_same(evaluated):
    head = "Flow rate (m³/h),Upstream pressure (barg),Δp total (bar),Δp tubes (bar),Temp (°C)\n"
    assert evaluated(head + TABLE_C1) == evaluated(HEAD + TABLE_C1)


# A valve that loses (q / 10)^1.5 / 10 bar, as no turbulent one does, at Reynolds numbers from 12,000 up.
SLOW = "".join(f"{q},5,{(q / 10) ** 1.5 / 10 + 0.001},0.001,15\n" for q in (2, 2.8, 4, 5.5, 8))


@pytest.mark.parametrize(
    ("options", "flows"),
    [
        ({"mode": "a", "given_flow": ["4 m3/h"]}, [4]),
        ({"mode": "a", "given_flow": ["5 m3/h"]}, [5]),
        ({"mode": "b", "given_flow": ["2 m3/h", "7 m3/h"]}, [2, 7]),
        ({"mode": "c", "given_loss": ["27 mbar"]}, [10 * 0.27 ** (2 / 3)]),
        ({"mode": "d", "given_loss": ["10 mbar", "64 mbar"]}, [10 * 0.1 ** (2 / 3), 10 * 0.64 ** (2 / 3)]),
    ],
)
def test_the_modes_a_to_d_need_no_turbulence_and_claim_no_coefficient(evaluated, options, flows):
    assert not evaluated(HEAD + SLOW)["valid"]
    result = evaluated(HEAD + SLOW, **options)
    assert (result["reasons"], result["kv"], result["zeta"]) == ([], None, None)
    assert [each["flow"] for each in result["determined"]] == pytest.approx(flows)
    assert [each["dp_valve"] for each in result["determined"]] == pytest.approx([(q / 10) ** 1.5 / 10 for q in flows])


def test_a_given_value_is_never_extrapolated_to(evaluated):
    result = evaluated(HEAD + SLOW, mode="b", given_flow=["2 m3/h", "9 m3/h"])
    assert result["reasons"][0].startswith("No point is within 2 % of 9 m3/h")
    with pytest.raises(InputError, match="mode c needs given_loss"):
        evaluated(HEAD + SLOW, mode="c")
