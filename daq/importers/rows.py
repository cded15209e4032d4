"""What text files and workbooks share: rows of text, of which only some are data."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import islice

from daq.importers.columns import key
from daq.importers.layout import DATUM, HEAD_ROWS, Layout, Row, kind
from daq.importers.numbers import is_no_value
from daq.importers.source import Batch, Source, batch_rows
from drivers.errors import InputError

MAX_COLUMNS = 65_536
_WHOLE_SECONDS = re.compile(r":\d+:\d+(?![\d.,:])")
_SUMMARY = re.compile(
    r"(?i)(grand )?(totals?|sum(me)?|gesamt|mean|av(era)?ge?|mittel(wert)?|median|min(imum)?|max(imum)?|count"
    r"|std\.? ?(dev)?\.?|sd)\s*:?"
)


class RowSource(Source):
    layout: Layout

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, Row]]:
        """Every row from the top, with its number."""

    @abstractmethod
    def progress(self, number: int) -> float: ...

    def adopt(self, layout: Layout | None) -> None:
        if layout is None:
            raise InputError(
                f"{self.path}: found no row of headings with numbers under it in the first {HEAD_ROWS} "
                f"{self.row_word}s. Give each column a heading, such as `time [s]`."
            )
        if len(layout.headings) > MAX_COLUMNS:
            raise InputError(f"{self.path} has {len(layout.headings)} columns, and the limit is {MAX_COLUMNS}.")
        self.layout = layout
        self.headings = layout.headings
        self.units = layout.units
        self.metadata = layout.metadata
        self.aliases = layout.aliases
        if layout.format != "table":
            self.format = layout.format

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        rows = self.data_rows()
        size = batch_rows(len(self.headings))
        while part := list(islice(rows, size)):
            numbers, cells = zip(*part, strict=True)
            if self.layout.fraction:
                cells = tuple(_with_fraction(row, *self.layout.fraction) for row in cells)
            yield Batch(numbers, [[row[index] for row in cells] for index in indices], self.progress(numbers[-1]))

    def data_rows(self) -> Iterator[tuple[int, Row]]:
        width = len(self.headings)
        first = self.layout.numeric[0]
        for number, row in islice(self.rows(), self.layout.data, None):
            if len(row) == width and row[first][-1:].isdigit() and row[0][:1] < "A" and row[0][:1] != "#":
                yield number, row
            elif self.is_data(number, row):
                if any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"{self.place(number)} has {len(row)} cells under {width} headings, so its values cannot be "
                        "told apart. Look for a separator inside a cell, or a missing heading."
                    )
                yield number, row + [""] * (width - len(row))

    def is_data(self, number: int, row: Row) -> bool:
        """Blank rows, remarks, repeated headings and totals are not."""
        if (
            not row
            or row[0].lstrip().startswith(("# ", "//"))
            or row[0] == "#"
            or row == self.headings
            or row == self.units
        ):
            return False
        start = self.layout.numeric[0]
        if not any(kind(cell) == DATUM for cell in row[start:]):
            if _differs(row[start:], self.headings[start:]) or _differs(row[start:], self.units[start:]):
                raise InputError(f"{self.place(number)}: the headings or units change. Split the file there.")
            return False
        label = next(cell.strip() for cell in row if cell.strip())
        if _SUMMARY.fullmatch(label):
            self.notes[f"summary {label}"] = f"{self.row_word.title()} {number}, {label!r}, was left out."
            return False
        return True


def _with_fraction(row: Row, column: int, digits: int) -> Row:
    fraction = row[column].strip()
    if not fraction.isdigit():
        return row
    stamp = _WHOLE_SECONDS.sub(rf"\g<0>.{fraction.zfill(digits)}", row[column - 1])
    return [*row[: column - 1], stamp, *row[column:]]


def _differs(row: Row, known: Row) -> bool:
    """Whether a row of words is another version of `known`, as when a logger appends with new channels."""
    new, old = ([key(cell.strip("#% ")) for cell in cells if cell.strip()] for cells in (row, known))
    return len(new) > 1 and new != old and any(cell in old for cell in new if not is_no_value(cell))
