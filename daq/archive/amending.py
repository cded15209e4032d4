"""Makes a new revision of a sealed run."""

import json
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StringConstraints

from daq.archive import chain
from daq.archive.chain import Entry
from daq.archive.checking import chain_of, last_hash, verify_run
from daq.archive.corrections import Added, Corrections
from daq.archive.recomputing import recompute
from daq.archive.revisions import amended_neighbours, is_neighbour, revised
from daq.archive.unpacking import changeable
from daq.pipeline.commands import Label, Text
from daq.recording import Recording, RunInfo
from daq.recording.format import FOREVER
from daq.recording.manifest import readable_runs
from daq.rig import Rig, parse_rig
from daq.rig.changes import changes
from drivers.clock import SECOND, micros
from drivers.errors import InputError
from drivers.settings import Settings

NOT_ADDED = ("start", "stop", "arm", "disarm", "reload", "ack", "shelve", "unshelve")
Seconds = Annotated[float, Field(ge=-1e9, le=1e9)]


class Amendment(Settings):
    """What is to be corrected. What is left out stays as in the newest revision."""

    by: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    """Who amends the run."""
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]
    """Why, for the report."""
    route: Label = ""
    specimen: Label | None = None
    operator: Label | None = None
    fields: dict[Label, Text] = Field(default_factory=dict, max_length=100)
    """An empty text removes a field."""
    settings: dict[Label, Any] = Field(default_factory=dict, max_length=100)
    """By `station.key`. An empty text gives the rig's own value again."""
    start: Seconds | None = None
    """The true start, in seconds on the newest revision's clock: -30 is half a minute earlier."""
    stop: Seconds | None = None
    """The true stop, on the same clock."""
    commands: list[tuple[Seconds | None, dict[str, Any]]] = Field(default_factory=list, max_length=100)
    """Each with its seconds from the true start; None is just before the stop."""
    rig: str | None = None
    """The `text` of a corrected rig."""


def amend(folder: str | PathLike[str], run: str, amendment: Amendment) -> Entry:
    """Raises `InputError`, and then nothing has changed. Only a change of more than labels computes anything again."""
    recording, info = changeable(folder, run)
    with chain.exclusive(recording.folder, info.id):
        if problems := verify_run(recording, info.id, holes=False):
            raise InputError(f"run {info.id} cannot be amended, since {problems[0]}. Restore it from a copy.")
        entries = chain_of(recording.folder, info)
        newest = revised(recording, info.id)
        before = newest.corrections
        after = _corrected(before, amendment)
        _check_times(recording, info, after)
        rigs_before = [boot.rig_text for boot in newest.recording.boots(before.start, before.stop)]
        sentences = list(_sentences(before, after, rigs_before))
        if not sentences:
            raise InputError("that would change nothing. Say what is to be corrected.")
        entry = Entry(
            kind="amendment",
            number=newest.number + 1,
            by=amendment.by,
            route=amendment.route,
            time=time.time_ns() // 1000,
            reason=amendment.reason,
            changes=sentences,
            corrections=after.model_dump(mode="json"),
            previous=last_hash(recording.folder, info, entries),
        )
        if after.computes_as(before):
            return chain.append(recording.folder, info.id, entry)
        return _append_computed(recording, info, after, entry, newest.run)


@contextmanager
def trial(
    recording: Recording, run: str = "last", *, settings: dict[str, Any], rig: Rig | None = None
) -> Iterator[Recording]:
    """A run computed with other settings, in a temporary folder. Nothing is added to its chain."""
    info = recording.run(run)
    if info.stop is None:
        raise InputError(f"run {info.id} is open. Stop it first.")
    corrections = Corrections.none(info)
    corrections.settings = info.settings | settings
    corrections.rig = rig.text if rig else None
    with tempfile.TemporaryDirectory(prefix="fluedaq-", ignore_cleanup_errors=True) as scratch:
        recompute(recording, info, corrections, Path(scratch))
        yield Recording(scratch)


