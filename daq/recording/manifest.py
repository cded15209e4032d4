"""A run's manifest, `runs/<id>.json`: what the run is, and which files it keeps."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daq.recording.disk import read_whole, write_whole
from daq.recording.format import FORMAT, to_json
from daq.recording.listing import run_ids
from daq.recording.segment import Damaged, NewerFormat
from daq.recording.stored import entries, known
from drivers.errors import InputError

__all__ = [
    "RunInfo",
    "as_saved",
    "manifest_path",
    "read_run",
    "readable_runs",
    "run_ids",
    "write_run",
    "write_whole",
]

LABELS = ("id", "start", "stop", "specimen", "operator", "fields", "settings")
"""The keys that a run has in the pipeline and in its events, too."""
KEYS = (*LABELS, "rig", "simulated", "hash", "results", "keep_from", "closed", "files")


@dataclass(frozen=True)
class RunInfo:
    """A run, as its manifest has it. Times are microseconds."""

    id: str
    start: int
    stop: int | None = None
    specimen: str = ""
    operator: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    hash: str | None = None
    """The seal, a moment after the run has closed."""
    results: dict[str, Any] | None = None
    """By station, once the run has closed."""
    keep_from: int = 0
    """Where its lead-in begins."""
    closed: int | None = None
    """When the last station had passed its stop."""
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file, once it is sealed."""
    settings: dict[str, Any] = field(default_factory=dict)
    """By `station.key`, those that held for this run alone."""
    rig: str = ""
    """The rig's name. Release 0.1.0 left it out."""
    simulated: bool = False


def manifest_path(folder: Path, id: str) -> Path:
    return folder / "runs" / f"{id}.json"


def read_run(folder: Path, id: str) -> RunInfo:
    path = manifest_path(folder, id)
    try:
        saved = json.loads(read_whole(path))
        if saved["format"] > FORMAT:
            raise NewerFormat(f"{path} has format {saved['format']}, and this release reads {FORMAT}. Upgrade it.")
        run = RunInfo(**known(saved, KEYS))
        _check(run, id)
        return run
    except NewerFormat:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the disk and the permissions.") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise Damaged(f"{path} cannot be read ({error}). Restore it from a copy.") from None


def _check(run: RunInfo, id: str) -> None:
    kinds = [
        (run.start, int),
        (run.keep_from, int),
        (run.stop or 0, int),
        (run.closed or 0, int),
        (run.hash or "", str),
        (run.files, dict),
        (run.results or {}, dict),
    ]
    if not all(isinstance(value, kind) for value, kind in kinds):
        raise ValueError("an entry has the wrong type")
    if run.id != id:
        raise ValueError(f"it is the manifest of run {run.id}")


def readable_runs(folder: Path) -> list[RunInfo]:
    """A folder's runs, oldest first. A service raises an alarm for a manifest that cannot be read."""
    runs = []
    for id in run_ids(folder):
        with suppress(InputError):
            runs.append(read_run(folder, id))
    return runs


def write_run(folder: Path, run: RunInfo) -> None:
    write_whole(manifest_path(folder, run.id), json.dumps(as_saved(run), indent=1))


def as_saved(run: RunInfo) -> dict[str, Any]:
    """The manifest as it is read back from its file."""
    return {"format": FORMAT, **json.loads(to_json(entries(run, KEYS)))}
