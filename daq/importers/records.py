"""A short list of things, such as channels, as rows of text under headings. Nothing in it need be a number."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from daq.importers.delimited import find_encoding
from daq.importers.source import extra, parsing
from daq.importers.workbook import check_size
from drivers.errors import InputError

MAX_SIZE = 4 * 2**20
MAX_CELLS = 2_000_000
MAX_TITLE_ROWS = 50
SEPARATORS = ("\t", ";", ",", "|")
WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Records:
    headings: list[str]
    rows: Rows
    """Each with its number as a spreadsheet shows it. Blank rows, remarks and repeated headings are left out."""
    separator: str | None = None
    """None for a workbook, whose numbers have a decimal point and whose dates are in ISO order."""
    sheet: str | None = None


def read_records(path: Path, key: str) -> Records:
    """The table whose headings include `key`, from delimited text or a workbook. Raises `InputError`."""
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}.")
        if path.stat().st_size > MAX_SIZE:
            raise InputError(f"{path} is larger than the limit of {MAX_SIZE // 2**20} MiB.")
        data = path.read_bytes()
        found = list(_sheets(path, key) if data.startswith(WORKBOOKS) else _splits(path, data, key))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if not found:
        raise InputError(f"{path} has no heading {key!r} in its first {MAX_TITLE_ROWS} rows.")
    if len(found) > 1 and found[0].sheet:
        sheets = " and ".join(repr(records.sheet) for records in found)
        raise InputError(f"{path} has a heading {key!r} on the sheets {sheets}. Hide or remove all but one.")
    return max(found, key=lambda records: len(records.headings))


def _splits(path: Path, data: bytes, key: str) -> Iterator[Records]:
    """The text as each separator that gives it the heading would split it."""
    encoding = find_encoding(path, None)
    errors = "fluedaq-cp1252" if encoding.startswith("utf-8") else "replace"
    text = data.decode(encoding, errors).replace("\ufeff", "").rstrip("\0\x1a")
    text = re.sub("\r+\n|\r", "\n", text)
    for separator in SEPARATORS:
        titles = text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS]
        if any(key in map(_heading, line.split(separator)) for line in titles):
            records = _under_headings(_split(path, text, separator), key, separator=separator)
            if records:
                yield records


def _split(path: Path, text: str, separator: str) -> Rows:
    rows: Rows = []
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.partition("\n")[2].count(separator) > 1 or cell.endswith("\n\n") for cell in cells):
                raise csv.Error
            rows.append((len(rows) + 1, cells))
    except csv.Error:
        raise InputError(f"{path}, row {len(rows) + 1}: a quotation mark is not closed. Remove it.") from None
    return rows


def _sheets(path: Path, key: str) -> Iterator[Records]:
    calamine = extra("python_calamine", "Spreadsheet")
    with parsing(path, "a workbook"), path.open("rb") as file:
        check_size(path)
        book = calamine.CalamineWorkbook.from_filelike(file)
        for about in book.sheets_metadata:
            if about.visible != calamine.SheetVisibleEnum.Visible:
                continue
            sheet = book.get_sheet_by_name(about.name)
            if (sheet.total_height + 1) * (sheet.total_width + 1) > MAX_CELLS:
                raise InputError(f"{path}: the sheet {about.name!r} is beyond the limit of {MAX_CELLS:,} cells.")
            cells = sheet.to_python(skip_empty_area=False)
            rows = [(number, [_text(cell) for cell in row]) for number, row in enumerate(cells, 1)]
            if records := _under_headings(rows, key, sheet=about.name):
                yield records


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return str(cell)


def _heading(cell: str) -> str:
    return _tidy(cell).strip('"# ').casefold()


def _tidy(cell: str) -> str:
    """Without padding, invisible characters, and what a spreadsheet puts round a number to keep it as text."""
    cell = re.sub("[\0-\x1f]+|[\u00a0\u202f]", " ", cell).replace("\u200b", "").strip()
    if guarded := re.fullmatch(r'="([^"]*)"', cell):
        return guarded[1]
    return cell


def _under_headings(rows: Rows, key: str, separator: str | None = None, sheet: str | None = None) -> Records | None:
    candidates = [(number, cells) for number, cells in rows[:MAX_TITLE_ROWS] if key in map(_heading, cells)]
    if not candidates:
        return None
    # A title such as `Name, Door 3` may stand above the headings, and is narrower than they are.
    top, cells = max(candidates, key=lambda row: sum(bool(cell.strip()) for cell in row[1]))
    headings = [_tidy(cell) for cell in cells]
    if _heading(headings[0]) == key:
        headings[0] = headings[0].lstrip("# ")
    kept = []
    for number, cells in rows[top:]:
        row = [_tidy(cell) for cell in cells]
        first = next(filter(None, row), "#")
        if not first.startswith("#") and row != headings:
            kept.append((number, row))
    return Records(headings, kept, separator, sheet)
