"""The Task Scheduler definition."""

from xml.etree import ElementTree

import typer

from daq.cli.app import build_app
from tests.support import ROOT


def test_the_task_runs_for_ever_and_gives_arguments_that_the_command_takes():
    task = ElementTree.parse(ROOT / "deploy" / "windows" / "fluedaq.xml")
    *python, command, rig, option, log = task.findtext(".//{*}Arguments").split()

    run = typer.main.get_command(build_app(command)).commands[command]
    given = run.make_context(command, [rig, option, log]).params

    assert python == ["-P", "-m", "daq"]
    assert {name: str(value) for name, value in given.items()} == {"rig": rig, "log": log}
    assert task.findtext(".//{*}ExecutionTimeLimit") == "PT0S"
    assert task.findtext(".//{*}StopIfGoingOnBatteries") == "false"
