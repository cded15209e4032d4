"""Makes a pack: one run with its revisions and issued reports, as one file."""

import shutil
import tempfile
import zipfile
from os import PathLike
from pathlib import Path

from daq.archive import chain
from daq.archive.checking import chain_of, issued_file, original_path, recording_of, verify_run
from daq.archive.excerpt import Window, excerpt
from daq.archive.revisions import amended_neighbours
from daq.archive.unpacking import is_pack, open_recording
from daq.pipeline import checkpoint
from daq.recording import Recording, RunInfo
from daq.recording.disk import put_in_place, reason_of
from daq.recording.format import FOREVER
from daq.recording.manifest import manifest_path
from drivers.clock import micros
from drivers.errors import InputError


def pack(folder: str | PathLike[str], run: str, out: str | PathLike[str]) -> RunInfo:
    """Returns the run as the pack holds it, with the pack's own seal."""
    target = Path(out)
    if not is_pack(target):
        raise InputError(f"a pack is a .zip file, and {target} is none.")
    if not target.absolute().parent.is_dir():
        raise InputError(f"there is no folder {target.parent} to write {target.name} in.")
    recording = open_recording(folder)
    info = recording.run(run)
    if problems := verify_run(recording, info.id, holes=False):
        raise InputError(f"run {info.id} cannot be packed, since {problems[0]}.")
    with tempfile.TemporaryDirectory(prefix="fluedaq-") as scratch:
        packed = _gather(recording, info, Path(scratch))
        _zip(Path(scratch), target)
    return packed


def _gather(recording: Recording, run: RunInfo, out: Path) -> RunInfo:
    folder = recording.folder
    amended = amended_neighbours(recording, run)
    packed = _copy_run(recording, run, amended, out)
    entries = chain_of(folder, run)
    if entries:
        shutil.copyfile(chain.chain_path(folder, run.id), chain.chain_path(out, run.id))
    for entry in entries:
        if entry.file:
            chain.issued_folder(out, run.id).mkdir(exist_ok=True)
            shutil.copy(issued_file(folder, run.id, entry), chain.issued_folder(out, run.id))
        elif entry.seal:
            revision = recording_of(folder, run.id, entry)
            place = chain.revisions_folder(out, run.id) / str(entry.number)
            _copy_run(revision, revision.run(run.id), amended, place)
    return packed


def _copy_run(recording: Recording, run: RunInfo, amended: list[RunInfo], out: Path) -> RunInfo:
    window = _narrowed(_window(recording, run), run, amended)
    packed = excerpt(recording, run, window, out)
    original = original_path(recording.folder, run.id)  # which is there if this is a pack already
    if not original.exists():
        original = manifest_path(recording.folder, run.id)
    shutil.copyfile(original, original_path(out, run.id))
    return packed


def _narrowed(window: Window, run: RunInfo, amended: list[RunInfo]) -> Window:
    """An amendment may have given a neighbour more time than it was recorded with."""
    stops = [other.stop for other in amended if other.stop and other.stop < run.start]
    starts = [other.start for other in amended if other.start > (run.stop or run.start)]
    return Window(max([window.after, *stops]), min([window.before, *starts]))


def _window(recording: Recording, run: RunInfo) -> Window:
    """From the run's own files, since the manifests of the runs beside it may have been moved away."""
    segments = recording.of_run(run.id).segments()
    state, _ = checkpoint.unpack(segments[0].checkpoint())
    earlier = [other for other in (state["closed"], *state["runs"]) if other and other["id"] != run.id]
    after = max((other["stop"] or other["start"] for other in earlier), default=-FOREVER)
    before = FOREVER
    for segment in segments:
        for event in segment.events(0, FOREVER, "batch"):
            other = event.data.get("run") if event.source is None else None
            if not other or other["id"] == run.id:
                continue
            start = micros(other["start"])
            if start > run.start:
                before = min(before, start)
            elif other["stop"] is not None:
                after = max(after, micros(other["stop"]))
    return Window(after, before)


def _zip(folder: Path, target: Path) -> None:
    new = target.with_name(f"{target.name}.new")
    try:
        with zipfile.ZipFile(new, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(folder.rglob("*")):
                if file.is_file():
                    archive.write(file, file.relative_to(folder))
        put_in_place(new, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {reason_of(error)}.") from None
    finally:
        new.unlink(missing_ok=True)
