"""Reads a run as one of its revisions."""

from contextlib import suppress
from dataclasses import dataclass, replace

from daq.archive.chain import Entry, chain_path, revisions_folder
from daq.archive.checking import chain_of, recording_of, verify_run
from daq.archive.corrections import Corrections
from daq.recording import Recording, RunInfo
from daq.recording.format import FOREVER
from daq.recording.manifest import readable_runs
from daq.recording.reading import _OfRun
from daq.recording.seal import has_its_seal
from drivers.errors import InputError


@dataclass(frozen=True)
class Revised:
    recording: Recording
    """It holds this run alone: this revision's frames and events. Its `verify` covers the whole chain."""
    run: RunInfo
    """With this revision's labels, times and results. Its `hash` is the seal of the run as it was recorded."""
    number: int
    """0 is the run as it was recorded."""
    history: list[Entry]
    """The amendments that lead to this revision, oldest first."""
    newest: int

    @property
    def corrections(self) -> Corrections:
        if not self.history:
            return Corrections.none(self.run)
        return Corrections.model_validate(self.history[-1].corrections)


class _Revision(_OfRun):
    def __init__(self, values: Recording, run: RunInfo, original: Recording) -> None:
        super().__init__(values.folder, run)
        self._original = original

    def run(self, id: str) -> RunInfo:
        self._find(id)
        return self._run

    def of_run(self, id: str) -> Recording:
        return self

    def verify(self, id: str, holes: bool = True) -> list[str]:
        return verify_run(self._original, self._run.id, holes)


def revised(recording: Recording, run: str = "last", revision: int | None = None) -> Revised:
    """By default the newest. Raises `InputError` if the chain is broken, but the run as recorded can always be read."""
    info = recording.run(run)
    try:
        amendments = [entry for entry in chain_of(recording.folder, info) if entry.kind == "amendment"]
    except InputError as error:
        if revision != 0:
            advice = "Restore it from a copy, or read the run as it was recorded, with --revision 0."
            raise InputError(f"run {info.id}: {str(error).rstrip('.')}. {advice}") from None
        amendments = []
    number = len(amendments) if revision is None else revision
    if not 0 <= number <= len(amendments):
        raise InputError(f"run {info.id} has no revision {number}. Its newest is {len(amendments)}.")
    history = amendments[:number]
    values = recording
    if computed := [entry for entry in history if entry.seal]:
        values = recording_of(recording.folder, info.id, computed[-1])
    shown = values.run(info.id)
    if history:
        shown = Corrections.model_validate(history[-1].corrections).relabel(replace(shown, hash=info.hash))
    view = _Revision(values, shown, recording) if info.hash else recording.of_run(info.id)
    return Revised(view, shown, number, history, len(amendments))


def listing_warnings(recording: Recording) -> list[str]:
    """A sentence for each manifest that no longer matches its seal. A list of runs cannot check all their files."""
    sealed = [run for run in readable_runs(recording.folder) if run.hash or run.files]
    changed = [run.id for run in sealed if not has_its_seal(recording.folder, run)]
    return [f"runs/{id}.json has been changed since it was sealed, so its entry may be wrong." for id in changed]


def amended_neighbours(recording: Recording, run: RunInfo) -> list[RunInfo]:
    """The newest revision of each other run of the same rig that has been amended."""
    return [other for other, number in newest_runs(recording) if number and is_neighbour(other, run)]


def is_neighbour(other: RunInfo, run: RunInfo) -> bool:
    """Whether one service may have recorded both runs. A folder may also hold other rigs' runs, and imported ones."""
    if other.id == run.id or (other.rig and run.rig and other.rig != run.rig):
        return False
    keeps_the_same_time = other.keep_from < (run.closed or 0) and run.keep_from < (other.closed or 0)
    if keeps_the_same_time and other.files and other.files.keys().isdisjoint(run.files):
        return False
    overlaps = other.start < (run.stop or FOREVER) and run.start < (other.stop or FOREVER)
    return not overlaps


def newest_runs(recording: Recording) -> list[tuple[RunInfo, int | None]]:
    """Every run that can be read, oldest first, with the number of its newest revision. No samples are read.

    A run whose chain is broken is given as it was recorded, with None for its number.
    """
    runs: list[tuple[RunInfo, int | None]] = []
    for info in readable_runs(recording.folder):
        if (
            not chain_path(recording.folder, info.id).exists()
            and not revisions_folder(recording.folder, info.id).exists()
        ):
            runs.append((info, 0))
            continue
        found: tuple[RunInfo, int | None] = info, None
        with suppress(InputError):
            newest = revised(recording, info.id)
            found = newest.run, newest.number
        runs.append(found)
    return runs
