"""`fluedaq import`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.pairs import Fields, RunSettings, read_pairs, read_settings, read_timed
from daq.cli.reading import reads_a_file
from daq.cli.remote import printable
from daq.importers import ReadOptions
from daq.replay import FileReplay
from daq.replay.importing import import_run
from daq.rig import load_rig
from drivers.clock import micros
from drivers.errors import InputError


@reads_a_file()
def import_file(
    rig: Annotated[Path, typer.Argument(help="The rig file.")],
    file: Annotated[Path, typer.Argument(help="A logger's file.")],
    into: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the run is to be kept.")],
    date: Annotated[
        str | None, typer.Option(help="For a file without dates, its time zero: 2026-03-31T14:05, by this PC's zone.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="The test's start in the file's time.")] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="The test's end.")] = None,
    at: Annotated[list[str] | None, typer.Option(metavar="TIME=COMMAND", help="An operator's command.")] = None,
    specimen: Annotated[str, typer.Option(help="What was tested.")] = "",
    operator: Annotated[str, typer.Option(help="Who ran the test.")] = "",
    field: Fields = None,
    settings: RunSettings = None,
    *,
    options: ReadOptions,
) -> None:
    """Keep a logger's file as a sealed run, for the viewer and the report."""
    commands = [read_timed(text) for text in at or ()]
    replay = FileReplay(load_rig(rig), file, start, stop, options, commands, settings=read_settings(settings))
    labels = {"specimen": specimen, "operator": operator, "fields": read_pairs(field)}
    run = import_run(replay, into, labels, _moment(date))
    for note in replay.notes:
        print(f"Note: {printable(note)}")
    print(f"{replay.reading} It is run {run.id} in {into}.")


def _moment(date: str | None) -> int | None:
    try:
        moment = micros(datetime.fromisoformat(date).timestamp()) if date else None
    except (ValueError, OverflowError, OSError):
        moment = -1
    if moment is not None and moment < 0:
        raise InputError(f"--date: {date!r} is no date since 1970. Write, for instance, 2026-03-31T14:05.")
    return moment
