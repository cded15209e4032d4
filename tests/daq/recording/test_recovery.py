"""Recording in a folder again is a restart."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from daq.recording import Recording, record, replay
from daq.rig import parse_rig
from drivers.errors import InputError
from tests.recordings import START, at, by_source, commands, duct, joined, samples, series

BEFORE = commands((12, "zero", {"channel": "dp_a"}), (14, "learn", {"duration": "5 s"}), (20, "start"))


@pytest.fixture
def recording(tmp_path):
    return record(
        duct(rotate_after="12 s"), tmp_path, samples(0, 30, still=(0, 13)), BEFORE, start=START, stop=at(30), step=2
    )


def test_zeros_baselines_and_the_open_run_survive_with_the_gap_marked(recording):
    last = by_source(recording.frames())["flow"][-1]

    record(duct(), recording.folder, samples(40, 55, still=(52, 55)), commands((50, "stop")), start=at(40))

    run, first = recording.run("last"), by_source(recording.frames(at(40)))["flow"][0]
    assert (first["elapsed"], first["seq"]) == (20.0, 0)
    assert first["boot"] != last["boot"]
    assert "gap" in first["flags"]["mass_flow"]
    assert first["values"]["ratio_low"] == last["values"]["ratio_low"] != pytest.approx(1 - 3 * 0.008, abs=1e-6)
    assert series(recording.frames(at(52)), "io", "dp_a") == pytest.approx(np.zeros(30), abs=1e-9)
    (gap,) = (event for event in recording.events() if event.kind == "gap")
    assert (gap.data["seconds"], gap.elapsed) == (10, 20)
    mean = np.nanmean(series(recording.frames(run.start, run.stop), "flow", "mass_flow"))
    assert run.results["flow"]["summary"]["data"]["mass_flow"] == pytest.approx(mean, rel=1e-12)
    assert recording.verify(run.id) == []
    assert len(recording.boots(run.start, run.stop)) == 2


@pytest.mark.parametrize("rig", [None, duct(('name = "duct"', 'name = "duct"  # the same, in other words'))])
def test_a_replay_goes_through_a_restart_as_the_service_did(recording, rig):
    record(duct(), recording.folder, samples(40, 55), commands((50, "stop")), start=at(40))

    again = joined(replay(recording, rig))

    assert by_source(again.frames) == by_source(recording.frames())
    assert again.events == list(recording.events())


def test_each_boot_is_replayed_with_the_rig_that_it_had(recording):
    record(duct(("k = 0.6,", "k = 0.63,")), recording.folder, samples(40, 55), commands((50, "stop")))

    assert by_source(joined(replay(recording)).frames) == by_source(recording.frames())


@pytest.mark.parametrize(
    ("change", "reads"),
    [
        (('"100 Pa"', '"200 Pa"'), 0),
        (('u = "0.3 %"', 'serial_number = "new"'), 0.5),
        (("register = 0", "register = 6"), 0.5),
    ],
)
def test_a_zero_stays_with_its_transducer(recording, change, reads):
    record(duct(change), recording.folder, samples(40, 41, still=(40, 41)))

    assert series(recording.frames(at(40)), "io", "dp_a")[-1] == pytest.approx(reads, abs=1e-9)


@pytest.mark.parametrize("text", [duct(('"duct"', '"other"')).text, duct().text + "[simulation]\nactive = true"])
def test_another_rig_or_a_simulation_takes_nothing_over(recording, text):
    with pytest.raises(InputError, match="run 20270115-080020 of the rig duct is open"):
        record(parse_rig(text), recording.folder, samples(40, 41))

    record(duct(), recording.folder, samples(40, 42), commands((41, "stop")))
    record(parse_rig(text), recording.folder, samples(50, 51, still=(50, 51)))
    assert series(recording.frames(at(50)), "io", "dp_a")[-1] == pytest.approx(0.5)


def test_a_damaged_last_file_gives_way_to_the_one_before(recording):
    damaged = recording.segments()[-1]
    damaged.path.write_bytes(b"not a database" * 100)

    record(duct(), recording.folder, samples(40, 42), commands((41, "stop")))

    run = recording.run("last")
    assert (run.stop, recording.verify(run.id)) == (at(41), [])
    assert by_source(joined(replay(recording, run=run.id)).frames) == by_source(recording.frames(run.start, run.stop))
    (gap,) = (event for event in recording.events() if event.kind == "gap")
    assert gap.data["from"] == pytest.approx(damaged.start / 1e6, rel=0, abs=1e-3)
    assert damaged.path.with_suffix(".damaged").read_bytes() == b"not a database" * 100


def test_a_damaged_newest_file_hides_no_earlier_run(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 5), commands((1, "start"), (3, "stop")))
    recording.segments()[-1].path.write_bytes(b"")

    assert Recording(tmp_path).verify("last") == []


READ_ON_A_FULL_DISK = """
import resource, sys
from daq.recording import Recording
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
for folder in sys.argv[1:]:
    print(Recording(folder).span()[1])
"""


def test_a_file_with_a_log_is_read_on_a_full_disk(recording, tmp_path_factory):
    """Or a restart on such a disk would lose the open run."""
    pytest.importorskip("resource")
    killed, end = tmp_path_factory.mktemp("killed"), recording.span()[1]
    with closing(sqlite3.connect(recording.segments()[-1].path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("UPDATE progress SET batch = batch + 1")
        shutil.copytree(recording.folder, killed, dirs_exist_ok=True)

    command = [sys.executable, "-c", READ_ON_A_FULL_DISK, killed, recording.folder]
    read = subprocess.run(command, capture_output=True, text=True, check=False)

    assert read.stdout.split() == [str(end + 1)] * 2, read.stderr


def test_a_run_whose_files_are_all_lost_goes_on_and_says_that_its_state_is(recording):
    for segment in recording.segments():
        segment.path.write_bytes(b"")

    record(duct(), recording.folder, samples(40, 42), commands((41, "stop")), start=at(40))

    (run,) = recording.runs()
    (gap,) = (event for event in recording.events(run.start, run.stop) if event.kind == "gap")
    assert (run.start, run.stop, gap.data["seconds"]) == (at(20), at(41), pytest.approx(20))
    assert run.results["flow"]["summary"]["data"]["state_lost"]
    assert "provisional" in by_source(recording.frames(run.start, run.stop))["flow"][-1]["flags"]["mass_flow"]


def test_a_stopped_run_whose_state_is_lost_is_closed_without_results(recording):
    (manifest,) = recording.folder.glob("runs/*.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"stop": at(29)}))
    for segment in recording.segments():
        segment.path.write_bytes(b"")

    record(duct(), recording.folder, samples(40, 42), commands((41, "start")))

    lost, new = recording.runs()
    assert (lost.results, lost.stop, new.start) == (None, at(29), at(41))
    assert "lacks 9.0 s" in recording.verify(lost.id)[0]


@pytest.mark.parametrize("left", [None, {"hash": None, "files": {}}, {"hash": None, "stop": None, "closed": None}])
def test_a_seal_that_a_crash_left_undone_is_made_at_the_next_start(tmp_path, left):
    recording = record(duct(), tmp_path, samples(0, 5), commands((1, "start"), (3, "stop")))
    run, manifest = recording.run("last"), next(tmp_path.glob("runs/*.json"))
    if left:
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | left))
    else:
        manifest.unlink()

    record(duct(), tmp_path, samples(10, 11))

    assert recording.run("last") == run
