"""A run's manifest, `runs/<id>.json`: what the run is, which files it keeps, and their seal."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from daq.recording.format import FOREVER, FORMAT, to_json
from daq.recording.segment import NewerFormat, Segment, from_time
from drivers.errors import InputError


@dataclass(frozen=True)
class RunInfo:
    """Times are microseconds."""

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

    def among(self, segments: list[Segment]) -> list[Segment]:
        """The files that hold this run and its lead-in."""
        if self.hash:
            return [segment for segment in segments if segment.path.name in self.files]
        return [segment for segment in from_time(segments, self.keep_from) if segment.start < (self.closed or FOREVER)]


def manifest_path(folder: Path, id: str) -> Path:
    return folder / "runs" / f"{id}.json"


def run_ids(folder: Path) -> list[str]:
    """Oldest first."""
    ids = (path.stem for path in (folder / "runs").glob("[0-9]*.json"))
    return sorted(ids, key=lambda id: (id[:15], len(id), id))


def read_run(folder: Path, id: str) -> RunInfo:
    path = manifest_path(folder, id)
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] > FORMAT:
            raise NewerFormat(f"{path} has format {saved['format']}, and this release reads {FORMAT}. Upgrade it.")
        run = RunInfo(**{key: saved[key] for key in RunInfo.__annotations__ if key in saved})
        if not isinstance(run.start, int) or not isinstance(run.stop, int | None) or not isinstance(run.files, dict):
            raise ValueError("an entry has the wrong type")
        return run
    except NewerFormat:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it from a copy.") from None


def readable_runs(folder: Path) -> list[RunInfo]:
    """Oldest first. A service raises an alarm for a manifest that cannot be read."""
    runs = []
    for id in run_ids(folder):
        with suppress(InputError):
            runs.append(read_run(folder, id))
    return runs


def write_run(folder: Path, run: RunInfo) -> None:
    write_whole(manifest_path(folder, run.id), json.dumps(_manifest(run), indent=1))


def write_whole(path: Path, text: str) -> None:
    """After a power cut the file holds the old text or the new."""
    path.parent.mkdir(exist_ok=True)
    new = path.with_suffix(".new")
    with new.open("w", encoding="utf-8", newline="\n") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    new.replace(path)


def sealed(run: RunInfo, segments: list[Segment]) -> RunInfo:
    run = replace(run, files={segment.path.name: _digest(segment.path) for segment in segments})
    return replace(run, hash=_seal(_manifest(run)))


def check_seal(folder: Path, id: str) -> list[str]:
    """What is wrong with a run; nothing if it is as it was sealed."""
    run, path = read_run(folder, id), manifest_path(folder, id)
    if not run.hash:
        return [f"it is not sealed: {'it is open' if run.stop is None else 'the service has yet to close it'}"]
    if run.id != id or _seal(json.loads(path.read_bytes())) != run.hash:
        return [f"runs/{path.name} has been changed"]
    problems = []
    for name, digest in run.files.items():
        file = folder / Path(name).name
        log = file.with_name(f"{file.name}-wal")  # SQLite would read it as part of the file
        if not file.is_file():
            problems.append(f"{name} is missing")
        elif _digest(file) != digest or (log.exists() and log.stat().st_size):
            problems.append(f"{name} has been changed")
    return problems


def _manifest(run: RunInfo) -> dict[str, Any]:
    return {"format": FORMAT, **json.loads(to_json(asdict(run)))}


def _seal(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest | {"hash": None}, sort_keys=True).encode()).hexdigest()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
