"""Channels from a spreadsheet: one to a row, under headings that are key paths."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from daq.importers.records import Records, read_records
from daq.importers.spellings import known_unit
from daq.rig.cells import cell_value
from daq.rig.channel import ChannelSettings
from daq.rig.key_kinds import NAME, KeyPath, kind_of
from daq.rig.origins import Entry
from daq.rig.problems import Problems
from drivers.errors import InputError, suggest

MAX_COLUMNS = 200
KEYS = ("name", "like", *ChannelSettings.model_fields)
_NOTES = re.compile(r"(?i)#.*|notes?|remarks?|comments?|bemerkung(en)?|kommentare?|remarques?|commentaires?")
InputsOf = Callable[[dict[str, Any]], type[BaseModel]]
"""From a row's `device` and `like` to the model of its `input`."""


@dataclass(frozen=True)
class _Column:
    heading: str
    path: KeyPath
    unit: str | None
    """Stated in the heading, for the bare numbers under it."""


class ChannelList:
    """Raises `InputError` if the file or its headings cannot be read."""

    def __init__(self, folder: Path, file: Path) -> None:
        self._records = read_records(folder / file, "name")
        self._place = str(file)
        if self._records.sheet:
            self._place += f", sheet {self._records.sheet!r}"
        self._columns = _columns(self._records, self._place)
        self._headings = {column.path: column.heading for column in self._columns.values()}
        if not self._records.rows:
            raise InputError(f"{self._place} has headings and no channels.")

    def __len__(self) -> int:
        return len(self._records.rows)

    def entries(self, inputs_of: InputsOf, problems: Problems) -> Iterator[Entry]:
        for number, cells in self._records.rows:
            row = f"{self._place}, row {number}"
            self._check_stray_cells(cells, row, problems)
            filled = {column: cells[at] for at, column in self._columns.items() if at < len(cells) and cells[at]}
            inputs = inputs_of({column.path[0]: cell for column, cell in filled.items()})
            table: dict[str, Any] = {}
            for column, cell in filled.items():
                with problems.at(f"{row}, column {column.heading!r}"):
                    _put(table, column.path, self._value(cell, column, inputs))
            if "name" in table:
                yield Entry(table.pop("name"), table, row, self._headings)
            elif table:
                place = f"{row}, column {self._headings[NAME]!r}"
                problems.add(place, "is empty. Name the channel, or write # there to leave the row out.")

    def _value(self, cell: str, column: _Column, inputs: type[BaseModel]) -> Any:
        value = cell_value(cell, kind_of(column.path, inputs), self._records.separator)
        if isinstance(value, list):
            return [_with_unit(item, column.unit) for item in value]
        return _with_unit(value, column.unit)

    def _check_stray_cells(self, cells: list[str], row: str, problems: Problems) -> None:
        headings = self._records.headings
        for at, cell in enumerate(cells):
            if cell and not (at < len(headings) and headings[at]):
                advice = "Look for a separator inside a cell, or give the column a heading."
                problems.add(f"{row}, column {at + 1}", f"{cell[:60]!r} is under no heading. {advice}")
                return


def _columns(records: Records, place: str) -> dict[int, _Column]:
    """By position, in an order that does not depend on the file's. Columns of notes are passed over."""
    columns: dict[int, _Column] = {}
    for at, heading in enumerate(records.headings):
        if not heading or _NOTES.fullmatch(heading):
            continue
        if len(columns) == MAX_COLUMNS:
            raise InputError(f"{place} has more than the limit of {MAX_COLUMNS} columns.")
        column = _column(heading[:200])
        where = f"{place}, column {column.heading!r}"
        if column.path[0] not in KEYS or len(column.path) > 3 or (column.path[0] == "name" and column.path[1:]):
            fix = suggest(column.path[0], KEYS)
            raise InputError(f"{where}: no channel has such a key. {fix} To keep notes, start the heading with #.")
        for other in columns.values():
            if other.path[: len(column.path)] == column.path[: len(other.path)]:
                raise InputError(f"{where}: the column {other.heading!r} gives the same key. Remove one.")
        columns[at] = column
    return dict(sorted(columns.items(), key=lambda item: (KEYS.index(item[1].path[0]), item[1].path)))


def _column(heading: str) -> _Column:
    """`Input.Channel`, `input channel` and `delay [s]` are all understood."""
    bracketed = re.fullmatch(r"(.+?) *[\[(](.+)[\])]", heading)
    unit = known_unit(bracketed[2]) if bracketed else None
    name = bracketed[1] if bracketed and unit else heading
    name = re.sub(r"^(input|sensor)[ _-]+(?=\w)", r"\1.", name.casefold())
    path = tuple(re.sub("[ -]+", "_", part.strip()) for part in name.split("."))
    return _Column(heading, path, unit.name if unit else None)


def _with_unit(value: Any, unit: str | None) -> Any:
    if unit and type(value) in (int, float):
        return f"{value} {unit}"
    return value


def _put(table: dict[str, Any], path: KeyPath, value: Any) -> None:
    for key in path[:-1]:
        table = table.setdefault(key, {})
    table[path[-1]] = value
