"""Keeps the reports that were issued, each chained to the revision that it shows."""

import shutil
import time
from os import PathLike
from pathlib import Path

from daq.archive import chain
from daq.archive.chain import Entry
from daq.archive.checking import chain_of, issued_file, last_hash
from daq.archive.unpacking import changeable
from daq.recording import Recording
from daq.recording.disk import digest
from drivers.errors import InputError


def keep_issued(
    folder: str | PathLike[str],
    run: str,
    file: str | PathLike[str],
    by: str,
    *,
    revision: int | None = None,
    route: str = "",
) -> Entry:
    """Keep a copy of a report. With `revision`, refuse if the run has been amended since that one."""
    recording, info = changeable(folder, run)
    if not by.strip():
        raise InputError("say who issues the report.")
    with chain.exclusive(recording.folder, info.id):
        entries = chain_of(recording.folder, info)
        newest = max((entry.number for entry in entries), default=0)
        if revision not in (None, newest):
            raise InputError(f"only the newest revision can be issued, and that is {newest}.")
        count = sum(entry.kind == "issue" for entry in entries) + 1
        kept = chain.issued_folder(recording.folder, info.id) / f"revision-{newest}-issue-{count}{Path(file).suffix}"
        kept.parent.mkdir(exist_ok=True)
        new = Path(shutil.copyfile(file, f"{kept}.new"))
        entry = Entry(
            kind="issue",
            number=newest,
            by=by.strip(),
            route=route,
            time=time.time_ns() // 1000,
            file=kept.name,
            sha256=digest(new),
            previous=last_hash(recording.folder, info, entries),
        )
        new.replace(kept)
        try:
            return chain.append(recording.folder, info.id, entry)
        except BaseException:
            kept.unlink()
            raise


def issued(recording: Recording, run: str = "last") -> list[tuple[Entry, Path]]:
    """Each issued report with its file, oldest first. Raises `InputError` if one has been changed."""
    info = recording.run(run)
    entries = [entry for entry in chain_of(recording.folder, info) if entry.kind == "issue"]
    return [(entry, issued_file(recording.folder, info.id, entry)) for entry in entries]
