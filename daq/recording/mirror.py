"""Keeps a second copy of a recording's finished files and of all under `runs/`, in a thread of its own.

The copy is a recording too. Nothing that it holds is lost to a changed original: it refuses what does not match its
seal, and keeps what it replaces.
"""

import hashlib
import logging
import os
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.recording.database import is_unfinished
from daq.recording.disk import Signature, digest, put_in_place, reason_of, remembered_digest, signature
from daq.recording.listing import SET_BACK, every_segment
from daq.recording.manifest import RunInfo, manifest_path, read_run
from daq.recording.salvage import set_aside
from daq.recording.seal import check_seal, has_its_seal
from daq.recording.segment import Damaged, Expired, Segment
from daq.recording.timeline import sealed_digests
from drivers.errors import InputError

log = logging.getLogger(__name__)
LOOK_EVERY = 5.0  # seconds
PIECE = 2**20  # bytes
PASSING = (".new", ".part", ".lock", "-wal", "-shm")  # the endings of files and folders that are not copied
CHAINED = (".amendments.jsonl", ".revisions", ".issued")  # what a run gains after its seal, and never loses


class Stopped(Exception):
    """The service does not wait for the mirror any longer."""


class Mirror:
    def __init__(self, folder: Path, target: Path) -> None:
        self.target = target
        self.error: str | None = None
        self.has_been_whole = False
        self._folder = folder
        self._owing_since: float | None = time.monotonic()
        self._copied: dict[Path, tuple[Signature, Signature]] = {}
        """By file, how it and its copy looked when they were last found to agree."""
        self._expired: deque[str] = deque(maxlen=100_000)
        self._wake = threading.Event()
        self._stopping = False
        self._given_up = False
        self._thread = threading.Thread(target=self._work, name="mirror", daemon=True)
        self._thread.start()

    @property
    def behind(self) -> float:
        """For how many seconds the mirror has been trying to catch up."""
        since = self._owing_since
        return 0.0 if since is None else time.monotonic() - since

    def health(self) -> dict[str, Any]:
        return {"folder": str(self.target), "error": self.error, "behind_seconds": round(self.behind, 1)}

    def wake(self) -> None:
        self._wake.set()

    def forget(self, name: str) -> None:
        """A file has expired. Its copy goes too, unless a run in the mirror has sealed it."""
        self._expired.append(name)

    def close(self, patience: float) -> None:
        """What is not copied within `patience` seconds is left to the next start."""
        self._stopping = True
        self._wake.set()
        self._thread.join(patience)
        self._given_up = True

    def _work(self) -> None:
        last = False
        with suppress(Stopped):
            while not last:
                last = self._stopping
                self._wake.clear()
                self._try_round()
                if not self._stopping:
                    self._wake.wait(LOOK_EVERY)

    def _try_round(self) -> None:
        self._owing_since = self._owing_since or time.monotonic()
        try:
            errors = self._round()
        except (OSError, InputError) as error:
            errors = [reason_of(error)]
        if not errors:
            self._owing_since = None
            self.has_been_whole = True
        elif errors[0] != self.error:
            log.warning("Copying to %s failed: %s.", self.target, errors[0])
        self.error = errors[0] if errors else None

    def _round(self) -> list[str]:
        """Returns why files could not be copied. One such file does not hold up the others."""
        # Runs are listed first and copied last, so that a seal never arrives before its files.
        of_runs = self._signed(sorted((self._folder / "runs").rglob("*")))
        segments = {segment.path: segment for segment in reversed(every_segment(self._folder))}
        wanted = self._signed([*segments, self._folder / SET_BACK]) | of_runs
        (self.target / "runs").mkdir(parents=True, exist_ok=True)
        if self.target.samefile(self._folder):
            raise InputError("it is the recording's own folder, and so no second copy")
        present = _files_in(self.target, "runs")
        errors = []
        for path, signed in wanted.items():
            place = self._place_of(path)
            if self._copied.get(path) == (signed, present.get(place)):
                continue
            try:
                if self._mirror(path, segments.get(path)):
                    self._copied[path] = signed, _size_and_time(place.stat())
            except Expired:
                continue
            except (OSError, InputError) as error:
                if path.exists():
                    errors.append(f"{path.name}: {reason_of(error)}")
        self._delete_expired()
        return errors

    def _signed(self, paths: list[Path]) -> dict[Path, Signature]:
        signatures = {}
        for path in paths:
            with suppress(FileNotFoundError):
                if path.is_file() and not self._lies_in(path, PASSING):
                    signatures[path] = signature(path)
        return signatures

    def _lies_in(self, path: Path, endings: tuple[str, ...]) -> bool:
        """Whether the name of a file, or of one of its folders, ends so."""
        return any(part.endswith(endings) for part in path.relative_to(self._folder).parts)

    def _place_of(self, path: Path) -> Path:
        return self.target / path.relative_to(self._folder)

    def _mirror(self, path: Path, segment: Segment | None) -> bool:
        """Returns False if the file is still being written."""
        if segment:
            if Path(f"{path}-wal").exists() or is_unfinished(path):
                return False
            self._mirror_segment(segment)
        elif path == manifest_path(self._folder, path.stem) and "." not in path.stem:
            self._mirror_manifest(path, read_run(self._folder, path.stem))
        elif self._lies_in(path, CHAINED):
            self._mirror_chained(path)
        else:
            self._mirror_other(path)
        return True

    def _mirror_segment(self, segment: Segment) -> None:
        place = self._place_of(segment.path)
        if place.exists() and self._is_copy_of(segment.path, place):
            return
        try:
            segment.end()
        except Damaged:
            if place.exists():
                return
            raise
        self._copy_as_sealed(segment.path, sealed_digests(self._folder).get(segment.name))

    def _is_copy_of(self, path: Path, place: Path) -> bool:
        """A copy was read back before it got its name, so it is read again only if it was seen to change."""
        there = place.stat()
        if there.st_size != path.stat().st_size:
            return False
        if path in self._copied and self._copied[path][1] != _size_and_time(there):
            return digest(place) == remembered_digest(path)
        return True

    def _mirror_manifest(self, path: Path, run: RunInfo) -> None:
        place = self._place_of(path)
        if place.exists() and place.read_bytes() == path.read_bytes():
            return
        if run.hash and not has_its_seal(self._folder, run):
            raise InputError("it has been changed since it was sealed")
        there = None
        with suppress(InputError):
            there = read_run(self.target, run.id)
        if there and (there.start != run.start or (there.hash and has_its_seal(self.target, there))):
            raise InputError("the mirror holds another run of this name. Give each rig a mirror of its own")
        for name, sealed in run.files.items():
            copy = self.target / Path(name).name
            if not copy.exists() or digest(copy) != sealed:
                self._copy_as_sealed(self._folder / copy.name, sealed)
        self._copy(path, keep=False)
        if run.hash and (problems := check_seal(self.target, run.id, holes=False)):
            log.error("The copy of run %s in %s does not verify: %s.", run.id, self.target, "; ".join(problems))

    def _mirror_chained(self, path: Path) -> None:
        """The chain only grows, and its revisions and reports never change. Any other difference is damage."""
        place = self._place_of(path)
        if place.exists():
            if digest(place) == digest(path):
                return
            has_grown = path.suffix == ".jsonl" and path.read_bytes().startswith(place.read_bytes())
            if not has_grown:
                raise InputError("it differs from its copy. Verify both folders, and replace the one that fails")
        self._copy(path, keep=False)

    def _mirror_other(self, path: Path) -> None:
        place = self._place_of(path)
        if not place.exists():
            self._copy(path, keep=False)
        elif (there := place.read_bytes()) != (here := path.read_bytes()):
            self._copy(path, keep=not here.startswith(there))

    def _copy_as_sealed(self, path: Path, sealed: str | None) -> None:
        if sealed and remembered_digest(path) != sealed:
            place = self._place_of(path)
            if place.exists() and remembered_digest(place) == sealed:
                return
            raise InputError(f"{path.name} has been changed since it was sealed")
        self._copy(path, keep=True)

    def _copy(self, path: Path, keep: bool) -> None:
        """A copy gets its name once it has been read back. With `keep`, a file of that name is set aside."""
        place = self._place_of(path)
        part = place.with_name(f"{place.name}.part")
        place.parent.mkdir(parents=True, exist_ok=True)
        part.unlink(missing_ok=True)
        original = hashlib.sha256()
        with path.open("rb") as source, part.open("wb") as copy:
            while piece := source.read(PIECE):
                self._go_on()
                original.update(piece)
                copy.write(piece)
            copy.flush()
            os.fsync(copy.fileno())
        if digest(part) != original.hexdigest():
            raise InputError("its copy reads back with other bytes")
        self._go_on()
        if keep and place.exists():
            set_aside(place, ".replaced")
        put_in_place(part, place)

    def _go_on(self) -> None:
        if self._given_up:
            raise Stopped

    def _delete_expired(self) -> None:
        if not self._expired:
            return
        kept = sealed_digests(self.target)
        while self._expired:
            name = self._expired[0]
            if name not in kept:
                (self.target / name).unlink(missing_ok=True)
            self._copied.pop(self._folder / name, None)
            self._expired.popleft()


def _files_in(folder: Path, only_into: str | None = None) -> dict[Path, Signature]:
    """A folder's files, with those of its subfolders. On a share, one listing is far cheaper than a look at each."""
    found = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_file():
                found[folder / entry.name] = _size_and_time(entry.stat())
            elif entry.is_dir() and only_into in (None, entry.name):
                found |= _files_in(folder / entry.name)
    return found


def _size_and_time(status: os.stat_result) -> Signature:
    """A share may give a file another inode each time it is mounted."""
    return status.st_size, status.st_mtime_ns
