"""What a run gave, as it was recorded or computed again with a corrected rig."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from daq.alarms import AlarmState
from daq.archive import Entry, Revised, issued, packed_from, revised, verify_run
from daq.export.recorded import lead_in_start
from daq.export.reshaping import in_shown_units
from daq.pipeline import Event, FrameBlock
from daq.recording import Boot, Recording, RunInfo
from daq.replay import RecordingReplay
from daq.reports.trends import Trend
from daq.rig import Rig, parse_rig
from daq.stations import Input, Summary, View
from daq.stations.inputs import find_inputs
from drivers.clock import SECOND
from drivers.errors import InputError


@dataclass(frozen=True)
class Record:
    """What vouches for a run, and what has been done with it since."""

    seal: str | None
    revision: int
    """The one that is shown."""
    newest: int
    history: list[Entry]
    """The amendments, up to the one that is shown."""
    issued: list[Entry]
    problems: list[str]
    """Why the run does not verify."""


@dataclass
class Findings:
    run: RunInfo
    stop: int
    boots: list[Boot]
    meta: dict[str, Any]
    rig_text: str
    """With `meta`, that of the run's last boot, or of the corrected rig."""
    record: Record
    recomputed: bool = False
    results: dict[str, Any] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    alarms: list[AlarmState] = field(default_factory=list)
    trends: dict[str, Trend] = field(default_factory=dict)
    """By station and by device."""

    @property
    def duration(self) -> float:
        return self.elapsed(self.stop)

    def elapsed(self, time: int) -> float:
        return (time - self.run.start) / SECOND

    @cached_property
    def rig_table(self) -> dict[str, Any]:
        """The rig as plain TOML, which needs no driver or method to be installed."""
        return tomllib.loads(self.rig_text)

    @cached_property
    def rig(self) -> Rig | None:
        """None where this installation cannot load it."""
        try:
            return parse_rig(self.rig_text)
        except InputError:
            return None

    @cached_property
    def stations(self) -> dict[str, dict[str, Any]]:
        """Their entries in `meta`, in the order of the rig file."""
        sources = self.meta["sources"]
        return {name: sources[name] for name in self.rig_table.get("stations", {}) if name in sources}

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        return dict(self.meta.get("groups", {}))

    @cached_property
    def devices(self) -> dict[str, str]:
        """The device of each channel."""
        sources = self.meta["sources"].items()
        return {name: device for device, entry in sources if entry["kind"] == "device" for name in entry["values"]}

    @cached_property
    def inputs(self) -> set[str]:
        """The channels and outputs that stations read. None are known where the rig cannot be loaded."""
        plans = self.rig.stations.values() if self.rig else ()
        given = [found for plan in plans for _, found in find_inputs(plan.settings)]
        return {name for found in given if isinstance(found, Input) for name in found.names}

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        stored = {name: self.results.get(name, {}).get("summary") for name in self.stations}
        return {name: stored_summary(summary) for name, summary in stored.items() if summary}

    @cached_property
    def marks(self) -> list[Event]:
        marks = [event for event in self.events if event.kind == "mark" and event.source is None]
        return sorted(marks, key=lambda mark: mark.time)

    @cached_property
    def lost(self) -> float:
        """The seconds of the run that lie in a gap."""
        gaps = [event for event in self.events if event.kind == "gap" and event.time > self.run.start]
        return float(sum(gap.data.get("seconds", 0.0) for gap in gaps))

    @cached_property
    def doubts(self) -> list[dict[str, Any]]:
        """Every station's `data.doubted`, each entry with its `station`."""
        listed = [(name, summary.data.get("doubted", [])) for name, summary in self.summaries.items()]
        return [doubt | {"station": name} for name, doubts in listed for doubt in doubts]

    def described(self, channel: str) -> dict[str, Any]:
        """A channel's entry in `meta`."""
        return dict(self.meta["sources"][self.devices[channel]]["values"][channel])

    def view(self, station: str) -> View:
        """With the limits that held for this run."""
        return View(**self.results.get(station, {}).get("view") or self.stations[station]["view"])

    def title(self, station: str) -> str:
        """What a reader knows a station by."""
        summary = self.summaries.get(station)
        title = summary.title if summary else self.stations[station]["method"]
        namesakes = [other for other in self.summaries.values() if other.title == title]
        description = self.stations[station]["description"]
        if description and description != title:
            return f"{title} ({description})"
        return title if len(namesakes) == 1 else f"{title} ({station})"


