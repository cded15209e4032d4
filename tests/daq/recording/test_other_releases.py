"""A recording is read by named keys, and a replay says whether this release computes it as the recording's did."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass

import pytest

from daq import __version__
from daq.methods.pitot import Pitot
from daq.recording import Recording, RunInfo, manifest, record
from daq.recording.seal import seal_of
from daq.replay import RecordingReplay
from daq.replay.comparison import differences
from tests.recordings import START, commands, duct, joined, samples

STORY = commands((1, "start", {"specimen": "A"}), (2, "mark", {"text": "flame"}), (4, "stop"))


@pytest.fixture
def recording(tmp_path):
    return record(duct(), tmp_path, samples(0, 6), STORY, start=START)


def rewrite_manifest(recording, change):
    """As the release that wrote it would have sealed it."""
    (path,) = recording.folder.glob("runs/*.json")
    saved = json.loads(path.read_text())
    change(saved)
    path.write_text(json.dumps(saved | {"hash": seal_of(saved)}))


def test_a_new_field_of_a_run_leaves_old_manifests_readable(recording, monkeypatch):
    @dataclass(frozen=True)
    class Later(RunInfo):
        witness: str = "nobody"

    monkeypatch.setattr(manifest, "RunInfo", Later)
    monkeypatch.setattr(manifest, "KEYS", (*manifest.KEYS, "witness"))

    assert (recording.run("last").specimen, recording.run("last").witness) == ("A", "nobody")


def test_a_manifest_may_lack_keys_and_have_others(recording):
    def change(saved):
        for key in ("settings", "rig", "simulated", "operator"):
            del saved[key]
        saved["witness"] = "later"

    rewrite_manifest(recording, change)

    assert (recording.run("last").specimen, recording.run("last").settings) == ("A", {})
    assert recording.verify("last") == []


def test_heads_events_and_alarms_may_lack_keys_and_have_others(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 2), STORY[1:2], start=START, stop=START + 9_000_000)
    alarms = list(recording.alarms())
    boots = recording.boots()
    with closing(sqlite3.connect(recording.segments()[0].path)) as database, database:
        database.execute("UPDATE head SET json = json_set(json_remove(json, '$.previous'), '$.x', 1, '$.boot.x', 1)")
        database.execute("UPDATE events SET json = json_set(json_remove(json, '$.elapsed', '$.source'), '$.x', 1)")
        database.execute("UPDATE alarms SET json = json_set(json_remove(json, '$.shelved_until'), '$.x', 1)")

    assert [event.text for event in recording.events()] == ["flame"]
    assert list(recording.alarms()) == alarms != []
    assert recording.boots() == boots


def test_results_that_were_changed_and_sealed_anew_do_not_verify(recording):
    rewrite_manifest(recording, lambda saved: saved["results"]["flow"]["summary"]["data"].update(mass_flow=1.0))

    assert recording.verify("last") == ["its manifest and its recording disagree on its results"]


@pytest.mark.parametrize("rig", [None, duct()])
def test_a_replay_says_that_it_is_as_recorded(recording, rig):
    job = RecordingReplay(recording, rig, "last")

    assert "replay" not in [event.kind for event in joined(job).events]
    revision = f"{__version__} (flow revision {Pitot.revision})"
    assert job.notes == [
        f"The results of run 20270115-080001 are as recorded. Recorded by fluedaq {revision}; replayed by {revision}."
    ]


def test_a_replay_says_what_another_formula_changes_and_names_both_releases(tmp_path, monkeypatch):
    summary = Pitot.summary

    def two_percent_more(self):
        found = summary(self)
        found.data["mass_flow"] *= 1.02
        return found

    with monkeypatch.context() as earlier:
        earlier.setattr("daq.recording.recorder.__version__", "0.0.9")
        earlier.setattr(Pitot, "summary", two_percent_more)
        record(duct(), tmp_path, samples(0, 6), STORY, start=START)
    revision = Pitot.revision
    monkeypatch.setattr(Pitot, "revision", revision + 1)
    job = RecordingReplay(Recording(tmp_path))

    (told,) = (event for event in joined(job).events if "differences" in event.data)

    (difference,) = told.data["differences"]
    assert difference["recorded"] == pytest.approx(1.02 * difference["replayed"])
    assert "differ from the recorded ones: flow.mass_flow is " in told.text
    assert f"0.0.9 (flow revision {revision}); replayed by {__version__} (flow revision {revision + 1})." in told.text
    assert job.notes[-1] == told.text
    assert job.contents.about["recorded by"] == "0.0.9"


def test_a_corrected_rig_is_not_compared(recording):
    job = RecordingReplay(recording, duct(("k = 0.6,", "k = 0.63,")), "last")
    joined(job)

    assert not [note for note in job.notes if "The results of run" in note]


def test_keys_that_a_later_release_adds_are_no_difference_and_those_that_it_drops_are():
    earlier = {"wall": {"summary": {"verdict": "pass", "data": {"rows": [{"rise": 1.0}]}}}}
    later = {"wall": {"summary": {"verdict": "pass", "data": {"rows": [{"rise": 1.0, "u": 2}], "doubted": []}}}}

    assert differences(earlier, later) == []
    assert [difference.name for difference in differences(later, earlier)] == ["wall.rows.0.u", "wall.doubted"]
