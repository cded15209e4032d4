"""The service's clock against the PC's, on a virtual PC."""

import time

import numpy as np
import pytest

from daq.acquisition import Acquisition
from daq.recording import Recording, record
from daq.recording.listing import every_segment
from daq.recording.recorder import Recorder
from daq.recording.recovery import recover
from daq.service import upkeep
from drivers import clock as clocks
from drivers.clock import SECOND, PcClock
from tests.recordings import START, at, by_source, commands, duct, samples, scan_times

DAY = 86400 * SECOND


class Pc:
    """Its crystal is `ppm` fast, and its wall clock is kept right."""

    def __init__(self, monkeypatch):
        self.crystal = 0
        self.wall = START
        monkeypatch.setattr(clocks, "_nanoseconds", lambda: self.crystal)
        monkeypatch.setattr(time, "time_ns", lambda: self.wall * 1000)

    def wait(self, seconds, ppm=0):
        self.wall += seconds * SECOND
        self.crystal += round(seconds * 1e9 * (1 + ppm * 1e-6))


@pytest.fixture
def pc(monkeypatch):
    return Pc(monkeypatch)


def restart(folder, clock, *given):
    """A boot that takes these commands, and ends five seconds later."""
    pipeline, previous = recover(folder, duct(), clock, f"b{len(every_segment(folder))}")
    recorder = Recorder(folder, pipeline, previous)
    start = pipeline.now + 1
    for index, name in enumerate(given):
        pipeline.command({"command": name}, start + index * SECOND)
        recorder.command({"command": name}, start + index * SECOND)
    results = pipeline.advance(start + 5 * SECOND)
    recorder.results(results)
    recorder.close()
    return results


def watched(folder):
    clock = PcClock()
    acquisition = Acquisition(duct(folder=folder.as_posix()), clock)
    return clock, acquisition, upkeep.ClockWatch(acquisition, clock, restart=pytest.fail)


async def test_a_crystal_that_drifts_stays_with_the_pc_for_months(pc, tmp_path):
    clock, _, watch = watched(tmp_path)
    worst = 0
    for ppm in (200, -200):  # left alone, 17 s a day
        for _ in range(30 * 960):
            await watch.look()
            pc.wait(90, ppm)
            worst = max(worst, abs(clock.error()))

    assert worst < 0.1 * SECOND


async def test_a_run_keeps_the_crystals_pace(pc, tmp_path):
    clock, acquisition, watch = watched(tmp_path)
    pc.wall += SECOND // 2
    await watch.look()
    acquisition.command({"command": "start"})

    for _ in range(5):
        await watch.look()
        pc.wait(10)

    assert clock.error() == pytest.approx(SECOND / 2, abs=2)


def test_a_run_in_a_second_that_comes_twice_gets_another_id(pc, tmp_path):
    restart(tmp_path, PcClock(), "start", "stop")
    before = {path: path.read_bytes() for path in [*tmp_path.glob("*.sqlite"), *tmp_path.glob("runs/*")]}

    restart(tmp_path, PcClock(), "start", "stop")

    recording = Recording(tmp_path)
    assert [run.id for run in recording.runs()] == ["20270115-080000", "20270115-080000-2"]
    assert [recording.verify(run.id) for run in recording.runs()] == [[], []]
    assert all(path.read_bytes() == contents for path, contents in before.items())


def test_a_clock_that_is_set_back_a_little_hides_only_the_time_that_comes_twice(pc, tmp_path):
    recording = record(duct(), tmp_path, samples(0, 30), commands((10, "start"), (28, "stop")), start=START, step=1)
    run = recording.run("last")
    whole = by_source(recording.frames(run.start, run.stop))
    pc.wall = at(31)
    clock = PcClock()
    pc.wall = at(21)

    results = restart(tmp_path, clock)

    gap, step = results.events
    assert (gap.data["seconds"], step.data["step"]) == (pytest.approx(1.05, abs=0.01), pytest.approx(-10))
    assert scan_times(recording)[-1] == pytest.approx(at(19.5) / SECOND, rel=0, abs=1)
    assert [event.kind for event in recording.events()] == ["start", "gap", "clock"]
    assert by_source(recording.frames(run.start, run.stop)) == whole
    times = np.concatenate([block.time for block in recording.frames(sources=["flow"])])
    assert (np.diff(times) > 0).all()


def test_what_a_clock_in_the_past_hid_comes_back_once_it_is_right(pc, tmp_path):
    recording = record(duct(rotate_after="5 s"), tmp_path, samples(0, 20), start=START, step=1)
    before = scan_times(recording).tolist()
    pc.wall = START - 3 * DAY
    clock = PcClock()
    (warning,) = restart(tmp_path, clock).events
    pc.wait(6)
    pc.wall = at(100)

    restart(tmp_path, clock)

    assert warning.data["raises"] == "clock-set-back"
    assert scan_times(recording).tolist() == before
    assert recording.boots()[-1].start == pytest.approx(at(100), rel=0, abs=100)
