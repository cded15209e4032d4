"""Reads the traces that a test file names, and evaluates them."""

from pathlib import Path

import numpy as np

from daq.importers import Column, Table
from daq.importers.spellings import known_unit
from daq.methods.bomb import trace
from daq.methods.bomb.evaluation import evaluate
from daq.methods.bomb.firings import Charge, Firing
from daq.methods.bomb.report import summarise
from daq.methods.bomb.sheet import FiringEntry, Sheet
from daq.physics.water import BOILING, FREEZING
from daq.stations import Summary
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Floats
from drivers.units import unit

MAX_READINGS = 3_000_000  # from 5 min before ignition to 45 min after it: a logger at 1 kHz
ROOM = (5.0, 45.0)  # numbers in this range can only be degC


def summarise_sheet(sheet: Sheet, firings: list[Firing], notes: list[str]) -> Summary:
    """`firings` are those of `sheet.firings`, in their order."""
    count = len(sheet.calibrations)
    result = evaluate(sheet, firings[:count], firings[count:], sheet.parts)
    result.warnings += dict.fromkeys(notes)
    if len({(entry.path(Path()), entry.column, entry.ignition) for entry, _ in sheet.firings}) < len(firings):
        result.warnings.append("Two firings name the same trace and ignition, and so are not independent.")
    particulars = sheet.particulars.model_copy(update={"material": sheet.particulars.material or sheet.material})
    return summarise(sheet.model_copy(update={"particulars": particulars}), result)


def read_firing(table: Table, entry: FiringEntry, charge: Charge, notes: list[str]) -> Firing:
    """Adds to `notes`. Raises `InputError`."""
    time, temperature = read_trace(table, entry, notes)
    try:
        return charge.fired(trace.find_periods(time, temperature))
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def read_trace(table: Table, entry: FiringEntry, notes: list[str]) -> tuple[Floats, Floats]:
    """Seconds from ignition and kelvin, of the stretch that a firing can span. Adds to `notes`."""
    column = _temperature(table, entry.column)
    parts = []
    count = 0
    start = first = last = None
    for chunk in table.chunks([column]):
        if start is None:
            start = int(chunk.time[0]) if chunk.time[0] > entry.ignition * SECOND else 0
            if start:
                notes.append(f"{table.path.name}: the ignition is counted from its first row.")
        time = (chunk.time - start) / SECOND
        first = float(time[0]) if first is None else first
        last = float(time[-1])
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
