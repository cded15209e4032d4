"""Seals, rotation, expiry, and a disk that fails."""

import hashlib
import json
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from daq.pipeline import checkpoint
from daq.recording import Recording, record, replay, writer
from daq.recording.held_back import held_back
from daq.recording.lock import claimed
from drivers.errors import InputError
from tests.recordings import START, Feeder, at, by_source, commands, deletes_open_files, duct, joined, samples, series
from tests.support import until

RUN = commands((45, "start", {"specimen": "A"}), (55, "stop"))


@pytest.fixture
def recording(tmp_path):
    return record(duct(rotate_after="10 s", lead_in="20 s"), tmp_path, samples(0, 70), RUN, start=START, step=5)


def test_the_seal_can_be_checked_without_fluedaq(recording):
    manifest = json.loads(next(recording.folder.glob("runs/*.json")).read_text())

    assert recording.verify("last") == []
    assert (
        manifest["hash"] == hashlib.sha256(json.dumps(manifest | {"hash": None}, sort_keys=True).encode()).hexdigest()
    )
    for name, digest in manifest["files"].items():
        assert hashlib.sha256((recording.folder / name).read_bytes()).hexdigest() == digest


@pytest.mark.parametrize("change", ["DELETE FROM raw WHERE rowid = 1", "UPDATE head SET json = json || ' '"])
def test_a_changed_file_breaks_the_seal(recording, change):
    name = min(recording.run("last").files)
    with closing(sqlite3.connect(recording.folder / name)) as database, database:
        database.execute(change)

    assert recording.verify("last") == [f"{name} has been changed"]


def test_a_changed_label_or_a_missing_file_breaks_the_seal(recording):
    run = recording.run("last")
    (recording.folder / max(run.files)).unlink()
    assert recording.verify(run.id) == [f"{max(run.files)} is missing"]

    manifest = recording.folder / "runs" / f"{run.id}.json"
    manifest.write_text(manifest.read_text().replace('"specimen": "A"', '"specimen": "B"'))
    assert recording.verify(run.id) == [f"runs/{run.id}.json has been changed"]


def test_a_runs_files_stand_alone(recording, tmp_path_factory):
    run, copy = recording.run("last"), tmp_path_factory.mktemp("archive")
    shutil.copytree(recording.folder / "runs", copy / "runs")
    for name in run.files:
        shutil.copy(recording.folder / name, copy)

    assert Recording(copy).verify(run.id) == []
    assert Recording(copy).span()[0] <= at(25)
    again = joined(replay(Recording(copy), run=run.id))
    assert by_source(again.frames) == by_source(recording.frames(run.start, run.stop))


