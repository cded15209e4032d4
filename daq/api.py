"""The Python API: a run as numpy arrays. `import daq` gives these names."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from daq.archive import open_recording, revised
from daq.export import Contents
from daq.export.contents import Series
from daq.export.recorded import open_recorded
from daq.export.summaries import summaries_in
from daq.importers import ReadOptions, open_table
from daq.pipeline import FrameBlock, Results
from daq.replay import FileReplay, RecordingReplay
from daq.rig import Rig, load_rig
from daq.stations.display import Summary
from drivers.clock import SECOND
from drivers.errors import InputError, suggest
from drivers.quality import Bools, Flag, Floats, Ints
from drivers.units import unit as parse_unit

__all__ = [
    "Flag",
    "InputError",
    "ReadOptions",
    "RunData",
    "Trace",
    "list_runs",
    "load_rig",
    "open_run",
    "open_table",
    "replay_run",
    "replay_table",
]

File = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Trace:
    """One value over time. The arrays have one length."""

    name: str
    unit: str
    time: Floats
    """Unix seconds, or the seconds of a file without dates."""
    elapsed: Floats
    """Seconds since the test's start; NaN outside the test."""
    values: Floats
    """NaN where missing."""
    u: Floats
    """Standard uncertainties; NaN where unknown."""
    flags: Ints
    """Masks of `Flag`."""

    @property
    def good(self) -> Bools:
        """Where there is a value with no flag."""
        return np.asarray((self.flags == 0) & ~np.isnan(self.values))

    def to(self, unit: str) -> "Trace":
        """The same in another unit."""
        gain, offset = parse_unit(self.unit).to(parse_unit(unit))
        return Trace(self.name, unit, self.time, self.elapsed, self.values * gain + offset, self.u * gain, self.flags)


class UnknownName(InputError, KeyError):
    __str__ = InputError.__str__


class RunData(Mapping[str, Trace]):
    """Traces by name: `station.value`, or a channel's. Made by `open_run`, `replay_run` and `replay_table`."""

    def __init__(
        self, contents: Contents, journal: Results, notes: list[str], read: Callable[[str], Iterable[FrameBlock]]
    ) -> None:
        self._contents = contents
        self._read = read
        self._series: dict[str, list[Series]] = {}
        for source in contents.sources:
            for series in contents.series_of(source):
                self._series.setdefault(series.label, []).append(series)
        self.about: dict[str, str] = contents.about
        """The run's id, specimen and operator, the rig and its hash, the seal, and any revision."""
        self.summaries: dict[str, Summary] = {station: summary for _, station, summary in summaries_in(journal)}
        """Each station's result, once the run has closed."""
        self.alarms: list[dict[str, Any]] = [alarm.line() for alarm in journal.alarms]
        """Each change, as in a `.jsonl` file."""
        self.events: list[dict[str, Any]] = [event.payload() for event in journal.events]
        """Commands, marks and verdicts, as published."""
        self.notes: list[str] = notes
        """What was assumed, passed over or could not be verified."""

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def __contains__(self, name: object) -> bool:
        return name in self._series

    def __repr__(self) -> str:
        return f"<RunData of {self.about.get('run') or self.about.get('file')}: {', '.join(self)}>"

    def __getitem__(self, name: str) -> Trace:
        if name not in self._series:
            raise UnknownName(f"there is no value {name!r}. {suggest(name, self._series)}")
        listed = self._series[name]
        if len(units := sorted({series.unit for series in listed})) > 1:
            raise InputError(f"{name} was in {' and in '.join(units)} during this run. Export it instead.")
        parts = [(np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.int64))]
        for series in listed:
            for block in self._read(series.source):
                if series.name in block.names:
                    row = block.names.index(series.name)
                    u = np.full(len(block), np.nan) if block.u is None else block.u[row].copy()
                    values = block.values[row].copy()  # so that the block can go
                    flags = block.flags[row].copy()
                    parts.append((block.time / SECOND, block.elapsed, values, u, flags))
        time, *others = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = time.argsort(kind="stable")
        return Trace(name, units[0], time[order], *(array[order] for array in others))


def list_runs(folder: File) -> list[str]:
    """The ids of a recording's runs, oldest first."""
    return [run.id for run in open_recording(folder).runs()]


def open_run(folder: File, run: str = "last", *, raw: bool = False, revision: int | None = None) -> RunData:
    """A run's values; with `raw`, its samples before scaling. A trace is read when it is asked for.

    `folder` may be a pack. `revision` 0 is the run as it was recorded, and the newest is the default.
    """
    recorded = open_recorded(Path(folder), run or "last", revision, raw, sources=(), lead_in=False)
    alarms = recorded.recording.alarms(recorded.start, recorded.stop)
    journal = Results([], list(alarms), list(recorded.events()))
    return RunData(
        recorded.contents, recorded.reached(journal), recorded.notes, lambda source: recorded.blocks([source])
    )


def replay_run(
    folder: File, run: str = "last", *, rig: Rig | File | None = None, revision: int | None = None
) -> RunData:
    """A run computed again from its raw samples, with a corrected rig or with its own."""
    recording = revised(open_recording(folder), run, revision).recording
    return _collected(RecordingReplay(recording, None if rig is None else _loaded(rig), run))


def replay_table(
    rig: Rig | File,
    file: File,
    *,
    start: float | str | None = None,
    stop: float | str | None = None,
    options: ReadOptions | None = None,
    commands: Sequence[tuple[float | str, Mapping[str, Any]]] = (),
    settings: Mapping[str, Any] | None = None,
) -> RunData:
    """A logger's file through a rig. Times are the file's own: seconds, or text such as `"2 min"`."""
    return _collected(FileReplay(_loaded(rig), file, start, stop, options, commands, settings=dict(settings or {})))


def _loaded(rig: Rig | File) -> Rig:
    return rig if isinstance(rig, Rig) else load_rig(rig)


def _collected(replay: FileReplay | RecordingReplay) -> RunData:
    everything = Results()
    for results in replay:
        everything.frames += results.frames
        everything.alarms += results.alarms
        everything.events += results.events
    return RunData(
        replay.contents, everything, replay.notes, lambda source: (b for b in everything.frames if b.source == source)
    )
