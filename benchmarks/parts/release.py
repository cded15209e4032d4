"""The first release, installed from this repository's history, to be measured in the same run."""

import io
import os
import subprocess
import tarfile
import venv
from functools import cache
from pathlib import Path

from tests.support import FLUEDAQ, ROOT

PEERS = Path(os.environ.get("FLUEDAQ_PEERS") or ROOT / ".peers")  # each is installed here once
COMMIT = "2966a6df9c7f852f62142214995392d375dc0fbb"
SCRIPTS = "Scripts" if os.name == "nt" else "bin"


@cache
def first_release():
    """Its command."""
    home = PEERS / "0.1.0"
    scripts = home / "env" / SCRIPTS
    if not any(scripts.glob("fluedaq*")):
        source = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(source)) as archive:
            archive.extractall(home / "source", filter="data")
        venv.create(home / "env", with_pip=True)
        install = [scripts / "python", "-m", "pip", "install", "-q", "-c", "constraints.txt", ".[ni]"]
        subprocess.run(install, cwd=home / "source", check=True, capture_output=True)
    return [scripts / "fluedaq"]


def both_releases():
    return {"this release": FLUEDAQ, "0.1.0": first_release()}
