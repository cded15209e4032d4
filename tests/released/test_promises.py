"""Programs written against a release keep working, and what it stored opens whole. `make.py` made the fixtures."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from daq.recording import Recording, record, replay
from daq.rig import parse_rig
from tests.recordings import joined
from tests.released.interface import digests, interface
from tests.support import fluedaq

RELEASE = Path(__file__).parent / "0.1.0"
EXAMPLES = ["hood", "nist-3mw", "damper", "smoke-duct", "valve", "bomb"]
LAST_BIT = 1e-9  # another numpy build or processor may round otherwise


@pytest.fixture(params=EXAMPLES)
def stored(request, tmp_path):
    with tarfile.open(RELEASE / f"{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / request.param


def leaves(value, path=""):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}.{key}")
    else:
        yield path, value


def outcome(results):
    """Each station's verdict, and its results for programs."""
    found = {}
    for station, result in results.items():
        summary = result["summary"] or {}
        found |= dict(leaves({"verdict": summary.get("verdict"), **summary.get("data", {})}, station))
    return found


def assert_same_results(now, then):
    now = outcome(now)
    then = outcome(then)
    wanted = {key: pytest.approx(v, rel=LAST_BIT) if isinstance(v, float) else v for key, v in then.items()}
    assert {key: now.get(key, "absent") for key in then} == wanted


def column(blocks, source, name, part):
    parts = [getattr(block, part)[block.names.index(name)] for block in blocks if block.source == source]
    return np.concatenate(parts)


def test_nothing_that_was_released_has_gone():
    promised = set((RELEASE / "interface.txt").read_text("utf-8").splitlines())
    assert sorted(promised - interface()) == []


def test_a_sealed_run_verifies_and_exports_the_same_values(stored):
    assert Recording(stored / "sealed").verify("last") == []
    assert fluedaq("export", "sealed", "--run", "last", "--out", "run.jsonl", cwd=stored).returncode == 0
    assert digests(stored / "run.jsonl") == json.loads((stored / "exported.json").read_text())


def test_a_sealed_run_replays_to_the_same_numbers(stored):
    recording = Recording(stored / "sealed")
    run = recording.run("last")
    recorded = list(recording.frames(run.start, run.stop))
    again = joined(replay(recording, run=run))
    for source, names in {block.source: block.names for block in recorded}.items():
        for name in names:
            for part in ("values", "flags"):
                now = column(again.frames, source, name, part)
                then = column(recorded, source, name, part)
                np.testing.assert_allclose(now, then, rtol=LAST_BIT, atol=1e-12, err_msg=f"{part} of {source}.{name}")
    (closed,) = [event for event in again.events if event.kind == "closed"]
    assert_same_results(closed.data["results"], run.results)


def test_an_open_run_is_carried_on_with_its_totals(stored):
    carried = json.loads((stored / "carried-on.json").read_text())
    start = carried["again"] + 1
    whole = Recording(stored / "sealed")
    rig = parse_rig(whole.boots()[0].rig_text)
    blocks = sorted(whole.raw(start, carried["stop"]), key=lambda block: block.arrived[0])
    commands = list(whole.events(start, carried["stop"]))

    recording = record(rig, stored / "open", blocks, commands, start=start, stop=carried["stop"], step=30)

    assert recording.verify("last") == []
    assert [alarm.name for alarm in recording.alarms() if alarm.name.endswith((".state-lost", ".error"))] == []
    assert_same_results(recording.run("last").results, carried["results"])
