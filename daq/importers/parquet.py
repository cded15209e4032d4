"""Parquet, including that of programs which store every number as a string."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from daq.importers.source import Batch, Cells, ReadOptions, Source, batch_rows, extra, parsing


class Parquet(Source):
    format = "Parquet"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self._arrow = extra("pyarrow", "Parquet")
        self._parquet = extra("pyarrow.parquet", "Parquet")
        with parsing(path, "Parquet"), path.open("rb") as file:
            schema = self._parquet.ParquetFile(file).schema_arrow
        self.headings = list(schema.names)
        self.units = [
            "s" if self._arrow.types.is_duration(field.type) else _decoded(field.metadata).get("unit", "")
            for field in schema
        ]
        self.metadata = {key: value for key, value in _decoded(schema.metadata).items() if key != "pandas"}

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        with parsing(self.path, "Parquet"), self.path.open("rb") as file:
            parquet = self._parquet.ParquetFile(file)
            done = 0
            for batch in parquet.iter_batches(batch_rows(len(self.headings)), use_threads=False):
                if count := batch.num_rows:
                    cells = [self._cells(batch.column(index)) for index in indices]
                    yield Batch(range(done + 1, done + count + 1), cells, (done + count) / parquet.metadata.num_rows)
                    done += count

    def _cells(self, column: Any) -> Cells:
        kind = column.type
        types = self._arrow.types
        if types.is_timestamp(kind) and kind.tz:
            return np.asarray(column.to_numpy(zero_copy_only=False))
        if types.is_duration(kind):
            return np.asarray(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
        if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind) or types.is_boolean(kind):
            return np.asarray(column.cast("float64", safe=False).to_numpy(zero_copy_only=False))
        if types.is_nested(kind) or types.is_binary(kind):
            return [""] * len(column)
        return [cell or "" for cell in column.cast("string").to_pylist()]  # a date with no zone is read as text is


def _decoded(metadata: dict[bytes, bytes] | None) -> dict[str, str]:
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in (metadata or {}).items()}
