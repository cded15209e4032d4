"""Whatever is done to a recording's files, a reader gives the true values or names what is missing."""

import random
import re
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import daq
from daq.archive import open_recording, pack
from daq.export.recorded import Recorded
from daq.recording import Recording, record, replay
from daq.recording.format import file_name
from daq.recording.held_back import held_back
from daq.recording.listing import every_segment
from daq.replay import RecordingReplay
from daq.reports import write_run
from drivers.clock import SECOND
from drivers.errors import InputError
from tests.recordings import START, at, commands, duct, gaps_in, joined, samples

STORY = commands((5, "start"), (17, "stop"), (22, "start"))
END = 32
NAMES_A_FILE = re.compile(r"Z-\w+\.sqlite|holds no (readable file|recording)")


def doubled(blocks):
    return (replace(block, values=block.values + 4.0 * (block.device == "io")) for block in blocks)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A sealed run and an open one, in files of four seconds."""
    folder = tmp_path_factory.mktemp("sound")
    return record(duct(rotate_after="4 s"), folder, samples(0, END), STORY, start=START, stop=at(END), step=1)


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    """Another rig's recording of the very same time, with other numbers."""
    rig = duct(('"duct"', '"other"'), rotate_after="4 s")
    story = commands((8, "start"), (17, "stop"))
    return record(rig, tmp_path_factory.mktemp("other"), doubled(samples(0, END)), story, start=START, step=1)


def delete(dice, file, other):
    file.path.unlink()


def truncate(dice, file, other):
    size = file.path.stat().st_size
    with file.path.open("r+b") as opened:
        opened.truncate(max(0, size - dice.choice([1, 100, 4096, dice.randrange(size + 1)])))


def swap(dice, file, other):
    second = dice.choice(every_segment(file.path.parent)).path
    contents = second.read_bytes()
    second.write_bytes(file.path.read_bytes())
    file.path.write_bytes(contents)


def swap_for_a_strangers(dice, file, other):
    stranger = min(other.segments(), key=lambda segment: abs(segment.start - file.start))
    file.path.unlink()
    shutil.copy(stranger.path, dice.choice([file.path, file.path.parent]))


def add_another_run(dice, file, other):
    shutil.copytree(other.folder, file.path.parent, dirs_exist_ok=True)


def add_a_doctored_copy(dice, file, other):
    start = file.start + dice.choice([-1, 1, SECOND])
    copy = shutil.copy(file.path, file.path.with_name(file_name(start, file.boot)))
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(copy)) as database, database:
        database.execute("UPDATE frames SET data = zeroblob(length(data))")
        database.execute("UPDATE raw SET data = zeroblob(length(data))")
        if dice.random() < 0.5:
            database.execute("UPDATE head SET json = json_set(json, '$.start', ?)", (start,))


HARMS = (delete, truncate, swap, swap_for_a_strangers, add_another_run, add_a_doctored_copy)


def readings(blocks):
    """By time, the first value of the device `io`."""
    found = []
    for block in blocks:
        if getattr(block, "source", None) == "io" or getattr(block, "device", None) == "io":
            found += zip(block.time.tolist(), block.values[0].tolist(), strict=True)
    return found


def from_results(stream):
    results = joined(stream)
    return readings(results.frames), gaps_in(results.events)


def by_range(recording, id):
    run = recording.run(id)
    return readings(recording.frames(run.start, run.stop)), gaps_in(recording.events(run.start, run.stop))


def by_view(recording, id):
    view = recording.of_run(id)
    return readings(view.frames()), gaps_in(view.events())


def as_raw(recording, id):
    return from_results(Recorded(recording, id, raw=True))


def as_exported(recording, id):
    return from_results(Recorded(recording, id))


def as_replayed(recording, id):
    return from_results(RecordingReplay(recording, run=id))


def with_another_rig(recording, id):
    return from_results(replay(recording, duct(("k = 0.6,", "k = 0.63,")), id))


def from_python(recording, id):
    data = daq.open_run(recording.folder, id)
    times = np.rint(data["dp_a"].time * SECOND).astype(int).tolist()
    gaps = [(gap["from"], gap["from"] + gap["seconds"]) for gap in data.events if gap["event"] == "gap"]
    return list(zip(times, data["dp_a"].values.tolist(), strict=True)), gaps


def from_a_pack(recording, id):
    out = recording.folder.with_suffix(".zip")
    pack(recording.folder, id, out)
    return as_exported(open_recording(out), id)


def whole_export(recording, id):
    return from_results(Recorded(recording))


def whole_replay(recording, id):
    return from_results(replay(recording))


def for_the_broker(recording, id):
    run = recording.run(id)
    found = []
    lost = []
    reached = run.start - 1
    while reached < run.stop:
        results, reached = held_back(recording.folder, reached + 1, run.stop)
        found += readings(results.frames)
        lost += [replace(event, kind="gap") for event in results.events if event.kind in ("lost", "gap")]
    return found, gaps_in(lost)


OF_ANY_RUN = (by_view, as_raw, as_exported, as_replayed, with_another_rig, from_python)
OF_A_SEALED_RUN = (by_range, from_a_pack, whole_export, whole_replay, for_the_broker)


@cache
def truth(read, sound, id):
    found, gaps = read(sound, id)
    assert (len(found) >= 100, gaps) == (True, [])
    return found


def check(read, harmed, sound, run):
    """Returns whether the reader gave values."""
    true = truth(read, sound, run.id)
    try:
        found, gaps = read(Recording(harmed), run.id)
    except InputError as error:
        assert NAMES_A_FILE.search(str(error)), error
        return False
    assert len(found) == len(dict(found))
    assert set(found) <= set(true), read
    # Nothing tells the lost end of an open run from one that is yet to come.
    end = run.stop or Recording(harmed).of_run(run.id).span()[1]
    for time, _ in set(true) - set(found):
        if run.start <= time <= end:
            assert any(start - 1e-5 < time / SECOND < stop + 1e-5 for start, stop in gaps), (read, time, gaps)
    for start, stop in gaps:
        assert not [time for time, _ in found if start + 1e-5 < time / SECOND < stop - 1e-5]
    return True


@pytest.mark.parametrize("seed", range(18))
def test_every_reader_gives_the_true_values_or_names_what_is_missing(sound, other, tmp_path, seed):
    dice = random.Random(seed)
    harmed = shutil.copytree(sound.folder, tmp_path / "data")
    for harm in [HARMS[seed % len(HARMS)], *dice.choices(HARMS, k=seed % 5 // 2)]:
        harm(dice, dice.choice(every_segment(harmed)), other)
    sealed, still_open = sound.runs()

    given = [check(read, harmed, sound, sealed) for read in (*OF_ANY_RUN, *OF_A_SEALED_RUN)]
    for read in OF_ANY_RUN:
        check(read, harmed, sound, still_open)

    is_intact = Recording(harmed).verify(sealed.id) == []
    assert given[: len(OF_ANY_RUN)] == [is_intact] * len(OF_ANY_RUN)
    if not is_intact:
        with pytest.raises(InputError, match=NAMES_A_FILE):
            write_run(harmed, sealed.id, tmp_path / "report.html")
