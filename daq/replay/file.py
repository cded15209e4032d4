"""Feeds a file's rows to the pipeline as if they were arriving."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np

from daq import __version__
from daq.acquisition import Listener
from daq.export import Contents
from daq.export.recorded import provenance
from daq.importers import Chunk, ReadOptions, open_table
from daq.pipeline import Pipeline, Results, Timing
from daq.pipeline.meta import describe
from daq.recording.disk import digest
from daq.replay.header import with_header
from daq.replay.moments import Moment, moment_in_file
from daq.replay.wiring import Wiring, mark_missing
from daq.rig import FILE, Rig
from daq.rig.run_settings import check_settings
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Bools, Floats, Ints

STEP_TICKS = 2000  # of the fastest station or source, which bounds the size of one `Results`
MAX_GAP_TICKS = 1_000_000
MOST_NAMED = 12  # channels, in a note
ROW_TICKS = 100  # that each row earns; the whole file may need MAX_GAP_TICKS more


class FileReplay:
    """Checks the rig against the file when it is made. Iterate once for the results.

    `start`, `stop` and the times of `commands` are in the file's own time: seconds, or text such as `"105 s"`.
    `settings` hold for the run, by `station.key`.
    """

    def __init__(
        self,
        rig: Rig,
        path: str | PathLike[str],
        start: Moment | None = None,
        stop: Moment | None = None,
        options: ReadOptions | None = None,
        commands: Sequence[tuple[Moment, Mapping[str, Any]]] = (),
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not rig.channels:
            raise InputError("the rig has no channels, so nothing in the file would be read.")
        options = options or ReadOptions()
        self.table = table = open_table(path, options)
        self.rig = rig = with_header(rig, table.metadata, str(table.path))
        """With the values that it takes from the file's header."""
        self.listener = Listener()
        """Hears each raw block, and each command that is accepted."""
        self._wiring = wiring = Wiring(rig, table)
        chunks = table.chunks(wiring.columns, list(wiring.flag_columns.values()))
        first = next(chunks)
        self._chunks = chain([first], chunks)
        self.first = self.last = int(first.time[0])
        self.dated = table.dated or self.first > 10**9 * SECOND
        self.rows = 0
        self.progress = 0.0
        self._rows_of = {
            source: [row for row, channel in enumerate(wiring.channels) if channel.source == source]
            for source in rig.sources
        }
        self._period = self._usual_step(first.time) or SECOND
        self._sparse: set[str] = set()
        timing = {source: self._timing(rig, source, first) for source in rig.sources}
        self.pipeline = Pipeline(rig, self.first, timing=timing)
        metas = [describe(self.pipeline)]
        about = {"file": str(table.path), "file SHA-256": digest(table.path), "written by": f"fluedaq {__version__}"}
        self.contents = Contents(metas, about | provenance(metas), dated=self.dated)
        self._tick = min((runner.period for runner in self.pipeline.runners.values()), default=0)
        self._step = STEP_TICKS * min(self._tick or self._period, self._period)
        if start is None:
            start = rig.replay.start
        self._due = self._schedule(start, stop, options, commands, settings or {})
        self._missing = np.zeros(len(wiring.channels), np.int64)
        self._scans = dict.fromkeys(rig.sources, 0)
        self._gaps: list[str] = []
        self._gap_count = 0
        stated = table.metadata.get("Test start time (s)")
        if start is None and stated:
            wiring.notes.append(f"The run starts at the first row. For the file's own test start: --start {stated}s.")

    def _schedule(
        self,
        start: Moment | None,
        stop: Moment | None,
        options: ReadOptions,
        commands: Sequence[tuple[Moment, Mapping[str, Any]]],
        settings: Mapping[str, Any],
    ) -> list[tuple[int, str, dict[str, Any]]]:
        """Each command with its time and the option that gave it, in order."""

        def at(option: str, moment: Moment) -> int:
            return moment_in_file(option, moment, self.first, self.dated, options)

        opening: dict[str, Any] = {"command": "start"}
        if self.rig.replay.specimen:
            opening["specimen"] = self.rig.replay.specimen
        if settings:
            check_settings(self.rig, settings)
            opening["settings"] = dict(settings)
        begin = self.first if start is None else at("--start", start)
        due = [(begin, "--start", opening)]
        due += [(at("--at", moment), "--at", dict(command)) for moment, command in commands]
        if stop is not None:
            end = at("--stop", stop)
            if end <= begin:
                raise InputError("--stop must be later than the test's start.")
            due.append((end, "--stop", {"command": "stop"}))
        return sorted(due, key=lambda entry: entry[0])

    @property
    def reading(self) -> str:
        """How the file was understood, once it has been read."""
        clock = " and ".join(repr(column.heading) for column in self.table.time_columns) or "--period"
        span = f"{(self.last - self.first) / SECOND:g} s"
        rows = "1 row" if self.rows == 1 else f"{self.rows:,} rows"
        return f"Read {rows} of {self.table.format} over {span}, timed by {clock}."

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the file was read."""
        counts = zip(self._wiring.channels, self._missing.tolist(), strict=True)
        holes = [f"{c.name} ({count:,} of {self._scans[c.source]:,})" for c, count in counts if count]
        notes = [*self.table.notes, *self._wiring.notes, *self._gaps]
        if self._gap_count > len(self._gaps):
            notes.append(f"There are {self._gap_count - len(self._gaps):,} more such gaps.")
        if holes:
            ending = ", ..." if holes[MOST_NAMED:] else "."
            notes.append(f"Cells with no value: {', '.join(holes[:MOST_NAMED])}{ending}")
        return notes

    def __iter__(self) -> Iterator[Results]:
        for chunk in self._chunks:
            self._check_gaps(chunk)
            self._feed(chunk)
            before = self.progress
            begin = self.last
            self.last = int(chunk.time[-1])
            for results in self._advance(self.last - 1):  # the next chunk may begin with the same time
                done = (self.pipeline.now - begin) / max(1, self.last - begin)
                self.progress = before + (chunk.progress - before) * max(0, done)
                yield results
        for time, option, _ in self._due:
            if time > self.last:
                origin = self.first if self.dated else 0
                shown = f"{(self.last - origin) / SECOND:.10g} s"
                raise InputError(f"{option} is after the file's last row, which is at {shown}.")
        yield from self._advance(self.last)
        self.progress = 1.0
        yield self.pipeline.close_runs()

    def _advance(self, until: int) -> Iterator[Results]:
        pipeline = self.pipeline
        while pipeline.now < until:
            now = min(until, pipeline.now + self._step)
            while self._due and self._due[0][0] <= now:
                time, option, command = self._due.pop(0)
                try:
                    pipeline.command(command, time)
                except InputError as error:
                    raise InputError(f"{option}: {error}") from None
                self.listener.command(command, time)
            if results := pipeline.advance(now):
                yield results

    def _usual_step(self, time: Ints) -> int | None:
        steps = np.diff(time)
        if len(steps) > 3 and np.median(steps) == 0:
            raise InputError(
                f"{self.table.path}: most rows have the same time as the row before, so the stamps are too coarse. "
                "Give the time between rows, such as --period 0.1s, or another --time-column."
            )
        return int(np.median(steps[steps > 0])) if steps.any() else None

    def _timing(self, rig: Rig, source: str, chunk: Chunk) -> Timing:
        if source == FILE:
            return Timing.of_file(self._period)
        # Devices scan at their own times, so in a table of several a blank row is no scan of this one.
        own = Timing.of_device(rig.devices[source].settings)
        filled = self._filled(source, *self._wiring.signals(chunk))
        period = self._period
        if len(rig.sources) > 1 and (self._wiring.flag_columns or filled.mean() < 0.75):
            self._sparse.add(source)
            period = self._usual_step(chunk.time[filled]) or own.period
        publish = own.publish if own.publish > period else 0
        return replace(Timing.of_file(period), fresh=max(own.fresh, 3 * period), publish=publish)

    def _filled(self, source: str, values: Floats, flags: Ints) -> Bools:
        """The rows of the file in which this source has a value, or a reason for having none."""
        own = self._rows_of[source]
        return np.asarray((~np.isnan(values[own]) | (flags[own] != 0)).any(axis=0))

    def _feed(self, chunk: Chunk) -> None:
        self.rows += len(chunk.time)
        all_values, all_flags = self._wiring.signals(chunk)
        for source, rows in self._rows_of.items():
            scans = self._filled(source, all_values, all_flags) if source in self._sparse else slice(None)
            time = chunk.time[scans]
            values = all_values[rows][:, scans]
            flags = all_flags[rows][:, scans]
            self._scans[source] += len(time)
            self._missing[rows] += np.isnan(values).sum(axis=1)
            block = RawBlock(source, time, time, values, mark_missing(values, flags))
            self.listener.raw(block)
            self.pipeline.feed(block)

    def _check_gaps(self, chunk: Chunk) -> None:
        steps = np.diff(chunk.time, prepend=self.last)
        usual = max(source.timing.fresh for source in self.pipeline.sources.values())
        for at in (steps > usual).nonzero()[0].tolist():
            place = self.table.place(int(chunk.rows[at]))
            seconds = steps[at] / SECOND
            if steps[at] > (limit := MAX_GAP_TICKS * min(self._tick or self._period, 100 * self._period)):
                raise InputError(
                    f"{place}: the time jumps by {seconds:g} s, and the limit at this rate is {limit / SECOND:g} s. "
                    "Correct the time, or split the file there."
                )
            self._gap_count += 1
            if len(self._gaps) < 3:
                self._gaps.append(f"{place}: no rows for {seconds:g} s before it, so values there are stale.")
        rows = self.rows + len(steps)
        span = int(chunk.time[-1]) - self.first
        if self._tick and span // self._tick > MAX_GAP_TICKS + ROW_TICKS * rows:
            raise InputError(
                f"{self.table.path}: {rows:,} rows span {span / SECOND:g} s, which would make {span // self._tick:,} "
                "frames. Check --time-unit, split the file at its gaps, or lower the stations' rate."
            )


def replay_file(
    rig: Rig,
    path: str | PathLike[str],
    start: Moment | None = None,
    stop: Moment | None = None,
    options: ReadOptions | None = None,
    commands: Sequence[tuple[Moment, Mapping[str, Any]]] = (),
    settings: Mapping[str, Any] | None = None,
) -> Iterator[Results]:
    """The results a stretch at a time. The last holds the `closed` event with each station's summary."""
    return iter(FileReplay(rig, path, start, stop, options, commands, settings))
