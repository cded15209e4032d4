"""`fluedaq replay`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import reading, writing
from daq.cli.pairs import RunSettings, read_settings, read_timed
from daq.cli.writing import DecimalComma, Job, Out, RunId, Sources, say, write_out
from daq.export import Shape
from daq.export.output import check_output
from daq.importers import ReadOptions
from daq.recording import Recording
from daq.replay import FileReplay, RecordingReplay
from daq.rig import load_rig
from drivers.errors import InputError


def replay(
    rig: Annotated[Path, typer.Argument(help="The rig file; or a recording's folder alone, to use its own rig.")],
    out: Out,
    file: Annotated[Path | None, typer.Argument(help="A logger's file, or a recording's folder.")] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The test's start in the file's time, such as 105s. [default: its first row]"
        ),
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="The test's end. [default: the last row]")] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME=COMMAND", help="An operator's command: '30s=zero channel=dp'. May be repeated."),
    ] = None,
    settings: RunSettings = None,
    run: RunId = None,
    source: Sources = None,
    decimal_comma: DecimalComma = False,
    interval: writing.Interval = None,
    average: writing.Average = False,
    whole_seconds: writing.WholeSeconds = False,
    values_only: writing.ValuesOnly = False,
    display_units: writing.DisplayUnits = False,
    marks: writing.Marks = False,
    time_column: reading.TimeColumn = None,
    time_unit: reading.TimeUnit = None,
    period: reading.Period = None,
    dates: reading.Dates = None,
    zone: reading.Zone = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Run a logger's file or a recording through a rig."""
    inputs = [rig, file] if file else [rig]
    check_output(out, inputs)
    options = reading.read_options(
        period,
        decimal,
        time_column=time_column,
        time_unit=time_unit,
        dates=dates,
        zone=zone,
        encoding=encoding,
        sheet=sheet,
    )
    shape = Shape(writing.read_interval(interval), average, whole_seconds, values_only, display_units, marks)
    job: Job
    if inputs[-1].is_dir():
        if start or stop or at or options != ReadOptions():
            raise InputError(
                "a recording has its own times and commands, so --start and the other options for files do not "
                "apply. Pick a run with --run."
            )
        job = RecordingReplay(Recording(inputs[-1]), load_rig(rig) if file else None, run)
    elif file is None:
        raise InputError(f"{rig} is not a recording's folder. To replay a file: fluedaq replay RIG FILE --out OUT.")
    elif rig.is_dir() or (file.suffix == ".toml" and rig.suffix != ".toml"):
        raise InputError(f"the rig comes first: fluedaq replay {file} {rig} --out {out}")
    elif file.suffix == ".sqlite":
        raise InputError(f"{file} is one part of a recording. Give its folder, {file.parent}.")
    elif run and file.exists():
        raise InputError(f"--run picks a run of a recording, and {file} is a file. Use --start and --stop.")
    else:
        job = FileReplay(
            load_rig(rig), file, start, stop, options, [read_timed(text) for text in at or ()], read_settings(settings)
        )
    write_out(job, out, job.contents.only(source or ()), inputs, decimal_comma, "Replaying", shape)
    if isinstance(job, FileReplay):
        say(job.reading)
