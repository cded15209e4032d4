import re
import shutil
from dataclasses import replace

import pytest

from daq.recording import record
from daq.reports import numbers, write_run, write_summary
from daq.reports.findings import stored_summary
from daq.rig import parse_rig
from daq.stations import Figure, Plot, Series, Summary, Table
from drivers.errors import InputError
from simulators import Bench
from tests.daq.reports.pages import HOSTILE, text_of
from tests.support import example_rig, fluedaq


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    traceable = '[channels.dp_a]\nserial_number = "SN-4711"\ncalibration_due = 2020-01-31'
    rig = parse_rig(example_rig("hood").text.replace("[channels.dp_a]", traceable))
    bench = Bench(replace(rig, simulation={"active": True}), noise=0)
    bench.plant.fault("t_a1", "open")
    bench.run(5)
    bench.command("start", specimen=HOSTILE, operator="Day shift", fields={"Order": "A-17"})
    bench.run(20)
    bench.command("mark", text="Flames " + "x" * 300)
    bench.plant.fault("io", "mute")
    bench.run(5)
    bench.plant.clear("io")
    bench.run(20)
    bench.command("stop")
    bench.run(40)
    return record(bench.plant.rig, tmp_path_factory.mktemp("recording"), bench.blocks, bench.events)


@pytest.mark.parametrize("name", ["report.pdf", "report.html"])
def test_a_report_holds_what_a_laboratory_needs_and_keeps_text_as_text(recording, tmp_path, name):
    write_run(recording.folder, "last", tmp_path / name)
    text = text_of(tmp_path / name)
    expected = [HOSTILE, "Day shift", "A-17", "SN-4711", "OVERDUE", "SIMULATED", recording.run("last").hash]
    expected += ["13.12 ± 0.39 kg/s", "exhaust.skew", "io.offline", "t_a1.fault", "no recent sample has arrived"]
    assert [part for part in expected if part not in text] == []
    assert "NOT VERIFIED" not in text


def test_the_html_fetches_nothing(recording, tmp_path):
    assert fluedaq("report", recording.folder, "--out", tmp_path / "r.html").returncode == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="([a-z]+):', page)) == {"data"}
    assert "<script" not in page


def test_a_run_that_was_altered_says_so(recording, tmp_path):
    folder = shutil.copytree(recording.folder, tmp_path / "copy")
    (file,) = folder.rglob(f"{recording.run('last').id}.json")
    file.chmod(0o644)
    file.write_text(file.read_text("utf-8").replace("Day shift", "Night shift"), "utf-8")
    write_run(folder, "last", tmp_path / "r.html")
    assert "NOT VERIFIED" in text_of(tmp_path / "r.html")


def test_bad_requests_name_the_cause(recording, tmp_path):
    with pytest.raises(InputError, match=r"\.pdf or an \.html"):
        write_run(recording.folder, "last", tmp_path / "r.docx")
    with pytest.raises(InputError, match="has no run 'x'"):
        write_run(recording.folder, "x", tmp_path / "r.pdf")


def test_a_summary_from_files_becomes_a_report(tmp_path):
    summary = Summary(
        title="Valve",
        verdict="fail",
        status="Too few points.",
        figures=[Figure(label="Kv", value=90.512, unit="m3/h", u=1.76)],
        tables=[Table(title="Points", columns=["Point", "Kv"], rows=[[1, 90.0], [2, None]])],
        plots=[Plot(title="Loss", x_label="q $", y_label="dp", series=[Series(label="$\\x$", x=[1, 2], y=[1, 4])])],
    )
    write_summary(summary, tmp_path / "r.pdf", {"File": "points.csv"})
    text = text_of(tmp_path / "r.pdf")
    assert [part for part in ("FAIL", "Too few points.", "90.5 ± 3.5 m³/h", "points.csv") if part not in text] == []


@pytest.mark.parametrize(
    ("value", "u", "shown"),
    [
        (10.05762, 0.0135, "10.058 ± 0.027"),
        (2392.5, 61, "2390 ± 120"),
        (1.0, 0.0498, "1.00 ± 0.10"),
        (3.5, None, "3.5"),
    ],
)
def test_the_uncertainty_has_two_digits_and_the_value_follows_it(value, u, shown):
    assert numbers.with_uncertainty(value, u) == shown


def test_a_run_is_reported_with_a_corrected_rig(recording, tmp_path):
    recorded = recording.boots(*recording.span())[-1]
    assert recorded.rig_text.count('"1.975 m"') == 1
    rig = parse_rig(recorded.rig_text.replace('"1.975 m"', '"2.424 m"'))
    write_run(recording.folder, "last", tmp_path / "r.html", rig)
    text = text_of(tmp_path / "r.html")
    flow = float(re.search(r"Mean mass flow (\S+)", text)[1])
    assert flow == pytest.approx(13.12 * (2.424 / 1.975) ** 2 * 0.6283 / 0.6271, abs=0.02)  # K from NIST's Table 2
    expected = ["RECOMPUTED", "another rig file", "SIMULATED", rig.hash, recorded.meta["rig_hash"], "io.offline"]
    assert [part for part in expected if part not in text] == []


def test_a_report_that_fails_leaves_the_older_one(tmp_path, monkeypatch):
    def full_disk(path, content):
        path.write_text("half")
        raise OSError("No space left on device")

    (tmp_path / "r.html").write_text("older")
    monkeypatch.setattr("pathlib.Path.write_bytes", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_summary(Summary(title="Valve"), tmp_path / "r.html", {})
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("r.html", "older")]


def test_a_valid_test_is_not_called_a_pass(tmp_path):
    summary = Summary(title="Valve", verdict="pass", status="Kv = 9 +/- 1 m3/h at 15 degC.", data={"valid": True})
    summary = stored_summary(summary.model_dump(exclude={"judges"}))  # as 0.1.0 stored it
    write_summary(summary, tmp_path / "r.html", {})
    assert "VALID Kv = 9 ± 1 m³/h at 15 °C." in text_of(tmp_path / "r.html")


@pytest.mark.parametrize(
    ("values", "shown"),
    [([42.0, 29.0213, None], "42.00 29.02 \u2013"), ([1, 20], "1 20"), ([1500.0, 0.0123], "1500 0.0123")],
)
def test_a_column_s_numbers_line_up_and_keep_their_digits(values, shown):
    assert numbers.column(values) == shown.split()