def stored_summary(stored: dict[str, Any]) -> Summary:
    """Before summaries had `judges`, one that judged the test and not the specimen had `valid` in its data."""
    if "judges" not in stored and "valid" in stored.get("data", {}):
        stored = stored | {"judges": "validity"}
    return Summary(**stored)


def gather(whole: Recording, id: str, revision: int | None = None, rig: Rig | None = None) -> Findings:
    shown = revised(whole, id, revision)
    run = shown.run
    if run.stop is None or run.results is None:
        raise InputError(f"run {run.id} is still open. Stop it, and ask again once it has closed.")
    recording = shown.recording
    boots = recording.boots(run.start, run.stop)
    found = Findings(run, run.stop, boots, boots[-1].meta, boots[-1].rig_text, _record(whole, shown))
    if rig:
        _recompute(found, recording, rig)
    else:
        _read(found, recording)
    return found


def _record(whole: Recording, shown: Revised) -> Record:
    run = shown.run
    seal = run.hash
    issues = []
    with suppress(InputError):  # the cause is among the problems
        seal = packed_from(whole.folder, run.id) or seal
        issues = [entry for entry, _ in issued(whole, run.id)]
    return Record(seal, shown.number, shown.newest, shown.history, issues, verify_run(whole, run.id))


def _read(found: Findings, recording: Recording) -> None:
    run = found.run
    found.results = run.results or {}
    found.events = list(recording.events(lead_in_start(recording, run), found.stop))
    found.alarms = list(recording.alarms(run.start, found.stop))
    _begin_trends(found)
    metas = {boot.boot: boot.meta for boot in found.boots}
    for block in recording.frames(run.start, found.stop, list(found.trends)):
        _add(found, block, metas.get(block.boot, found.meta))


def _recompute(found: Findings, recording: Recording, rig: Rig) -> None:
    replay = RecordingReplay(recording, rig, found.run.id)
    found.recomputed = True
    found.meta = replay.contents.metas[-1]
    found.rig_text = rig.text
    _begin_trends(found)
    for results in replay:
        for block in results.frames:
            if block.source in found.trends and len(block):
                _add(found, block, found.meta)
        found.alarms += results.alarms
        found.events += results.events
    found.results = next((event.data["results"] for event in found.events if event.closes_run), {})


def _begin_trends(found: Findings) -> None:
    for name, source in found.meta["sources"].items():
        ticks = name in found.stations
        found.trends[name] = Trend(list(source["values"]), source["rate"], found.run.start, found.stop, ticks)


def _add(found: Findings, block: FrameBlock, meta: dict[str, Any]) -> None:
    """`meta` is that of the block's boot. A value that had another unit then is left out."""
    now = found.meta["sources"][block.source]["values"]
    then = meta["sources"][block.source]["values"]
    if then is not now:
        block = _only(block, (name in now and now[name]["unit"] == then[name]["unit"] for name in block.names))
    if block.names:
        block = replace(in_shown_units(block, now), elapsed=(block.time - found.run.start) / SECOND)
        found.trends[block.source].add(block)


def _only(block: FrameBlock, wanted: Iterable[bool]) -> FrameBlock:
    rows = np.fromiter(wanted, bool)
    u = None if block.u is None else block.u[rows]
    names = tuple(compress(block.names, rows))
    return replace(block, names=names, values=block.values[rows], u=u, flags=block.flags[rows])
