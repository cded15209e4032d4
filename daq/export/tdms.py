"""`.tdms`: a group per station or device, each at its own times."""

from pathlib import Path
from typing import Any

import nptdms
import numpy as np

from daq.export.contents import Contents
from daq.export.journal import Journal
from daq.export.rows import Gatherer, Rows, unflagged
from daq.pipeline import Results
from drivers.clock import SECOND
from drivers.quality import Flag

_BITS = ", ".join(f"{flag.bit_length() - 1} {name.lower()}" for name, flag in Flag.__members__.items())


class Tdms:
    """The marks are properties of the file, so that every group stays a table of numbers."""

    def __init__(self, path: Path, contents: Contents) -> None:
        self._contents = contents
        self._gatherers = {source: Gatherer(contents.only([source])) for source in contents.sources}
        self._journal = Journal(contents)
        self._described: set[str] = set()
        self._file = path.open("wb")
        self._writer = nptdms.TdmsWriter(self._file)
        self._writer.write_segment([nptdms.RootObject(contents.about | {"flag_bits": _BITS})])

    def write(self, results: Results) -> None:
        self._journal.add(results)
        for block in results.frames:
            if gatherer := self._gatherers.get(block.source):
                for rows in gatherer.add([block]):
                    self._write(block.source, rows)

    def finish(self) -> None:
        for source, gatherer in self._gatherers.items():
            for rows in gatherer.rest():
                self._write(source, rows)
        if marks := self._journal.marks:
            properties = {f"mark {number}": mark.sentence() for number, mark in enumerate(marks, 1)}
            self._writer.write_segment([nptdms.RootObject(properties)])
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def _write(self, source: str, rows: Rows) -> None:
        channels: dict[str, tuple[Any, dict[str, str]]] = {
            "time": (rows.time / SECOND, {"unit_string": "s"}),
            "elapsed": (rows.elapsed, {"unit_string": "s"}),
        }
        values_only = self._contents.shape.values_only
        numbers = unflagged(rows.values, rows.flags) if values_only else rows.values
        listed = self._gatherers[source].series
        for series, values, u, flags in zip(listed, numbers, rows.u, rows.flags, strict=True):
            name = f"{series.name} [{series.unit}]" if series.name in channels else series.name
            channels[name] = values, {"unit_string": series.unit, "description": series.description}
            if self._contents.has_u:
                channels[f"{name} u"] = u, {"unit_string": series.spread_unit}
            if not values_only:
                channels[f"{name} flags"] = flags.astype(np.uint64), {}
        new = source not in self._described
        self._described.add(source)
        self._writer.write_segment(
            [
                nptdms.ChannelObject(source, name, np.ascontiguousarray(data), properties if new else None)
                for name, (data, properties) in channels.items()
            ]
        )
