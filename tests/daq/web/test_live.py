import asyncio
import socket
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from daq.stations import Summary
from daq.web import live, monitoring
from daq.web.assets import UPLOT, vendored
from daq.web.channels import flagged_channels
from daq.web.checklist import checklist
from daq.web.overall import overall
from daq.web.panels import Panels
from drivers.base import RawBlock
from tests.support import until


async def scan(acquisition, milliamperes):
    """Hand in one sample, and let the station tick past it."""
    now = np.array([acquisition.clock.now()])
    acquisition.deliver(RawBlock("io", now, now, np.array([[milliamperes]]), np.zeros((1, 1), np.int64)))
    await acquisition.clock.sleep_until(int(now[0]) + 100_001)
    acquisition.advance(int(now[0]) + 100_000)


async def get(site, path):
    async with site.http.get(path) as reply:
        return await reply.json()


async def metrics(site):
    async with site.http.get("/metrics") as reply:
        families = text_string_to_metric_families(await reply.text())
    return {(s.name, s.labels.get("value") or s.labels.get("alarm")): s.value for f in families for s in f.samples}


async def test_channels_come_raw_and_scaled(served):
    site = await served()
    await scan(site.acquisition, 12.0)
    frame = (await get(site, "/api/channels"))["frames"]["io"]
    assert (frame["raw"]["dp"], frame["values"]["dp"]) == (12.0, pytest.approx(80.0))
    await scan(site.acquisition, 0.5)
    frame = (await get(site, "/api/channels"))["frames"]["io"]
    assert (frame["raw"]["dp"], frame["values"]["dp"], frame["flags"]["dp"]) == (0.5, None, ["open_loop"])


async def test_a_fine_transducer_that_saturates_by_design_casts_no_doubt(served):
    acquisition = (await served()).acquisition
    await scan(acquisition, 22.0)
    assert flagged_channels(acquisition) == []
    await scan(acquisition, 0.5)
    assert flagged_channels(acquisition) == ["dp"]


async def test_a_metric_is_absent_while_its_value_is_missing(served):
    site = await served()
    await scan(site.acquisition, 12.0)
    # Dry air at 20 degC and 101325 Pa.
    assert (await metrics(site))["fluedaq_station_value", "density"] == pytest.approx(1.204, abs=1e-3)
    await scan(site.acquisition, 0.5)
    broken = await metrics(site)
    assert ("fluedaq_station_value", "mass_flow") not in broken
    assert broken["fluedaq_alarm_active", "dp.fault"] == 1
    assert broken["fluedaq_device_missed_scans_total", None] == 0


async def test_only_a_stalled_service_fails_its_health_check(served, monkeypatch):
    site = await served()
    site.acquisition.advance(site.acquisition.clock.now())
    async with site.http.get("/healthz") as reply:
        assert (reply.status, await reply.json()) == (200, {"status": "degraded", "problems": ["io is not answering."]})
    site.acquisition.pollers["io"].connected = True
    assert (await get(site, "/healthz"))["status"] == "ok"
    monkeypatch.setattr(monitoring, "STALLED_AFTER", 0.0)
    async with site.http.get("/healthz") as reply:
        assert reply.status == 503


async def test_the_checklist_names_what_is_not_ready(served):
    acquisition = (await served()).acquisition
    failing = {check["topic"]: check["text"] for check in checklist(acquisition) if not check["ok"]}
    assert failing == {
        "Devices": "Not answering: io.",
        "Zeros": "Not zeroed within 24 h: dp.",
        "Calibration": "Overdue: dp.",
        "Disk": "Nothing is being recorded.",
    }
    acquisition.pipeline.zeros.apply("dp", {"zero": [4.01, 0.0, acquisition.clock.now() / 1e6]})
    assert next(check["ok"] for check in checklist(acquisition) if check["topic"] == "Zeros")


async def test_a_client_gets_everything_once_and_then_what_changes(served):
    site = await served()
    async with site.http.ws_connect("/api/live") as client:
        assert {"run", "alarms", "view.duct", "checklist"} <= (await client.receive_json())["parts"].keys()
        site.acquisition.command({"command": "start", "specimen": "Door"})
        while "run" not in (message := await client.receive_json())["parts"]:
            pass
    assert message["parts"]["run"]["specimen"] == "Door"
    assert "view.duct" not in message["parts"]
    assert "start" in [entry.get("event") for entry in message["updates"][0]["journal"]]


