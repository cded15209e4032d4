"""A service whose PC's clock is set. Only that process sees the other time."""

import time

import numpy as np
import pytest

from daq.recording import Recording, replay
from drivers.clock import SECOND
from simulators import Simulation
from tests.recordings import ServiceProcess, by_source, duct, gaps_in, joined, scan_times, series

DAY = 86400


async def dated(service, ahead):
    """Wait until the service's time is the true one and so many seconds."""
    await service.wait(lambda state: abs(state["frames"]["io"]["time"] - time.time() - ahead) < 20)


async def test_a_clock_that_is_set_is_taken_up_outside_a_run_and_is_an_alarm_inside_one(tmp_path):
    began = time.time()
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None) as service:
        service.set_clock(-3 * DAY)
        await service.start()
        await service.start_run()
        await service.record_for(0.5)

        service.set_clock(0)

        assert "259200.0 s ahead" in await service.alarm("clock")
        await service.record_for(0.5)
        service.kill()  # a restart, too, keeps the test's time
        await service.start()
        await service.record_for(0.5)
        assert (await service.state())["alarms"]["service.clock"]["active"]
        early = await service.seal_run()
        await dated(service, 0)
        await service.alarm("clock", active=False)
        await service.start_run()
        later = await service.seal_run()

    recording = Recording(service.folder)
    passed = time.time() - began
    assert began - 3 * DAY < early.start / SECOND < early.stop / SECOND < began - 3 * DAY + passed
    assert began < later.start / SECOND < began + passed
    assert [recording.verify(run.id) for run in (early, later)] == [[], []]
    assert (np.diff(scan_times(recording)) > 0).all()
    assert sum(stop - start for start, stop in gaps_in(recording.events())) < passed
    (step,) = (event for event in recording.events() if event.kind == "clock")
    assert step.data["step"] == pytest.approx(3 * DAY, abs=0.1)


async def test_a_recording_that_ran_in_the_future_does_not_date_later_tests(tmp_path):
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None) as service:
        simulation.plant.set("dp_a", "0.3 Pa")
        service.set_clock(365 * DAY)
        await service.start()
        await service.record_for(0.5)
        assert (await service.command("zero", channel="dp_a"))["ok"]
        await service.start_run()
        await service.record_for(0.5)
        future = await service.seal_run()
        service.kill()
        recording = Recording(service.folder)
        values = by_source(recording.frames(future.start, future.stop))

        service.set_clock(3600)
        await service.start()

        assert "check that its clock is right" in await service.alarm("clock-set-back")
        await dated(service, 3600)
        service.set_clock(0)
        await dated(service, 0)
        await service.start_run()
        await service.record_for(0.5)
        present = await service.seal_run()

    assert abs(present.start / SECOND - time.time()) < 120
    assert [run.id for run in recording.runs()] == [future.id, present.id]
    assert [recording.verify(run.id) for run in (future, present)] == [[], []]
    assert by_source(recording.frames(future.start, future.stop)) == values
    assert (np.diff(scan_times(recording)) > 0).all()
    frames = list(recording.frames(present.start, present.stop))
    assert series(frames, "io", "dp_a").mean() == pytest.approx(0, abs=0.1)  # the zero came along
    assert by_source(joined(replay(recording, run=present)).frames) == by_source(frames)
