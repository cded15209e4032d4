"""Opens a folder or a pack. A pack may come from anyone, so nothing in it is believed."""

import atexit
import re
import shutil
import tempfile
import zipfile
import zlib
from os import PathLike
from pathlib import Path

from daq.recording import Recording, RunInfo
from drivers.errors import InputError

MOST_FILES = 10_000
MOST_BYTES = 8 * 2**30
MOST_GROWTH = 300  # times the pack's own size, beyond the first 16 MiB; real recordings stay under 50
PLAIN_PART = re.compile(r"[0-9a-z][\w.-]{0,99}(?<!\.)", re.ASCII | re.IGNORECASE)
DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


def is_pack(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".zip" and not Path(path).is_dir()


def open_recording(path: str | PathLike[str]) -> Recording:
    """A recording's folder, or a pack, which is unpacked into a temporary folder until the program ends."""
    if not is_pack(path):
        return Recording(path)
    scratch = Path(tempfile.mkdtemp(prefix="fluedaq-pack-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    try:
        with zipfile.ZipFile(path) as archive:
            _check(archive.infolist(), Path(path), shutil.disk_usage(scratch).free)
            archive.extractall(scratch)
    except OSError as error:
        raise InputError(f"{path} cannot be unpacked: {error.strerror or error}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path} is damaged, or is no pack: {error}. Ask for it again.") from None
    if not any(scratch.glob("*.sqlite")):
        raise InputError(f"{path} holds no recording. Make a pack with `fluedaq pack`.")
    return Recording(scratch)


def changeable(folder: str | PathLike[str], run: str) -> tuple[Recording, RunInfo]:
    """A sealed run to which something can be added."""
    if is_pack(folder) or Path(folder).name.startswith("fluedaq-pack-"):
        raise InputError("a pack cannot be changed. Change the run in its recording's folder, and pack it again.")
    recording = Recording(folder)
    info = recording.run(run)
    if not info.hash:
        raise InputError(f"run {info.id} is not sealed yet. Stop it, and give the service a moment.")
    return recording, info


def _check(entries: list[zipfile.ZipInfo], pack: Path, free: int) -> None:
    """zipfile never gives more of an entry than its stated size, so the sum of those is a true bound."""
    if len(entries) > MOST_FILES:
        raise InputError(f"{pack} holds {len(entries)} files, and the limit is {MOST_FILES}.")
    for entry in entries:
        parts = entry.orig_filename.removesuffix("/").split("/")
        is_link = entry.external_attr >> 28 == 0xA
        if is_link or any(not PLAIN_PART.fullmatch(part) or DEVICES.fullmatch(part) for part in parts):
            raise InputError(f"{pack} is refused: its entry {entry.orig_filename[:100]!r} may point outside it.")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{pack} is refused: it is not compressed as `fluedaq pack` does it.")
    if len({entry.filename.lower() for entry in entries}) < len(entries):
        raise InputError(f"{pack} is refused: it holds two files of one name.")
    size = sum(entry.file_size for entry in entries)
    limit = min(MOST_BYTES, 16 * 2**20 + MOST_GROWTH * pack.stat().st_size)
    if size > limit:
        raise InputError(
            f"{pack} is refused: it unpacks to {size / 2**20:,.0f} MiB, past its limit of {limit >> 20:,}."
        )
    if size > free:
        raise InputError(f"{pack} unpacks to {size / 2**20:,.0f} MiB, and the temporary folder has less room.")
