import csv
import io
import time

import numpy as np
import pytest

from daq.pipeline import FrameBlock
from daq.recording import record
from daq.rig import parse_rig
from daq.web.trends import decimate
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.quality import Flag

START = int(time.time()) - 7200
PEAK, DROPOUT = 3001, 4502  # scans


@pytest.fixture
async def site(served):
    """Ten minutes at 10 Hz and 80 Pa, with one sample of 160 Pa and one of an open loop. A run of 20 s lies in it."""
    site = await served()
    stamps = START * SECOND + 50_000 + 100_000 * np.arange(6000)
    loop = np.full((1, 6000), 12.0)
    loop[0, [PEAK, DROPOUT]] = 20.0, 0.5
    commands = [(10, {"command": "start", "specimen": "Door"}), (15, {"command": "mark", "text": "Smoke"})]
    commands = [((START + at) * SECOND, command) for at, command in [*commands, (30, {"command": "stop"})]]
    rig = site.acquisition.rig
    record(rig, rig.recording.folder, [RawBlock("io", stamps, stamps, loop, np.zeros(loop.shape, np.int64))], commands)
    return site


async def get(site, path, expected=200, **query):
    async with site.http.get(path, params=query) as reply:
        assert reply.status == expected, await reply.text()
        return await reply.json()


def block(names, time, values):
    values = np.array(values, float)
    flags = np.isnan(values) * np.int64(Flag.STALE)
    return FrameBlock("devices", "io", names, "boot", 0, np.array(time), np.zeros(len(time)), values, None, flags)


def test_a_point_holds_the_extremes_the_mean_and_every_flag():
    blocks = [block(("a",), [0, 4], [[1, 5]]), block(("a",), [8, 12, 31], [[np.nan, np.nan, 7]])]
    trend = decimate(blocks, ["a"], 10)
    assert trend.time.tolist() == [4, 12, 31]
    np.testing.assert_equal(
        [trend.low[0], trend.mean[0], trend.high[0]], [[1, np.nan, 7], [3, np.nan, 7], [5, np.nan, 7]]
    )
    assert trend.flags.tolist() == [[Flag.STALE, Flag.STALE, 0]]


def test_values_are_found_by_name_when_the_rig_has_changed():
    trend = decimate([block(("a",), [0], [[1]]), block(("b", "a"), [10], [[2], [3]])], ["a", "b"], 10)
    np.testing.assert_equal(trend.mean, [[1, 3], [np.nan, 2]])


async def test_a_single_peak_and_a_single_dropout_survive_decimation(site):
    query = {"source": "io", "start": START, "stop": START + 600, "points": 100}
    trend = await get(site, "/api/history", **query)
    dp, times = trend["values"]["dp"], np.array(trend["time"]) - START
    assert 100 <= len(times) <= 202
    assert (min(dp["low"]), max(dp["high"])) == pytest.approx((80, 160))
    assert times[np.argmax(dp["high"])] == pytest.approx(PEAK / 10, abs=trend["width"])
    assert times[np.nonzero(dp["flags"])] == pytest.approx([DROPOUT / 10], abs=trend["width"])
    assert await get(site, "/api/history", **query) == trend  # this time from the kept tiles


async def test_history_that_was_not_yet_recorded_is_read_again(site):
    query = {"source": "io", "start": START, "stop": START + 3600, "points": 1000}
    before = await get(site, "/api/history", **query)
    later = np.array([(START + 1000) * SECOND])
    rig = site.acquisition.rig
    record(rig, rig.recording.folder, [RawBlock("io", later, later, np.array([[8.0]]), np.zeros((1, 1), np.int64))])
    after = await get(site, "/api/history", **query)
    assert after["time"] == [*before["time"], START + 1000]


async def test_a_bad_request_for_history_names_its_cause(site):
    for query, words in [
        ({"source": "duck"}, "Did you mean 'duct'?"),
        ({"source": "duct", "value": "massflow"}, "Did you mean 'mass_flow'?"),
        ({"source": "duct", "start": "nan"}, "start must be a number"),
        ({"source": "duct", "start": 5, "stop": 5}, "before stop"),
        ({"source": "duct", "start": 0}, "48 h"),
        ({"source": "duct", "points": 1e9}, "from 1 to 4000"),
    ]:
        assert words in (await get(site, "/api/history", 400, **query))["error"]


