"""The table that CSV, Parquet and XLSX share: its columns, and their cells a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from daq.export.contents import Contents, Series
from daq.export.journal import Entry, Journal
from daq.export.rows import Gatherer, Rows, unflagged
from daq.pipeline import Results
from drivers.clock import SECOND
from drivers.quality import flag_names

MOST_WITHHELD = 10  # values that one cell lists

Batch = list[Any]
"""Per column its cells: floats, microseconds for a date, masks for flags, or a list of strings."""


@dataclass(frozen=True)
class Column:
    heading: str
    kind: Literal["time", "date", "number", "flags", "text"]
    series: Series | None = None
    """That whose values it holds."""


class Table:
    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._shape = contents.shape
        self._has_marks = contents.has_marks
        self._gatherer = Gatherer(contents)
        self._waiting: list[Entry] = []
        """Marks whose row is yet to come."""
        self.journal = Journal(contents)
        self.columns = list(self._columns())

    def add(self, results: Results) -> Iterator[Batch]:
        marks = self.journal.add(results)
        if self._has_marks:
            self._waiting = sorted(self._waiting + marks, key=lambda mark: mark.time)
        return map(self._cells, self._gatherer.add(results.frames))

    def rest(self) -> Iterator[Batch]:
        yield from map(self._cells, self._gatherer.rest())
        if self._waiting:
            last = self._waiting[-1]
            rows = Rows.blank(np.array([last.time]), len(self._gatherer.series))
            rows.elapsed[0] = np.nan if last.elapsed is None else last.elapsed
            yield self._cells(rows)

    def _columns(self) -> Iterator[Column]:
        yield Column("time [s]", "time")
        yield Column("elapsed [s]", "time")
        if self._contents.dated:
            yield Column("utc", "date")
        for series in self._gatherer.series:
            yield Column(f"{series.label} [{series.unit}]", "number", series)
            if self._contents.has_u:
                yield Column(f"{series.label} u [{series.spread_unit}]", "number")
            if not self._shape.values_only:
                yield Column(f"{series.label} flags", "flags")
        if self._has_marks:
            yield Column("marks", "text")
        if self._shape.values_only:
            yield Column("withheld", "text")

    def _cells(self, rows: Rows) -> Batch:
        time = rows.time
        elapsed = rows.elapsed
        if self._shape.whole_seconds:
            time = time // SECOND * SECOND
            elapsed = np.ceil(elapsed) + 0.0  # only a last row of marks is not whole already
        cells: Batch = [time / SECOND, elapsed]
        if self._contents.dated:
            cells.append(time)
        if self._shape.values_only:
            cells += list(unflagged(rows.values, rows.flags))
            return [*cells, self._marks(rows), self._withheld(rows)]
        for values, u, flags in zip(rows.values, rows.u, rows.flags, strict=True):
            cells += [values, u, flags] if self._contents.has_u else [values, flags]
        if self._has_marks:
            cells.append(self._marks(rows))
        return cells

    def _marks(self, rows: Rows) -> list[str]:
        """A mark stands in the first row at or after its time."""
        cells = [""] * len(rows.time)
        while self._waiting and self._waiting[0].time <= rows.time[-1]:
            mark = self._waiting.pop(0)
            row = int(rows.time.searchsorted(mark.time))
            cells[row] = " | ".join(filter(None, [cells[row], mark.sentence()]))
        return cells

    def _withheld(self, rows: Rows) -> list[str]:
        """The values that were left blank for their flags, each with its number and the reason."""
        withheld = (rows.flags != 0) & ~np.isnan(rows.values)
        cells = [""] * len(rows.time)
        for row in withheld.any(axis=0).nonzero()[0].tolist():
            places = withheld[:, row].nonzero()[0].tolist()
            listed = []
            for place in places[:MOST_WITHHELD]:
                flags = " ".join(flag_names(int(rows.flags[place, row])))
                listed.append(f"{self._gatherer.series[place].label} {rows.values[place, row]:.6g} ({flags})")
            if len(places) > MOST_WITHHELD:
                listed.append(f"{len(places) - MOST_WITHHELD} more")
            cells[row] = " | ".join(listed)
        return cells
