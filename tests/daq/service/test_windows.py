"""What is particular to Windows. `.ci/windows` runs these under Wine."""

import asyncio
import ctypes
import sys
from xml.etree import ElementTree

import pytest
import typer

from daq.acquisition import Acquisition
from daq.cli.app import build_app
from daq.service import upkeep
from tests.recordings import duct
from tests.support import ROOT, until


def test_the_task_runs_for_ever_and_gives_arguments_that_the_command_takes():
    task = ElementTree.parse(ROOT / "deploy" / "windows" / "fluedaq.xml")
    *python, command, rig, option, log = task.findtext(".//{*}Arguments").split()

    run = typer.main.get_command(build_app(command)).commands[command]
    given = run.make_context(command, [rig, option, log]).params

    assert python == ["-P", "-m", "daq"]
    assert {name: str(value) for name, value in given.items()} == {"rig": rig, "log": log}
    assert task.findtext(".//{*}ExecutionTimeLimit") == "PT0S"
    assert task.findtext(".//{*}StopIfGoingOnBatteries") == "false"


def asks_to_stay_awake():
    """Setting the state gives the one before."""
    set_state = ctypes.windll.kernel32.SetThreadExecutionState
    before = set_state(ctypes.c_uint32(upkeep.CONTINUOUS))
    set_state(before)
    return bool(before & upkeep.SYSTEM_REQUIRED)


@pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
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
