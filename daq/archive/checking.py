"""Checks a run's seal, and the chain that hangs from it."""

import json
from pathlib import Path

from daq.archive.chain import Entry, chain_path, issued_folder, read_chain, revisions_folder
from daq.recording import Recording, RunInfo
from daq.recording.disk import digest
from daq.recording.manifest import manifest_path
from daq.recording.seal import seal_of
from drivers.errors import InputError

KEPT_BY_A_PACK = ("id", "start", "stop", "specimen", "operator", "fields", "settings", "results")


def original_path(folder: Path, id: str) -> Path:
    """Where a pack has the manifest of the run that it was made from."""
    return folder / "runs" / f"{id}.packed-from"


def packed_from(folder: Path, id: str) -> str | None:
    """The seal of the run that a pack was made from; None outside a pack.

    That seal vouches for the labels and results. The samples were cut out, so only the pack's own seal covers them.
    """
    path = original_path(folder, id)
    if not path.exists():
        return None
    try:
        original = json.loads(path.read_bytes())
        own = json.loads(manifest_path(folder, id).read_bytes())
        same = all(original.get(key) == own.get(key) for key in KEPT_BY_A_PACK if key in original)
        if same and seal_of(original) == original["hash"]:
            return str(original["hash"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"runs/{path.name} does not agree with the run's manifest")


def chain_of(folder: Path, run: RunInfo) -> list[Entry]:
    """Raises `InputError` if it is broken, since a reader could then show a revision that has been replaced."""
    if not run.hash:
        return []
    entries = read_chain(folder, run.id, last_hash(folder, run, []))
    kept = [*revisions_folder(folder, run.id).glob("[0-9]*"), *issued_folder(folder, run.id).glob("revision-*")]
    listed = {entry.file or str(entry.number) for entry in entries}
    for path in kept:
        if path.name not in listed and path.suffix != ".new":
            chain = chain_path(folder, run.id).name
            raise InputError(f"runs/{path.parent.name}/{path.name} has no line in runs/{chain}")
    return entries


def last_hash(folder: Path, run: RunInfo, entries: list[Entry]) -> str:
    """What the next entry follows."""
    return entries[-1].hash if entries else packed_from(folder, run.id) or str(run.hash)


def recording_of(folder: Path, id: str, entry: Entry) -> Recording:
    """The recording that was computed for a revision. Raises `InputError` if it is not the one in the chain."""
    own = revisions_folder(folder, id) / str(entry.number)
    if not manifest_path(own, id).exists():
        raise InputError(f"the values of revision {entry.number} are missing")
    recording = Recording(own)
    seal = recording.run(id).hash
    if packed_from(folder, id):
        seal = packed_from(own, id) or seal  # a revision that was made after unzipping has its first seal still
    if seal != entry.seal:
        raise InputError(f"the values of revision {entry.number} have been replaced")
    return recording


def issued_file(folder: Path, id: str, entry: Entry) -> Path:
    """Raises `InputError` unless it is as it was issued."""
    path = issued_folder(folder, id) / Path(entry.file or "").name
    if not path.is_file():
        raise InputError(f"the issued report {path.name} is missing")
    if digest(path) != entry.sha256:
        raise InputError(f"the issued report {path.name} has been changed")
    return path


def verify_run(recording: Recording, id: str, holes: bool = True) -> list[str]:
    """What is wrong with a run, its revisions and its issued reports, as clauses."""
    problems = recording.verify(id, holes=holes)
    run = recording.run(id)
    try:
        entries = chain_of(recording.folder, run)
    except InputError as error:
        return [*problems, str(error)]
    for entry in entries:
        try:
            if entry.file:
                issued_file(recording.folder, run.id, entry)
            elif entry.seal:
                own = recording_of(recording.folder, run.id, entry).verify(run.id, holes=False)
                problems += [f"in revision {entry.number}, {problem}" for problem in own]
        except InputError as error:
            problems.append(str(error))
    return problems
