"""What a run gave, as it was recorded or computed again with a corrected rig."""

from dataclasses import dataclass, field
from typing import Any

from daq.alarms import AlarmState
from daq.pipeline import Event
from daq.recording import Recording, RunInfo
from daq.replay import RecordingReplay
from daq.reports.trends import Trend
from daq.rig import Rig
from drivers.clock import SECOND

BEFORE = 3600 * SECOND  # how far before the start commands are listed


@dataclass
class Findings:
    meta: dict[str, Any]
    rig_text: str
    trends: dict[str, Trend]
    """By station."""
    results: dict[str, Any] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    alarms: list[AlarmState] = field(default_factory=list)


def _trends(meta: dict[str, Any], start: int, stop: int) -> dict[str, Trend]:
    stations = {name: source for name, source in meta["sources"].items() if source["kind"] == "station"}
    return {name: Trend(list(source["values"]), source["rate"], start, stop) for name, source in stations.items()}


def recorded(recording: Recording, run: RunInfo) -> Findings:
    assert run.stop is not None and run.results is not None
    boot = recording.boots(run.start, run.stop)[-1]
    trends = _trends(boot.meta, run.start, run.stop)
    for block in recording.frames(run.start, run.stop, list(trends)):
        trends[block.source].add(block)
    events, alarms = recording.events(run.start - BEFORE, run.stop), recording.alarms(run.start, run.stop)
    return Findings(boot.meta, boot.rig_text, trends, run.results, list(events), list(alarms))


def recomputed(recording: Recording, run: RunInfo, rig: Rig) -> Findings:
    assert run.stop is not None
    replay = RecordingReplay(recording, rig, run.id)
    meta = replay.contents.metas[-1]
    found = Findings(meta, rig.text, _trends(meta, run.start, run.stop))
    for results in replay:
        for block in results.frames:
            if block.source in found.trends:
                found.trends[block.source].add(block)
        found.alarms += results.alarms
        found.events += results.events
    found.results = next((e.data["results"] for e in found.events if e.closes_run), {})
    return found
