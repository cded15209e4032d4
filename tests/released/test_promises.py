"""Programs written against a release keep working, and what it stored opens whole. `make.py` made the fixtures."""

import json
import tarfile
import tomllib
from fnmatch import fnmatchcase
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


def is_corrected(method, what):
    """Whether `corrected/<method>.toml` gives a reason for which this result is no longer the release's."""
    file = RELEASE.parent / "corrected" / f"{method}.toml"
    reasons = tomllib.loads(file.read_text("utf-8")) if file.exists() else {}
    return any(fnmatchcase(what, pattern) for pattern in reasons)


def methods_of(recording):
    return {name: source.get("method") for name, source in recording.boots()[0].meta["sources"].items()}


def outcome(result):
    """A station's verdict, and its results for programs."""
    summary = result["summary"] or {}
    return {"verdict": summary.get("verdict"), **dict(leaves(summary.get("data", {}), "data"))}


def assert_same_results(now, then, methods):
    found = {}
    wanted = {}
    for station, result in then.items():
        present = outcome(now[station])
        for key, value in outcome(result).items():
            if not is_corrected(methods[station], key):
                found[station, key] = present.get(key, "absent")
                wanted[station, key] = pytest.approx(value, rel=LAST_BIT) if isinstance(value, float) else value
    assert found == wanted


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
    methods = methods_of(recording)
    again = joined(replay(recording, run=run))
    for source, names in {block.source: block.names for block in recorded}.items():
        for name in names:
            for part in ("values", "flags"):
                if is_corrected(methods[source], f"{part}.{name}"):
                    continue
                now = column(again.frames, source, name, part)
                then = column(recorded, source, name, part)
                np.testing.assert_allclose(now, then, rtol=LAST_BIT, atol=1e-12, err_msg=f"{part} of {source}.{name}")
    (closed,) = [event for event in again.events if event.kind == "closed"]
    assert_same_results(closed.data["results"], run.results, methods)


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
    assert_same_results(recording.run("last").results, carried["results"], methods_of(whole))
