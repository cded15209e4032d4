"""A run with a detached thermocouple, and a restart that takes up another rig."""

import numpy as np
import pytest

from daq.recording import record
from drivers.base import RawBlock
from drivers.clock import SECOND
from simulators.bench import EPOCH
from tests.daq.reports.conftest import WALL
from tests.daq.reports.pages import lacking, text_of
from tests.support import invoke, rig_of


def scans(first, end):
    """The face warms by 0.2 K/s. At 400 s its third thermocouple comes off."""
    seconds = np.arange(first, end)
    values = np.tile(20 + 0.2 * seconds, (3, 1))
    values[2] = np.where(seconds < 400, values[2], 20 + 80 * np.exp((400 - seconds) / 10))
    time = EPOCH + seconds * SECOND
    return [RawBlock("io", time, time, values, np.zeros(values.shape, np.int64))]


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("troubled")
    record(rig_of(WALL), folder, scans(0, 101), [(EPOCH + 10 * SECOND, {"command": "start"})])
    changed = rig_of(WALL.replace('"4 min"', '"9 min"'))
    record(changed, folder, scans(190, 600), [(EPOCH + 560 * SECOND, {"command": "stop"})])
    return folder


def test_the_report_tells_of_the_gap_the_change_and_the_doubt(troubled, tmp_path):
    invoke("report", troubled, "--out", tmp_path / "r.html")
    text = text_of(tmp_path / "r.html")
    expected = ["RIG CHANGED", "The recording lacks 90.0 s", '"4 min" to "9 min"', "sensors were doubted: face_3"]
    expected += ["0:02:00 \u2013 \u2013 \u2013", "0:09:00 403.1 403.1 (293.2)"]
    assert lacking(text, *expected) == []


@pytest.mark.parametrize("kind", ["csv", "tdms", "parquet", "jsonl"])
def test_every_export_tells_of_the_gap_and_the_change(troubled, tmp_path, kind):
    said = invoke("export", troubled, "--run", "last", "--out", tmp_path / f"o.{kind}")
    for text in (said, (tmp_path / f"o.{kind}").read_text("latin-1")):
        assert lacking(text, "Nothing was measured for 90.0 s", "The rig changed") == []
