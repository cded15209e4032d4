"""Each file is written by a library other than the reader's code."""

import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter

from daq.importers import ReadOptions, open_table
from drivers.errors import InputError

START = datetime(2024, 3, 25, 13, 0)
UNIX = START.replace(tzinfo=UTC).timestamp()
DATES = [START, START + timedelta(seconds=0.5)]


def rows(path, *names, **options):
    table = open_table(path, ReadOptions(**options))
    (chunk,) = table.chunks([table.find(name) for name in names])
    return [(chunk.time / 1e6).tolist(), *chunk.values.tolist()]


def workbook(path, corner=(0, 0), **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}) as book:
        for name, lines in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(lines):
                sheet.write_row(corner[0] + number, corner[1], line)
    return path


def tdms(path, *channels):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject(g, name, np.array(data), about) for g, name, data, about in channels])
    return path


def test_a_workbook_with_a_title_dates_and_numbers_typed_as_text(tmp_path):
    lines = [["Test 5"], [], ["Time", "p", "dp"], ["", "kPa", "Pa"], [DATES[0], 101.325, "1,5"], [DATES[1], 1e-7, None]]
    path = workbook(tmp_path / "log.xlsx", (2, 1), Cover=[["Operator", "A"], ["Flux", 50]], Empty=[], Log=lines)
    np.testing.assert_array_equal(rows(path, "p", "dp"), [[UNIX, UNIX + 0.5], [101.325, 1e-7], [1.5, np.nan]])


def test_a_workbook_of_several_tables_needs_the_sheet(tmp_path):
    path = workbook(
        tmp_path / "log.xlsx", (2, 1), A=[["time", "x"], [0, 1], [1, 2]], B=[["time", "x"], [0, 3], [1, "4x"]]
    )
    with pytest.raises(InputError, match="--sheet: 'A', 'B'"):
        open_table(path)
    assert rows(path, "x", sheet="a") == [[0, 1], [1, 2]]
    with pytest.raises(InputError, match="sheet 'B', row 5, column 'x'"):
        rows(path, "x", sheet="B")


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="Save it as CSV"):
        open_table(path)


@pytest.mark.parametrize(
    "time",
    [pa.array(DATES), pa.array(DATES, pa.timestamp("ns", "UTC")), [d.isoformat() for d in DATES], [UNIX, UNIX + 0.5]],
)
def test_parquet_with_numbers_as_strings(tmp_path, time):
    pq.write_table(pa.table({"Time": time, "a": ["1.5", None], "b": [None, 2], "c": [[1], []]}), path := tmp_path / "x")
    np.testing.assert_array_equal(rows(path, "a", "b"), [[UNIX, UNIX + 0.5], [1.5, np.nan], [np.nan, 2]])


def test_tdms_waveforms(tmp_path):
    wave = {"wf_start_time": np.datetime64(START), "wf_increment": 0.5, "unit_string": "Volts"}
    channels = [("g", "a", [1.0, 2.0], wave), ("g", "b", [3], wave), ("g", "slow", [5.0], wave | {"wf_increment": 2.0})]
    path = tdms(tmp_path / "log.tdms", *channels)
    np.testing.assert_array_equal(rows(path, "a", "b"), [[UNIX, UNIX + 0.5], [1, 2], [3, np.nan]])
    assert open_table(path).read("a", "mV").tolist() == [1000, 2000]
    with pytest.raises(InputError, match="'a' and 'slow' lack a common"):
        rows(path, "a", "slow")


def test_tdms_groups_with_a_channel_of_times(tmp_path):
    stamps = np.array(DATES, "datetime64[us]")
    path = tdms(tmp_path / "log.tdms", ("g", "Stamp", stamps, {}), ("g", "a", [1, 2], {}), ("h", "a", [3], {}))
    with pytest.raises(InputError, match="--sheet: 'g', 'h'"):
        open_table(path)
    assert rows(path, "a", sheet="g") == [[UNIX, UNIX + 0.5], [1, 2]]


@pytest.mark.parametrize("start", [b"PAR1", b"TDSm", b"PK\3\4", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_file_is_refused(tmp_path, start):
    (path := tmp_path / "log").write_bytes(start + bytes(range(100)))
    with pytest.raises(InputError, match=r"damaged|no samples"):
        open_table(path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    (path := tmp_path / "log.tdms").write_bytes(b"TDSm")
    with pytest.raises(InputError, match=r"\.\[files\]"):
        open_table(path)
