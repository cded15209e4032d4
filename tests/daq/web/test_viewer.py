"""The viewer over HTTP: runs with no rig and no service, compared, amended, packed and issued."""

import csv
import io
import json
import socket
import statistics
from contextlib import asynccontextmanager

import aiohttp
import pytest

from daq.recording import record
from daq.rig.web import WebSettings
from daq.web import serve_archive
from tests.people import SECRET, write_people
from tests.recordings import commands, duct, samples
from tests.support import fluedaq

MARKUP = "<b>Door</b> & =1+1"
DIAMETERS = (1.0, 2.0, 4.0)


@pytest.fixture
def folder(tmp_path):
    """Three runs of 10 s on the same signals, each with a duct of its own diameter."""
    given = []
    for place, diameter in enumerate(DIAMETERS):
        labels = {"specimen": f"Specimen {place}", "settings": {"flow.diameter": f"{diameter} m"}}
        given += [(20 * place + 5, "start", labels), (20 * place + 15, "stop")]
    record(duct(), tmp_path / "data", samples(0, 60), commands(*given))
    return tmp_path / "data"


@asynccontextmanager
async def viewing(path, **settings):
    web = WebSettings(listen="127.0.0.1:0", **settings)
    async with serve_archive(path, web) as url, aiohttp.ClientSession(url) as http:
        yield http


async def ask(http, path, body=None, expected=200, who=None, **query):
    headers = who and {"Authorization": aiohttp.encode_basic_auth(who, SECRET)}
    async with http.request("POST" if body else "GET", path, json=body, params=query, headers=headers) as reply:
        content = await reply.read()
        assert reply.status == expected, content
        return await reply.json() if reply.content_type == "application/json" else content


async def ids(http, who=None):
    return sorted(run["id"] for run in (await ask(http, "/api/runs", who=who))["runs"])


def mean_flow(details):
    return details["results"]["flow"]["summary"]["figures"][0]["value"]


async def test_runs_are_compared_with_their_mean_and_spread(folder):
    async with viewing(folder) as http:
        runs = await ids(http)
        flows = [mean_flow(await ask(http, f"/api/runs/{id}")) for id in runs]
        assert [flow / flows[0] for flow in flows] == pytest.approx([1, 4, 16], rel=0.01)  # as the duct's area
        row = (await ask(http, "/api/compare", run=runs))["results"][0]
        assert (row["label"], [figure["value"] for figure in row["figures"]]) == ("Mean mass flow", flows)
        assert (row["mean"]["value"], row["spread"]) == pytest.approx((statistics.mean(flows), statistics.stdev(flows)))
        assert "twice" in (await ask(http, "/api/compare", expected=400, run=[runs[-1], "last"]))["error"]
        assert "from 2 to 12" in (await ask(http, "/api/compare", expected=400, run=runs[0]))["error"]
        await ask(http, "/api/commands", {"command": "start"}, 404)


async def test_an_amendment_gives_a_revision_whose_results_trends_and_exports_all_follow_it(folder):
    async with viewing(folder) as http:
        id = (await ids(http))[0]
        path = f"/api/runs/{id}"
        assert [setting["value"] for setting in (await ask(http, f"{path}/amend"))["ask"]] == ["1.0 m"]
        amendment = {"revision": 0, "reason": "--help", "specimen": MARKUP, "start": "-2 s"}
        amendment["settings"] = {"flow.diameter": "3 m"}
        assert "give the name" in (await ask(http, f"{path}/amend", amendment, 400))["error"]
        assert (await ask(http, f"{path}/amend", amendment | {"by": "A. Tester"}))["revision"] == 1
        assert "by now" in (await ask(http, f"{path}/amend", amendment | {"by": "Another"}, 409))["error"]

        new = await ask(http, path)
        old = await ask(http, path, revision=0)
        assert (new["run"]["specimen"], old["run"]["specimen"]) == (MARKUP, "Specimen 0")
        assert (new["run"]["start"] - old["run"]["start"], new["problems"]) == (-2, [])
        assert [(entry["by"], entry["reason"]) for entry in old["history"]] == [("A. Tester", "--help")]
        assert mean_flow(new) / mean_flow(old) == pytest.approx(9, rel=0.01)
        assert (await ask(http, "/api/runs"))["runs"][-1]["specimen"] == MARKUP

        span = {"start": old["run"]["start"], "stop": old["run"]["stop"]}
        for revision, details in enumerate((old, new)):
            trend = await ask(http, "/api/history", source="flow", run=id, revision=revision, **span)
            assert trend["values"]["mass_flow"]["mean"][5] == pytest.approx(mean_flow(details), rel=0.03)

        data = await ask(http, f"{path}/export.csv", interval="2 s", values_only="true")
        rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))
        assert [float(row["elapsed [s]"]) for row in rows] == [0, 2, 4, 6, 8, 10, 12]
        assert float(rows[1]["flow.mass_flow [kg/s]"]) == pytest.approx(mean_flow(new), rel=0.03)


