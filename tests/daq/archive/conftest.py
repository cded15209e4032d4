import shutil
import tarfile

import pytest

from daq.recording import record
from tests.recordings import commands, duct, samples
from tests.support import ROOT


def client(name):
    return {"specimen": f"Specimen of {name}", "operator": f"{name}'s witness", "fields": {"client": name}}


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three-runs")
    given = commands(
        (12, "start", client("Earlier")),
        (20, "mark", {"text": "Earlier's crack"}),
        (40, "stop"),
        (45, "mark", {"text": "Earlier's debris"}),
        (70, "start", client("Ours")),
        (80, "mark", {"text": "Our flame"}),
        (130, "stop"),
        (130.2, "start", client("Later")),
        (150, "stop"),
    )
    record(duct(rotate_after="45 s"), folder, samples(0, 170), given)
    return folder


@pytest.fixture
def three_runs(recorded, tmp_path):
    """A folder with three clients' runs of the duct. The middle one is ours, from 70 to 130 s."""
    return shutil.copytree(recorded, tmp_path / "data")


@pytest.fixture
def released(tmp_path):
    """Gives the folder of a run that release 0.1.0 sealed."""

    def unpack(name):
        with tarfile.open(ROOT / "tests" / "released" / "0.1.0" / f"{name}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path / name / "sealed"

    return unpack
