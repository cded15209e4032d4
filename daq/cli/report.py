"""`fluedaq report`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.writing import Revision, say
from daq.reports import Issue, Request, write_report
from daq.reports.issuing import COMMAND_LINE
from daq.rig import load_rig
from drivers.errors import InputError


def report(
    folder: Annotated[Path, typer.Argument(help="The recording's folder, or a pack.")],
    out: Annotated[Path, typer.Option(help="The report: a .pdf or an .html file.")],
    run: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="The run's id. Repeat it for a joint report of replicates. [default: last]"),
    ] = None,
    rig: Annotated[Path | None, typer.Option(help="A corrected rig file, with which to compute the run again.")] = None,
    revision: Revision = None,
    details: Annotated[
        Path | None, typer.Option(help="A file with the laboratory's details: a rig file, or its report table alone.")
    ] = None,
    number: Annotated[str, typer.Option(help="The report's number, in place of the run's field report_number.")] = "",
    photo: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE=CAPTION", help="A JPEG or PNG file, or a folder of them. May be repeated."),
    ] = None,
    issue: Annotated[bool, typer.Option("--issue", help="Issue the report, and keep a copy with the run.")] = False,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who authorises the issue.")] = "",
    route: Annotated[str, typer.Option(hidden=True)] = COMMAND_LINE,
) -> None:
    """Write the test report of a recorded run. It is a draft until it is issued."""
    if by and not issue:
        raise InputError("--by names who issues the report. Add --issue.")
    request = Request(
        revision=revision,
        rig=load_rig(rig) if rig else None,
        details=details,
        number=number,
        photographs=[_photograph(text) for text in photo or ()],
        issue=Issue(by, route) if issue else None,
    )
    for note in write_report(folder, run or ["last"], out, request):
        say(f"Note: {note}")
    say(f"Wrote {out}. It is issued, and a copy is kept with the run." if issue else f"Wrote {out}. It is a draft.")


def _photograph(text: str) -> tuple[Path, str]:
    """`FILE`, or `FILE=CAPTION`. Either may itself hold an equals sign."""
    ends = [place for place, letter in enumerate(text) if letter == "="]
    for end in [len(text), *reversed(ends)]:
        if os.path.exists(text[:end]):  # noqa: PTH110 (a Path raises for a name that is too long)
            return Path(text[:end]), text[end + 1 :].strip()
    raise InputError(f"--photo: there is no file or folder {text.partition('=')[0]}.")