async def test_a_browser_cannot_have_a_corrected_rig_read_this_computers_files(folder):
    async with viewing(folder) as http:
        rig = 'channel_lists = ["other.csv"]\n' + (await ask(http, "/api/runs/last/amend"))["rig"]
        amendment = {"revision": 0, "by": "A. Tester", "reason": "Wiring", "rig": rig}
        assert "from a browser" in (await ask(http, "/api/runs/last/amend", amendment, 400))["error"]


async def test_only_an_authoriser_issues_and_the_issued_report_is_kept(folder, tmp_path, monkeypatch):
    write_people(tmp_path / "users.toml")
    monkeypatch.setenv("RIG_TOKEN", "correct-horse-battery")
    issue = {"revision": 0, "format": "html", "by": "Somebody else"}
    async with viewing(folder, users_file=tmp_path / "users.toml", token_env="RIG_TOKEN") as http:
        await ask(http, "/api/runs/last/amend", {"revision": 0, "reason": "Typo"}, 403, "Viewer")
        await ask(http, "/api/runs/last/issue", issue, 403, "Prüfer")
        for action, body in (("issue", issue), ("amend", {"revision": 0, "reason": "Typo", "by": "Prüfer"})):
            token = {"Authorization": "Bearer correct-horse-battery"}
            async with http.post(f"/api/runs/last/{action}", json=body, headers=token) as reply:
                assert reply.status == 403

        await ask(http, "/api/runs/last/issue", issue, who="Authoriser")
        (entry,) = (await ask(http, "/api/runs/last", who="Viewer"))["history"]
        assert entry["by"] == "Authoriser"
        report = await ask(http, f"/api/runs/last/issued/{entry['file']}", who="Viewer")
        assert b"Authoriser" in report
        assert b"Somebody else" not in report
        await ask(http, "/api/runs/last/issued/..%2F..%2Fusers.toml", expected=404, who="Viewer")

        next(folder.glob("runs/*.issued/*")).write_bytes(report + b" ")
        assert "has been changed" in (await ask(http, "/api/runs/last", who="Viewer"))["problems"][0]
        await ask(http, f"/api/runs/last/issued/{entry['file']}", expected=400, who="Viewer")


async def test_a_pack_opens_alone_and_cannot_be_changed(folder, tmp_path):
    async with viewing(folder) as http:
        id = (await ids(http))[1]
        before = await ask(http, f"/api/runs/{id}")
        (tmp_path / "run.zip").write_bytes(await ask(http, f"/api/runs/{id}/pack.zip"))
    async with viewing(tmp_path / "run.zip") as http:
        assert await ids(http) == [id]
        after = await ask(http, "/api/runs/last")
        assert (after["results"], after["problems"]) == (before["results"], [])
        amendment = {"revision": 0, "by": "A. Tester", "reason": "Typo", "specimen": "Other"}
        assert "a pack cannot be changed" in (await ask(http, "/api/runs/last/amend", amendment, 422))["error"]


async def test_a_run_that_cannot_be_read_is_named_in_the_list(folder):
    (folder / "runs" / "20200101-000000.json").write_text("damaged")
    async with viewing(folder) as http:
        listing = await ask(http, "/api/runs")
    assert (len(listing["runs"]), listing["unreadable"]) == (3, ["runs/20200101-000000.json cannot be read."])


async def test_a_run_whose_results_were_changed_is_named_in_the_lists_and_joins_no_mean(folder):
    manifest = min((folder / "runs").glob("*.json"))
    saved = json.loads(manifest.read_text())
    saved["results"]["flow"]["summary"]["figures"][0]["value"] *= 2
    manifest.write_text(json.dumps(saved))
    async with viewing(folder) as http:
        runs = await ids(http)
        (warning,) = (await ask(http, "/api/runs"))["unreadable"]
        refusal = await ask(http, "/api/compare", expected=400, run=runs)
        await ask(http, "/api/compare", run=runs[1:])
    for said in (warning, refusal["error"], fluedaq("runs", folder, "--json").stderr):
        assert f"runs/{manifest.name} has been changed" in said


def test_the_command_refuses_with_a_sentence(folder, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in [
            ([tmp_path / "nowhere"], "nowhere"),
            ([folder, "--host", "archive.test"], "Give --users"),
            ([folder, "--port", taken.getsockname()[1]], "another program has that port"),
        ]:
            done = fluedaq("view", *arguments)
            assert done.returncode == 2
            assert words in done.stderr
