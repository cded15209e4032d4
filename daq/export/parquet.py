"""`.parquet`: the table of a CSV export, typed and compressed."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from daq.export.contents import Contents
from daq.export.rows import flag_words
from daq.export.table import Batch, Column, Table
from daq.pipeline import Results

GROUP_CELLS = 1_200_000
LEAST_ROWS = 500  # of a group: the file's footer grows with groups times columns
TYPES = {
    "time": "float64",
    "number": "float64",
    "date": pyarrow.timestamp("us", "UTC"),
    "flags": "string",
    "text": "string",
}


class Parquet:
    def __init__(self, path: Path, contents: Contents) -> None:
        self._table = Table(contents)
        fields = [_field(column) for column in self._table.columns]
        self._schema = pyarrow.schema(fields, contents.about | {"meta": json.dumps(contents.metas)})
        self._held: list[Batch] = []
        self._file = path.open("wb")
        self._writer = pyarrow.parquet.ParquetWriter(
            self._file,
            self._schema,
            compression="zstd",
            use_dictionary=[field.name for field in fields if field.type == "string"],
        )

    def write(self, results: Results) -> None:
        self._hold(self._table.add(results))

    def finish(self) -> None:
        self._hold(self._table.rest())
        self._write_group()
        marks = [mark.payload() for mark in self._table.journal.marks]
        self._writer.add_key_value_metadata({"marks": json.dumps(marks)})

    def close(self) -> None:
        with self._file:
            self._writer.close()

    def _hold(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._held.append(batch)
            count = sum(len(held[0]) for held in self._held)
            if count >= LEAST_ROWS and count * len(batch) >= GROUP_CELLS:
                self._write_group()

    def _write_group(self) -> None:
        if self._held:
            arrays = list(map(_array, self._table.columns, zip(*self._held, strict=True)))
            self._held = []
            self._writer.write_table(pyarrow.table(arrays, schema=self._schema))


def _field(column: Column) -> Any:
    about = None
    if series := column.series:
        about = {"unit": series.unit, "description": series.description, "source": series.source}
    return pyarrow.field(column.heading, TYPES[column.kind], metadata=about)


def _array(column: Column, parts: tuple[Any, ...]) -> Any:
    if column.kind == "text":
        return [text or None for part in parts for text in part]
    cells = np.concatenate(parts)
    if column.kind == "flags":
        return flag_words(cells)
    if column.kind == "date":
        return cells
    return pyarrow.array(cells, mask=np.isnan(cells))
