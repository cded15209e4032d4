"""Tables whose numbers line up."""

import re
from collections.abc import Iterator, Sequence

from daq.reports import numbers
from daq.reports.document import Block, Grid, Paragraph

MOST_ROWS = 300  # of a list of events; the recording has them all
Cell = float | str | None
_NUMBER = re.compile(rf"-?\d[\d.:]*(e[-+]\d+)?|{numbers.MISSING}")


def grid(title: str, columns: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Grid:
    shown = [_column([row[index] for row in rows]) for index in range(len(columns))]
    numeric = [all(_NUMBER.fullmatch(cell) for cell in cells) and set(cells) != {numbers.MISSING} for cells in shown]
    headings = [numbers.unit(column) or column for column in columns]
    return Grid(title, headings, [list(row) for row in zip(*shown, strict=True)], numeric)


def listing(title: str, columns: Sequence[str], rows: Sequence[Sequence[Cell]], otherwise: str = "") -> Iterator[Block]:
    """A table without its empty columns, cut short if it is very long. `otherwise` stands for one with no rows."""
    if not rows:
        if otherwise:
            yield Paragraph(otherwise)
        return
    used = [index for index in range(len(columns)) if any(row[index] not in ("", None) for row in rows)]
    yield grid(title, [columns[i] for i in used], [[row[i] for i in used] for row in rows[:MOST_ROWS]])
    if len(rows) > MOST_ROWS:
        yield Paragraph(f"The recording holds {len(rows) - MOST_ROWS:,} more.")


def _column(cells: list[Cell]) -> list[str]:
    values = [cell for cell in cells if not isinstance(cell, str)]
    if len(values) == len(cells):
        return numbers.column(values)
    return [numbers.number(cell) for cell in cells]
