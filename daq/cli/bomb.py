"""`fluedaq bomb`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from daq.cli.reading import reads_a_file
from daq.cli.summary import AsJson, Report, deliver
from daq.importers import Column, ReadOptions, Table, open_table
from daq.importers.columns import known_unit
from daq.methods.bomb import trace
from daq.methods.bomb.evaluation import evaluate
from daq.methods.bomb.report import summarise
from daq.methods.bomb.sheet import FiringEntry, Sheet
from daq.physics.water import BOILING, FREEZING
from daq.rig.problems import Problems, validated
from daq.rig.text import parse_toml, read_text
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Floats
from drivers.units import unit

MAX_READINGS = 3_000_000  # from 5 min before ignition to 45 min after it: a logger at 1 kHz
ROOM = (5.0, 45.0)  # numbers in this range can only be degC


@reads_a_file()
def bomb(
    test: Annotated[Path, typer.Argument(help="The test file, which gives the masses and names the traces.")],
    as_json: AsJson = False,
    report: Report = None,
    *,
    options: ReadOptions,
) -> None:
    """Gross and net calorific potential from a bomb calorimeter's traces (ISO 1716)."""
    sheet, problems = load_sheet(test), Problems(str(test))
    firings, notes = [], list[str]()
    for entry, charge in sheet.firings:
        with problems.at(charge.name):
            table = open_table(entry.path(test.parent), options)
            time, temperature = read_trace(table, entry, notes)
            try:
                firings.append(charge.fired(trace.find_periods(time, temperature)))
            except InputError as error:
                raise InputError(f"{table.path}: {error}") from None
    problems.check()
    calibrations, specimens = firings[: len(sheet.calibrations)], firings[len(sheet.calibrations) :]
    result = evaluate(sheet, calibrations, specimens, sheet.parts)
    result.warnings += dict.fromkeys(notes)
    if len({(entry.path(test.parent), entry.column, entry.ignition) for entry, _ in sheet.firings}) < len(firings):
        result.warnings.append("Two firings name the same trace and ignition, and so are not independent.")
    particulars = sheet.particulars.model_copy(update={"material": sheet.particulars.material or sheet.material})
    summary = summarise(sheet.model_copy(update={"particulars": particulars}), result)
    deliver(summary, as_json, report, [test, *(entry.path(test.parent) for entry, _ in sheet.firings)])


def load_sheet(path: Path) -> Sheet:
    given = parse_toml(read_text(path), str(path))
    if "channels" in given and "specimens" not in given:
        raise InputError(f"{path} is a rig, for `fluedaq run`. This command takes a test file with [[specimens]].")
    return validated(Sheet, given, str(path))


def read_trace(table: Table, entry: FiringEntry, notes: list[str]) -> tuple[Floats, Floats]:
    """Seconds from ignition and kelvin, of the stretch that a firing can span. Adds to `notes`."""
    column, parts, count = _temperature(table, entry.column), [], 0
    start = first = last = None
    for chunk in table.chunks([column]):
        if start is None:
            start = int(chunk.time[0]) if chunk.time[0] > entry.ignition * SECOND else 0
            notes += [f"{table.path.name}: the ignition is counted from its first row."] * bool(start)
        time = (chunk.time - start) / SECOND
        first, last = float(time[0]) if first is None else first, float(time[-1])
        time -= entry.ignition
        kept = (time >= -trace.PERIOD - 1) & (time <= trace.LONGEST_CHIEF + trace.PERIOD)
        parts.append(np.array([time, chunk.values[0]])[:, kept & np.isfinite(chunk.values[0])])
        if (count := count + parts[-1].shape[1]) > MAX_READINGS:
            raise InputError(f"{table.path}: one firing has more than {MAX_READINGS} readings. Log at 1 kHz or less.")
        if time[-1] > trace.LONGEST_CHIEF + trace.PERIOD:
            break
    if first is not None and last is not None and not first <= entry.ignition <= last:
        raise InputError(
            f"{table.path}: the ignition at {entry.ignition:g} s is outside the trace, which runs from {first:g} to "
            f"{last:g} s."
        )
    time, values = np.hstack(parts)
    if not len(time):
        raise InputError(f"{table.path}: the column {column.heading!r} has no readings around the ignition.")
    if column.unit is None and not ROOM[0] <= np.median(values) <= ROOM[1]:
        raise InputError(f"{table.path}: the column {column.heading!r} needs its unit, as in 'temperature [degF]'.")
    gain, offset = table.conversion(column, "degC")
    kelvin = values * gain + offset + FREEZING
    liquid = (kelvin > FREEZING) & (kelvin < BOILING)
    if liquid.mean() < 0.5:
        raise InputError(f"{table.path}: the column {column.heading!r} is not of liquid water. Check its unit.")
    if not liquid.all():
        notes.append(f"{table.path.name}: {(~liquid).sum()} readings outside 0 to 100 degC were left out.")
    notes += [f"{table.path.name}: {note}" for note in table.notes]
    return time[liquid], kelvin[liquid]


def _temperature(table: Table, name: str | None) -> Column:
    try:
        return table.find(name or "temperature")
    except InputError as error:
        if name:
            raise
        others = [column for column in table.columns if column not in table.time_columns]
        found = [c for c in others if (its := known_unit(c.unit)) and its.dimension == unit("K").dimension] or others
        if len(found) == 1:
            return found[0]
        raise InputError(f'{error} Name the water\'s with the key column = "...".') from None
