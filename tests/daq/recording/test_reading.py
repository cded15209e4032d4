import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from daq.pipeline import Pipeline
from daq.recording import Recording, record, replay, segment
from drivers.base import RawBlock
from drivers.errors import InputError
from drivers.quality import Flag
from tests.recordings import START, at, by_source, commands, duct, joined, samples, series

STORY = commands(
    (20, "start", {"specimen": "Door'); DROP TABLE raw; --", "operator": "Zoë", "fields": {"job": "7"}}),
    (30, "mark", {"text": "flame"}),
    (50, "stop"),
)


@pytest.fixture
def recording(tmp_path):
    folder = tmp_path / "a lab's #1 100% folder"
    if sys.platform != "win32":
        folder = folder.with_name(f"{folder.name}?")
    return record(duct(rotate_after="15 s"), folder, samples(0, 60), STORY, start=START, step=2)


def test_it_holds_what_went_into_the_pipeline_and_what_came_out(recording, monkeypatch):
    monkeypatch.setattr(segment, "CHUNK", 500)
    pipeline = Pipeline(duct(), START, recording.boots()[0].boot)
    for block in samples(0, 60):
        pipeline.feed(block)
    for time, command in STORY:
        pipeline.command(command, time)
    expected = pipeline.advance(recording.span()[1])

    assert len(recording.segments()) > 3
    assert by_source(recording.frames()) == by_source(expected.frames)
    assert list(recording.events()) == expected.events
    for device in ("io", "room"):
        read, given = (RawBlock.join([b for b in s if b.device == device]) for s in (recording.raw(), samples(0, 60)))
        assert all(np.array_equal(getattr(read, part), getattr(given, part)) for part in vars(read))


def test_every_bit_of_a_sample_and_every_flag_survives(tmp_path):
    rows = [[1.5, 2.0], [0.1, 1e300], [np.nan, -np.inf], [2.0**24 + 1, 5e-324], [-0.0, 3.0]]
    flags = [0, 0, Flag.NO_RUN | Flag.INVALID, 0, Flag.SUSPECT]
    times = [np.array([at(second)]) for second in range(5)]
    blocks = [
        RawBlock("io", t, t, np.array([r]).T, np.full((2, 1), int(f)))
        for t, r, f in zip(times, rows, flags, strict=True)
    ]

    read = RawBlock.join(list(record(duct(), tmp_path, blocks, step=0.5).raw()))

    assert read.values.T.tobytes() == np.array(rows).tobytes()
    assert read.flags[0].tolist() == flags


def test_a_range_includes_both_ends(recording):
    frames = by_source(recording.frames(at(14), at(16.5), ["flow"]))

    assert list(frames) == ["flow"]
    assert [frame["seq"] for frame in frames["flow"]] == list(range(140, 166))
    assert [event.text for event in recording.events(at(30), at(30))] == ["flame"]
    assert sum(len(block.time) for block in recording.raw(at(10), at(11))) == 12
    assert not list(recording.frames(at(100), at(200)))


def test_a_delayed_stations_frames_are_found_in_later_files(tmp_path):
    rig = duct(('u = "0.3 %"', 'delay = "100 s"'), rotate_after="10 s")
    recording = record(rig, tmp_path, samples(0, 120), start=START)

    assert len(series(recording.frames(at(1), at(2)), "flow", "ratio")) == 11


def test_a_run_has_its_labels_and_results(recording):
    (run,) = recording.runs()

    assert run == recording.run("last") == recording.run("20270115-080020")
    assert (run.start, run.stop, run.operator, run.fields) == (at(20), at(50), "Zoë", {"job": "7"})
    assert run.specimen == "Door'); DROP TABLE raw; --"
    mean = series(recording.frames(run.start, run.stop), "flow", "mass_flow").mean()
    assert run.results["flow"]["summary"]["data"]["mass_flow"] == pytest.approx(mean)
    with pytest.raises(InputError, match="Did you mean '20270115-080020'"):
        recording.run("20270115-080021")
    with pytest.raises(InputError, match="has no run"):
        recording.run("../forward")


def test_a_boot_has_the_rig_and_the_raw_units(recording):
    (boot,) = recording.boots(at(20), at(21))

    assert (boot.start, boot.rig_text) == (START, duct(rotate_after="15 s").text)
    assert boot.channels == {"io": {"dp_a": "mA", "dp_b": "mA"}, "room": {"gas": "degC"}}


def test_what_is_no_recording_is_refused(tmp_path):
    (tmp_path / "file").write_text("x")
    for path, message in (("nowhere", "not a recording's folder"), ("file", "not a rec"), (".", "holds no recording")):
        with pytest.raises(InputError, match=message):
            Recording(tmp_path / path)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[::-1]])
def test_a_damaged_file_is_named(recording, damage):
    path = recording.segments()[1].path
    path.write_bytes(damage(path.read_bytes()))

    for read in (recording.frames, recording.raw, lambda: replay(recording)):
        with pytest.raises(InputError, match=f"{path.name} cannot be read"):
            list(read())


def test_a_run_that_lacks_a_file_is_not_read_as_if_whole(recording):
    run = recording.run("last")
    (recording.folder / sorted(run.files)[-2]).unlink()

    for read in (recording.frames(run.start, run.stop), replay(recording, run=run.id)):
        with pytest.raises(InputError, match=f"a part of run {run.id}"):
            list(read)


def test_a_newer_format_is_refused_by_readers_and_by_the_service(recording):
    with closing(sqlite3.connect(recording.segments()[-1].path)) as database:
        database.execute("PRAGMA user_version = 2")

    with pytest.raises(InputError, match="has format 2, and this release reads 1"):
        Recording(recording.folder)
    with pytest.raises(InputError, match="has format 2"):
        record(duct(), recording.folder, samples(70, 71))


def test_a_recording_of_format_1_opens_verifies_replays_and_carries_on(tmp_path):
    """The folder is as the first release wrote it. If this fails, mend the reader and leave the folder alone."""
    recording = Recording(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "data"))
    run = recording.run("last")

    assert recording.verify(run.id) == []
    assert (run.specimen, run.stop - run.start) == ("Format 1", at(2) - at(0))
    assert json.loads((recording.folder / "runs" / f"{run.id}.json").read_text())["format"] == 1
    recorded = series(recording.frames(run.start, run.stop), "flow", "mass_flow")
    assert len(recorded) == 21
    assert series(joined(replay(recording, run=run.id)).frames, "flow", "mass_flow") == pytest.approx(recorded)

    record(duct(), recording.folder, samples(20, 21, still=(20, 21)))
    assert series(recording.frames(at(20)), "io", "dp_a") == pytest.approx(np.zeros(10), abs=1e-9)
