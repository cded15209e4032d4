"""Watches the rig file, and checks an edited one before the service takes it up."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.acquisition import Acquisition, require_devices
from daq.outputs import check_outputs
from daq.pipeline import Event
from daq.pipeline.commands import Reload
from daq.rig import Rig, load_rig
from daq.rig.changes import changes
from daq.rig.problems import validated
from daq.rig.run_settings import check_settings
from drivers.errors import InputError

LOOK_EVERY = 2.0  # real seconds


class Reloader:
    """`wanted` gets each rig that the service is to start anew with."""

    def __init__(self, acquisition: Acquisition) -> None:
        self.wanted: asyncio.Queue[Rig] = asyncio.Queue()
        self._acquisition = acquisition
        self._on_disk: str | None = acquisition.rig.hash
        self._error: str | None = None
        self._lists = acquisition.rig.lists

    def health(self) -> dict[str, Any]:
        rig = self._acquisition.rig
        return {"file": rig.file and str(rig.file), "differs": self._on_disk != rig.hash, "error": self._error}

    async def watch(self) -> None:
        """Until cancelled. The file is loaded only after it, or one of its lists, has been written."""
        file = self._acquisition.rig.file
        seen = None
        while True:
            await asyncio.sleep(LOOK_EVERY)
            if file and (written := await asyncio.to_thread(_written, [file, *self._lists])) != seen:
                seen = written
                with suppress(InputError):
                    await asyncio.to_thread(self._load)

    def command(self, given: dict[str, Any], origin: dict[str, str]) -> Event:
        """Carry out `reload`. Raises `InputError`, and then nothing has changed."""
        acquisition = self._acquisition
        command = validated(Reload, {key: value for key, value in given.items() if key != "command"}, "reload")
        rig = self._load()
        self._check(rig)
        if command.hash and command.hash != rig.hash:
            raise InputError("the rig file has been edited since that preview. Look at the changes again.")
        sentences = changes(acquisition.rig.text, rig.text)
        differs = rig.hash != acquisition.rig.hash
        about = {"changes": sentences, "hash": rig.hash, "differs": differs}
        if command.preview or not differs:
            text = self._preview(sentences) if differs else "The rig file is the one in force."
            return Event(acquisition.clock.now(), "preview", text, data=about)
        event = acquisition.carry_out(given, origin)
        acquisition.restarting = True
        self.wanted.put_nowait(rig)
        return replace(event, data=event.data | about)

    def _load(self) -> Rig:
        file = self._acquisition.rig.file
        if not file:
            raise InputError("this service was not started from a rig file, so there is none to reload.")
        try:
            rig = load_rig(file)
        except InputError as error:
            self._on_disk = None
            self._error = str(error)
            raise
        self._on_disk = rig.hash
        self._error = None
        self._lists = rig.lists
        return rig

    def _check(self, new: Rig) -> None:
        old = self._acquisition.rig
        require_devices(new)
        check_outputs(new)
        fixed = {
            "name": (old.name, new.name),
            "[web]": (old.web, new.web),
            "recording.folder": (old.recording.folder, new.recording.folder),
            "simulation.active": (old.simulated, new.simulated),
        }
        for key, (before, after) in fixed.items():
            if before != after:
                raise InputError(f"{key} has changed, which a reload cannot take up. Restart the service instead.")
        readout = self._acquisition.readout
        settings = readout.run.settings if readout.run else (readout.armed or {}).get("settings", {})
        try:
            check_settings(new, settings)
        except InputError as error:
            raise InputError(f"the edited rig does not take this run's settings: {error}") from None

    def _preview(self, sentences: list[str]) -> str:
        text = " ".join(sentences) or "Only comments or the layout have changed."
        if self._acquisition.readout.run:
            text += " A run is open: it will have a short gap, and its report will list these changes."
        return text


def _written(files: Iterable[Path]) -> list[tuple[int, int]]:
    """The time and size of each file that is there."""
    found = []
    for file in files:
        with suppress(OSError):
            status = file.stat()
            found.append((status.st_mtime_ns, status.st_size))
    return found
