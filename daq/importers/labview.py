"""LabVIEW measurement files (`.lvm`): a file header, then segments that each may have a header of their own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from daq.importers.delimited import Delimited
from daq.importers.layout import Layout, Row, pairs
from daq.importers.numbers import is_no_value, is_number
from daq.importers.source import Batch, Cells, batch_rows
from daq.importers.stamps import readings, split_stamp
from drivers.clock import SECOND
from drivers.errors import InputError

SIGNATURE = "LabVIEW Measurement"
_X = "X_Value"


@dataclass
class _Segment:
    """Each entry of its header has a cell per column, in that column's place."""

    header: dict[str, Row]

    def cell(self, name: str, column: int) -> str:
        row = self.header.get(name, [])
        return next((row[place] for place in (column, 1) if place < len(row) and row[place].strip()), "")

    def number(self, name: str, column: int) -> float:
        cell = self.cell(name, column)
        return float(cell.replace(",", ".")) if is_number(cell) else np.nan

    def began(self, column: int) -> float:
        """Seconds on the PC's clock."""
        stamp = split_stamp(f"{self.cell('Date', column)} {self.cell('Time', column)}")
        day = readings(stamp.date).get("ymd") if stamp and stamp.date else None
        return np.nan if day is None or stamp is None else (day + (stamp.clock or 0)) / SECOND


class LabView(Delimited):
    """Time is the file's own X value, in seconds."""

    time_index = 0

    def read_head(self, head: list[str]) -> Layout | None:
        self.separator = "," if any(line.startswith("Separator,") for line in head[:10]) else "\t"
        rows = [line.rstrip("\n").split(self.separator) for line in head]
        names = next((position for position, row in enumerate(rows) if row[0] == _X), None)
        if names is None:
            return None
        self._first = _Segment({row[0]: row for row in rows[:names]})
        metadata = pairs([row for row in rows[:names] if len(row) > 1])
        self.decimal = "," if metadata.get("Decimal_Separator") == "," else "."
        headings = rows[names]
        units = [*self._first.header.get("Y_Unit_Label", []), *[""] * len(headings)]
        units = ["s" if name == _X else unit for name, unit in zip(headings, units, strict=False)]
        self._own_x = {index + 1: index for index, name in enumerate(headings) if name == _X}
        self._names = headings
        shown = [name if name != _X or not index else "" for index, name in enumerate(headings)]
        return Layout("LabVIEW", names, names + 1, shown, units, [0], metadata)

    def check_together(self, indices: Sequence[int]) -> None:
        used = [index for index in indices if index and self._first.number("Samples", index) != 0]
        bases = {tuple(self._first.cell(name, index) for name in ("X0", "Delta_X")): index for index in used}
        if len(bases) > 1:
            one, other, *_ = (self.headings[index] for index in bases.values())
            raise InputError(
                f"{self.path}: {one!r} and {other!r} were sampled at different times (X0, Delta_X). "
                "Replay them with separate rigs."
            )

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        lead = next((index for index in indices if index and self._first.number("Samples", index) != 0), 1)
        rows = self._timed_rows(lead)
        size = batch_rows(len(self.headings))
        while part := list(islice(rows, size)):
            numbers, times, cells = zip(*part, strict=True)
            columns: list[Cells] = [[row[index] for row in cells] if index else np.array(times) for index in indices]
            yield Batch(numbers, columns, self.progress(0))

    def _timed_rows(self, lead: int) -> Iterator[tuple[int, float, Row]]:
        """With the time of the channel in the column `lead`."""
        segment = self._first
        width = len(self.headings)
        special = False
        in_header = False
        # One X column is the first channel's, and holds for another only if that has the same rate.
        shared = segment.cell("Delta_X", lead) == segment.cell("Delta_X", 1)
        own_x = self._own_x.get(lead, 0 if shared else None)
        count = 0
        shift = 0.0
        last = -np.inf
        first = segment.number("X0", lead)
        step = segment.number("Delta_X", lead)
        for number, line in islice(enumerate(self.lines(), 1), self.layout.data, None):
            row = line.rstrip("\n").split(self.separator)
            if row[0].startswith("***") and "Special" in row[0]:
                special = "Start" in row[0]
            elif special or not line.strip():
                continue
            elif row[0] == _X:
                if row[: width - 1] != self._names[:-1]:
                    raise InputError(f"{self.place(number)}: the channels change. Split the file there.")
                in_header = False
            elif not is_number(row[0]) and not is_no_value(row[0]):
                if not in_header:
                    segment = _Segment({})
                    in_header = True
                    count = 0
                segment.header[row[0]] = row
                first = segment.number("X0", lead)
                step = segment.number("Delta_X", lead)
            else:
                if self.unfinished and len(row) < width - 1:
                    row.pop()
                row += [""] * (width - len(row))
                x = "" if own_x is None else row[own_x]
                time = float(x.replace(",", ".")) if is_number(x) else first + count * step
                if not count and time + shift <= last:  # this segment counts from its own start
                    shift = segment.began(lead) - self._first.began(lead)
                count = count + 1
                last = time + shift
                in_header = False
                yield number, last, row
