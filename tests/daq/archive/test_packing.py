"""A pack is one run and nothing of any other, and a stranger's pack can do no harm."""

import struct
import zipfile

import numpy as np
import pytest

import daq
from daq.archive import Amendment, amend, open_recording, pack, packed_from, revised, verify_run
from daq.pipeline import checkpoint
from daq.recording import Recording, record, replay
from drivers.errors import InputError
from simulators import Bench
from tests.recordings import at, by_source, commands, duct, joined, samples
from tests.support import example_rig, fluedaq

OURS = "20270115-080110"
DELAYED_GAS = """
delay = "4 s"

[stations.late]
method = "formula"
outputs.temperature = { formula = "gas", unit = "degC" }

"""


def every_byte(file):
    """Of a pack's files, and of the arrays in their checkpoints."""
    with zipfile.ZipFile(file) as archive:
        return b"".join(archive.read(name) for name in archive.namelist())


def numbers_of(blocks):
    return {struct.pack("<d", value) for block in blocks for value in block.values[0].tolist()}


def frames(recording, run):
    return by_source(recording.frames(run.start, run.stop))


def test_a_pack_holds_no_byte_of_the_runs_beside_it(three_runs, tmp_path):
    amend(three_runs, OURS, Amendment(by="AB", reason="Late start", start=-10))
    assert fluedaq("pack", three_runs, "--run", OURS, "--out", tmp_path / "ours.zip").returncode == 0
    packed = every_byte(tmp_path / "ours.zip")

    assert b"Our flame" in packed
    others = [run.id.encode() for run in Recording(three_runs).runs() if run.id != OURS]
    assert [word for word in (b"Earlier", b"Later", *others) if word in packed] == []
    whole = Recording(three_runs)
    for start, stop in ((12, 40), (130.2, 150)):
        raw = [block for block in whole.raw(at(start), at(stop)) if block.device == "io"]
        scaled = list(whole.frames(at(start), at(stop), ["io"]))
        assert [number for number in numbers_of(raw + scaled) if number in packed] == []
    assert all(number in packed for number in numbers_of(block for block in samples(41, 45) if block.device == "io"))


def test_a_pack_verifies_replays_and_keeps_its_revisions(three_runs, tmp_path):
    amend(three_runs, OURS, Amendment(by="AB", reason="Late start", start=-10))
    pack(three_runs, OURS, tmp_path / "ours.zip")
    packed = open_recording(tmp_path / "ours.zip")

    assert [run.id for run in packed.runs()] == [OURS]
    assert verify_run(packed, OURS) == []
    assert packed_from(packed.folder, OURS) == Recording(three_runs).run(OURS).hash
    for revision in (0, 1):
        here = revised(packed, OURS, revision)
        there = revised(Recording(three_runs), OURS, revision)
        assert here.run.results == there.run.results
        np.testing.assert_equal(frames(here.recording, here.run), frames(there.recording, there.run))
        replayed = by_source(joined(replay(here.recording, run=OURS)).frames)
        np.testing.assert_equal(replayed["flow"][:-5], frames(there.recording, there.run)["flow"][:-5])
    assert daq.open_run(tmp_path / "ours.zip").about["specimen"] == "Specimen of Ours"
    with pytest.raises(InputError, match="a pack cannot be changed"):
        amend(tmp_path / "ours.zip", OURS, Amendment(by="AB", reason="None", specimen="Other"))


def test_what_was_learned_stays_and_the_last_runs_totals_go(tmp_path):
    bench = Bench(example_rig("hood"))
    bench.run(65)
    bench.command("correct", factor=1.05)
    for fire in ("2 MW", "1 MW"):
        bench.command("start")
        bench.plant.set("exhaust.fire", fire)
        bench.run(20)
        bench.plant.set("exhaust.fire", "0 MW")
        bench.run(20)
        bench.command("stop")
        bench.run(100)
    blocks = sorted(bench.blocks, key=lambda block: block.arrived[0])
    first, second = record(bench.plant.rig, tmp_path / "data", blocks, bench.events).runs()
    pack(tmp_path / "data", second.id, tmp_path / "second.zip")
    packed = open_recording(tmp_path / "second.zip")

    (closed,) = [event for event in joined(replay(packed, run=second.id)).events if event.closes_run]
    assert closed.data["results"] == second.results
    peak = repr(first.results["fire"]["summary"]["figures"][0]["value"] * 1000)[:9]
    whole = Recording(tmp_path / "data")
    remembers = [peak in str(checkpoint.unpack(file.checkpoint())[0]) for file in whole.segments()]
    assert any(remembers)
    assert peak.encode() not in every_byte(tmp_path / "second.zip")


