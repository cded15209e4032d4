"""Amends a run from its page."""

from typing import Any

import orjson
from aiohttp import web
from pydantic import Field

from daq.archive import Amendment, Revised
from daq.replay.run_times import seconds_into_run
from daq.rig import Rig
from daq.rig.problems import validated
from daq.rig.run_settings import describe_setting
from daq.rig.text import MAX_SIZE, parse_toml
from daq.web.access import Access, route_of
from daq.web.archive import Archive
from daq.web.layout import describe_station
from daq.web.past import boot_of, recorded_rig
from daq.web.replies import Refused, read_json, reply
from daq.web.users import Role
from daq.web.worker import Worker
from drivers.clock import micros
from drivers.errors import InputError
from drivers.settings import Settings

NAMES_FILES = ("channel_lists", "report")
"""The keys of a rig through which a browser could have this PC's files read."""


class _Added(Settings):
    at: str | None = None
    command: dict[str, Any]


class _Asked(Settings):
    """An `Amendment` as a person types it. Times are texts on the clock of `revision`, such as `-45 s`."""

    revision: int
    reason: str
    by: str = ""
    specimen: str | None = None
    operator: str | None = None
    fields: dict[str, str] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)
    start: str | None = None
    stop: str | None = None
    commands: list[_Added] = Field(default_factory=list, max_length=100)
    rig: str | None = None


class Amending:
    def __init__(self, archive: Archive, worker: Worker, access: Access) -> None:
        self._archive = archive
        self._worker = worker
        self._access = access

    async def form(self, request: web.Request) -> web.Response:
        """What the dialog offers for this run."""
        newest = await self._archive.find_run(request)
        return await self._archive.read(request, lambda: reply(_form(newest)))

    async def amend(self, request: web.Request) -> web.Response:
        asked = validated(_Asked, await read_json(request, MAX_SIZE), "amend")
        by = await self._access.signer(request, Role.OPERATE, asked.by)
        async with self._worker.job() as scratch, self._archive.changing:
            newest = await self._archive.find_run(request)
            if not asked.revision == newest.number == newest.newest:
                raise Refused(409, f"the run is at revision {newest.newest} by now. Look at that one first.")
            if asked.rig is not None:
                await self._archive.read(request, lambda: _check_rig(asked.rig or "", newest))
            given = asked.model_dump(exclude={"revision"}) | _times(asked, newest.run.start)
            amendment = validated(Amendment, given | {"by": by, "route": route_of(request)}, "amend")
            file = scratch / "amendment.json"
            file.write_text(amendment.model_dump_json(), encoding="utf-8")
            arguments = [str(self._archive.folder), newest.run.id, str(file)]
            entry = orjson.loads(await self._worker.run("daq.web.amend_process", arguments, scratch))
        text = f"Run {newest.run.id} is now at revision {entry['number']}."
        return reply({"ok": True, "text": text, "revision": entry["number"], "changes": entry["changes"]})


def _form(newest: Revised) -> dict[str, Any]:
    text = boot_of(newest).rig_text
    rig = recorded_rig(text)
    if not rig:
        return {"rig": text, "ask": [], "stations": {}}
    stations = {name: describe_station(rig, name, rig.build_station(name).commands) for name in rig.stations}
    return {"rig": text, "ask": _settings(rig, newest), "stations": stations}


def _settings(rig: Rig, newest: Revised) -> list[dict[str, Any]]:
    """Those that the rig asks for and those that the run was given, each with the value that holds."""
    given = newest.run.settings
    described = (describe_setting(rig, name) for name in dict.fromkeys([*rig.run.ask, *given]))
    return [setting | {"value": given.get(setting["name"], setting["value"])} for setting in described]


def _times(asked: _Asked, start: int) -> dict[str, Any]:
    """In seconds. An added command's time counts from the corrected start."""

    def seconds(name: str, text: str | None, origin: int) -> float | None:
        return None if text is None else seconds_into_run(name, text, origin)

    moved = seconds("start", asked.start, start)
    true_start = start + micros(moved or 0.0)
    commands = [(seconds("at", added.at, true_start), added.command) for added in asked.commands]
    return {"start": moved, "stop": seconds("stop", asked.stop, start), "commands": commands}


def _check_rig(text: str, newest: Revised) -> None:
    old = parse_toml(boot_of(newest).rig_text, "the recorded rig")
    new = parse_toml(text, "the corrected rig")
    for key in NAMES_FILES:
        if new.get(key) != old.get(key):
            raise InputError(f"{key} names files, and so cannot be changed from a browser. Use fluedaq amend --rig.")
