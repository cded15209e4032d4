"""The routes that need only a recording. The service adds its own, and the viewer has no others."""

from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from daq.web.access import Access
from daq.web.amending import Amending
from daq.web.archive import Archive
from daq.web.assets import asset
from daq.web.downloads import Downloads
from daq.web.origins import add_headers
from daq.web.replies import refusals
from daq.web.worker import Worker


def archive_site(access: Access, archive: Archive, details: Callable[[], Path | None]) -> web.Application:
    app = web.Application(middlewares=[refusals, access.guard])
    worker = Worker()
    downloads = Downloads(archive, worker, access, details)
    amending = Amending(archive, worker, access)
    app.add_routes(
        [
            web.get("/", asset),
            web.get("/static/{name:.+}", asset),
            web.post("/api/login", access.log_in),
            web.post("/api/logout", access.log_out),
            web.get("/api/user", access.describe),
            web.get("/api/history", archive.history),
            web.get("/api/journal", archive.journal),
            web.get("/api/runs", archive.runs),
            web.get("/api/runs/{id}", archive.run),
            web.get("/api/runs/{id}/report.{format}", downloads.report, allow_head=False),
            web.get("/api/runs/{id}/export.{format}", downloads.export, allow_head=False),
            web.get("/api/runs/{id}/pack.zip", downloads.pack, allow_head=False),
            web.get("/api/runs/{id}/amend", amending.form),
            web.post("/api/runs/{id}/amend", amending.amend),
            web.post("/api/runs/{id}/issue", downloads.issue),
            web.get("/api/runs/{id}/issued/{name}", downloads.issued_report, allow_head=False),
            web.get("/api/compare", archive.compare),
            web.get("/api/compare/report.{format}", downloads.joint_report, allow_head=False),
        ]
    )
    app.on_response_prepare.append(add_headers)
    app.on_shutdown.append(worker.cancel)
    app.cleanup_ctx.extend([archive.lifetime, worker.lifetime])
    return app