def _append_computed(recording: Recording, run: RunInfo, after: Corrections, entry: Entry, before: RunInfo) -> Entry:
    out = chain.revisions_folder(recording.folder, run.id) / str(entry.number)
    new = out.with_suffix(".new")
    shutil.rmtree(new, ignore_errors=True)
    try:
        computed = recompute(recording, run, after, new)
        entry.seal = computed.hash
        entry.changes += _verdict_changes(before, computed)
        new = new.rename(out)
        return chain.append(recording.folder, run.id, entry)
    except BaseException:
        shutil.rmtree(new, ignore_errors=True)
        raise


def _corrected(before: Corrections, amendment: Amendment) -> Corrections:
    after = before.model_copy(deep=True)
    for label in ("specimen", "operator"):
        if (text := getattr(amendment, label)) is not None:
            setattr(after, label, text)
    after.fields = {key: text for key, text in (before.fields | amendment.fields).items() if text != ""}
    after.settings = {key: value for key, value in (before.settings | amendment.settings).items() if value != ""}
    if amendment.start is not None:
        after.start = before.start + micros(amendment.start)
    if amendment.stop is not None:
        after.stop = before.start + micros(amendment.stop)
    if amendment.rig is not None:
        after.rig = parse_rig(amendment.rig, "the corrected rig").text
    for seconds, command in amendment.commands:
        if (name := command.get("command")) in NOT_ADDED:
            raise InputError(f"{name} cannot be added to a run. To move its ends, give its start or stop.")
        moment = after.stop if seconds is None else after.start + micros(seconds)
        if moment > after.stop:
            raise InputError(f"{name} at {seconds:g} s would come after the run's stop.")
        after.commands.append(Added(time=moment, command=command, by=amendment.by, counted_from=after.start))
    return after


def _check_times(recording: Recording, run: RunInfo, after: Corrections) -> None:
    if after.stop < after.start:
        raise InputError("the stop would come before the start.")
    recorded = [other for other in readable_runs(recording.folder) if is_neighbour(other, run)]
    for other in [*recorded, *amended_neighbours(recording, run)]:
        if other.start < after.stop and (other.stop or FOREVER) >= after.start:
            raise InputError(f"the run would then overlap run {other.id}.")


def _sentences(before: Corrections, after: Corrections, rigs_before: list[str]) -> Iterator[str]:
    for label in ("specimen", "operator"):
        yield from _change(f"The {label}", getattr(before, label), getattr(after, label))
    for key in before.fields | after.fields:
        yield from _change(f"The field {key}", before.fields.get(key), after.fields.get(key))
    for key in before.settings | after.settings:
        yield from _change(f"The setting {key}", before.settings.get(key), after.settings.get(key))
    for end in ("start", "stop"):
        if moved := (getattr(after, end) - getattr(before, end)) / SECOND:
            yield f"The {end} is {abs(moved):g} s {'later' if moved > 0 else 'earlier'}."
    for added in after.commands[len(before.commands) :]:
        arguments = ", ".join(f"{key} {_quoted(value)}" for key, value in added.command.items() if key != "command")
        seconds = (added.time - after.start) / SECOND
        yield f"Added at {seconds:g} s: {added.command.get('command')}{', with ' if arguments else ''}{arguments}."
    if after.rig is not None and after.rig != before.rig:
        # A rig that was reloaded during the run is replaced in each of its parts.
        found = [sentence for text in dict.fromkeys(rigs_before) for sentence in changes(text, after.rig)]
        yield from (f"In the rig: {sentence}" for sentence in dict.fromkeys(found))


def _change(subject: str, old: object, new: object) -> Iterator[str]:
    if old == new:
        return
    if old in (None, ""):
        yield f"{subject} is set to {_quoted(new)}."
    elif new in (None, ""):
        yield f"{subject} is removed; it was {_quoted(old)}."
    else:
        yield f"{subject} changes from {_quoted(old)} to {_quoted(new)}."


def _quoted(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _verdict_changes(before: RunInfo, after: RunInfo) -> Iterator[str]:
    for station, result in (after.results or {}).items():
        old = ((before.results or {}).get(station, {}).get("summary") or {}).get("verdict")
        new = (result["summary"] or {}).get("verdict")
        if old != new:
            yield f"The verdict of {station} changes from {old or 'none'} to {new or 'none'}."
