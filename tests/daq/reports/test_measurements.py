"""A test with no verdict: three formula stations on one gas analyser that is polled five times a second."""

import numpy as np
import pytest

from daq.recording import record
from drivers.base import RawBlock
from drivers.clock import SECOND
from simulators.bench import EPOCH
from tests.daq.reports.pages import text_of
from tests.support import invoke, rig_of

RIG = """
    devices.io = { driver = "modbus", url = "tcp://127.0.0.1:1", rate = "5 Hz" }
    channels.o2 = { device = "io", input = { table = "input", register = 0, type = "float32", unit = "%" }, show = "%" }

    [stations]
    air = { method = "formula", outputs.oxygen = { formula = "o2", unit = "%" } }
    step = { method = "formula", outputs.shortfall = { formula = "20.95 % - o2", unit = "%" } }
    fire = { method = "formula", outputs.depletion = { formula = "step.shortfall / 20.95 %", unit = "%" } }
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The oxygen falls by 0.003 % a second, and the three scans around 10 s into the run are lost."""
    folder = tmp_path_factory.mktemp("measurements")
    fifths = np.setdiff1d(np.arange(200), [74, 75, 76])
    time = EPOCH + fifths * SECOND // 5
    values = 20.95 - 0.003 * (fifths[None] / 5 - 5)
    commands = [(EPOCH + 5 * SECOND, {"command": "start"}), (EPOCH + 35 * SECOND, {"command": "stop"})]
    record(rig_of(RIG), folder / "data", [RawBlock("io", time, time, values, np.zeros((1, 197), np.int64))], commands)
    invoke("report", folder / "data", "--out", folder / "r.html")
    return text_of(folder / "r.html")


def test_the_result_holds_each_station_that_is_not_only_a_step_to_another(report):
    result = report.partition("The test")[0]
    assert "Oxygen, highest 20.95 %" in result
    assert "Depletion, highest" in result
    assert "Shortfall" not in result


def test_the_readings_show_a_small_change_and_outlast_a_late_scan(report):
    assert "o2 [%] 0:00:00 20.95 0:00:10 20.92 0:00:20 20.89" in report
