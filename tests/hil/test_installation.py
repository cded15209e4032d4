"""A user's install: the wheel with the extras `files` and `reports`, and none of the developers' libraries."""

import json
import os
import subprocess
import sys
import time
import urllib.request
import venv
from importlib.metadata import Distribution, distribution
from pathlib import Path

from packaging.requirements import Requirement

from tests.support import PATIENCE, ROOT

BEGINS_WITH = {
    "report.pdf": b"%PDF",
    "report.html": b"<!doctype html",
    "export.csv": b"time [s],",
    "export.xlsx": b"PK",
    "export.parquet": b"PAR1",
    "export.tdms": b"TDSm",
    "export.jsonl": b"{",
}


def needed(package, extras, found):
    """Adds to `found` every library that pip would install for a package with these extras."""
    for requirement in map(Requirement, package.requires or []):
        marker = requirement.marker
        if marker and not any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            continue
        library = distribution(requirement.name)
        key = (library.name, frozenset(requirement.extras))
        if key not in found:
            found[key] = library
            needed(library, requirement.extras, found)
    return found


def borrow(libraries, site):
    """Links each library's files into `site`, to spare a download."""
    for library in libraries:
        for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                source = Path(library.locate_file(top))
                (site / top).symlink_to(source, source.is_dir())


def fetch(url, body=None):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, body and json.dumps(body).encode(), timeout=150) as reply:
        return reply.read()


def wait_for(url, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition(json.loads(fetch(url))):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_wheel_installed_outside_the_checkout_runs_the_demo_and_gives_every_download(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True, "timeout": 150}
        return subprocess.run(command, check=True, **options).stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "env")
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    python = str(scripts / Path(sys.executable).name)
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    site = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    installed = Distribution.at(next(site.glob("fluedaq-*.dist-info")))
    borrow(needed(installed, ["files", "reports"], {}).values(), site)
    assert run(python, "-c", "import daq; print(daq.__file__)").startswith(str(site))
    assert run(python, "-c", "from importlib.util import find_spec; print(find_spec('xlsxwriter'))").strip() == "None"

    for planted in ("daq.py", "numpy.py"):
        (tmp_path / planted).write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    command = [scripts / "fluedaq", "demo", "--no-script", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = demo.stdout.readline().removeprefix("Dashboard:").strip()
            assert b"main.js" in fetch(url)
            start = json.loads(fetch(f"{url}/api/commands", {"command": "start"}))["time"]
            wait_for(f"{url}/api/state", lambda state: state["frames"].get("exhaust", {}).get("time", 0) > start + 1)
            fetch(f"{url}/api/commands", {"command": "stop"})
            wait_for(f"{url}/api/runs", lambda reply: reply["runs"] and reply["runs"][0]["hash"])

            offered = json.loads(fetch(f"{url}/api/layout"))["downloads"]
            missing = {f"{kind}.{one['format']}": one["missing"] for kind in offered for one in offered[kind]}
            assert missing == dict.fromkeys(BEGINS_WITH)
            for name, beginning in BEGINS_WITH.items():
                assert fetch(f"{url}/api/runs/last/{name}").lower().startswith(beginning.lower()), name
        finally:
            demo.terminate()
            shown, _ = demo.communicate(timeout=PATIENCE)
    assert "mass_flow" in shown
    assert not (tmp_path / "ran").exists()
