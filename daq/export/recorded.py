"""A recording, or one run of it, as it was recorded."""

from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from daq import __version__
from daq.archive import is_pack, newest_runs, open_recording, revised
from daq.export.contents import Contents
from daq.export.journal import BREAKS
from daq.pipeline import Event, FrameBlock, Results, Run
from daq.recording import Boot, Recording, RunInfo
from daq.stations.runs import elapsed
from drivers.clock import SECOND
from drivers.errors import InputError


class Stretch:
    """The part of a recording that was asked for."""

    def __init__(self, recording: Recording, run: str | None) -> None:
        self.run = recording.run(run) if run else None
        if self.run:
            recording = recording.of_run(self.run.id)
        self.recording = recording
        # The end is fixed now, since a running service would add boots and sources that no heading foresees.
        self.start, self.stop = recording.span()
        if self.run:
            self.start = self.run.start
            self.stop = self.run.stop or self.stop
        self.boots = recording.boots(self.start, self.stop)
        self.progress = 0.0
        self.notes: list[str] = []
        self.about = {"recording": str(recording.folder), "written by": f"fluedaq {__version__}"}
        if self.run:
            self._describe(self.run)

    def _describe(self, run: RunInfo) -> None:
        start = datetime.fromtimestamp(run.start / SECOND, UTC).isoformat(timespec="milliseconds")
        self.about |= {"run": run.id, "start": start, "specimen": run.specimen, "operator": run.operator}
        self.about |= {f"field {name}": text for name, text in run.fields.items()}
        self.about["seal"] = run.hash or "none"
        if problems := self.recording.verify(run.id):
            self.notes.append(f"Run {run.id} cannot be verified: {'; '.join(problems)}.")
            self.about["seal"] = f"not verified: {'; '.join(problems)}"

    def reached(self, results: Results) -> Results:
        """Take note of how far the work has come, and of what limits its result."""
        self.notes += [event.text for event in results.events if event.kind in (*BREAKS, "refused", "replay", "import")]
        if times := [int(block.time[-1]) for block in results.frames if len(block)]:
            self.progress = max(self.progress, min(1.0, (max(times) - self.start) / max(1, self.stop - self.start)))
        return results


class Recorded(Stretch):
    """Its frames, or with `raw` its samples before scaling, with the alarms and events. Iterate for them."""

    def __init__(
        self,
        recording: Recording,
        run: str | None = None,
        raw: bool = False,
        sources: Sequence[str] = (),
        lead_in: bool = False,
    ) -> None:
        super().__init__(recording, run)
        if lead_in:
            self._take_in_the_lead_in()
        metas = [_raw_meta(boot) if raw else boot.meta for boot in self.boots]
        start = self.run.start if self.run else None
        self.contents = Contents(metas, self.about | provenance(metas), raw, start=start).only(sources)

    def _take_in_the_lead_in(self) -> None:
        if not self.run:
            raise InputError("--lead-in is the time before one run. Name the run with --run.")
        self.start = lead_in_start(self.recording, self.run)
        self.boots = self.recording.boots(self.start, self.stop)
        self.about["lead-in"] = f"{(self.run.start - self.start) / SECOND:.0f} s"

    def __iter__(self) -> Iterator[Results]:
        alarms = deque(self.recording.alarms(self.start, self.stop))
        events = deque(self.events())
        for turn in _turns(self.blocks(self.contents.chosen or None)):
            results = Results(turn)
            until = max(int(block.time[-1]) for block in turn)
            while alarms and alarms[0].time <= until:
                results.alarms.append(alarms.popleft())
            while events and events[0].time <= until:
                results.events.append(events.popleft())
            yield self.reached(results)
        self.progress = 1.0
        yield self.reached(Results([], list(alarms), list(events)))

    def blocks(self, sources: Sequence[str] | None) -> Iterator[FrameBlock]:
        if self.contents.raw:
            blocks: Iterator[FrameBlock] = (b for b in self._samples() if not sources or b.source in sources)
        else:
            blocks = self.recording.frames(self.start, self.stop, sources)
        if (run := self.run) and self.start < run.start:
            return (replace(block, elapsed=(block.time - run.start) / SECOND) for block in blocks)
        return blocks

    def events(self) -> Iterator[Event]:
        """A run closes after its stop, once its slowest station has passed that."""
        within = self.recording.events(self.start, self.stop)
        if not (run := self.run):
            yield from within
            return
        yield from (event for event in within if not event.closes_run)
        for event in self.recording.events(self.stop, run.closed or self.stop):
            if event.closes_run and event.data["run"]["id"] == run.id:
                yield event

    def _samples(self) -> Iterator[FrameBlock]:
        runs = [Run(run.id, run.start, run.stop) for run in self.recording.runs()]
        starts = [boot.start for boot in self.boots]
        counts = Counter[tuple[str, str]]()
        for block in self.recording.raw(self.start, self.stop):
            boot = self.boots[max(0, bisect_right(starts, int(block.arrived[0])) - 1)]
            names = tuple(boot.channels[block.device])
            seq = counts[boot.boot, block.device]
            counts[boot.boot, block.device] += len(block.time)
            values = np.where(np.isfinite(block.values), block.values, np.nan)
            into = elapsed(runs, block.time)
            yield FrameBlock(
                "devices", block.device, names, boot.boot, seq, block.time, into, values, None, block.flags
            )


