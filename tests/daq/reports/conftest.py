import shutil

import numpy as np
import pytest

from daq.recording import record
from drivers.base import RawBlock
from drivers.clock import SECOND
from simulators.bench import EPOCH
from tests.daq.reports.pages import HOSTILE
from tests.support import rig_of

WALL = """
    report = { laboratory = "North Laboratory", zone = "Asia/Kolkata", method = "P-12", logo = "logo.png" }
    devices.io = { driver = "modbus", url = "tcp://127.0.0.1:1", rate = "1 Hz" }
    alarms.hot = { value = "face_1", above = "30 degC", message = "Call the night shift." }

    [channels."face_{1..3}"]
    device = "io"
    input = { table = "input", register = "{0..4..2}", type = "float32", unit = "degC" }
    group = "cold_face"
    show = "K"

    [stations.wall]
    method = "insulation"
    temperatures = "cold_face"
    required = "4 min"
"""
RUNS = {"A": 0.1, "B": 0.2, "C": 0.9}
"""By specimen, how fast its face warms, in K/s. Each run lasts 200 s, so that C passes the limit of 140 K."""


@pytest.fixture(scope="package")
def recorded_walls(tmp_path_factory):
    """A folder with three runs on a wall, 400 s apart."""
    folder = tmp_path_factory.mktemp("walls") / "data"
    commands = []
    faces = []
    for place, (specimen, slope) in enumerate(RUNS.items()):
        faces.append(20 + slope * np.clip(np.arange(400) - 100, 0, None))
        start = EPOCH + (400 * place + 100) * SECOND
        fields = {"Client": HOSTILE, "report_number": f"R-{specimen}", "date_received": "2027-01-08"}
        labels = {"specimen": f"Wall {specimen}", "fields": fields, "settings": {"wall.required": "3 min"}}
        commands.append((start, {"command": "start", **labels}))
        commands.append((start + 75 * SECOND, {"command": "mark", "text": f"Steam from wall {specimen}"}))
        commands.append((start + 200 * SECOND, {"command": "stop"}))
    time = EPOCH + np.arange(1200) * SECOND
    values = np.tile(np.concatenate(faces), (3, 1))
    record(rig_of(WALL), folder, [RawBlock("io", time, time, values, np.zeros(values.shape, np.int64))], commands)
    return folder


@pytest.fixture
def walls(recorded_walls, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(recorded_walls, tmp_path / "data")
