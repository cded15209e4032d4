"""A service process whose files are deleted, cut or changed. It saves what it can, and says what it could not."""

import asyncio
import json
import shutil

import pytest

from daq.recording import Recording
from daq.recording.batch import finish_file
from daq.recording.lock import claimed
from daq.recording.segment import Segment
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Simulation
from tests.recordings import ServiceProcess, deletes_open_files, duct, gaps_in, scan_times
from tests.support import fluedaq, until


def is_claimed(folder):
    try:
        with claimed(folder):
            return False
    except InputError:
        return True


@deletes_open_files
async def test_a_folder_that_is_deleted_during_a_run_loses_nothing_that_was_open(tmp_path):
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None) as service:
        await service.start()
        await service.start_run()
        await service.record_for(1)
        before = scan_times(Recording(service.folder))

        shutil.rmtree(service.folder.rename(tmp_path / "deleted"))

        assert "deleted" in await service.alarm("data-lost")
        await until(lambda: (service.folder / "service.lock").exists() and list(service.folder.glob("runs/*.json")))
        await service.record_for(1)
        assert is_claimed(service.folder)
        run = await service.seal_run()

    recording = Recording(service.folder)
    assert scan_times(recording)[: len(before)].tolist() == before.tolist()
    seqs = [block.seq + index for block in recording.frames(sources=["io"]) for index in range(len(block))]
    assert seqs == list(range(len(seqs)))
    assert recording.verify(run.id) == []


async def test_a_finished_file_that_is_deleted_is_an_alarm_and_a_gap_everywhere_and_the_mirror_has_it(tmp_path):
    mirror = tmp_path / "share" / "duct"
    async with (
        Simulation(duct()) as simulation,
        ServiceProcess(simulation, tmp_path, None, rotate_after="1 s", mirror=str(mirror)) as service,
    ):
        await service.start()
        id = await service.start_run()
        await service.record_for(3.5)
        recording = Recording(service.folder)
        lost = next(segment for segment in recording.segments() if segment.start > recording.run(id).start)
        await until(lambda: (mirror / lost.name).exists())
        span = lost.start / SECOND, lost.end() / SECOND

        lost.path.unlink()

        assert lost.name in await service.alarm("data-lost")
        await service.record_for(1)
        assert (await service.state())["alarms"]["service.data-lost"]["state"] == "unacknowledged"
        await service.command("ack")
        await service.alarm("data-lost", active=False)
        run = await service.seal_run()
        await until(lambda: Recording(mirror).verify(id, holes=False) == [])

    assert gaps_in(recording.events(run.start, run.stop)) == [pytest.approx(span, rel=0, abs=1e-5)]
    told = f"lacks {span[1] - span[0]:.1f} s"
    verified = fluedaq("verify", service.folder)
    assert (verified.returncode, told in verified.stdout) == (1, True)
    exported = fluedaq("export", service.folder, "--run", id, "--out", tmp_path / "run.jsonl")
    assert told in exported.stdout
    assert told in (tmp_path / "run.jsonl").read_text("utf-8")
    assert fluedaq("report", service.folder, "--out", tmp_path / "run.html").returncode == 0
    assert told in (tmp_path / "run.html").read_text("utf-8")
    assert gaps_in(Recording(mirror).events()) == []


async def test_a_file_that_lacks_its_end_is_salvaged_and_the_run_goes_on_with_a_changed_rig(tmp_path):
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None) as service:
        simulation.plant.set("dp_a", "0.2 Pa")
        await service.start()
        await service.record_for(0.5)
        assert (await service.command("zero", channel="dp_a"))["ok"]
        id = await service.start_run()
        await service.record_for(3)
        service.kill()
        (newest,) = Recording(service.folder).segments()
        finish_file(newest.path)
        before = scan_times(Recording(service.folder))
        newest.path.write_bytes(newest.path.read_bytes()[:-4096])
        edited = service.rig.read_text().replace("k = 0.6,", "k = 0.63,").replace('u = "0.3 %"', 'serial_number = "B"')
        service.rig.write_text(edited)

        await service.start()

        assert newest.name in await service.alarm("data-lost")
        assert "dp_a" in await service.alarm("zero-dropped")
        await service.record_for(0.5)
        run = await service.seal_run()

    recording = Recording(service.folder)
    kept = Segment(newest.path, newest.start, newest.boot).end() / SECOND
    ((gap_from, gap_to),) = gaps_in(recording.events(run.start, run.stop))
    after = scan_times(recording)
    assert (run.id, recording.verify(id)) == (id, [])
    assert run.results["flow"]["summary"]["data"]["mass_flow"] > 0
    assert kept > run.start / SECOND
    assert after[after <= kept].tolist() == before[before <= kept].tolist()
    assert gap_from == pytest.approx(kept, rel=0, abs=1e-5)
    assert gap_to == pytest.approx(recording.boots()[-1].start / SECOND, rel=0, abs=1e-5)
    assert newest.path.with_suffix(".damaged").exists()

    verified = await asyncio.to_thread(fluedaq, "verify", service.folder)
    assert (verified.returncode, f"lacks {gap_to - gap_from:.1f} s" in verified.stdout) == (0, True)
    fluedaq("export", service.folder, "--run", id, "--out", tmp_path / "run.jsonl")
    lines = [json.loads(line) for line in (tmp_path / "run.jsonl").read_text("utf-8").splitlines()]
    changed, dropped = (line["text"] for line in lines if line.get("event") == "rig")
    assert "stations.flow.probes.a.k changes from 0.6 to 0.63" in changed
    assert "dp_a has another input, sensor or serial number" in dropped
