"""Reports and exports, as `fluedaq report` and `fluedaq export` write them."""

import asyncio
import re
import time
from pathlib import Path

from aiohttp import web

from daq.export import FORMATS, REPORT_FORMATS
from daq.recording import Recording, RunInfo
from daq.web.archive import Archive
from daq.web.past import boot_of
from daq.web.replies import Refused
from daq.web.worker import Worker
from drivers.errors import suggest

KINDS = {"report": REPORT_FORMATS, "export": FORMATS}
TAKE_WITHIN = 30.0  # seconds for a client to take one piece
SEAL_WITHIN = 10.0
PIECE = 2**18


def formats() -> dict[str, list[dict[str, str | None]]]:
    """By kind: each format, and what is missing for it."""
    return {
        kind: [{"format": extension[1:], "missing": format.missing} for extension, format in table.items()]
        for kind, table in KINDS.items()
    }


class Downloads:
    def __init__(self, archive: Archive, worker: Worker) -> None:
        self._archive = archive
        self._worker = worker

    async def download(self, request: web.Request) -> web.StreamResponse:
        kind = request.match_info["kind"]
        extension = request.match_info["format"]
        _check_format(kind, extension)
        async with self._worker.job() as scratch:
            run = await self._settled_run(request)
            out = scratch / f"{await self._stem(request, run)}.{extension}"
            arguments = [kind, str(self._archive.folder), f"--run={run.id}", f"--out={out}"]
            await self._worker.run(arguments, scratch, lambda: request.transport is not None)
            return await send_file(out, request)

    async def _settled_run(self, request: web.Request) -> RunInfo:
        """A run that has just stopped is given a moment to be sealed, so that its report is final."""
        deadline = time.monotonic() + SEAL_WITHIN
        while (run := await self._archive.find_run(request)).stop and not run.hash and time.monotonic() < deadline:
            await asyncio.sleep(0.25)
        return run

    async def _stem(self, request: web.Request, run: RunInfo) -> str:
        boot = await self._archive.read(request, lambda: boot_of(Recording(self._archive.folder), run))
        return re.sub(r"[^A-Za-z0-9_-]", "_", f"{boot.meta['rig']}-{run.id}")


def _check_format(kind: str, extension: str) -> None:
    if not (format := KINDS[kind].get(f".{extension}")):
        known = [name[1:] for name in KINDS[kind]]
        raise Refused(404, f"there is no {kind}.{extension}. {suggest(extension, known)}")
    if format.missing:
        raise Refused(501, format.missing)


async def send_file(path: Path, request: web.Request) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{path.name}"'})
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
