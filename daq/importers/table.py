"""A data file as columns of numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from daq.importers.columns import Column, Headings, column_of, unnamed
from daq.importers.numbers import CellError, Numbers, is_no_value, readers, unit_in
from daq.importers.rival_times import rival_of
from daq.importers.source import Batch, Cells, ReadOptions, Source
from daq.importers.spellings import known_unit, same_unit
from daq.importers.timeline import NO_TIME, Timeline, further_times, ranked_times, stamps_in, time_columns, with_clock
from drivers import units
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Floats, Ints

SIGNALS = ("V", "mV", "uV", "mA")
"""A logger may have kept any quantity as its transducer's signal."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows."""

    time: Ints  # (rows,) microseconds, never decreasing
    values: Floats  # (columns, rows) as the file has them, NaN where missing
    text: list[list[str]]  # of the columns that were asked for as text
    rows: Ints  # (rows,) their numbers in the file
    progress: float


class Table:
    """Every reading is a new pass over the file, so memory does not grow with its length."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source = source
        self._options = options
        self.path = source.path
        self.format = source.format
        self.metadata = source.metadata
        stated = zip_longest(source.headings, source.units[: len(source.headings)], fillvalue="")
        self.columns = [column_of(index, name, unit) for index, (name, unit) in enumerate(stated) if name.strip()]
        first = next(source.batches(range(len(source.headings))), None)
        if first is None:
            raise InputError(f"{self.path} has headings but no rows of data.")
        self._first = first
        if not source.headings[0].strip() and stamps_in(first.cells[0]):  # as PicoLog writes its times
            self.columns.insert(0, unnamed(0))
        self.columns = [_with_unit_of_cells(column, first.cells[column.index]) for column in self.columns]
        self.columns = [replace(column, aliases=source.aliases.get(column.index, ())) for column in self.columns]
        decimal = {"point": ".", "comma": ",", None: source.decimal}[options.decimal]
        self._headings = Headings(self.columns, len(source.headings), str(self.path))
        samples = {column.index: first.cells[column.index][:200] for column in self.columns}
        texts = {index: () if isinstance(cells, np.ndarray) else cells for index, cells in samples.items()}
        self._numbers = readers(texts, decimal, source.likely_decimal)
        for index in range(len(source.headings)):
            self._numbers.setdefault(index, Numbers(decimal, source.likely_decimal))

    @property
    def notes(self) -> list[str]:
        """What has been passed over or assumed so far, as sentences for the user."""
        return list(self._source.notes.values())

    def place(self, row: int) -> str:
        """A row of the file, for messages."""
        return self._source.place(row)

    def find(self, name: str) -> Column:
        """The column of that name, forgiving case, spacing and a unit. Raises `InputError` with the nearest."""
        try:
            return self._headings.find(name)
        except InputError as error:
            raise InputError(f"{error}{self._source.hint}") from None

    @cached_property
    def time_columns(self) -> list[Column]:
        """One, or a date's and a clock's. Empty if the file has no time, or a period was given."""
        if self._options.period:
            return []
        if self._options.time_column:
            return with_clock(self.find(self._options.time_column), self.columns, self._first.cells)
        if self._source.time_index is not None:
            return [column for column in self.columns if column.index == self._source.time_index]
        return time_columns(self.columns, self._first.cells, self._numbers)

    @property
    def dated(self) -> bool:
        """Whether the time comes from dates, and so counts from 1970."""
        return bool(self.time_columns) and self._timeline().dated

    def conversion(self, column: Column, unit: str) -> tuple[float, float]:
        """Gain and offset from a column's unit to `unit`. A column that states none is taken to be in `unit`."""
        if column.unit is None:
            self._note_what_may_be_a_unit(column, unit)
            return 1.0, 0.0
        found = known_unit(column.unit)
        wanted = units.unit(unit)
        where = f"{self.path}: the column {column.heading!r} is in {column.unit!r}"
        if found is None:
            raise InputError(f"{where}, which is not a known unit, and {unit} is needed.{self._source.hint}")
        if found.dimension != wanted.dimension:
            raise InputError(f"{where}, {units.describe(found)}, but {units.describe(wanted)} is needed.")
        return found.to(wanted)

    def read(self, name: str, unit: str | None = None) -> Floats:
        """A whole column in `unit`, or as it stands; NaN where missing. Dates come as seconds since 1970."""
        column = self.find(name)
        timed = unit and units.unit(unit).dimension == units.unit("s").dimension
        if unit and timed and column.index in [c.index for c in self.time_columns]:
            timeline = self._timeline()
            batches = self._source.batches([c.index for c in self.time_columns])
            time = np.concatenate([self._time(timeline, batch) for batch in batches])
            return np.where(time == NO_TIME, np.nan, time / SECOND) * units.unit("s").to(units.unit(unit))[0]
        gain, offset = self.conversion(column, unit) if unit else (1.0, 0.0)
        parts = [self._values(column, batch, batch.cells[0]) for batch in self._source.batches([column.index])]
        return np.concatenate(parts) * gain + offset

    def chunks(self, columns: Sequence[Column], text: Sequence[Column] = ()) -> Iterator[Chunk]:
        """The time and these columns, from the top. Rows without a time are left out, with a note."""
        period = self._options.period
        clocks = self.time_columns
        if not period and not clocks:
            raise InputError(
                f"{self.path}: found no column of times. Name it with --time-column, or give the time between "
                "rows, such as --period 1s."
            )
        self._source.check_together([column.index for column in columns])
        self._check_rival_times(columns)
        timeline = None if period else self._timeline()
        count = 0
        last = NO_TIME
        timeless = 0
        for batch in self._source.batches([column.index for column in (*clocks, *columns, *text)]):
            rows = np.array(batch.rows)
            cells = batch.cells[len(clocks) :]
            if timeline:
                time = self._time(timeline, batch)
            else:
                time = np.rint((count + np.arange(len(rows))) * (period or 0) * SECOND).astype(np.int64)
            count += len(rows)
            values = np.array([self._values(c, batch, part) for c, part in zip(columns, cells, strict=False)])
            values = values.reshape(len(columns), len(rows))
            words = [list(map(str, c)) for c in cells[len(columns) :]]
            if not (timed := time != NO_TIME).all():
                timeless += int((~timed).sum())
                self._source.notes["timeless"] = f"{timeless} of the rows had no time and were left out."
                words = [[word for word, kept in zip(part, timed, strict=True) if kept] for part in words]
                time = time[timed]
                values = values[:, timed]
                rows = rows[timed]
            if len(time):
                self._check_order(np.concatenate(([last], time)), rows)
                last = int(time[-1])
                yield Chunk(time, values, words, rows, batch.progress)
        if last == NO_TIME:
            raise InputError(f"{self.path}: {clocks[0].heading!r} holds no times. Name another with --time-column.")

    def _note_what_may_be_a_unit(self, column: Column, unit: str) -> None:
        found = known_unit(column.implied.unit) if column.implied else None
        if not column.implied or not found or same_unit(found.name, unit):
            return
        if found.dimension == units.unit(unit).dimension or any(same_unit(found.name, each) for each in SIGNALS):
            self._source.notes[f"unit {column.index}"] = (
                f"{column.heading!r} was taken to be in {unit}. If {column.implied.unit!r} in its heading is its "
                "unit, that is wrong: put the unit in brackets, or correct the rig."
            )

    def _check_rival_times(self, columns: Sequence[Column]) -> None:
        """A time column that the user or the format names is believed."""
        if self._options.period or self._options.time_column or self._source.time_index is not None:
            return
        candidates = [found for _, found in ranked_times(self.columns, self._first.cells, self._numbers)]
        candidates += [[column] for column in further_times(self.columns, self._first.cells, self._numbers)]
        if len({found[0] for found in candidates}) < 2:
            return
        clocks: dict[Column, Floats] = {}
        for found in candidates:
            with suppress(InputError, CellError):
                time = self._timeline(found).parse([self._first.cells[column.index] for column in found])
                known = time[time != NO_TIME]
                if len(known) > 1 and known[-1] > known[0] and (np.diff(known) >= 0).all():
                    clocks |= dict.fromkeys(found, np.where(time == NO_TIME, np.nan, time / SECOND))
        chosen = self.time_columns[0]
        others = [column for column in self.columns if column not in clocks]
        timing = {clock.index for clock in clocks}
        for column in columns:
            if chosen in clocks and column.index not in timing and (rival := rival_of(column, chosen, clocks, others)):
                raise InputError(
                    f"{self.path} has two columns of times that differ, {chosen.place} and {rival.place}, and "
                    f"{column.heading!r} stands beside the second. Say which holds for all of the rig's columns, as "
                    f"with --time-column '#{rival.index + 1}', or replay them with separate rigs."
                )

    def _timeline(self, columns: list[Column] | None = None) -> Timeline:
        columns = columns or self.time_columns
        clock = columns[0]
        sample = self._first.cells
        with self._reading(clock, self._first, sample[clock.index]):
            return Timeline(self._source, columns, sample, self._numbers[clock.index], self._options)

    def _time(self, timeline: Timeline, batch: Batch) -> Ints:
        cells = batch.cells[: len(self.time_columns)]
        with self._reading(self.time_columns[-1], batch, *cells):
            return timeline.parse(cells)

    def _values(self, column: Column, batch: Batch, cells: Cells) -> Floats:
        with self._reading(column, batch, cells):
            return self._numbers[column.index].parse(cells, column.suffix)

    @contextmanager
    def _reading(self, column: Column, batch: Batch, *cells: Cells) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            cell = " ".join(str(part[error.position]).strip() for part in cells)[:60]
            place = self.place(batch.rows[error.position])
            raise InputError(f"{place}, column {column.heading!r}: {cell!r} {error.problem}") from None

    def _check_order(self, time: Ints, rows: Ints) -> None:
        if (back := time[1:] < time[:-1]).any():
            at = int(back.argmax())
            step = (time[at] - time[at + 1]) / SECOND
            fix = "Sort the rows by time, or split the file if it holds two tests."
            if self.dated and 3000 < step <= 3600:
                fix = "If summer time ended there, give the time zone, such as --zone Europe/Berlin."
            raise InputError(f"{self.place(int(rows[at]))}: the time goes back by {step:g} s. {fix}")


def _with_unit_of_cells(column: Column, cells: Cells) -> Column:
    """Cells that name another unit than their heading does are left to be refused as they are read."""
    filled = () if isinstance(cells, np.ndarray) else (cell for cell in cells if not is_no_value(cell))
    suffix = unit_in(next(iter(filled), "")[:80])
    if suffix and (column.unit is None or same_unit(column.unit, suffix)):
        return replace(column, unit=column.unit or suffix, suffix=suffix)
    return column
