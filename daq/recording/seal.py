"""Seals a run, and checks it against its seal."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.pipeline import Event
from daq.recording.disk import digest, read_whole
from daq.recording.format import FOREVER, parse_name
from daq.recording.manifest import LABELS, RunInfo, as_saved, manifest_path, read_run
from daq.recording.run_files import files_of, holes_of, is_as_sealed
from daq.recording.segment import Segment
from daq.recording.stored import known
from drivers.clock import micros
from drivers.errors import InputError


def sealed(run: RunInfo, segments: Sequence[Segment]) -> RunInfo:
    run = replace(run, files={segment.name: digest(segment.path) for segment in segments})
    return replace(run, hash=seal_of(as_saved(run)))


def check_seal(folder: Path, id: str, holes: bool = True) -> list[str]:
    """What is wrong with a run, as clauses; nothing if it is whole and as it was sealed."""
    run = read_run(folder, id)
    if not run.hash and run.stop is None:
        return ["it is not sealed: it is open"]
    if not run.hash:
        return ["it is not sealed: the service has yet to close it"]
    if not has_its_seal(folder, run):
        return [f"runs/{id}.json has been changed"]
    if problems := _changed_files(folder, run):
        return problems
    try:
        segments = files_of(folder, run)
        problems = disagreements(run, segments)
        if holes:
            problems += [hole.clause for hole in holes_of(run, segments) if hole.missing]
    except InputError as error:
        return [str(error).rstrip(".")]
    return problems


def has_its_seal(folder: Path, run: RunInfo) -> bool:
    """Whether the manifest itself is unchanged."""
    return seal_of(json.loads(read_whole(manifest_path(folder, run.id)))) == run.hash


def _changed_files(folder: Path, run: RunInfo) -> list[str]:
    problems = []
    for name, wanted in run.files.items():
        if not parse_name(name) or not (folder / name).is_file():
            problems.append(f"{name} is missing")
        elif not is_as_sealed(folder / name, wanted, digest):
            problems.append(f"{name} has been changed")
    return problems


def disagreements(run: RunInfo, segments: Sequence[Segment]) -> list[str]:
    """Where a manifest says other things than the event with which its run closed."""
    closing = _closing_event(run, segments)
    if closing is None:
        is_in_a_hole = not segments or segments[-1].end() < (run.closed or 0)
        if run.results is None or is_in_a_hole:
            return []
        return ["its files do not hold the results that its manifest gives"]
    recorded = as_saved(run_in(closing))
    listed = as_saved(run)
    differing = [key for key in (*LABELS, "results") if listed[key] != recorded[key]]
    if differing:
        return [f"its manifest and its recording disagree on its {' and '.join(differing)}"]
    return []


def _closing_event(run: RunInfo, segments: Sequence[Segment]) -> Event | None:
    for segment in reversed(segments):
        for event in segment.events(run.start, FOREVER):
            if event.closes_run and event.data["run"]["id"] == run.id:
                return event
    return None


def run_in(event: Event) -> RunInfo:
    """The run of which a `start`, `stop` or `closed` event tells."""
    labels = known(event.data["run"], LABELS)
    labels["start"] = micros(labels["start"])
    if labels.get("stop") is not None:
        labels["stop"] = micros(labels["stop"])
    return RunInfo(**labels, results=event.data.get("results"))


def seal_of(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest | {"hash": None}, sort_keys=True).encode()).hexdigest()
