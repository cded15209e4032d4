"""Reports, exports and packs, as the commands of those names write them, and the issuing of a report."""

import asyncio
import re
import time
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from daq.archive import Revised, issued
from daq.export import FORMATS, REPORT_FORMATS
from daq.pipeline.commands import Label
from daq.recording import Recording
from daq.rig.problems import validated
from daq.web.access import Access
from daq.web.archive import Archive
from daq.web.past import boot_of
from daq.web.replies import Refused, read_json, reply
from daq.web.users import Role
from daq.web.worker import Worker
from drivers.errors import InputError, suggest
from drivers.settings import Settings

KINDS = {"report": REPORT_FORMATS, "export": FORMATS}
SWITCHES = ("average", "whole_seconds", "values_only", "display_units", "lead_in", "marks", "decimal_comma", "raw")
"""Those of `fluedaq export` that a query may give."""
TAKE_WITHIN = 30.0  # seconds for a client to take one piece
SEAL_WITHIN = 10.0
PIECE = 2**18


class _Issue(Settings):
    revision: int
    by: Label = ""
    number: Label = ""
    format: str = "pdf"


def formats() -> dict[str, list[dict[str, str | None]]]:
    """By kind: each format, and what is missing for it."""
    return {
        kind: [{"format": extension[1:], "missing": format.missing} for extension, format in table.items()]
        for kind, table in KINDS.items()
    }


class Downloads:
    """`details` gives the file whose `[report]` table is the laboratory's letterhead, if there is one."""

    def __init__(self, archive: Archive, worker: Worker, access: Access, details: Callable[[], Path | None]) -> None:
        self._archive = archive
        self._worker = worker
        self._access = access
        self._details = details

    async def export(self, request: web.Request) -> web.StreamResponse:
        extension = _extension("export", request.match_info["format"])
        options = _export_options(request)
        shown = await self._settled_run(request)
        name = await self._stem(request, shown) + extension
        return await self._download(request, name, "export", [*_naming(shown), *options])

    async def report(self, request: web.Request) -> web.StreamResponse:
        extension = _extension("report", request.match_info["format"])
        shown = await self._settled_run(request)
        name = await self._stem(request, shown) + extension
        return await self._download(request, name, "report", [*_naming(shown), *self._letterhead()])

    async def joint_report(self, request: web.Request) -> web.StreamResponse:
        extension = _extension("report", request.match_info["format"])
        runs = await self._archive.find_runs(request)
        name = f"{await self._stem(request, runs[0])}-and-{len(runs) - 1}-more{extension}"
        options = [f"--run={shown.run.id}" for shown in runs]
        return await self._download(request, name, "report", [*options, *self._letterhead()])

    async def pack(self, request: web.Request) -> web.StreamResponse:
        shown = await self._settled_run(request)
        name = await self._stem(request, shown) + ".zip"
        return await self._download(request, name, "pack", [f"--run={shown.run.id}"])

    async def issue(self, request: web.Request) -> web.Response:
        await self._access.require(request, Role.AUTHORISE)
        asked = validated(_Issue, await read_json(request), "issue")
        by = await self._access.signer(request, Role.AUTHORISE, asked.by)
        extension = _extension("report", asked.format)
        run = (await self._settled_run(request)).run
        options = [f"--run={run.id}", f"--revision={asked.revision}", "--issue", f"--by={by}", *self._letterhead()]
        if asked.number:
            options.append(f"--number={asked.number}")
        if self._access.has_users:  # or the report would vouch for a name that was only typed
            options.append("--route=dashboard")
        async with self._worker.job() as scratch, self._archive.changing:
            arguments = ["report", str(self._archive.folder), *options, f"--out={scratch / 'report'}{extension}"]
            await self._worker.run("daq", arguments, scratch)
        return reply({"ok": True, "text": f"The report of run {run.id} is issued, and kept with the run."})

    async def issued_report(self, request: web.Request) -> web.StreamResponse:
        shown = await self._archive.find_run(request)
        kept = await self._archive.read(request, lambda: issued(Recording(self._archive.folder), shown.run.id))
        files = {path.name: path for _, path in kept}
        if (name := request.match_info["name"]) not in files:
            raise Refused(404, f"run {shown.run.id} has no issued report {name!r}. {suggest(name, files)}")
        return await _send(request, files[name], _plain(f"{shown.run.id}-{name}"))

    def _letterhead(self) -> list[str]:
        return [f"--details={details}"] if (details := self._details()) else []

    async def _download(self, request: web.Request, name: str, command: str, options: list[str]) -> web.StreamResponse:
        async with self._worker.job() as scratch:
            arguments = [command, str(self._archive.folder), *options, f"--out={scratch / name}"]
            await self._worker.run("daq", arguments, scratch, wanted=lambda: request.transport is not None)
            return await _send(request, scratch / name, name)

    async def _settled_run(self, request: web.Request) -> Revised:
        """A run that has just stopped is given a moment to be sealed, so that its report is final."""
        deadline = time.monotonic() + SEAL_WITHIN
        while True:
            shown = await self._archive.find_run(request)
            if shown.run.stop is None or shown.run.hash or time.monotonic() > deadline:
                return shown
            await asyncio.sleep(0.25)

    async def _stem(self, request: web.Request, shown: Revised) -> str:
        boot = await self._archive.read(request, lambda: boot_of(shown))
        revision = f"-revision-{shown.number}" if shown.number else ""
        return _plain(f"{boot.meta['rig']}-{shown.run.id}{revision}")


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)


def _naming(shown: Revised) -> list[str]:
    return [f"--run={shown.run.id}", f"--revision={shown.number}"]


def _extension(kind: str, given: str) -> str:
    if not (format := KINDS[kind].get(f".{given}")):
        known = [name[1:] for name in KINDS[kind]]
        raise Refused(404, f"there is no {kind}.{given}. {suggest(given, known)}")
    if format.missing:
        raise Refused(501, format.missing)
    return format.extension


def _export_options(request: web.Request) -> list[str]:
    options = []
    for name, value in request.query.items():
        flag = "--" + name.replace("_", "-")
        if name in ("interval", "source"):
            options.append(f"{flag}={value}")
        elif name in SWITCHES and value not in ("true", "false"):
            raise InputError(f"{name} must be true or false.")
        elif name in SWITCHES and value == "true":
            options.append(flag)
    return options


async def _send(request: web.Request, path: Path, name: str) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{name}"'})
    response.content_length = path.stat().st_size
    with path.open("rb") as file:
        await response.prepare(request)
        try:
            while piece := await asyncio.to_thread(file.read, PIECE):
                async with asyncio.timeout(TAKE_WITHIN):
                    await response.write(piece)
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
    return response
