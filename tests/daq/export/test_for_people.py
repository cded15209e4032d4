"""The options for people, on signals whose value at any time is known."""

import csv
import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyarrow.parquet as pq
import pytest
from nptdms import TdmsFile

from daq.export import Contents, Shape, writing
from daq.pipeline import Event, FrameBlock, Results
from daq.recording import record
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Flag
from simulators.bench import EPOCH
from tests.daq.export.test_commands import invoke
from tests.daq.export.test_formats import sheet
from tests.support import rig_of

START = EPOCH + 370_000
ONE_COLUMN = 'format = 1\nname = "t"\nchannels.a.input = { column = "dp", unit = "Pa" }'
VALUES = {"x": {"unit": "Pa", "show": "kPa", "description": "x"}, "t": {"unit": "degC", "description": "t"}}
META = {"boot": "b", "sources": {"s": {"kind": "station", "rate": 10.0, "values": VALUES}}}


def ramp(first=0, end=300):
    """Frames at 10 Hz, from 0.03 s into the run. Both values are the test time."""
    time = START + 30_000 + 100_000 * np.arange(first, end)
    elapsed = (time - START) / SECOND
    values = np.stack([elapsed, elapsed])
    flags = np.zeros(values.shape, np.int64)
    return FrameBlock("stations", "s", ("x", "t"), "b", 0, time, elapsed, values, np.full(values.shape, 0.5), flags)


def written(out, blocks, events=(), **options):
    with writing(out, Contents([META], start=START), shape=Shape(**options)) as writer:
        writer.write(Results(events=list(events)))
        for block in blocks:
            writer.write(Results([block]))
    return out


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows, heading):
    return [float(row[heading]) if row[heading] else None for row in rows]


def test_an_interval_gives_the_reading_at_each_time(tmp_path):
    rows = rows_of(written(tmp_path / "o.csv", [ramp()], interval=10))
    assert numbers(rows, "elapsed [s]") == [0, 10, 20]
    assert numbers(rows, "s.x [Pa]") == [0.03, 10.03, 20.03]


def test_means_are_called_means(tmp_path):
    rows = rows_of(written(tmp_path / "o.csv", [ramp(0, 350)], interval=10, average=True))
    assert numbers(rows, "elapsed [s]") == [10, 20, 30]
    assert numbers(rows, "s.x mean [Pa]") == pytest.approx([4.98, 14.98, 24.98])
    assert {row["s.x mean flags"] for row in rows} == {""}


@pytest.mark.parametrize("average", [False, True])
def test_rows_do_not_depend_on_how_the_frames_are_cut(tmp_path, average):
    pieces = [ramp(first, first + 3) for first in range(0, 300, 3)]
    whole = written(tmp_path / "a.csv", [ramp()], interval=2, average=average)
    assert written(tmp_path / "b.csv", pieces, interval=2, average=average).read_bytes() == whole.read_bytes()


def test_no_reading_is_made_up_for_a_gap(tmp_path):
    rows = rows_of(written(tmp_path / "o.csv", [ramp(0, 95), ramp(195, 300)], interval=5))
    assert numbers(rows, "elapsed [s]") == [0, 5, 20, 25]


