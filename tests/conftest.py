import asyncio
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import ROOT, Mosquitto, need

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
collect_ignore = [] if sys.platform == "win32" else ["test_on_windows.py"]


def pytest_asyncio_loop_factories():
    """The loop that the service runs on, which is not Windows' default."""
    return {"selector": asyncio.SelectorEventLoop}


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real laboratory recordings, which are not part of the project."""
    folder = Path(os.environ.get("FLUEDAQ_REFERENCE_DATA") or ROOT.parent / "shared" / "data")
    need(folder.is_dir(), "the reference recordings (set FLUEDAQ_REFERENCE_DATA)")
    return folder.resolve()


@pytest.fixture(scope="session")
def reference_rigs(reference_data):
    """The rig files that define the core of the format. They lie beside the recordings."""
    need((reference_data.parent / "rigs").is_dir(), "the reference rigs")
    return reference_data.parent / "rigs"


@pytest.fixture
def mosquitto(tmp_path_factory):
    """A running Mosquitto on a free loopback port."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    need(program, "Mosquitto")
    broker = Mosquitto(program, tmp_path_factory.mktemp("mosquitto"))
    broker.start()
    yield broker
    broker.kill()
