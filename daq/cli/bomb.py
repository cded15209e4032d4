"""`fluedaq bomb`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.reading import reads_a_file
from daq.cli.summary import AsJson, Report, deliver
from daq.importers import ReadOptions, open_table
from daq.methods.bomb.sheet import Sheet
from daq.methods.bomb.sheet_traces import read_firing, summarise_sheet
from daq.rig.problems import Problems, validated
from daq.rig.text import parse_toml, read_text
from drivers.errors import InputError


@reads_a_file()
def bomb(
    test: Annotated[Path, typer.Argument(help="The test file, which gives the masses and names the traces.")],
    as_json: AsJson = False,
    report: Report = None,
    *,
    options: ReadOptions,
) -> None:
    """Gross and net calorific potential from a bomb calorimeter's traces (ISO 1716)."""
    sheet = load_sheet(test)
    problems = Problems(str(test))
    firings = []
    notes: list[str] = []
    for entry, charge in sheet.firings:
        with problems.at(charge.name):
            firings.append(read_firing(open_table(entry.path(test.parent), options), entry, charge, notes))
    problems.check()
    summary = summarise_sheet(sheet, firings, notes)
    deliver(summary, as_json, report, [test, *(entry.path(test.parent) for entry, _ in sheet.firings)])


def load_sheet(path: Path) -> Sheet:
    given = parse_toml(read_text(path), str(path))
    if "channels" in given and "specimens" not in given:
        raise InputError(f"{path} is a rig, for `fluedaq run`. This command takes a test file with [[specimens]].")
    return validated(Sheet, given, str(path))