def test_a_slow_loggers_lost_row_is_not_filled_from_its_neighbour(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(ONE_COLUMN)
    (tmp_path / "in.csv").write_text("Time,dp\n0,0\n60,1\n121,2\n240,4\n300,5\n360,6\n")
    invoke("replay", "rig.toml", "in.csv", "--interval", "1min", "--out", "o.csv")
    rows = rows_of(tmp_path / "o.csv")
    assert numbers(rows, "elapsed [s]") == [0, 60, 120, 240, 300, 360]
    assert numbers(rows, "a [Pa]") == [0, 1, 2, 4, 5, 6]


def test_a_mean_with_a_bound_a_hole_or_a_missing_value_is_no_plain_number(tmp_path):
    first = ramp(0, 230)
    first.flags[0, 7] = Flag.AT_LEAST
    first.values[0, 150] = np.nan
    first.flags[0, 150] = Flag.OPEN_LOOP
    blocks = [first, ramp(260, 400)]
    rows = rows_of(written(tmp_path / "o.csv", blocks, interval=10, average=True))
    assert [row["s.x mean flags"] for row in rows] == ["at_least", "degraded", "degraded", ""]

    rows = rows_of(written(tmp_path / "o.csv", blocks, interval=10, average=True, values_only=True))
    assert list(rows[0]) == ["time [s]", "elapsed [s]", "utc", "s.x mean [Pa]", "s.t mean [degC]", "marks", "withheld"]
    assert numbers(rows, "s.x mean [Pa]") == [None, None, None, pytest.approx(34.98)]
    assert rows[0]["withheld"] == "s.x mean 4.98 (at_least)"


def test_values_only_withholds_a_flagged_value_in_every_format(tmp_path):
    block = ramp(0, 2)
    block.flags[0, 0] = Flag.DOUBTED

    def out(kind):
        return written(tmp_path / f"o.{kind}", [block], values_only=True)

    assert pq.read_table(out("parquet"))["s.x [Pa]"].to_pylist() == [None, 0.13]
    assert [row[3] for row in sheet(out("xlsx"), "Data")] == ["s.x [Pa]", "", 0.13]
    group = TdmsFile.read(out("tdms"))["s"]
    assert [channel.name for channel in group.channels()] == ["time", "elapsed", "x", "t"]
    np.testing.assert_array_equal(group["x"][:], [np.nan, 0.13])
    assert json.loads(out("jsonl").read_text().splitlines()[1])["values"] == {"x": None, "t": 0.03}


def test_whole_seconds_and_display_units(tmp_path):
    row = rows_of(written(tmp_path / "o.csv", [ramp()], whole_seconds=True, display_units=True))[10]
    assert (row["time [s]"], row["elapsed [s]"], row["utc"]) == ("1800000010", "10", "2027-01-15T08:00:10Z")
    assert float(row["s.x [kPa]"]) == pytest.approx(0.01003)
    assert float(row["s.x u [kPa]"]) == pytest.approx(0.0005)
    assert float(row["s.t [degC]"]) == 10.03


def test_each_run_of_a_recording_counts_from_its_own_start(tmp_path):
    later = ramp(0, 25)
    later = replace(later, time=later.time + 7_250_000)
    rows = rows_of(written(tmp_path / "o.csv", [ramp(0, 25), later], whole_seconds=True))
    assert numbers(rows, "elapsed [s]") == [0, 1, 2, 0, 1, 2]


def test_marks_are_in_every_format_in_order_with_dates(tmp_path):
    texts = {12: '=1+1;=cmd, "Łódź"\nflames', 3: "Smoke", 29: "After the last row"}
    marks = [Event(START + second * SECOND, "mark", text) for second, text in texts.items()]
    smoke = "Mark at 0:00:03 = 2027-01-15T08:00:03.370Z: Smoke"

    def out(kind, **options):
        return written(tmp_path / f"o.{kind}", [ramp()], marks, **options)

    cells = [row["marks"] for row in rows_of(out("csv", interval=10))]
    assert cells[:2] == ["", smoke]
    assert cells[2].endswith(': =1+1; =cmd, "Łódź" flames')
    assert cells[3].endswith("After the last row")
    assert "marks" not in rows_of(out("csv"))[0]
    assert TdmsFile.read(out("tdms")).properties["mark 1"] == smoke
    stored = json.loads(pq.read_metadata(out("parquet")).metadata[b"marks"])
    assert [(mark["elapsed"], mark["text"]) for mark in stored] == sorted(texts.items())
    _, first, second, _ = sheet(out("xlsx"), "Marks")
    assert first[3:] == ["Smoke", 3, datetime(2027, 1, 15, 8, 0, 3, 370_000)]
    assert second[3] == texts[12]


def test_the_journal_keeps_the_order_of_events_at_one_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(ONE_COLUMN)
    (tmp_path / "in.csv").write_text("Time,dp\n" + "".join(f"2026-03-14 10:00:0{n},{n}\n" for n in range(3)))
    invoke("replay", "rig.toml", "in.csv", "--at", "1s=mark text=Ignition", "--out", "o.xlsx")
    _, *rows = sheet("o.xlsx", "Journal")
    assert [(row[1], row[4]) for row in rows] == [("start", 0), ("mark", 1), ("stop", 2), ("closed", 2)]
    assert rows[1][5] == datetime(2026, 3, 14, 10, 0, 1)


def test_the_lead_in_counts_down_and_holds_nothing_of_the_run_before(tmp_path):
    rig = rig_of("""
        devices.io = { driver = "modbus", url = "tcp://127.0.0.1:1", rate = "1 Hz" }
        channels.x = { device = "io", input = { table = "input", register = 0, type = "int16", unit = "Pa" } }
    """)
    time = EPOCH + np.arange(40) * SECOND
    block = RawBlock("io", time, time, np.arange(40.0)[None], np.zeros((1, 40), np.int64))
    steps = [(2, "start", {"specimen": "Rival"}), (5, "mark", {"text": "Rival"}), (10, "stop", {})]
    steps += [(20, "start", {}), (30, "stop", {})]
    record(rig, tmp_path / "data", [block], [(EPOCH + at * SECOND, {"command": n, **more}) for at, n, more in steps])
    for kind in ("csv", "jsonl"):
        invoke("export", tmp_path / "data", "--run", "last", "--lead-in", "--marks", "--out", tmp_path / f"o.{kind}")
        assert b"Rival" not in (tmp_path / f"o.{kind}").read_bytes()
    rows = rows_of(tmp_path / "o.csv")
    assert numbers(rows, "x [Pa]") == list(range(11, 31))
    assert numbers(rows, "elapsed [s]") == list(range(-9, 11))


def test_a_sound_recording_by_the_second_has_its_sources_in_one_row(recorded, tmp_path):
    options = ["--run", "last", "--whole-seconds", "--average", "--values-only", "--out", tmp_path / "o.csv"]
    said = invoke("export", recorded[1], *options)
    rows = rows_of(tmp_path / "o.csv")
    assert numbers(rows, "elapsed [s]") == list(range(1, 21))
    assert all(row["dp_a mean [Pa]"] for row in rows)
    assert all(row["ambient mean [Pa]"] for row in rows[:10])
    assert not rows[-1]["exhaust.mass_flow mean [kg/s]"]  # the barometer is silent by then
    assert "left blank" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--interval 10", "--interval: .*no unit"),
        ("--interval 0s", "between 1 ms and 1 day"),
        ("--interval 1.5s --whole-seconds", "interval of whole seconds"),
        ("--average", "needs the time"),
        ("--lead-in", "Name the run"),
        ("--raw --display-units", "do not apply"),
    ],
)
def test_options_that_make_no_sense_are_refused(recorded, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        invoke("export", recorded[1], *options.split(), "--out", tmp_path / "o.csv")
    assert not list(tmp_path.iterdir())
