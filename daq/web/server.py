"""The routes of a running service. docs/reference/http.md describes them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web

from daq.acquisition import Acquisition
from daq.rig import Rig
from daq.web import monitoring
from daq.web.access import Access, route_of
from daq.web.archive import Archive
from daq.web.channels import readings
from daq.web.layout import live_layout
from daq.web.listening import listening
from daq.web.live import Live
from daq.web.panels import Panels
from daq.web.replies import Refused, encode, read_json, reply
from daq.web.simulator import Simulator
from daq.web.site import archive_site
from daq.web.users import Role
from drivers.clock import SECOND


class Present:
    """Answers from the running acquisition."""

    def __init__(self, acquisition: Acquisition, simulator: Simulator | None, live: Live, access: Access) -> None:
        self._acquisition = acquisition
        self._simulator = simulator
        self._live = live
        self._access = access
        self._layout = b""
        self._layout_boot = ""

    async def state(self, _: web.Request) -> web.Response:
        return reply(self._acquisition.state())

    async def meta(self, _: web.Request) -> web.Response:
        return reply(self._acquisition.meta)

    async def channels(self, _: web.Request) -> web.Response:
        return reply(readings(self._acquisition))

    async def layout(self, _: web.Request) -> web.Response:
        while self._layout_boot != (boot := self._acquisition.readout.boot):  # a reload may come in between
            # In a thread, because pydantic reads each command's source for its help, which takes longer than a scan.
            self._layout = encode(await asyncio.to_thread(live_layout, self._acquisition, self._simulator))
            self._layout_boot = boot
        return web.Response(body=self._layout, content_type="application/json")

    async def command(self, request: web.Request) -> web.Response:
        command = await read_json(request)
        person = await self._access.require(request, Role.OPERATE)
        event = self._acquisition.command(command, by=person.name, route=route_of(request))
        return reply({"ok": True, **event.payload()})

    async def simulate(self, request: web.Request) -> web.Response:
        if not self._simulator:
            raise Refused(404, "only fluedaq demo has a simulator to steer.")
        text = self._simulator.act(await read_json(request))
        self._live.refresh()
        return reply({"ok": True, "text": text})

    async def health(self, request: web.Request) -> web.Response:
        """Open to a supervisor that has no login, but then without the names of devices and folders."""
        health = monitoring.health(self._acquisition)
        if not await self._access.may_look(request):
            del health["problems"]
        return reply(health, 503 if health["status"] == "stalled" else 200)

    async def metrics(self, _: web.Request) -> web.Response:
        metrics = monitoring.measure(self._acquisition)
        metrics.append(("dashboards", "Dashboards that are open.", [({}, len(self._live.clients))]))
        metrics.append(("dashboards_dropped_total", "Dashboards dropped as too slow.", [({}, self._live.dropped)]))
        text = await asyncio.to_thread(monitoring.exposition, self._acquisition.rig.name, metrics)
        return web.Response(body=text, headers={"Content-Type": monitoring.METRICS_TYPE})


def _letterhead(rig: Rig) -> Path | None:
    """Today's `[report]` table serves for old runs too."""
    if rig.file and rig.report.model_fields_set:
        return rig.file.absolute()
    return None


@asynccontextmanager
async def serve_web(acquisition: Acquisition, simulator: Simulator | None = None) -> AsyncIterator[str]:
    """Serves an acquisition, and gives the address. With `simulator`, the dashboard has buttons that inject faults."""
    rig = acquisition.rig
    access = Access(rig.web, rig.folder)
    live = Live(acquisition, Panels(acquisition, simulator), access)
    present = Present(acquisition, simulator, live, access)
    archive = Archive(rig.recording.folder, lambda: acquisition.clock.now() / SECOND)
    app = archive_site(access, archive, lambda: _letterhead(acquisition.rig))
    app.add_routes(
        [
            web.get("/healthz", present.health),
            web.get("/metrics", present.metrics),
            web.get("/api/state", present.state),
            web.get("/api/meta", present.meta),
            web.get("/api/channels", present.channels),
            web.get("/api/layout", present.layout),
            web.get("/api/live", live.connect, allow_head=False),
            web.post("/api/commands", present.command),
            web.post("/api/simulator", present.simulate),
        ]
    )
    app.on_shutdown.append(live.hang_up)
    app.cleanup_ctx.append(live.lifetime)
    async with listening(app, rig.web, rig.folder, lambda: len(acquisition.rig.devices)) as url:
        yield url
