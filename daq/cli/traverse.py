"""`fluedaq traverse`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from daq.cli.reading import reads_a_file
from daq.importers import ReadOptions, Table, open_table
from daq.physics.traverse import UnusableTraverse, cell_centres, equal_area_radii, shape_factor
from drivers.errors import InputError
from drivers.quality import Floats
from drivers.settings import Measured

ADVICE = {
    "centre": "Leave out --centre-counts.",
    "reference": "Give the fixed probe's velocity: --probe 11m/s.",
    "layout": "`fluedaq traverse --diameter ...` lists positions that do.",
}


@reads_a_file(timed=False)
def traverse(
    readings: Annotated[
        Path | None, typer.Argument(help="A table with the column `velocity`, and `radius` or `depth`, or `probe`.")
    ] = None,
    diameter: Annotated[str | None, typer.Option(help="Of a round duct, such as 1.975m.")] = None,
    width: Annotated[str | None, typer.Option(help="Of a rectangular duct.")] = None,
    height: Annotated[str | None, typer.Option(help="Of a rectangular duct.")] = None,
    points: Annotated[
        int | None, typer.Option(min=2, max=100, help="Along a diameter (12 unless given) or each side (5).")
    ] = None,
    probe: Annotated[
        str | None, typer.Option(help="The fixed probe's velocity; by default the reading at the centre.")
    ] = None,
    centre_counts: Annotated[
        bool, typer.Option("--centre-counts", help="The centre stands for an area of its own, as in ATF's layout.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result for programs.")] = False,
    *,
    options: ReadOptions,
) -> None:
    """Give the equal-area positions for a duct or, from readings at them, its shape factor."""
    across, wide, high = (
        _size(*given, "m") for given in (("--diameter", diameter), ("--width", width), ("--height", height))
    )
    if bool(wide) != bool(high) or (across and wide) or not (across or wide or readings):
        raise InputError("give the duct's --diameter, or else its --width and --height; or a file of readings.")
    if readings:
        table = open_table(readings, options)
        result, lines = _shape(table, across, _size("--probe", probe, "m/s"), centre_counts)
    elif across:
        result, lines = _round(across, points or 12, centre_counts)
    else:
        assert wide and high
        result, lines = _rectangular(wide, high, points or 5)
    print(json.dumps(result) if as_json else "\n".join(lines))


def _size(option: str, given: str | None, like: str) -> float | None:
    try:
        return None if given is None else Measured(like, positive=True).parse(given)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _round(diameter: float, points: int, centre_counts: bool) -> tuple[dict[str, Any], list[str]]:
    if points % 2:
        raise InputError(f"--points must be even, such as {points - 1}. The centre comes on top of them.")
    radii = np.insert(equal_area_radii(points, centre_counts=centre_counts), points // 2, 0.0) * diameter / 2
    lines = [f"{'Point':>6}  {'Depth [mm]':>10}  {'Radius [mm]':>11}"]
    names = [*map(str, range(1, points // 2 + 1)), "centre", *map(str, range(points // 2 + 1, points + 1))]
    for name, radius in zip(names, 1e3 * radii, strict=True):
        lines.append(f"{name:>6}  {500 * diameter + radius:10.1f}  {radius:11.1f}")
    lines.append("Depths are from the inner wall. Measure along two diameters at right angles.")
    return {"radius": radii.tolist(), "depth": (radii + diameter / 2).tolist()}, lines


def _rectangular(width: float, height: float, points: int) -> tuple[dict[str, Any], list[str]]:
    sides = {"width": cell_centres(points) * width, "height": cell_centres(points) * height}
    lines = [f"Along the {side} [mm]: {', '.join(f'{x:.1f}' for x in 1e3 * at)}" for side, at in sides.items()]
    lines.append(f"Measure at all {points**2} crossings. Distances are from the inner walls.")
    return {side: at.tolist() for side, at in sides.items()}, lines


def _column(table: Table, name: str, unit: str) -> Floats | None:
    try:
        column = table.find(name)
    except InputError:
        return None
    if unit == "m" and column.unit is None:
        raise InputError(f"{table.path}: the column {column.heading!r} has no unit. Head it `{name} [mm]`, say.")
    return table.read(name, unit)


def _shape(
    table: Table, diameter: float | None, probe: float | None, centre_counts: bool
) -> tuple[dict[str, Any], list[str]]:
    velocity = table.read("velocity", "m/s")
    radius, depth, fixed = (_column(table, *column) for column in (("radius", "m"), ("depth", "m"), ("probe", "m/s")))
    if radius is None and depth is not None:
        if not diameter:
            raise InputError(f"{table.path} gives depths. Give the duct's --diameter too.")
        radius = depth - diameter / 2
    columns = np.array([column for column in (velocity, radius, fixed) if column is not None])
    used = ~np.isnan(columns).all(axis=0)
    if (lacking := ~np.isfinite(columns[:, used]).all(axis=0)).any():
        raise InputError(f"{table.path}: reading {int(lacking.argmax()) + 1} lacks a number. Every point is needed.")
    velocity, radius, fixed = velocity[used], *(None if part is None else part[used] for part in (radius, fixed))
    try:
        shape = shape_factor(velocity, radius, fixed, diameter=diameter, probe=probe, centre_counts=centre_counts)
    except UnusableTraverse as error:
        raise InputError(f"{table.path}: {error} {ADVICE.get(error.code, '')}".strip()) from None
    lines = [
        f"Mean of {shape.points} points: {shape.mean:.3f} m/s, from {velocity.min():.3f} to {velocity.max():.3f}",
        f"At the {'probe' if shape.probe else 'centre'}: {shape.probe or shape.centre:.3f} m/s",
        f"shape_factor = {shape.shape_factor:.3f}",
        *(f"Note: {note}" for note in table.notes),
    ]
    return asdict(shape), lines
