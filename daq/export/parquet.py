"""`.parquet`: the table of a CSV export, typed and compressed."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from daq.export.contents import Contents
from daq.export.rows import Gatherer, Rows, flag_words, headings
from daq.pipeline import Results
from drivers.clock import SECOND
from drivers.quality import Floats

GROUP_CELLS = 400_000


class Parquet:
    def __init__(self, path: Path, contents: Contents) -> None:
        self._arrow = arrow = pyarrow
        self._gatherer, self._raw, self._dated = Gatherer(contents), contents.raw, contents.dated
        fields = [arrow.field(name, "float64") for name in ("time [s]", "elapsed [s]")]
        fields += [arrow.field("utc", arrow.timestamp("us", "UTC"))] * self._dated
        for series in self._gatherer.series:
            value, *u, flags = headings(series, self._raw)
            about = {"unit": series.unit, "description": series.description, "source": series.source}
            fields += [arrow.field(value, "float64", metadata=about), *(arrow.field(name, "float64") for name in u)]
            fields.append(arrow.field(flags, "string"))
        self._schema = arrow.schema(fields, contents.about | {"meta": json.dumps(contents.metas)})
        self._held: list[Rows] = []
        self._file = path.open("wb")
        self._writer = pyarrow.parquet.ParquetWriter(
            self._file,
            self._schema,
            compression="zstd",
            use_dictionary=[field.name for field in fields if field.type == "string"],
        )

    def write(self, results: Results) -> None:
        for rows in self._gatherer.add(results.frames):
            self._hold(rows)

    def finish(self) -> None:
        for rows in self._gatherer.rest():
            self._hold(rows)
        self._write_group()

    def close(self) -> None:
        with self._file:
            self._writer.close()

    def _hold(self, rows: Rows) -> None:
        self._held.append(rows)
        # The file's footer grows with groups times columns, so a wide table still gets groups of some length.
        count = sum(len(part.time) for part in self._held)
        if count >= 500 and count * len(rows.values) >= GROUP_CELLS:
            self._write_group()

    def _write_group(self) -> None:
        if not self._held:
            return
        rows, self._held = Rows.join(self._held), []
        columns = [rows.time / SECOND, self._numbers(rows.elapsed), *[rows.time] * self._dated]
        for values, u, flags in zip(rows.values, rows.u, rows.flags, strict=True):
            columns += [self._numbers(values), *([] if self._raw else [self._numbers(u)]), flag_words(flags)]
        self._writer.write_table(self._arrow.table(columns, schema=self._schema))

    def _numbers(self, values: Floats) -> Any:
        return self._arrow.array(values, mask=np.isnan(values))
