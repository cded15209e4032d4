"""What only Windows does. These tests are collected there alone, and `.ci/windows` runs them under Wine."""

import asyncio
import ctypes
import threading

import pytest

from daq.acquisition import Acquisition
from daq.recording import disk
from daq.service import upkeep
from tests.recordings import duct
from tests.support import until


def asks_to_stay_awake():
    """Setting the state gives the one before."""
    set_state = ctypes.windll.kernel32.SetThreadExecutionState
    before = set_state(ctypes.c_uint32(upkeep.CONTINUOUS))
    set_state(before)
    return bool(before & upkeep.SYSTEM_REQUIRED)


async def test_the_pc_is_kept_awake_during_a_run_and_only_then():
    acquisition = Acquisition(duct())
    tasks = [
        asyncio.create_task(job()) for job in (upkeep.jobs(acquisition, None)["awake"], acquisition.jobs()["pipeline"])
    ]
    await asyncio.sleep(0)
    assert not asks_to_stay_awake()

    acquisition.command({"command": "start"})
    await until(asks_to_stay_awake)
    acquisition.command({"command": "stop"})
    await until(lambda: not asks_to_stay_awake())

    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


def test_a_manifest_that_a_virus_scanner_holds_is_replaced_once_it_lets_go(tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    disk.write_whole(path, "old")
    with path.open("rb") as scanner:
        monkeypatch.setattr(disk, "PATIENCE", 0.1)
        with pytest.raises(PermissionError, match="another program has it open"):
            disk.write_whole(path, "new")
        monkeypatch.setattr(disk, "PATIENCE", 60)
        threading.Timer(0.2, scanner.close).start()
        disk.write_whole(path, "new")

    assert path.read_text() == "new\n"