async def test_a_method_whose_summary_fails_leaves_the_rest_on_the_screen(served, monkeypatch):
    site = await served()
    monkeypatch.setattr(site.acquisition.rig.stations["duct"].method, "summary", lambda self: 1 / 0)
    async with site.http.ws_connect("/api/live") as client:
        parts = (await client.receive_json())["parts"]
    assert "could not be worked out" in parts["summary.duct"]["status"]
    assert "mass_flow" in parts["view.duct"]["headline"]


async def test_a_client_gets_the_channels_that_it_draws(served):
    site = await served()
    async with site.http.ws_connect("/api/live") as client:
        await client.send_json({"io": ["dp", "gone"], "gone": ["dp"]})

        async def trend():
            await scan(site.acquisition, 12.0)
            return (await client.receive_json())["updates"][-1]["trends"].get("io")

        values = (await until(trend))["values"]
    assert values.keys() == {"dp"}
    assert values["dp"]["mean"][0] == pytest.approx(80.0)


def judged(verdict, **more):
    return Summary(title="", verdict=verdict, **more)


@pytest.mark.parametrize(
    ("summaries", "expected"),
    [
        ({"leaf": judged("pass"), "frame": judged("fail")}, ("fail", "specimen", "frame")),
        ({"furnace": judged("pass", judges="validity"), "leaf": judged("pass")}, ("pass", "specimen", "leaf")),
        (
            {"furnace": judged("fail", judges="validity"), "door": judged("pass", overall=True)},
            ("fail", "validity", "furnace"),
        ),
        (
            {"a": judged("fail"), "b": judged("fail"), "door": judged("fail", overall=True, data={"governs": "b"})},
            ("fail", "specimen", "b"),
        ),
    ],
)
def test_the_worst_verdict_governs(summaries, expected):
    result = overall(summaries | {"meter": judged(None)})
    assert (result["verdict"], result["judges"], result["governs"]) == expected


def test_a_part_that_has_passed_is_no_pass_while_the_whole_is_undecided():
    summaries = {"frame": judged("pass"), "door": judged(None, overall=True)}
    assert overall(summaries, running=True)["verdict"] is None
    assert overall(summaries | {"leaf": judged("fail")}, running=True)["verdict"] == "fail"


async def test_the_last_runs_result_is_not_shown_as_that_of_a_run_which_the_station_has_not_reached(served):
    acquisition = (await served()).acquisition
    panels = Panels(acquisition, None)
    acquisition.command({"command": "start"})
    for _ in range(3):
        await scan(acquisition, 12.0)
    acquisition.command({"command": "stop"})
    await scan(acquisition, 12.0)
    assert dict(panels.slow())["summary.duct"]["figures"]
    acquisition.command({"command": "start"})
    assert dict(panels.slow())["summary.duct"] is None
    for _ in range(3):
        await scan(acquisition, 12.0)
    assert dict(panels.slow())["summary.duct"]["figures"]


async def test_one_client_too_many_is_told_the_limit(served):
    site = await served("max_clients = 1")
    async with site.http.ws_connect("/api/live"):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await site.http.ws_connect("/api/live")


async def test_a_client_that_does_not_read_is_dropped_and_the_others_go_on(served, monkeypatch):
    monkeypatch.setattr(live, "PERIOD", 0.005)
    monkeypatch.setattr(live, "PANEL_SHARE", 1.0)
    site, messages = await served(), []
    site.acquisition.health_of["bulk"] = lambda: {"text": f"{len(messages):200000}"}  # fills the sockets' buffers soon

    async def read(client):
        async for message in client:
            messages.append(len(message.data))

    with socket.create_connection(("127.0.0.1", urlsplit(site.url).port)) as deaf:
        deaf.sendall(
            b"GET /api/live HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        async with site.http.ws_connect("/api/live") as client:
            reading = asyncio.create_task(read(client))

            async def dropped():
                return (await metrics(site))["fluedaq_dashboards_dropped_total", None]

            assert await until(dropped) == 1
            heard = len(messages)
            await until(lambda: len(messages) > heard + 2)
        await reading


async def test_the_page_is_served_under_a_strict_policy(served):
    async with (await served()).http.get("/") as reply:
        policy = reply.headers["Content-Security-Policy"]
    assert reply.content_type == "text/html"
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


async def test_uplot_is_served_only_as_it_was_released(served, monkeypatch):
    assert b"leeoniya/uPlot (v1.6.31)" in vendored("uplot.iife.min.js")
    vendored.cache_clear()
    monkeypatch.setitem(UPLOT, "uplot.iife.min.js", "0" * 64)
    assert "altered" in (await get(await served(), "/static/uplot.iife.min.js"))["error"]
