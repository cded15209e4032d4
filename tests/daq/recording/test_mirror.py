import os
import shutil
import threading
from dataclasses import replace

import pytest

from daq.archive import Amendment, amend, keep_issued, verify_run
from daq.recording import Recording, mirror, record
from daq.recording.disk import put_in_place
from daq.recording.manifest import write_run
from daq.recording.mirror import Mirror
from daq.recording.places import unfit_place
from drivers.errors import InputError
from tests.recordings import START, by_source, commands, duct, duct_service, health, samples
from tests.support import until

RUN = commands((5, "start"), (12, "stop"))


@pytest.fixture
def recording(tmp_path):
    return record(duct(rotate_after="5 s", lead_in="0 s"), tmp_path / "data", samples(0, 30), RUN, start=START, step=1)


def mirrored(recording, *expired):
    """One whole round."""
    copier = Mirror(recording.folder, recording.folder.with_name("share"))
    for name in expired:
        copier.forget(name)
    copier.close(60)
    return copier


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "service.lock")
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_mirror_is_a_recording_with_all_that_belongs_to_its_runs(recording):
    id = recording.run("last").id
    chain = recording.folder / "runs" / f"{id}.amendments.jsonl"
    chain.write_text("one\n")
    (recording.folder / "runs" / f"{id}.issued").mkdir()
    (recording.folder / "runs" / f"{id}.issued" / "report.pdf").write_bytes(b"%PDF")
    mirrored(recording)
    chain.write_text("one\ntwo\n")

    copier = mirrored(recording)

    assert copier.error is None
    assert contents(copier.target) == contents(recording.folder)
    assert Recording(copier.target).verify(id) == []


def test_what_is_harmed_at_home_does_no_harm_in_the_mirror(recording):
    run = recording.run("last")
    target = mirrored(recording).target
    manifest = recording.folder / "runs" / f"{run.id}.json"
    manifest.write_text(manifest.read_text().replace('"specimen": ""', '"specimen": "B"'))
    first, second, *_ = (recording.folder / name for name in run.files)
    first.write_bytes(first.read_bytes()[:-100])
    second.write_bytes(second.read_bytes() + bytes(4096))

    copier = mirrored(recording)

    assert "has been changed since it was sealed" in copier.error
    assert Recording(target).verify(run.id) == []


@pytest.mark.parametrize(
    "harmed", ["*.amendments.jsonl", "*.revisions/1/*.sqlite", "*.revisions/1/runs/*", "*.issued/*"]
)
def test_a_revision_or_report_that_is_harmed_at_home_stays_sound_in_the_mirror(recording, tmp_path, harmed):
    amend(recording.folder, "last", Amendment(by="AB", reason="Late stop", stop=5))
    (tmp_path / "report.pdf").write_bytes(b"%PDF as issued")
    keep_issued(recording.folder, "last", tmp_path / "report.pdf", "CD")
    target = mirrored(recording).target
    file = min((recording.folder / "runs").glob(harmed))
    file.write_bytes(file.read_bytes()[:-5])

    assert "differs from its copy" in mirrored(recording).error
    assert verify_run(Recording(target), "last") == []