def open_recorded(
    folder: Path, run: str | None, revision: int | None, raw: bool, sources: Sequence[str], lead_in: bool
) -> Recorded:
    """A run in one of its revisions, or a whole folder as it was recorded. A pack stands for its one run."""
    recording = open_recording(folder)
    if is_pack(folder):
        run = run or "last"
    if not run:
        if revision is not None:
            raise InputError("--revision is that of one run. Name the run with --run.")
        job = Recorded(recording, None, raw, sources, lead_in)
        for amended, newest in newest_runs(recording):
            if newest:
                job.notes.append(f"Run {amended.id} is written as recorded. For its revision {newest}, add --run.")
        return job
    shown = revised(recording, run, revision)
    job = Recorded(shown.recording, shown.run.id, raw, sources, lead_in)
    job.contents.about["recording"] = str(folder)
    if shown.newest:
        job.contents.about["revision"] = f"{shown.number} of {shown.newest}"
        job.notes.append(f"This is revision {shown.number} of the run. The newest is {shown.newest}.")
    for entry in shown.history:
        job.contents.about[f"revision {entry.number}"] = f"By {entry.by}: {entry.reason} ({' '.join(entry.changes)})"
    return job


def lead_in_start(recording: Recording, run: RunInfo) -> int:
    """Where a run's lead-in begins. It holds nothing of the run before, which may be another client's."""
    start = min(run.start, max(run.keep_from, recording.span()[0]))
    for event in recording.events(start, run.start):
        if event.kind == "stop" and event.source is None:
            start = min(run.start, event.time + 1)
    return start


def provenance(metas: Sequence[dict[str, Any]]) -> dict[str, str]:
    labels = {"rig": "rig", "rig hash": "rig_hash", "computed by": "version"}
    found = {label: ", ".join(dict.fromkeys(meta[key] for meta in metas)) for label, key in labels.items()}
    return found | ({"simulated": "yes"} if any(meta.get("simulated") for meta in metas) else {})


def _raw_meta(boot: Boot) -> dict[str, Any]:
    sources = {}
    for device, units in boot.channels.items():
        described = boot.meta["sources"][device]
        values = {name: described["values"][name] | {"unit": unit} for name, unit in units.items()}
        sources[device] = described | {"values": values}
    return boot.meta | {"raw": True, "sources": sources}


def _turns(blocks: Iterator[FrameBlock]) -> Iterator[list[FrameBlock]]:
    """A block of each source at a time."""
    turn: dict[str, FrameBlock] = {}
    for block in blocks:
        if block.source in turn:
            yield list(turn.values())
            turn = {}
        turn[block.source] = block
    if turn:
        yield list(turn.values())
