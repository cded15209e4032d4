"""`fluedaq export`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import writing
from daq.export import Shape
from daq.export.output import check_output
from daq.export.recorded import open_recorded

LeadIn = Annotated[bool, writing.switch("--lead-in", "Begin with what the run keeps of the time before its start.")]


def export(
    folder: Annotated[Path, typer.Argument(help="The recording's folder, or a pack.")],
    out: writing.Out,
    run: writing.RunId = None,
    revision: writing.Revision = None,
    raw: Annotated[bool, typer.Option("--raw", help="Write every sample as it was read, before scaling.")] = False,
    source: writing.Sources = None,
    decimal_comma: writing.DecimalComma = False,
    interval: writing.Interval = None,
    average: writing.Average = False,
    whole_seconds: writing.WholeSeconds = False,
    values_only: writing.ValuesOnly = False,
    display_units: writing.DisplayUnits = False,
    marks: writing.Marks = False,
    lead_in: LeadIn = False,
) -> None:
    """Write recorded frames or raw samples to a file."""
    check_output(out, [])
    shape = Shape(writing.read_interval(interval), average, whole_seconds, values_only, display_units, marks)
    job = open_recorded(folder, run, revision, raw, source or (), lead_in)
    writing.write_out(job, out, job.contents, [], decimal_comma, "Exporting", shape)
