"""`.xlsx`: the table of a CSV export, then the results, the journal, the marks and where it all came from."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from daq.export.contents import Contents
from daq.export.journal import Entry
from daq.export.rows import flag_words
from daq.export.spreadsheetml import DATE, DATE_TO_SECOND, MAX_COLUMNS, Package, cell, number_cells, text_cell
from daq.export.summaries import summaries_in
from daq.export.table import Batch, Column, Table
from daq.importers.timeline import EXCEL_EPOCH
from daq.pipeline import Results
from daq.stations import Summary
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Ints

RESULTS = {"run": 18, "station": 16, "result": 40, "value": 16, "u": 16, "unit": 12}
"""The width of each column."""
JOURNAL = {"time [s]": 18, "kind": 24, "name": 24, "text": 80, "elapsed [s]": 14, "utc": 24}


class Workbook:
    def __init__(self, path: Path, contents: Contents) -> None:
        self._contents = contents
        self._table = Table(contents)
        columns = self._table.columns
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"a sheet holds {MAX_COLUMNS:,} columns, not {len(columns):,}. Pick some with --source.")
        self._results: list[list[str]] = []
        self._package = Package(path)
        self._package.begin("Data", [column.heading for column in columns], list(map(_width, columns)))

    def write(self, results: Results) -> None:
        self._write(self._table.add(results))
        for run, station, summary in summaries_in(results):
            self._results += [list(map(cell, (run, station, *row))) for row in _result_rows(summary)]

    def finish(self) -> None:
        self._write(self._table.rest())
        self._sheet("Results", RESULTS, self._results)
        self._journal("Journal", self._table.journal.entries)
        self._sheet("About", {"item": 20, "value": 100}, [list(map(cell, row)) for row in self._contents.about.items()])
        self._journal("Marks", self._table.journal.marks)
        self._package.finish()

    def close(self) -> None:
        self._package.close()

    def _sheet(self, name: str, widths: dict[str, int], rows: Sequence[Sequence[str]]) -> None:
        if rows:
            self._package.begin(name, list(widths), list(widths.values()))
            self._package.add(list(map("".join, rows)))

    def _journal(self, name: str, entries: Sequence[Entry]) -> None:
        widths = dict(JOURNAL)
        rows = [list(map(cell, (e.time / SECOND, e.kind, e.name, e.text, e.elapsed))) for e in entries]
        if self._contents.dated:
            for row, date in zip(rows, _dates(np.array([entry.time for entry in entries]), DATE), strict=True):
                row.append(date)
        else:
            del widths["utc"]
        self._sheet(name, widths, rows)

    def _write(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            columns = map(self._cells, self._table.columns, batch)
            self._package.add(list(map("".join, zip(*columns, strict=True))))

    def _cells(self, column: Column, cells: Any) -> list[str]:
        if column.kind == "flags":
            return flag_words(cells, text_cell)
        if column.kind == "text":
            return list(map(text_cell, cells))
        if column.kind == "date":
            return _dates(cells, DATE_TO_SECOND if self._contents.shape.whole_seconds else DATE)
        return number_cells(cells)


def _width(column: Column) -> int:
    usual = min(60, max(14, len(column.heading) + 2))
    return {"date": 24, "text": 80}.get(column.kind, usual)


def _dates(time: Ints, style: int) -> list[str]:
    return number_cells(np.asarray(time / SECOND / 86400 + EXCEL_EPOCH), style)


def _result_rows(summary: Summary) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for figure in summary.figures:
        if figure.bound:  # as text, so that nobody computes with a bound as if it were the value
            rows.append((figure.label, figure.text()))
        else:
            rows.append((figure.label, figure.value, figure.u, figure.unit))
    lines = [("Verdict", summary.verdict), ("Status", summary.status), *(("Note", note) for note in summary.notes)]
    return rows + [(label, text) for label, text in lines if text]
