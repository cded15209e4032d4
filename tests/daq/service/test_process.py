"""The service as a process of its own: signals, crashes and a full disk."""

import asyncio
import multiprocessing
import random
import signal
import sqlite3
from contextlib import closing

import pytest

from daq.acquisition import Acquisition
from daq.cli.run import run
from daq.recording import Recording, replay
from daq.service import supervisor
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Simulation
from tests.recordings import ServiceProcess, by_source, duct, duct_service, health, joined
from tests.support import fluedaq, need, subscribed, until

STATUS = "fluedaq/duct/status"


@pytest.fixture(autouse=True)
def posix():
    need(hasattr(signal, "SIGKILL"), "POSIX signals")


async def test_it_starts_with_everything_down_and_stops_on_sigint(tmp_path, mosquitto):
    mosquitto.kill()
    async with Simulation(duct()) as simulation:
        service = ServiceProcess(simulation, tmp_path, {"url": mosquitto.url})
    async with service:
        await service.start()
        state = await service.wait(lambda s: s["alarms"]["service.broker"]["active"] and s["frames"]["flow"])
        status, output = await service.stop(signal.SIGINT)

    assert state["frames"]["flow"]["flags"]["mass_flow"][0] == "stale"
    assert status == 0
    assert "Running duct" in output


async def test_sigterm_says_offline_and_records_the_last_frame_and_a_crash_leaves_the_will(tmp_path, mosquitto):
    async with (
        Simulation(duct()) as simulation,
        subscribed(mosquitto.url) as heard,
        ServiceProcess(simulation, tmp_path, {"url": mosquitto.url}) as service,
    ):
        await service.start()
        second = await asyncio.to_thread(fluedaq, "run", service.rig)
        assert (await service.stop(signal.SIGTERM))[0] == 0
        await until(lambda: heard[STATUS] == [{"state": "online"}, {"state": "offline"}])
        assert by_source(Recording(service.folder).frames())["io"][-1] == heard["fluedaq/duct/devices/io"][-1]
        assert not list(service.folder.glob("*-wal"))

        await service.start()
        await until(lambda: len(heard[STATUS]) == 3)
        await service.stop(signal.SIGKILL)
        await until(lambda: heard[STATUS][2:] == [{"state": "online"}, {"state": "offline"}])

    assert second.returncode == 2
    assert "another service is recording" in second.stderr


async def test_twenty_kills_each_cost_less_than_a_second_and_the_run_goes_on(tmp_path, mosquitto):
    processes, dice = multiprocessing.get_context("forkserver"), random.Random(1)
    processes.set_forkserver_preload(["daq.cli.run", "drivers.modbus.driver", "daq.methods.pitot", "pytest"])
    async with Simulation(duct()) as simulation:
        service = ServiceProcess(simulation, tmp_path, {"url": mosquitto.url}, rotate_after="1 s")
        for kill in range(22):
            process = processes.Process(target=run, args=(service.rig,), daemon=True)
            process.start()
            try:
                if kill % 7 == 3:  # while it is starting
                    await asyncio.sleep(dice.uniform(0, 0.3))
                    continue
                await service.wait(lambda state: state["frames"]["io"])
                if kill == 21:
                    assert (await service.command("stop"))["ok"]
                    await until(lambda: Recording(service.folder).run("last").hash)
                elif kill == 0:
                    assert (await service.command("start"))["ok"]
                    await until(lambda: Recording(service.folder).runs())
                await asyncio.sleep(dice.choice([0.2, 0.5, 1.5]) * dice.random())
                last = (await service.state())["frames"]["io"]
            finally:
                process.kill()
                process.join()

            times = [block.time[-1] for block in Recording(service.folder).raw() if block.device == "io"]
            began = Recording(service.folder).boots()[-1].start
            assert last["time"] - max([began, *times]) / SECOND < 1

    recording = Recording(service.folder)
    for segment in recording.segments():
        with closing(sqlite3.connect(f"{segment.path.as_uri()}?mode=ro", uri=True)) as database:
            assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    (survivor,) = recording.runs()
    again = joined(replay(recording, run=survivor.id))
    assert recording.verify(survivor.id) == []
    assert by_source(again.frames) == by_source(recording.frames(survivor.start, survivor.stop))
    assert again.events[-1].data["results"] == survivor.results


