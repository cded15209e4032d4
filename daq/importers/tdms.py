"""NI's TDMS: one group's channels, timed by a channel of times or by their waveform properties."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from daq.importers.source import Batch, Cells, ReadOptions, Source, batch_rows, extra, parsing
from drivers.errors import InputError, suggest

_WAVEFORM = "waveform time"


class Tdms(Source):
    format = "TDMS"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self._library = extra("nptdms", "TDMS")
        extra("nptdms.log", "TDMS").log_manager.set_level(logging.ERROR)
        with self._open() as file:
            groups = {g.name: g for g in file.groups() if any(len(channel) for channel in g.channels())}
            if options.sheet and options.sheet not in groups:
                raise InputError(f"{path} has no group {options.sheet!r}. {suggest(options.sheet, groups)}")
            if not groups:
                raise InputError(f"{path} holds no samples.")
            if len(groups) > 1 and not options.sheet:
                raise InputError(f"{path} has several groups. Pick one with --sheet: {', '.join(map(repr, groups))}.")
            self._group = options.sheet or next(iter(groups))
            group = groups[self._group]
            if file.file_status.incomplete_final_segment:
                self.notes["cut"] = "The file is cut short; it was read as far as it goes."
            self.metadata = {key: str(value) for key, value in {**file.properties, **group.properties}.items()}
            channels = group.channels()
        self.headings = [channel.name for channel in channels]
        self.units = [str(channel.properties.get("unit_string", "")) for channel in channels]
        self._lengths = [len(channel) for channel in channels]
        self._bases = [_time_base(channel.properties) for channel in channels]
        timed = any(c.dtype.kind == "M" or "time" in c.name.lower() for c in channels)
        # LabVIEW gives a plain array an increment of 1, so a channel of times is believed first.
        if any(self._bases) and not timed:
            self.time_index = len(channels)
            self.headings.append(_WAVEFORM)
            self.units.append("s")
            self.origin = next(base for base in self._bases if base)[0]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with parsing(self.path, "TDMS"), self.path.open("rb") as stream, self._library.TdmsFile.open(stream) as file:
            yield file

    def check_together(self, indices: Sequence[int]) -> None:
        bases = {self._bases[index]: self.headings[index] for index in indices if index < len(self._bases)}
        if self.time_index is not None and (len(bases) > 1 or None in bases):
            raise InputError(
                f"{self.path}: {' and '.join(map(repr, bases.values()))} lack a common wf_start_time and wf_increment. "
                "Replay them with separate rigs."
            )

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        real = [index for index in indices if index != self.time_index] or range(len(self._lengths))
        length = max(self._lengths[index] for index in real)
        size = batch_rows(len(indices))
        start, offset, increment = next((base for index in real if (base := self._bases[index])), (0, 0.0, 1.0))
        offset += (start - self.origin) / 1e6
        with self._open() as file:
            channels = file[self._group].channels()
            for first in range(0, length, size):
                end = min(length, first + size)
                cells = [
                    offset + increment * np.arange(first, end)
                    if index == self.time_index
                    else _cells(channels[index], first, end)
                    for index in indices
                ]
                yield Batch(range(first + 1, end + 1), cells, end / length)


def _time_base(properties: dict[str, Any]) -> tuple[int, float, float] | None:
    """Start in microseconds (0 where LabVIEW left it at 1904), offset and increment."""
    if not properties.get("wf_increment"):
        return None
    start = properties.get("wf_start_time")
    micros = int(start.astype("datetime64[us]").astype(np.int64)) if isinstance(start, np.datetime64) else 0
    return max(0, micros), float(properties.get("wf_start_offset", 0)), float(properties["wf_increment"])


def _cells(channel: Any, first: int, end: int) -> Cells:
    """Filled up where the channel is shorter than its neighbours."""
    data = channel.read_data(first, end - first) if first < len(channel) else np.empty(0, channel.dtype)
    lacking = end - first - len(data)
    if data.dtype.kind == "M":
        return np.concatenate((data, np.full(lacking, "NaT", data.dtype)))
    if data.dtype.kind in "biuf":
        return np.concatenate((data, np.full(lacking, np.nan)))
    return [*map(str, data), *[""] * lacking]
