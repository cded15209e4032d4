"""`.csv`: one row of headings, then a row per time."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from daq.export.contents import Contents
from daq.export.rows import flag_words
from daq.export.table import Batch, Column, Table
from daq.pipeline import Results
from drivers.quality import Floats

_FORMULA_INSIDE = re.compile(r'([,;]"*)(?=[=+\-@])')


class Csv:
    """Every heading and every text starts with a letter, so no cell can be taken for a formula."""

    def __init__(self, path: Path, contents: Contents, decimal_comma: bool = False) -> None:
        self._table = Table(contents)
        self._whole_seconds = contents.shape.whole_seconds
        self._separator = ";" if decimal_comma else ","
        line = self._separator.join(_quoted(column.heading) for column in self._table.columns)
        # Excel needs the mark to read UTF-8, and other programs are better off without it.
        plain = line.isascii() and not contents.shape.for_people
        self._file = path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="")
        self._file.write(line + "\r\n")

    def write(self, results: Results) -> None:
        self._write(self._table.add(results))

    def finish(self) -> None:
        self._write(self._table.rest())
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def _write(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            columns = map(self._cells, self._table.columns, batch)
            self._file.write("\r\n".join(map(self._separator.join, zip(*columns, strict=True))) + "\r\n")

    def _cells(self, column: Column, cells: Any) -> list[str]:
        if column.kind == "flags":
            return flag_words(cells)
        if column.kind == "text":
            # A spreadsheet that expects the other separator would begin a cell in the middle of the text.
            return [_quoted(_FORMULA_INSIDE.sub(r"\1 ", text)) for text in cells]
        if column.kind == "date":
            dates = np.datetime_as_string(cells.astype("datetime64[us]"), "s" if self._whole_seconds else "ms", "UTC")
            return list(dates.tolist())
        text = number_list(cells)
        if column.kind == "time" and self._whole_seconds:
            text = text.replace(".0", "")
        if self._separator == ";":
            text = text.replace(",", ";").replace(".", ",")
        return text.split(self._separator)


def _quoted(text: str) -> str:
    if set(text) & set(',;"\n'):
        return '"{}"'.format(text.replace('"', '""'))
    return text


def number_list(values: Floats) -> str:
    """With commas between, and nothing for NaN. Each reads back exactly, as from `repr`, which is far slower."""
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[1:-1].replace("null", "")
