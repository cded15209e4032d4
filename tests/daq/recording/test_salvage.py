"""Files that are cut, deleted or held by another program, before a start or while they are in use."""

import shutil
from pathlib import Path

import pytest

from daq.recording import Recording, record, replay
from daq.recording.lock import claimed
from drivers.clock import SECOND
from drivers.errors import InputError
from tests.recordings import START, Feeder, at, by_source, commands, deletes_open_files, duct, gaps_in, joined, samples


def scans(blocks):
    of_io = (block for block in blocks if block.device == "io")
    return {time: value for block in of_io for time, value in zip(block.time, block.values[0], strict=True)}


def assert_true_or_stated(recording, end):
    """Each of the run's samples up to `end` is there with its value, or else in a gap."""
    run = recording.run("last")
    view = recording.of_run(run.id)
    found = scans(view.raw())
    gaps = gaps_in(view.events())
    for time, value in scans(samples(round((run.start - START) / SECOND), end)).items():
        is_in_a_gap = any(start < time / SECOND <= stop for start, stop in gaps)
        assert found.get(time) == (None if is_in_a_gap else value)


@pytest.mark.parametrize("cut", [1, 100, 4096, 3 * 4096, 30_000])
def test_a_file_without_its_end_keeps_its_beginning_and_never_gives_zeros(tmp_path, cut):
    recording = record(duct(), tmp_path, samples(0, 60), commands((2, "start")), start=START, stop=at(60), step=5)
    (file,) = recording.segments()
    file.path.write_bytes(file.path.read_bytes()[:-cut])
    with pytest.raises(InputError, match=f"{file.name} cannot be read"):
        list(recording.raw())

    record(duct(), tmp_path, samples(70, 72), commands((71, "stop")))

    run = recording.run("last")
    assert recording.segments()[0].end() >= at(40)
    assert_true_or_stated(recording, 60)
    assert (run.stop, recording.verify(run.id)) == (at(71), [])
    again = joined(replay(recording, run=run))
    assert by_source(again.frames) == by_source(recording.frames(run.start, run.stop))
    assert [event.kind for event in again.events] == ["start", "gap", "damage", "stop", "closed"]


def test_a_lost_file_is_a_gap_even_if_it_was_all_there_was(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 5), start=START)
    recording.segments()[0].path.write_bytes(b"")

    record(duct(), tmp_path, samples(20, 21), start=at(20))

    assert gaps_in(recording.events()) == [pytest.approx((START / SECOND, at(20) / SECOND), rel=0, abs=1e-5)]


def test_a_run_whose_start_was_lost_with_the_log_goes_on_from_its_manifest(tmp_path):
    recording = record(duct(), tmp_path / "early", samples(0, 5), start=START, stop=at(5))
    later = shutil.copytree(recording.folder, tmp_path / "later")
    record(duct(), later, samples(6, 9), commands((7, "start", {"specimen": "A"})))
    shutil.copytree(later / "runs", recording.folder / "runs")

    record(duct(), recording.folder, samples(20, 24), commands((23, "stop")), start=at(20))

    run = recording.run("last")
    assert (run.start, run.stop, run.specimen, recording.verify(run.id)) == (at(7), at(23), "A", [])
    assert gaps_in(recording.events(run.start, run.stop)) == [
        pytest.approx((at(5) / SECOND, at(20) / SECOND), abs=1e-5)
    ]


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-5000])])
@pytest.mark.parametrize("which", [0, 1])
def test_a_finished_file_of_an_open_run_leaves_a_hole_that_does_not_verify(tmp_path, harm, which):
    rig = duct(rotate_after="10 s")
    recording = record(rig, tmp_path, samples(0, 35), commands((2, "start")), start=START, stop=at(35), step=1)
    harmed = recording.segments()[which]
    harm(harmed.path)

    record(rig, tmp_path, samples(36, 38), commands((37, "stop")))

    assert_true_or_stated(recording, 35)
    (problem,) = recording.verify("last")
    assert f"{harmed.name} is missing or was cut short" in problem
    assert recording.verify("last", holes=False) == []
    for rig in (None, duct(("k = 0.6,", "k = 0.63,"))):
        assert gaps_in(joined(replay(recording, rig, "last")).events) == gaps_in(recording.of_run("last").events())


@deletes_open_files
@pytest.mark.parametrize("ending", [".sqlite", ".sqlite-wal", ".sqlite-shm"])
def test_any_part_of_the_open_file_may_be_deleted(tmp_path, ending):
    bench = Feeder(tmp_path, duct())
    bench.feed(0, 3, "start")
    bench.recorder.writer.drain()

    next(tmp_path.glob(f"*{ending}")).unlink()

    bench.feed(3, 5)
    bench.recorder.writer.drain()
    assert_true_or_stated(Recording(tmp_path), 5)
    assert gaps_in(Recording(tmp_path).events()) == []
    bench.recorder.close()


def test_an_open_file_that_is_cut_is_given_up_and_its_whole_loss_is_stated(tmp_path):
    bench = Feeder(tmp_path, duct())
    bench.feed(0, 10, "start")
    bench.recorder.writer.drain()

    with next(tmp_path.glob("*.sqlite")).open("r+b") as file:
        file.truncate(100)

    for second in range(10, 14):
        bench.feed(second, second + 1)
        bench.recorder.writer.drain()
    bench.feed(14, 16, "stop")
    bench.recorder.close()
    assert_true_or_stated(Recording(tmp_path), 14)
    assert len(gaps_in(Recording(tmp_path).events())) == 1


def test_another_rigs_files_are_not_sealed_into_an_open_run(tmp_path):
    recording = record(duct(), tmp_path / "own", samples(0, 10), commands((2, "start")), start=START)
    own = recording.segments()
    other = record(duct(('"duct"', '"other"')), tmp_path / "other", samples(5, 9), commands((6, "start"), (8, "stop")))
    shutil.copytree(other.folder, recording.folder, dirs_exist_ok=True)

    record(duct(), recording.folder, samples(11, 13), commands((12, "stop")))

    first, second = recording.runs()
    assert own[0].name in first.files
    assert not first.files.keys() & {segment.name for segment in other.segments()}
    assert (first.stop, recording.verify(first.id), recording.verify(second.id)) == (at(12), [], [])
    with pytest.raises(InputError, match="holds two recordings of"):
        list(recording.frames())


def test_rubbish_in_the_lock_stops_no_start(tmp_path):
    (tmp_path / "service.lock").write_bytes(b"rubbish" * 100)

    with claimed(tmp_path), pytest.raises(InputError, match="another service"), claimed(tmp_path):
        pass
