"""The archive alone, with no rig and no service."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web

from daq.archive import is_pack, open_recording
from daq.rig.web import WebSettings
from daq.web.access import Access
from daq.web.archive import Archive
from daq.web.layout import archive_layout
from daq.web.listening import listening
from daq.web.replies import reply
from daq.web.site import archive_site


@asynccontextmanager
async def serve_archive(path: Path, settings: WebSettings, details: Path | None = None) -> AsyncIterator[str]:
    """Serves a recording's folder or a pack, and gives the address. `details` has the reports' `[report]` table."""
    access = Access(settings, Path())
    recording = await asyncio.to_thread(open_recording, path)
    app = archive_site(access, Archive(recording.folder), lambda: details and details.absolute())
    layout = archive_layout(path.resolve().name) | {"changeable": not is_pack(path)}

    async def describe(_: web.Request) -> web.Response:
        return reply(layout)

    app.add_routes([web.get("/api/layout", describe)])
    async with listening(app, settings, Path(), devices=lambda: 0) as url:
        yield url