@pytest.mark.parametrize("limit", [{"keep_for": "60 s"}, {"keep_size": "300 kB"}])
def test_data_outside_runs_expire_and_a_run_does_not(tmp_path, limit):
    rig = duct(rotate_after="10 s", lead_in="20 s", **limit)
    recording = record(rig, tmp_path, samples(0, 300), RUN, start=START, step=5)

    seconds = {int((time - START) // 1e6) for block in recording.raw() for time in block.time}
    assert seconds >= {*range(25, 56), *range(280, 300)}
    assert not seconds & {*range(15), *range(80, 220)}
    assert recording.verify("last") == []


def test_nothing_expires_while_a_run_is_open_or_its_manifest_is_unreadable(tmp_path):
    rig = duct(rotate_after="10 s", lead_in="20 s", keep_for="1 s")
    recording = record(rig, tmp_path, samples(40, 150), RUN[:1], step=5)
    assert recording.span()[0] < at(41)
    assert recording.verify("last") == ["it is not sealed: it is open"]

    record(rig, tmp_path, samples(151, 200), commands((152, "stop")), step=5)
    next(tmp_path.glob("runs/*.json")).write_text("{")
    with pytest.raises(OSError, match="Restore it from a copy"):
        record(rig, tmp_path, samples(201, 260), step=5)
    assert recording.span()[0] < at(41)


def test_files_rotate_by_size(tmp_path):
    with claimed(tmp_path):
        bench = Feeder(tmp_path, duct(rotate_size="100 kB"))
        for second in range(0, 240, 20):
            bench.feed(second, second + 20)
            bench.recorder.writer.drain()
            if database := bench.recorder.writer._database:  # a file that has only just begun has none
                database.execute("PRAGMA wal_checkpoint")
        bench.recorder.close()

    assert len(Recording(tmp_path).segments()) >= 3


def test_a_checkpoint_larger_than_the_limits_costs_no_data(tmp_path, monkeypatch):
    save = checkpoint.save
    monkeypatch.setattr(checkpoint, "save", lambda pipeline: bytes(2_000_000) + save(pipeline))

    recording = record(duct(hold="1 MB", rotate_size="1 MB", rotate_after="10 s"), tmp_path, samples(0, 29), step=1)

    assert len(series(recording.frames(), "io", "dp_a")) == 290
    assert len(recording.segments()) == 3


def test_a_reader_sees_every_frame_while_files_rotate_and_are_finished(tmp_path):
    bench, reads = Feeder(tmp_path, duct(rotate_after="2 s")), 0
    bench.recorder.writer.drain()
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: [bench.feed(s, s + 1) or bench.recorder.writer.drain() for s in range(60)])
        while not writing.done() or not reads:
            seqs = [block.seq + i for block in Recording(tmp_path).frames(sources=["io"]) for i in range(len(block))]
            assert seqs == list(range(len(seqs)))
            reads += 1
    bench.recorder.close()

    assert not [*tmp_path.glob("*-wal"), *tmp_path.glob("*-shm")]


def test_a_second_service_and_an_unusable_folder_are_refused(tmp_path):
    with claimed(tmp_path), pytest.raises(InputError, match="another service is recording"), claimed(tmp_path):
        pass
    with pytest.raises(InputError, match="cannot write in"), claimed(tmp_path / "service.lock" / "data"):
        pass
    with claimed(tmp_path):
        pass


async def test_a_disk_that_hangs_costs_bounded_memory_and_leaves_a_marked_gap(tmp_path, monkeypatch):
    answering, append = threading.Event(), writer.append
    monkeypatch.setattr(writer, "append", lambda *given: answering.wait() and append(*given))
    monkeypatch.setattr(writer, "HUNG_AFTER", 0.05)
    bench = Feeder(tmp_path, duct(hold="2 MB"))
    answering.set()
    bench.feed(0, 10, "start")
    bench.recorder.writer.drain()

    answering.clear()
    for second in range(10, 300):
        bench.feed(second, second + 1)
        assert bench.recorder.health()["held_bytes"] <= 2.1e6
    await until(lambda: bench.recorder.health()["error"] == "the disk does not answer")
    answering.set()
    bench.recorder.writer.drain()
    bench.feed(300, 305, "stop")
    bench.recorder.close()

    recording = Recording(tmp_path)
    (gap,) = (event for event in recording.events() if event.kind == "gap")
    assert gap.data["seconds"] == pytest.approx(bench.recorder.health()["lost_seconds"])
    assert len(series(recording.frames(), "io", "dp_a")) == pytest.approx(10 * (305 - gap.data["seconds"]))
    (unsent,) = held_back(tmp_path, at(100), at(110))[0].events
    assert (unsent.kind, unsent.data["seconds"]) == ("lost", 10)
    assert len(series(recording.frames(at(260)), "io", "dp_a")) == 450  # the newest were kept
    assert recording.verify("last") == []
    assert by_source(joined(replay(recording)).frames) == by_source(recording.frames())
    corrected = joined(replay(recording, duct(("k = 0.6,", "k = 0.61,")), "last"))
    assert [event.kind for event in corrected.events] == ["start", "gap", "stop", "closed"]


@deletes_open_files
async def test_a_file_that_is_deleted_while_in_use_is_rescued(tmp_path):
    bench = Feeder(tmp_path, duct())
    bench.feed(0, 2)
    bench.recorder.writer.drain()
    for path in tmp_path.glob("*.sqlite*"):
        path.unlink()

    for second in range(2, 6):
        bench.feed(second, second + 1)
        await until(lambda: not bench.recorder.health()["held_bytes"])
    bench.recorder.close()

    assert bench.recorder.health()["ok"]
    assert list(Recording(tmp_path).events()) == []
    assert len(series(Recording(tmp_path).frames(), "io", "dp_a")) == 60


@pytest.mark.parametrize(("size", "bytes_"), [("20 GB", 2e10), ("1,5gb", 1.5e9), ("512 MiB", 2**29), ("0 B", 0)])
def test_sizes(size, bytes_):
    assert duct(keep_size=size).recording.keep_size == bytes_


@pytest.mark.parametrize("size", ["20", "-1 GB", "1,000 MB", "20 kg"])
def test_what_is_no_size_is_refused(size):
    with pytest.raises(InputError, match=r"recording\.keep_size.*is no size"):
        duct(keep_size=size)
