"""Ways to write and compare files that hold after a power cut, and beside a virus scanner."""

import hashlib
import os
import sys
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from daq.recording.format import ENDINGS

PATIENCE = 2.0  # seconds for which another program may hold a file
Signature = tuple[int, ...]


def write_whole(path: Path, text: str) -> None:
    """After a power cut the file holds the old text or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_suffix(".new")
    with new.open("w", encoding="utf-8", newline="\n") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    put_in_place(new, path)


def read_whole(path: Path) -> bytes:
    """Windows refuses to open a file in the moment in which it is being replaced."""
    give_up = time.monotonic() + PATIENCE
    while sys.platform == "win32" and time.monotonic() < give_up:
        with suppress(PermissionError):
            return path.read_bytes()
        time.sleep(0.02)
    return path.read_bytes()


def put_in_place(new: Path, path: Path) -> None:
    """Rename a file over another. Windows refuses while a program has either open, as virus scanners do."""
    give_up = time.monotonic() + PATIENCE
    while True:
        try:
            new.replace(path)
            return
        except PermissionError as error:
            if time.monotonic() > give_up:
                reason = f"{path.name} cannot be replaced, since another program has it open or it is protected"
                raise PermissionError(error.errno, reason) from None
        time.sleep(0.05)


def remove_with_log(path: Path) -> None:
    for ending in ENDINGS:
        Path(f"{path}{ending}").unlink(missing_ok=True)


def identity(path: Path) -> Signature | None:
    """What tells a file from another that has taken its name. None if there is no such file."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def signature(path: Path) -> Signature:
    """Changes whenever the file does."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def digest(path: Path) -> str:
    """A file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remembered_digest(path: Path) -> str:
    """As `digest`, but a file is read again only once it has changed."""
    return _digest_at(path.absolute(), signature(path))


@lru_cache(4096)
def _digest_at(path: Path, _: Signature) -> str:
    return digest(path)


def log_size(path: Path) -> int:
    """The bytes in a file's log, which SQLite reads as a part of the file."""
    try:
        return Path(f"{path}-wal").stat().st_size
    except FileNotFoundError:
        return 0


def reason_of(error: Exception) -> str:
    """What went wrong, as a clause without an error's number."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.rstrip(".")
    return str(error).rstrip(".")
