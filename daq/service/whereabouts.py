"""Remembers where a rig file has been started, since a relative `recording.folder` depends on that."""

import hashlib
import json
import logging
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from daq.recording.disk import write_whole
from daq.recording.timeline import outlines
from daq.rig import Rig

log = logging.getLogger(__name__)
MOST_PLACES = 10


class Whereabouts:
    """The note is in the user's own folder. Without it, only the rig file's folder is known."""

    def __init__(self, rig_file: Path, rig: Rig) -> None:
        self._rig_file = rig_file.resolve()
        self._rig = rig
        self._folder = rig.recording.folder
        self._places: list[Path] = []
        """Working directories, the latest first."""
        with suppress(OSError, ValueError, KeyError, TypeError, RuntimeError):
            self._places = [Path(place) for place in json.loads(self._note().read_bytes())["started_in"]]

    def settle(self) -> None:
        """Leave a working directory that cannot hold the recording, as Task Scheduler's own cannot."""
        if self._folder.is_absolute() or _can_hold(self._folder):
            return
        for place in self._known():
            if _can_hold(place / self._folder):
                log.warning(
                    "%s cannot be written in the working directory, so the service moves to %s.", self._folder, place
                )
                os.chdir(place)
                return

    def remember(self) -> None:
        if self._folder.is_absolute():
            return
        with suppress(OSError, RuntimeError):
            places = [str(place) for place in dict.fromkeys([Path.cwd(), *self._places])]
            write_whole(self._note(), json.dumps({"rig": str(self._rig_file), "started_in": places[:MOST_PLACES]}))

    def open_elsewhere(self) -> str | None:
        """A warning, if this rig has a run open in another folder than the one that it now records in."""
        here = self._folder.resolve()
        for place in self._known():
            folder = (place / self._folder).resolve()
            if folder == here:
                continue
            for run in outlines(folder):
                if run.stop is None and run.rig in ("", self._rig.name):
                    return (
                        f"Run {run.id} of this rig file is open in {folder}, but the service records in {here}. "
                        f"To carry that run on, start the service from {place}."
                    )
        return None

    def _known(self) -> list[Path]:
        return [place for place in (*self._places, self._rig_file.parent) if os.path.isdir(place)]  # noqa: PTH112

    def _note(self) -> Path:
        variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME"
        home = Path(os.environ.get(variable) or Path.home() / ".local" / "state")
        name = hashlib.sha256(os.fsencode(self._rig_file)).hexdigest()[:16]
        return home / "fluedaq" / f"{name}.json"


def _can_hold(folder: Path) -> bool:
    """A recording that is there counts even on a full disk: its open run must go on."""
    try:
        if (folder.absolute() / "service.lock").exists():
            return True
        folder.absolute().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