@pytest.mark.parametrize("name", ["hood", "damper", "bomb"])
def test_a_run_of_the_first_release_is_packed_with_its_values(released, tmp_path, name):
    whole = Recording(released(name))
    run = whole.run("last")
    pack(whole.folder, "last", tmp_path / "old.zip")
    packed = open_recording(tmp_path / "old.zip")
    assert verify_run(packed, run.id) == []
    assert frames(packed, run) == frames(whole, run)
    closings = [joined(replay(each, run=run.id)).events for each in (packed, whole)]
    here, there = ([event.data["results"] for event in events if event.closes_run] for events in closings)
    assert here == there


def link(name):
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o120777 << 16
    return entry


@pytest.mark.parametrize(
    "name", ["../out.txt", "runs/../../out.txt", "/out.txt", "C:/out.txt", "runs\\..\\..\\out.txt", "nul", link("runs")]
)
def test_an_entry_that_points_outside_is_refused(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "bad.zip", "w") as archive:
        archive.writestr(name, "..")
    with pytest.raises(InputError, match="may point outside it"):
        open_recording(tmp_path / "bad.zip")


def test_a_pack_that_unpacks_past_its_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros.sqlite", bytes(64 * 2**20))
    with pytest.raises(InputError, match="past its limit"):
        open_recording(tmp_path / "large.zip")


def test_a_pack_that_was_cut_short_is_refused(three_runs, tmp_path):
    pack(three_runs, OURS, file := tmp_path / "ours.zip")
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InputError, match="is damaged"):
        open_recording(file)


def test_a_pack_leaves_out_the_time_that_a_neighbour_was_amended_to_have(three_runs, tmp_path):
    amend(three_runs, "20270115-080012", Amendment(by="AB", reason="Stopped early", stop=48))

    pack(three_runs, OURS, tmp_path / "ours.zip")

    packed = every_byte(tmp_path / "ours.zip")
    theirs = numbers_of(block for block in samples(41, 60) if block.device == "io")
    lead_in = numbers_of(block for block in samples(60, 65) if block.device == "io")
    assert {number for number in theirs | lead_in if number in packed} == lead_in


def test_a_file_that_begins_while_the_next_run_is_under_way_tells_nothing_of_it(tmp_path):
    steady = [('temperature = "gas" }', 'temperature = "20 degC" }')] * 2
    rig = duct(("[stations.flow]", DELAYED_GAS + "[stations.flow]"), *steady, rotate_after="1 s")
    story = commands(
        (5, "start"),
        (8, "stop"),
        (8.5, "start"),
        (8.8, "exclude", {"station": "flow", "channel": "b", "reason": "Later's probe"}),
        (15, "stop"),
    )
    ours, later = record(rig, tmp_path / "data", samples(0, 22), story, step=1).runs()
    assert any(b"Later's probe" in (tmp_path / "data" / name).read_bytes() for name in ours.files)

    pack(tmp_path / "data", ours.id, tmp_path / "ours.zip")

    packed = every_byte(tmp_path / "ours.zip")
    assert [word for word in (b"Later", later.id.encode()) if word in packed] == []
    assert verify_run(open_recording(tmp_path / "ours.zip"), ours.id) == []


def test_an_unzipped_pack_is_amended_and_packed_again(three_runs, tmp_path):
    amend(three_runs, OURS, Amendment(by="AB", reason="Late start", start=-10))
    pack(three_runs, OURS, tmp_path / "ours.zip")
    with zipfile.ZipFile(tmp_path / "ours.zip") as archive:
        archive.extractall(tmp_path / "unzipped")

    amend(tmp_path / "unzipped", OURS, Amendment(by="AB", reason="Late stop", stop=50))
    pack(tmp_path / "unzipped", OURS, tmp_path / "again.zip")

    again = open_recording(tmp_path / "again.zip")
    assert verify_run(again, OURS) == []
    assert (revised(again, OURS).run.start, revised(again, OURS).run.stop) == (at(60), at(110))
