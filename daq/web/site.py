"""The routes that need only a recording. The service adds its own, and the viewer has no others."""

from aiohttp import web

from daq.web.access import Access
from daq.web.archive import Archive
from daq.web.assets import asset
from daq.web.downloads import Downloads
from daq.web.origins import add_headers
from daq.web.replies import MAX_BODY, refusals
from daq.web.worker import Worker


def archive_site(access: Access, archive: Archive) -> web.Application:
    app = web.Application(client_max_size=MAX_BODY, middlewares=[refusals, access.guard])
    worker = Worker()
    downloads = Downloads(archive, worker)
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
            web.get("/api/runs/{id}/{kind:report|export}.{format}", downloads.download, allow_head=False),
        ]
    )
    app.on_response_prepare.append(add_headers)
    app.on_shutdown.append(worker.cancel)
    app.cleanup_ctx.extend([archive.lifetime, worker.lifetime])
    return app
