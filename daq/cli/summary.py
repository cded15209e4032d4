"""What `fluedaq valve` and `fluedaq bomb` share: a summary as text, as JSON or as a report."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from daq.recording.disk import digest
from daq.stations import Summary
from drivers.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, for programs.")]
Report = Annotated[Path | None, typer.Option(help="Also write the test report: .pdf or .html.")]


def _plain(cell: object) -> Text:
    """Users' text can neither style nor steer the terminal."""
    text = "-" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell)
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text))


def deliver(summary: Summary, as_json: bool, report: Path | None, sources: Sequence[Path]) -> None:
    """The report comes first, so that a result is never printed beside an exit status of failure."""
    if report:
        if report.resolve() in [source.resolve() for source in sources]:
            raise InputError(f"--report would overwrite {report}. Choose another file.")
        from daq.reports import write_summary  # slow to import

        write_summary(summary, report, {source.name: f"SHA-256 {digest(source)}" for source in sources})
    if as_json:
        print(json.dumps(summary.data, indent=2, allow_nan=False))
        return
    console = Console(highlight=False)
    console = console if console.is_terminal else Console(highlight=False, width=160)
    console.print(_plain(summary.title), _plain(summary.status), "", sep="\n", soft_wrap=True)
    for figure in summary.figures:
        console.print(_plain(f"{figure.label}: {figure.text()}"))
    for table in summary.tables:
        shown = Table(box=None)
        for heading in table.columns:
            shown.add_column(_plain(heading), overflow="fold")
        for row in table.rows:
            shown.add_row(*map(_plain, row))
        console.print("", _plain(table.title), shown, sep="\n")
    unmade = [check.text for check in summary.checks if check.outcome in ("not_made", "impossible")]
    console.print("", *map(_plain, [*summary.notes, *unmade]), sep="\n", soft_wrap=True)
    if report:
        print(f"\nWrote {report}.")