async def test_a_share_that_returns_as_it_once_was_is_brought_up_to_date(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(mirror, "LOOK_EVERY", 0.05)
    stale = mirrored(recording).target.rename(tmp_path / "stale")
    run = recording.run("last")
    write_run(stale, replace(run, hash=None, files={}))
    (stale / max(run.files)).write_bytes(bytes((stale / max(run.files)).stat().st_size))
    copier = Mirror(recording.folder, tmp_path / "share")
    await until(lambda: copier.has_been_whole)

    for file in (f"runs/{run.id}.json", max(run.files)):
        put_in_place(stale / file, copier.target / file)
    copier.close(60)

    assert Recording(copier.target).verify(run.id) == []


def test_a_copy_that_went_bad_is_made_again_before_its_run_is(recording):
    run = recording.run("last")
    target = recording.folder.with_name("share")
    target.mkdir()
    name = max(run.files)
    (target / name).write_bytes(bytes((recording.folder / name).stat().st_size))

    mirrored(recording)

    assert Recording(target).verify(run.id) == []


def test_another_rigs_run_of_the_same_name_is_not_overwritten(recording, tmp_path):
    theirs = record(duct(('"duct"', '"other"')), tmp_path / "share", samples(0, 15), RUN).run("last")

    assert "another run of this name" in mirrored(recording).error
    assert Recording(tmp_path / "share").run("last") == theirs


def test_expired_files_leave_the_mirror_but_an_archived_run_stays(recording):
    run = recording.run("last")
    target = mirrored(recording).target
    values = by_source(recording.frames(run.start, run.stop))
    expired = [segment.name for segment in recording.segments()[:-1]]
    shutil.rmtree(recording.folder / "runs")
    for name in expired:
        (recording.folder / name).unlink()

    mirrored(recording, *expired)

    assert {path.name for path in target.glob("*.sqlite")} == {*run.files, recording.segments()[-1].name}
    assert by_source(Recording(target).frames(run.start, run.stop)) == values


async def test_a_mirror_that_fails_or_hangs_is_an_alarm_and_holds_nothing_up(tmp_path, monkeypatch):
    monkeypatch.setattr(mirror, "LOOK_EVERY", 0.05)
    share = tmp_path / "share"
    share.write_text("not a folder")
    answering = threading.Event()
    digest = mirror.digest
    monkeypatch.setattr(mirror, "digest", lambda path: answering.wait() and digest(path))
    options = {"mirror": str(share / "duct"), "mirror_within": "0.2 s", "rotate_after": "1 s"}

    async with duct_service(tmp_path / "data", None, **options) as service:

        def is_raised():
            return service.acquisition.state()["alarms"].get("service.mirror", {}).get("active")

        await until(is_raised)
        assert health(service, "recording")["mirror"]["error"]
        await until(lambda: len(Recording(tmp_path / "data").segments()) > 2)
        share.unlink()
        await until(lambda: list(share.rglob("*.part")))
        written = health(service, "recording")["written"]
        await until(lambda: health(service, "recording")["written"] > written + 1)
        assert is_raised()
        answering.set()
        await until(lambda: not is_raised())

    assert by_source(Recording(share / "duct").frames()) == by_source(Recording(tmp_path / "data").frames())


def test_the_recordings_own_folder_under_another_name_is_no_mirror(recording):
    copier = Mirror(recording.folder, recording.folder / "runs" / "..")
    copier.close(60)

    assert "own folder" in copier.error


def test_a_mirror_inside_the_recording_is_refused():
    with pytest.raises(InputError, match="own folder"):
        duct(folder="data", mirror="./data/copy")


@pytest.mark.parametrize(
    ("path", "found"),
    [
        ("OneDrive - Fire Lab/data", "synchronised by OneDrive"),
        ("Dropbox (Lab)/tests/data", "synchronised by Dropbox"),
        ("shared/data", "synchronised by Syncthing"),
        ("dropbox_tests/data", None),
    ],
)
def test_a_synchronised_folder_is_recognised(tmp_path, path, found):
    (tmp_path / "shared" / ".stfolder").mkdir(parents=True)

    assert unfit_place(tmp_path / path) == found


@pytest.mark.skipif(os.name == "nt", reason="Windows has no table of mounts")
def test_a_network_drive_is_recognised_by_its_nearest_mount(tmp_path, monkeypatch):
    mounts = tmp_path / "mounts"
    mounts.write_text(
        f"//nas/lab {tmp_path}/the\\040nas cifs rw 0 0\n/dev/sdb1 {tmp_path}/the\\040nas/usb ext4 rw 0 0\n"
    )
    monkeypatch.setattr("daq.recording.places.MOUNTS", mounts)

    assert unfit_place(tmp_path / "the nas" / "data") == "on a network drive"
    assert unfit_place(tmp_path / "the nas" / "usb" / "data") is None


async def test_a_service_warns_of_a_synchronised_folder(tmp_path):
    async with duct_service(tmp_path / "OneDrive" / "data", None) as service:
        alarm = await until(lambda: service.acquisition.state()["alarms"].get("service.folder"))

    assert "synchronised by OneDrive" in alarm["message"]
