"""Reads a laboratory's table of points, and evaluates it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from daq.importers import Column, Table
from daq.importers.columns import key
from daq.methods.valve.evaluation import evaluate, no_loss
from daq.methods.valve.points import Point, Reading
from daq.methods.valve.results import ValveResult
from daq.methods.valve.settings import ValveSetup
from daq.methods.valve.tubes import fit_tubes
from daq.physics.water import BOILING, FREEZING
from drivers.errors import InputError
from drivers.units import unit

MAX_ROWS = 5000
USUAL_UNITS = {"flow": "m3/h", "dp": "bar", "dp_tubes": "bar", "upstream": "bar", "temperature": "degC"}
SPELLINGS = {
    "flow": ("flow rate", "volume flow", "q"),
    "temperature": ("temp", "water temperature"),
    "upstream": ("upstream pressure", "p1"),
    "dp": ("Δp",),
    "dp_total": ("Δp total",),
    "dp_tubes": ("Δp tubes",),
}
# Far beyond any test loop, and so a slip of the unit or of the decimal mark.
RANGES = {"flow": (1e-9, 1e3), "dp": (1e-3, 1e9), "dp_tubes": (0, 1e9), "upstream": (-101_325, 1e9)}


def evaluate_tables(setup: ValveSetup, table: Table, series: Table | None, accuracy: dict[str, float]) -> ValveResult:
    """`series` is of the empty tubes. `accuracy` has the shares for `flow` and `dp`. Raises `InputError`."""
    columns = {"dp": _find(table, "dp_total")}
    law = None
    if series:
        loss = optional_column(series, "dp") or _find(series, "dp_tubes")
        law = fit_tubes(read_points(series, {"dp": loss}, accuracy), setup.diameter.value)
        if not law:
            raise InputError(f"{series.path}: the empty tubes' series needs at least three different flows.")
    else:
        try:
            columns["dp_tubes"] = _find(table, "dp_tubes")
        except InputError as error:
            raise InputError(f"{error} Add the tubes' loss, or give their own series with --tubes.") from None
    result = evaluate(setup, read_points(table, columns, accuracy), law)
    for row in result.points:
        if impossible := no_loss(row):
            raise InputError(f"{table.path}, point {row.number}: {impossible}")
    for each in filter(None, (table, series)):
        result.warnings += [f"{each.path.name}: {note}" for note in each.notes]
    return result


def _find(table: Table, name: str) -> Column:
    present = {key(column.name) for column in table.columns}
    column = table.find(next((each for each in (name, *SPELLINGS.get(name, ())) if key(each) in present), name))
    gauge = name == "upstream" and re.fullmatch(r"(?i)(bar|psi|kPa) ?(g|\(g\))", column.unit or "")
    return replace(column, unit=gauge[1]) if gauge else column


def optional_column(table: Table, name: str) -> Column | None:
    try:
        return _find(table, name)
    except InputError:
        if sum(key(column.name) == key(name) for column in table.columns) > 1:
            raise
        return None


def read_points(table: Table, losses: Mapping[str, Column], accuracy: dict[str, float]) -> list[Point]:
    """Rows with the same entry under `point` are repeated readings of one point."""
    columns = {"flow": _find(table, "flow"), **losses, "temperature": _find(table, "temperature")}
    columns |= {name: column for name in ("upstream", "opening") if (column := optional_column(table, name))}
    points: dict[tuple[float | None, str | int], Point] = {}
    for row, label, values in _rows(table, columns):
        opening = values.pop("opening", None)
        point = points.setdefault((opening, label or row), Point(number=len(points) + 1, opening=opening, readings=[]))
        point.readings.append(Reading.model_validate(values | {"accuracy": accuracy}))
    if not points:
        raise InputError(f"{table.path} holds no points.")
    return list(points.values())


def _rows(table: Table, columns: Mapping[str, Column]) -> Iterator[tuple[int, str, dict[str, float]]]:
    """Each row's number, its label, and its values in SI units."""
    scales = {name: _to_si(table, name, column) for name, column in columns.items()}
    count = 0
    labels = optional_column(table, "point")
    for chunk in table.chunks(list(columns.values()), [labels] if labels else []):
        if (count := count + len(chunk.rows)) > MAX_ROWS:
            raise InputError(f"{table.path} has more than {MAX_ROWS} rows. Give one row per reading, not per sample.")
        for index, (row, cells) in enumerate(zip(chunk.rows.tolist(), chunk.values.T.tolist(), strict=True)):
            if all(map(math.isnan, cells)):
                continue
            values = {}
            for (name, column), cell in zip(columns.items(), cells, strict=True):
                if name == "upstream" and math.isnan(cell):
                    continue
                values[name] = cell * scales[name][0] + scales[name][1]
                if problem := _problem(name, cell, values[name]):
                    raise InputError(f"{table.place(row)}, column {column.heading!r}: {problem}")
            yield row, chunk.text[0][index].strip() if labels else "", values


def _to_si(table: Table, name: str, column: Column) -> tuple[float, float]:
    if name == "opening":
        return 1.0, 0.0
    usual = unit(USUAL_UNITS[name])
    if column.unit is None and name != "temperature":
        raise InputError(
            f"{table.path}: the column {column.heading!r} has no unit. Write, for instance, "
            f"'{column.name} [{usual.name}]'."
        )
    gain, offset = table.conversion(column, usual.name)
    return gain * usual.scale, usual.to_si(offset)


def _problem(name: str, cell: float, value: float) -> str | None:
    if not math.isfinite(cell):
        return "the value is missing. Fill it in, or remove the row."
    if name == "temperature" and not FREEZING <= value < BOILING:
        return f"{cell:g} is no temperature of liquid water. Check the unit."
    if name in ("flow", "dp") and value <= 0:
        return f"{cell:g} is at or below zero, but a point needs a {'flow' if name == 'flow' else 'pressure loss'}."
    if name in RANGES and not RANGES[name][0] <= value <= RANGES[name][1]:
        return f"{cell:g} is not possible here. Check the sign, the unit and the decimal mark."
    return None