async def test_a_past_run_has_its_results_its_journal_and_its_data(site):
    (site.acquisition.rig.recording.folder / "runs" / "20200101-000000.json").write_text("damaged")
    (run,) = (await get(site, "/api/runs"))["runs"]
    assert (run["specimen"], run["stop"] - run["start"], run["closed"]) == ("Door", 20, True)
    details = await get(site, f"/api/runs/{run['id']}")
    assert details["results"]["duct"]["summary"]["figures"][0]["label"] == "Mean mass flow"
    assert [(entry["event"], entry["elapsed"]) for entry in details["journal"]][:2] == [("start", 0), ("mark", 5)]
    assert "dp.fault" in [entry.get("alarm") for entry in (await get(site, "/api/journal"))["entries"]]

    async with site.http.get("/api/runs/last/export.csv") as reply:
        assert reply.headers["Content-Disposition"] == f'attachment; filename="bench-{run["id"]}.csv"'
        rows = list(csv.reader(io.StringIO((await reply.read()).decode("utf-8-sig"))))
    assert any("mass_flow" in heading for heading in rows[0])
    assert len(rows) > 200
    assert "has no run" in (await get(site, "/api/runs/--help/export.csv", 404))["error"]
    assert "Did you mean 'xlsx'?" in (await get(site, "/api/runs/last/export.xls", 404))["error"]


def record_run(rig, start, marks=0, **labels):
    """Twenty seconds at 12 mA, with a run from the fifth to the fifteenth."""
    stamps = start * SECOND + 50_000 + 100_000 * np.arange(200)
    block = RawBlock("io", stamps, stamps, np.full((1, 200), 12.0), np.zeros((1, 200), np.int64))
    commands = [((start + 5) * SECOND, {"command": "start", **labels})]
    commands += [((start + 6) * SECOND + n, {"command": "mark", "text": f"Mark {n}"}) for n in range(marks)]
    record(rig, rig.recording.folder, [block], [*commands, ((start + 15) * SECOND, {"command": "stop"})])


async def test_a_run_keeps_every_one_of_ten_thousand_marks(served):
    site = await served()
    record_run(site.acquisition.rig, START, marks=10_000)
    details = await get(site, "/api/runs/last")
    marks = [entry["text"] for entry in details["journal"] if entry.get("event") == "mark"]
    assert (marks, details["left_out"]) == ([f"Mark {n}" for n in range(10_000)], 0)
    journal = await get(site, "/api/journal")
    assert journal["left_out"] + len(journal["entries"]) == len(details["journal"])
    assert journal["left_out"] > 5000


async def test_an_old_run_is_drawn_with_its_own_rig(served):
    site = await served()
    today = site.acquisition.rig
    table = today.text[today.text.index("[stations.duct]") : today.text.index("[web]")]
    old = today.text.replace(table, '[alarms.hot]\nvalue = "dp"\nabove = "90 degC"\n')
    record_run(parse_rig(old.replace('["0 Pa", "160 Pa"]', '["0 degC", "100 degC"]')), START)
    record_run(today, START + 100)
    first = (await get(site, "/api/runs"))["runs"][-1]
    scene = (await get(site, f"/api/runs/{first['id']}"))["scene"]
    assert (scene["stations"], scene["limits"]) == ([], {"dp": [{"label": "hot", "value": 90}]})

    query = {"source": "io", "start": START, "stop": START + 120}
    then = await get(site, "/api/history", run=first["id"], **query)
    assert (then["units"], then["values"]["dp"]["mean"][0]) == ({"dp": "degC"}, pytest.approx(50))
    now = await get(site, "/api/history", **query)
    assert now["units"] == {"dp": "Pa"}
    assert {round(mean) for mean in now["values"]["dp"]["mean"] if mean is not None} == {80}  # 50 degC is not 50 Pa
