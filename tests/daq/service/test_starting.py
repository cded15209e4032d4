"""Nothing stops the start: not its standard output, and not its working directory."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from daq.recording import Recording
from daq.rig import parse_rig
from daq.service.whereabouts import Whereabouts
from simulators import Simulation
from tests.recordings import DUCT, ServiceProcess, duct
from tests.support import fluedaq, until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes and signals")


def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, bytes(1))
    os.set_blocking(writing, True)
    return reading, writing


@posix
@pytest.mark.parametrize("has_reader", [True, False])
async def test_it_acquires_and_stops_while_its_output_is_a_full_or_a_closed_pipe(tmp_path, has_reader):
    reading, writing = full_pipe()
    if not has_reader:
        os.close(reading)
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None) as service:
        await service.start(stdout=writing, stderr=writing)
        await service.record_for(0.5)
        service.process.terminate()
        await until(lambda: service.process.poll() is not None)

    assert service.process.returncode == 0
    os.close(writing)
    if has_reader:
        os.close(reading)


async def test_it_acquires_and_logs_to_a_file_with_no_output_at_all(tmp_path):
    log = tmp_path / "logs" / "duct.log"
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None) as service:
        if sys.platform == "win32":
            service.program = [Path(sys.executable).with_name("pythonw.exe"), "-m", "daq"]
            await service.start("--log", log, stdout=None, stderr=None, creationflags=subprocess.DETACHED_PROCESS)
        else:
            service.program = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *service.program]
            await service.start("--log", log)
        await service.record_for(0.5)
        await until(lambda: "recording in" in log.read_text("utf-8"))

    messages = [json.loads(line)["message"] for line in log.read_text("utf-8").splitlines()]
    assert any(str(service.folder) in message for message in messages)


def test_the_log_file_says_why_a_start_failed(tmp_path):
    (tmp_path / "rig.toml").write_text("format = 1\nname = 7")

    done = fluedaq("run", tmp_path / "rig.toml", "--log", tmp_path / "rig.log")

    assert done.returncode == 2
    assert done.stderr.strip() in json.loads((tmp_path / "rig.log").read_text("utf-8"))["message"]


async def test_a_start_from_another_working_directory_warns_of_the_open_run(tmp_path):
    first = tmp_path / "first"
    second = tmp_path / "second"
    first.mkdir()
    second.mkdir()
    async with Simulation(duct()) as simulation, ServiceProcess(simulation, tmp_path, None, folder="data") as service:
        await service.start(cwd=first)
        id = await service.start_run()
        service.kill()

        await service.start(cwd=second)

        warning = await service.alarm("open-run")
        named = await until(lambda: next(line for line in service.process.stdout if line.startswith("Recording in")))

    assert f"Run {id} of this rig file is open in {first / 'data'}" in warning
    assert named.strip() == f"Recording in {second / 'data'}"
    assert Recording(first / "data").run(id).stop is None


def test_a_working_directory_that_cannot_hold_the_recording_gives_way_to_the_rig_files(tmp_path, monkeypatch):
    (tmp_path / "system").mkdir()
    (tmp_path / "system" / "data").write_text("in the way")
    monkeypatch.chdir(tmp_path / "system")

    Whereabouts(tmp_path / "rig.toml", parse_rig(DUCT)).settle()

    assert Path.cwd() == tmp_path