async def test_a_full_disk_raises_an_alarm_while_all_else_goes_on_and_nothing_is_lost(tmp_path, mosquitto):
    resource = pytest.importorskip("resource")
    need(hasattr(resource, "prlimit"), "Linux")
    async with (
        Simulation(duct()) as simulation,
        subscribed(mosquitto.url) as heard,
        ServiceProcess(simulation, tmp_path, {"url": mosquitto.url}) as service,
    ):
        await service.start()
        alarm, frames = (heard.setdefault(f"fluedaq/duct/{t}", []) for t in ("alarms/service.recording", "devices/io"))
        limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))  # every write to a file fails
        await until(lambda: alarm and alarm[-1]["active"])
        await service.command("start")
        before = len(frames)
        await until(lambda: len(frames) > before + 5)
        await service.command("stop")
        assert not (await service.state())["service"]["recording"]["ok"]

        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
        await until(lambda: not alarm[-1]["active"])
        await service.stop(signal.SIGTERM)

    recording = Recording(service.folder)
    kept = by_source(recording.frames())["io"]
    assert [frame["seq"] for frame in kept] == list(range(len(kept)))
    assert all(frame in kept for frame in frames)
    assert recording.verify("last") == []


async def test_a_stop_that_loses_data_is_no_success(tmp_path, mosquitto):
    resource = pytest.importorskip("resource")
    need(hasattr(resource, "prlimit"), "Linux")
    async with (
        Simulation(duct()) as simulation,
        ServiceProcess(simulation, tmp_path, {"url": mosquitto.url}) as service,
    ):
        await service.start()
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, 0))
        await service.wait(lambda state: not state["service"]["recording"]["ok"])
        status, output = await service.stop(signal.SIGTERM)

    assert (status, "The last data could not be recorded" in output) == (1, True)


async def test_a_start_that_fails_leaves_no_gap_unmarked(tmp_path, mosquitto):
    async with duct_service(tmp_path, {"url": mosquitto.url}):
        pass
    with pytest.raises(InputError, match="NOT_SET"):
        async with duct_service(tmp_path, {"url": mosquitto.url, "username": "a", "password_env": "NOT_SET"}):
            pass
    async with duct_service(tmp_path, {"url": mosquitto.url}):
        pass

    first, second = Recording(tmp_path).events()
    assert second.data["from"] == pytest.approx(first.time / SECOND, rel=0, abs=1e-3)


async def test_low_disk_raises_an_alarm(tmp_path, mosquitto):
    async with duct_service(tmp_path, {"url": mosquitto.url}, low_disk="1000000 TB") as service:
        alarm = await until(lambda: service.acquisition.state()["alarms"].get("service.disk"))

        assert alarm["active"]
        assert "GB free" in alarm["message"]
        assert health(service, "recording")["ok"]


async def test_a_task_that_dies_is_reported_and_started_again(monkeypatch):
    monkeypatch.setattr(supervisor, "RESTART_AFTER", 0)
    monkeypatch.setattr(supervisor, "HEALTHY_AFTER", 0.05)
    acquisition, starts = Acquisition(duct()), []

    async def job():
        starts.append(acquisition.state()["alarms"].get("service.task-job"))
        await asyncio.sleep(3600 if len(starts) > 1 else 0)
        raise RuntimeError("broken")

    async with supervisor.supervised({"job": job}, acquisition):
        await until(lambda: len(starts) == 2 and not acquisition.state()["alarms"]["service.task-job"]["active"])

    assert "RuntimeError: broken" in starts[1]["message"]


async def test_a_standstill_is_told_as_the_services_own():
    acquisition = Acquisition(duct())
    async with supervisor.supervised({"pipeline": acquisition.jobs()["pipeline"]}, acquisition):
        await until(lambda: acquisition.latest)
        acquisition.clock.not_before(acquisition.clock.now() + 600 * SECOND)
        alarm = await until(lambda: acquisition.state()["alarms"].get("service.stalled"))

    assert alarm["state"] == "returned"
    assert "stood still for" in alarm["message"]


def test_a_command_that_could_not_be_recorded_is_not_carried_out():
    acquisition = Acquisition(duct())

    with pytest.raises(InputError, match="not plain JSON"):
        acquisition.command({"command": "start", "fields": {"count": 10**30}})

    assert acquisition.pipeline.run is None
