"""`fluedaq valve`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.reading import reads_a_file
from daq.cli.summary import AsJson, Report, deliver
from daq.importers import ReadOptions, open_table
from daq.methods.valve.report import summarise
from daq.methods.valve.settings import ValveParticulars, ValveSetup
from daq.methods.valve.sheet import evaluate_tables, optional_column
from daq.rig.problems import RigError, validated
from daq.rig.text import parse_toml, read_text
from drivers.errors import InputError
from drivers.units import quantity


@reads_a_file(timed=False)
def valve(
    points: Annotated[Path, typer.Argument(help="A table: flow, upstream, dp_total, dp_tubes, temperature.")],
    diameter: Annotated[str, typer.Option(help='The test tubes\' inner diameter, such as "50 mm".')],
    dn: Annotated[int, typer.Option(help="The valve's nominal size, such as 50.")],
    tubes: Annotated[
        Path | None, typer.Option(help="The empty tubes' series, in place of the column dp_tubes.")
    ] = None,
    mode: Annotated[str, typer.Option(metavar="a|b|c|d|e", help="The kind of test, as in 5.3.")] = "e",
    given_flow: Annotated[list[str] | None, typer.Option(help="For the modes a and b; repeat it.")] = None,
    given_loss: Annotated[list[str] | None, typer.Option(help="For the modes c and d; repeat it.")] = None,
    flow_accuracy: Annotated[str, typer.Option(help="Of the flow meter, as a share of the reading.")] = "2 %",
    dp_accuracy: Annotated[str, typer.Option(help="Of the pressure loss, as a share of the reading.")] = "2 %",
    diameter_u: Annotated[str | None, typer.Option(help="The diameter's standard uncertainty.")] = None,
    rated_flow: Annotated[str | None, typer.Option(help="The top of the manufacturer's range of flow.")] = None,
    cavitation_limit: Annotated[float, typer.Option(help="The pressure ratio above which to warn.")] = 0.2,
    particulars: Annotated[Path | None, typer.Option(help="A TOML file of the report's descriptive items.")] = None,
    as_json: AsJson = False,
    report: Report = None,
    *,
    options: ReadOptions,
) -> None:
    """Kv, Cv and zeta of a valve from a table of points (EN 1267)."""
    options = replace(options, period=1.0)  # points have no time, so the rows are counted
    table = open_table(points, options)
    opening = optional_column(table, "opening")
    described = parse_toml(read_text(particulars), str(particulars)) if particulars else {}
    setup = _setup(
        diameter={"value": diameter} | ({"u": diameter_u} if diameter_u else {}),
        dn=dn,
        mode=mode,
        given_flow=given_flow or [],
        given_loss=given_loss or [],
        rated_flow=rated_flow,
        cavitation_limit=cavitation_limit,
        opening_unit=(opening and opening.unit) or "%",
        particulars=validated(ValveParticulars, described, str(particulars)),
    )
    accuracy = {"flow": _share("--flow-accuracy", flow_accuracy), "dp": _share("--dp-accuracy", dp_accuracy)}
    series = open_table(tubes, replace(options, sheet=None)) if tubes else None
    result = evaluate_tables(setup, table, series, accuracy)
    deliver(summarise(setup, result), as_json, report, [file for file in (points, tubes, particulars) if file])


def _setup(**options: Any) -> ValveSetup:
    try:
        return validated(ValveSetup, options)
    except RigError as error:
        raise RigError("", [(f"--{path.replace('_', '-') or 'mode'}", text) for path, text in error.problems]) from None


def _share(option: str, given: str) -> float:
    try:
        share = quantity(given, "1")
    except InputError:
        share = 0.0
    if not 0 < share < 1 or "%" not in given:
        raise InputError(f'{option}: expected a share above zero in per cent, such as "0.5 %", not {given!r}.')
    return share
