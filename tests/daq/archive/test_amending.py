"""Revisions: chained to the seal, computed again only where needed, and never in place of the original."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import daq
from daq.archive import Amendment, amend, issued, keep_issued, newest_runs, revised, verify_run
from daq.export.recorded import Recorded
from daq.recording import Recording, record, replay
from drivers.errors import InputError
from tests.recordings import at, by_source, commands, duct, gaps_in, joined, samples
from tests.support import fluedaq

OURS = "20270115-080110"


def amended(folder, run=OURS, **changes):
    amend(folder, run, Amendment(by="AB", reason="A slip", **changes))
    return revised(Recording(folder), run)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.suffix != ".lock"}


def flows(shown):
    return by_source(shown.recording.frames(shown.run.start, shown.run.stop))["flow"]


def test_a_label_is_corrected_and_no_recorded_file_changes(three_runs):
    before = contents(three_runs)
    done = fluedaq(
        "amend", three_runs, "--run", OURS, "--by", "AB", "--reason", "Typed wrongly", "--specimen", "Door 7"
    )
    assert 'The specimen changes from "Specimen of Ours" to "Door 7".' in done.stdout
    assert before.items() <= contents(three_runs).items()

    recording = Recording(three_runs)
    assert verify_run(recording, OURS) == []
    assert revised(recording, OURS).run.specimen == "Door 7"
    assert revised(recording, OURS, 0).run.specimen == "Specimen of Ours"
    assert [(run.specimen, number) for run, number in newest_runs(recording)][1] == ("Door 7", 1)
    assert daq.open_run(three_runs, OURS).about["specimen"] == "Door 7"
    assert daq.open_run(three_runs, OURS).about["revision"] == "1 of 1"
    assert daq.open_run(three_runs, OURS, revision=0).about["specimen"] == "Specimen of Ours"


@pytest.mark.parametrize(("start", "stop"), [(-20, None), (10, 50), (None, 30)])
def test_a_moved_run_is_as_if_it_had_been_recorded_so(three_runs, tmp_path, start, stop):
    shown = amended(three_runs, start=start, stop=stop)
    ends = (70 + (start or 0), "start"), (70 + (stop or 60), "stop")
    true = record(duct(), tmp_path / "true", samples(0, 170), commands(*ends))

    assert (shown.run.id, shown.run.start, shown.run.stop) == (OURS, at(ends[0][0]), at(ends[1][0]))
    assert shown.run.results == true.run("last").results
    assert shown.recording.verify(OURS) == []
    np.testing.assert_equal(by_source(joined(replay(shown.recording, run=OURS)).frames)["flow"], flows(shown))


def test_a_stop_can_move_past_the_runs_own_files(three_runs):
    last = Recording(three_runs).run("last").id
    assert amended(three_runs, last, stop=35).run.stop == at(165.2)


def test_settings_and_rigs_add_up_over_revisions(three_runs):
    original = flows(revised(Recording(three_runs), OURS))
    amended(three_runs, settings={"flow.diameter": "3.95 m"})
    amended(three_runs, specimen="Door 7")
    shown = amended(three_runs, rig=duct(("k = 0.6,", "k = 0.9,"), ("k = 0.60,", "k = 0.9,"), rotate_after="45 s").text)

    ratios = [
        new["values"]["mass_flow"] / old["values"]["mass_flow"] for new, old in zip(flows(shown), original, strict=True)
    ]
    assert ratios == pytest.approx([2**2 * 0.9 / 0.6] * len(original))
    assert (shown.number, shown.run.specimen) == (3, "Door 7")
    assert "In the rig: stations.flow.probes.a.k changes from 0.6 to 0.9." in shown.history[-1].changes
    assert "k = 0.9" in fluedaq("rig", three_runs, "--run", OURS).stdout
    assert fluedaq("rig", three_runs, "--run", OURS, "--revision", 0).stdout == duct(rotate_after="45 s").text


def test_a_rig_that_was_corrected_during_a_run_is_applied_to_all_of_it(tmp_path):
    corrected = duct(('"1.975 m"', '"3.95 m"'))
    record(duct(), tmp_path, samples(0, 10), commands((2, "start")))
    record(corrected, tmp_path, samples(12, 20), commands((18, "stop")))
    original = flows(revised(Recording(tmp_path)))

    shown = amended(tmp_path, "last", rig=corrected.text)

    ratios = [flows(shown)[tick]["values"]["mass_flow"] / original[tick]["values"]["mass_flow"] for tick in (10, -1)]
    assert ratios == pytest.approx([2**2, 1])
    (change,) = shown.history[-1].changes
    assert "stations.flow.diameter" in change


def test_a_run_with_a_restart_keeps_its_gap(tmp_path):
    record(duct(), tmp_path, samples(0, 30), commands((10, "start")))
    record(duct(), tmp_path, samples(40, 70), commands((60, "stop")))
    shown = amended(tmp_path, "last", start=-5)
    (gap,) = [event for event in shown.recording.events() if event.kind == "gap"]
    assert (gap.elapsed, gap.data["seconds"]) == pytest.approx((35, 10), abs=0.2)
    assert shown.recording.verify(shown.run.id) == []
    assert amended(tmp_path, "last", stop=30).run.stop == at(35)


def test_a_revision_gives_a_lost_file_as_the_cause_of_its_gap(tmp_path):
    rig = duct(rotate_after="5 s")
    lost = record(rig, tmp_path, samples(0, 30), commands((2, "start")), step=1).segments()[2]
    gap = pytest.approx((lost.start / 1e6, lost.end() / 1e6))
    lost.path.unlink()
    record(rig, tmp_path, samples(40, 50), commands((45, "stop")))

    shown = amended(tmp_path, "last", start=1)

    hole, restart = [event for event in shown.recording.events() if event.kind == "gap"]
    assert (gaps_in([hole]), hole.data["missing"]) == ([gap], True)
    assert "The recording lacks" in hole.text
    assert "while the service was down" in restart.text


def test_a_run_of_the_first_release_is_amended(released):
    folder = released("damper")
    recorded = Recording(folder).run("last")
    assert amended(folder, "last", specimen="Damper 7").run.results == recorded.results

    exclude = "end=exclude channel=joint since=2 min reason=Loose pad"
    done = fluedaq("amend", folder, "--run", "last", "--by", "CD", "--reason", "Seen on video", "--at", exclude)
    assert done.returncode == 0, done.stderr
    summary = revised(Recording(folder)).run.results["insulation"]["summary"]
    assert "CD" in json.dumps(summary)
    assert "Loose pad" in json.dumps(summary)
    assert verify_run(Recording(folder), "last") == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "would change nothing"),
        ({"start": -40}, "overlap run"),
        ({"stop": 70}, "overlap run"),
        ({"start": 30, "stop": 20}, "before the start"),
        ({"settings": {"flow.diametre": "1 m"}}, "Did you mean 'diameter'"),
        ({"commands": [(5, {"command": "stop"})]}, "cannot be added"),
        ({"commands": [(500, {"command": "mark", "text": "Late"})]}, "after the run's stop"),
        ({"commands": [(5, {"command": "baseline", "name": "absent"})]}, "baseline is refused"),
        ({"rig": "format = 1"}, "the corrected rig"),
    ],
)
def test_a_refused_amendment_leaves_nothing(three_runs, changes, cause):
    before = contents(three_runs)
    with pytest.raises(InputError, match=cause):
        amended(three_runs, **changes)
    assert contents(three_runs) == before


def rewrite(folder, change):
    chain = folder / "runs" / f"{OURS}.amendments.jsonl"
    chain.write_text("".join(change(chain.read_text().splitlines(keepends=True))))


def swap_in_other_values(folder):
    revisions = folder / "runs" / f"{OURS}.revisions"
    shutil.rmtree(revisions / "3")
    shutil.copytree(revisions / "2", revisions / "3")


FORGERIES = {
    "a reason reworded": lambda folder: rewrite(folder, lambda lines: [s.replace("slip", "test") for s in lines]),
    "the first line removed": lambda folder: rewrite(folder, lambda lines: lines[1:]),
    "the last lines removed": lambda folder: rewrite(folder, lambda lines: lines[:2]),
    "the lines swapped": lambda folder: rewrite(folder, lambda lines: lines[::-1]),
    "a line cut short": lambda folder: rewrite(folder, lambda lines: [*lines[:-1], lines[-1][:50]]),
    "the chain deleted": lambda folder: (folder / "runs" / f"{OURS}.amendments.jsonl").unlink(),
    "the values deleted": lambda folder: shutil.rmtree(folder / "runs" / f"{OURS}.revisions" / "3"),
    "other values": swap_in_other_values,
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_broken_chain_is_found_and_the_original_stays_readable(three_runs, forgery):
    amended(three_runs, specimen="Door 7")
    amended(three_runs, stop=50)
    amended(three_runs, stop=40)
    FORGERIES[forgery](three_runs)
    recording = Recording(three_runs)
    assert verify_run(recording, OURS)
    with pytest.raises(InputError):
        revised(recording, OURS)
    assert revised(recording, OURS, 0).run.stop == at(130)


def test_an_issued_report_is_kept_and_covered(three_runs, tmp_path):
    report = tmp_path / "report.pdf"
    report.write_bytes(b"%PDF as issued")
    amended(three_runs, specimen="Door 7")
    with pytest.raises(InputError, match="only the newest revision"):
        keep_issued(three_runs, OURS, report, "CD", revision=0)
    keep_issued(three_runs, OURS, report, "CD")
    assert amended(three_runs, specimen="Door 8").number == 2

    ((entry, kept),) = issued(Recording(three_runs), OURS)
    assert (entry.by, entry.number, kept.read_bytes()) == ("CD", 1, b"%PDF as issued")
    kept.write_bytes(b"%PDF improved")
    assert verify_run(Recording(three_runs), OURS) == [f"the issued report {kept.name} has been changed"]


def test_a_start_moves_later_than_its_lead_in_reaches(tmp_path):
    rig = duct(rotate_after="10 s", lead_in="5 s")
    record(rig, tmp_path / "early", samples(0, 70), commands((10, "start"), (60, "stop")), step=1)
    true = record(rig, tmp_path / "true", samples(0, 70), commands((50, "start"), (60, "stop")))

    assert amended(tmp_path / "early", "last", start=40).run.results == true.run("last").results


def marks(shown):
    events = shown.recording.events(shown.run.start, shown.run.stop)
    return [(event.elapsed, event.text) for event in events if event.kind == "mark"]


def test_an_added_observation_keeps_its_moment_when_the_ends_move(three_runs):
    amended(three_runs, commands=[(50, {"command": "mark", "text": "Smoke"})])

    assert marks(amended(three_runs, stop=30)) == [(10, "Our flame")]
    assert marks(amended(three_runs, start=5, stop=60)) == [(5, "Our flame"), (45, "Smoke")]


@pytest.mark.parametrize(("moved", "since"), [({"stop": 180}, 120), ({"start": 60}, 60), ({"start": 250}, 0)])
def test_a_decision_keeps_its_stretch_when_the_ends_move(released, moved, since):
    folder = released("damper")
    amended(folder, "last", commands=[(240, {"command": "exclude", "channel": "joint", "since": "2 min"})])

    data = amended(folder, "last", **moved).run.results["insulation"]["summary"]["data"]

    (decision,) = [each for each in data["overruled"] if each["by"] == "AB"]
    assert (decision["channel"], decision["from"]) == ("joint", pytest.approx(since, abs=0.01))


def test_a_stop_inside_a_gap_leaves_that_gap_in_the_run(tmp_path):
    record(duct(), tmp_path, samples(0, 30), commands((10, "start")))
    record(duct(), tmp_path, samples(40, 70), commands((60, "stop")))

    shown = amended(tmp_path, "last", stop=25)

    true = [pytest.approx((at(30) / 1e6, at(40) / 1e6), abs=0.2)]
    assert gaps_in(shown.recording.events(shown.run.start, shown.run.stop)) == true
    assert gaps_in(joined(Recorded(shown.recording, "last")).events) == true
    assert gaps_in(joined(replay(shown.recording, run="last")).events) == true


def test_two_runs_cannot_be_amended_into_each_other(three_runs):
    amended(three_runs, "20270115-080012", stop=48)

    with pytest.raises(InputError, match="overlap run 20270115-080012"):
        amended(three_runs, start=-15)
    assert amended(three_runs, start=-5).run.start == at(65)


def test_a_run_of_another_rig_in_the_same_folder_is_not_in_the_way(three_runs, tmp_path):
    other = duct(('"duct"', '"other"'))
    record(other, tmp_path / "other", samples(45, 65), commands((50, "start"), (60, "stop")))
    shutil.copytree(tmp_path / "other", three_runs, dirs_exist_ok=True)

    assert amended(three_runs, start=-20).run.start == at(50)


def test_a_run_is_not_extended_into_a_file_that_has_been_changed(tmp_path):
    story = commands((5, "start"), (10, "stop"), (30, "start"), (35, "stop"))
    first, second = record(duct(), tmp_path, samples(0, 40), story, step=1).runs()
    with closing(sqlite3.connect(tmp_path / max(second.files))) as database, database:
        database.execute("UPDATE raw SET data = zeroblob(length(data))")

    with pytest.raises(InputError, match="has been changed since another run sealed it"):
        amended(tmp_path, first.id, stop=15)
