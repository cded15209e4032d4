"""Spreadsheets: `.xlsx`, and the older and open formats that the same library reads."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from daq.importers.layout import HEAD_ROWS, Row, find_layout
from daq.importers.rows import RowSource
from daq.importers.source import ReadOptions, extra, parsing
from drivers.errors import InputError, suggest

MAX_SIZE = 2**29  # bytes unpacked; a sheet is read whole
MAX_CELLS = 30_000_000
_TIMED = re.compile("(?i)time|zeit|temps|dat(e|um)")


class Workbook(RowSource):
    format = "workbook"
    _name: str

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        calamine = extra("python_calamine", "Spreadsheet")
        with parsing(path, "a workbook"), path.open("rb") as file:
            check_size(path)
            book = calamine.CalamineWorkbook.from_filelike(file)
            names = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
            if options.sheet:
                names = [name for name in book.sheet_names if name.casefold() == options.sheet.casefold()]
                if not names:
                    raise InputError(
                        f"{path} has no sheet {options.sheet!r}. {suggest(options.sheet, book.sheet_names)}"
                    )
            tables = {}
            for name in names:
                self._sheet = sheet = book.get_sheet_by_name(name)
                if layout := find_layout([row for _, row in islice(self._rows(HEAD_ROWS), HEAD_ROWS)]):
                    tables[name] = sheet, layout
        # A cover sheet or a list of results is no rival to a sheet of readings.
        tables = {name: table for name, table in tables.items() if len(table[1].numeric) > 1} or tables
        tables = {name: table for name, table in tables.items() if _TIMED.search(" ".join(table[1].headings))} or tables
        # Nor is the journal of one of our own exports.
        tables = {name: table for name, table in tables.items() if name not in ("Journal", "Marks")} or tables
        if len(tables) > 1:
            raise InputError(
                f"{path} has several sheets of data. Pick one with --sheet: {', '.join(map(repr, tables))}."
            )
        self._name, (self._sheet, layout) = next(iter(tables.items()), ("", (None, None)))
        self.adopt(layout)

    def place(self, row: int) -> str:
        return f"{self.path}, sheet {self._name!r}, row {row}"

    def rows(self) -> Iterator[tuple[int, Row]]:
        return self._rows(self.layout.data)

    def _rows(self, head: int) -> Iterator[tuple[int, Row]]:
        for number, cells in enumerate(self._sheet.iter_rows() if self._sheet.height else (), 1):
            yield number, [_text(cell, number > head) for cell in cells]

    def progress(self, number: int) -> float:
        return min(1.0, number / int(self._sheet.total_height + 1))


def _text(cell: Any, data: bool) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        if not data or "." not in text:
            return text
        # With no decimal mark, 101.325 cannot be taken for thousands beside cells typed as text with a comma.
        digits, _, exponent = text.partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def check_size(path: Path) -> None:
    size = path.stat().st_size
    cells = 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            for name in archive.namelist():
                if name.startswith("xl/worksheets/sheet"):
                    with archive.open(name) as sheet:
                        corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                    if corner:
                        columns = sum((letter - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
                        cells = max(cells, columns * int(corner[2]))
    if size > MAX_SIZE or cells > MAX_CELLS:
        raise InputError(
            f"{path} is beyond the limits of {MAX_SIZE // 2**20} MiB unpacked and {MAX_CELLS:,} cells a sheet. "
            "Save it as CSV, which may have any length."
        )
