"""`runs/<id>.amendments.jsonl`: a line for each revision and issued report. Each holds the hash of the one before."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from daq.recording.disk import write_whole
from daq.recording.lock import claimed
from drivers.errors import InputError

FORMAT = 1
MOST_ENTRIES = 1000


class Entry(BaseModel):
    """Times are microseconds."""

    format: int = FORMAT
    kind: Literal["amendment", "issue"]
    number: int
    """The revision that it makes, or whose report it issues."""
    by: str
    route: str = ""
    time: int
    reason: str = ""
    changes: list[str] = []
    """In sentences."""
    corrections: dict[str, Any] = {}
    """All that differs from the run as it was recorded, earlier revisions included."""
    seal: str | None = None
    """Of the recording that holds this revision's values, if they were computed again for it."""
    file: str | None = None
    """The name of an issued report."""
    sha256: str | None = None
    previous: str
    """The hash of the line before; for the first, the run's seal."""
    hash: str = ""


def chain_path(folder: Path, id: str) -> Path:
    return folder / "runs" / f"{id}.amendments.jsonl"


def revisions_folder(folder: Path, id: str) -> Path:
    return folder / "runs" / f"{id}.revisions"


def issued_folder(folder: Path, id: str) -> Path:
    return folder / "runs" / f"{id}.issued"


def read_chain(folder: Path, id: str, seal: str | None) -> list[Entry]:
    """Oldest first. Raises `InputError` unless every line is as it was written, and the first follows `seal`."""
    path = chain_path(folder, id)
    entries: list[Entry] = []
    for number, line in enumerate(_lines(path), 1):
        try:
            saved = json.loads(line)
            if saved["format"] > FORMAT:
                raise InputError(f"runs/{path.name} was written by a later release. Upgrade fluedaq.")
            entry = Entry.model_validate(saved)
        except (json.JSONDecodeError, ValidationError, KeyError, TypeError, RecursionError):
            raise InputError(f"line {number} of runs/{path.name} cannot be read") from None
        if entry.hash != _hash(saved):
            raise InputError(f"line {number} of runs/{path.name} has been changed")
        if entry.previous != (entries[-1].hash if entries else seal):
            before = "the line before it" if entries else "the run's seal"
            raise InputError(f"line {number} of runs/{path.name} does not follow {before}")
        entries.append(entry)
    return entries


def append(folder: Path, id: str, entry: Entry) -> Entry:
    """Call it inside `exclusive`."""
    path = chain_path(folder, id)
    lines = _lines(path)
    if len(lines) >= MOST_ENTRIES:
        raise InputError(f"run {id} has {MOST_ENTRIES} revisions and issued reports, which is the limit.")
    entry = entry.model_copy(update={"hash": _hash(entry.model_dump(mode="json"))})
    write_whole(path, "\n".join([*lines, json.dumps(entry.model_dump(mode="json"))]))
    return entry


@contextmanager
def exclusive(folder: Path, id: str) -> Iterator[None]:
    """One change of a run's chain at a time."""
    with ExitStack() as stack:
        try:
            stack.enter_context(claimed(revisions_folder(folder, id)))
        except InputError:
            raise InputError(
                f"run {id} is being amended by someone else, or {folder} cannot be written to. Try again."
            ) from None
        yield


def _lines(path: Path) -> list[str]:
    try:
        return [line for line in path.read_text("utf-8-sig", "replace").split("\n") if line.strip()]
    except FileNotFoundError:
        return []


def _hash(saved: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(saved | {"hash": None}, sort_keys=True).encode()).hexdigest()
