"""Compose's profile `database` as plain processes. Grafana is not run: its queries are, under its login."""

import json
import os
import re
import subprocess
import time
from datetime import UTC, datetime

import psycopg
import pytest
import yaml

from tests.brokers import overheard
from tests.postgres import programs, query
from tests.support import FLUEDAQ, ROOT, until

SECRETS = {"COLLECTOR_PASSWORD": "it's one", "READER_PASSWORD": "it's two", "VIEWER_PASSWORD": "three"}
RIG = "o'duct"
START = int(time.time()) - 30
MISSING = 3
ABSENT = (6, 7)


def as_grafana_sends(sql):
    start, stop = (f"'{datetime.fromtimestamp(START + seconds, UTC):%Y-%m-%dT%H:%M:%SZ}'" for seconds in (0, 9))
    filled = {
        "${rig:sqlstring}": "'o''duct'",
        "$__timeFrom()": start,
        "$__timeTo()": stop,
        "$__timeFilter(time)": f"time BETWEEN {start} AND {stop}",
        "$__interval_ms": "1000",
    }
    return re.sub("|".join(map(re.escape, filled)), lambda macro: filled[macro[0]], sql)


def messages():
    units = {"mass_flow": "kg/s", "ratio": "1", "leakage": "m3/(h m2)"}
    values = {name: {"unit": unit} for name, unit in units.items()}
    yield "meta", {"boot": "b", "simulated": True, "sources": {"flow": {"values": values}}}
    yield "status", {"state": "online"}
    yield "alarms/hot", {"active": True, "state": "unacknowledged", "since": START + 1, "message": "Too hot"}
    yield "events", {"event": "start", "time": START, "run": {"id": "1", "start": START, "specimen": "Door"}}
    for second in (second for second in range(10) if second not in ABSENT):
        frame = {"time": START + second, "boot": "b", "values": dict.fromkeys(units, second), "u": {}, "flags": {}}
        if second == MISSING:
            frame |= {"values": dict.fromkeys(units), "flags": {name: ["stale"] for name in units}}
        yield "stations/flow", frame


async def test_each_query_of_the_dashboard_runs_under_the_read_only_login(mosquitto, postgres):
    psql = [programs() / "psql", postgres.url(), "-v", "ON_ERROR_STOP=1", "-f", ROOT / "deploy/postgres/logins.sql"]
    subprocess.run(psql, env=os.environ | SECRETS, check=True, capture_output=True)
    service = yaml.safe_load((ROOT / "docker-compose.yml").read_text("utf-8"))["services"]["collector"]
    command = " ".join(service["command"][1:]).replace("network:1883", f"127.0.0.1:{mosquitto.port}")
    command = command.replace("database:5432", f"127.0.0.1:{postgres.port}")
    variables = {name: SECRETS[re.search(r"\w+", given)[0]] for name, given in service["environment"].items()}
    [source] = yaml.safe_load((ROOT / "deploy/grafana/datasources/fluedaq.yaml").read_text("utf-8"))["datasources"]
    url = postgres.url(source["jsonData"]["database"], source["user"])

    def ask(sql):
        return query(url, as_grafana_sends(sql), password=SECRETS[source["secureJsonData"]["password"].lstrip("$")])

    with subprocess.Popen([*FLUEDAQ, *command.split()], env=os.environ | variables) as collector:
        try:
            async with overheard(mosquitto.url, "nothing") as (client, _):
                await client.publish(f"fluedaq/{RIG}/status", '{"state": "offline"}', qos=1, retain=True)
                await until(lambda: collector.poll() or ask("SELECT * FROM rigs"))
                for topic, payload in messages():
                    await client.publish(f"fluedaq/{RIG}/{topic}", json.dumps(payload), qos=1)
            await until(lambda: ask("SELECT 1 FROM readings WHERE value = 9"))
        finally:
            collector.terminate()

    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/fluedaq.json").read_text("utf-8"))
    panels = {panel["title"]: panel for panel in dashboard["panels"]}
    shown = {title: ask(target["rawSql"]) for title, panel in panels.items() for target in panel["targets"]}
    assert all(shown.values())
    assert [ask(variable["query"]) for variable in dashboard["templating"]["list"]] == [[(RIG,)]]
    assert shown["All rigs"][0][2:] == (datetime.fromtimestamp(START + 9, UTC), True, 1, "1 Door")
    assert shown["Mass flow"][0][1] == "flow (kg/s)"
    for title in ("Mass flow", "Probe ratio", "Leakage"):
        assert [row[2] for row in shown[title]] == [0, 1, 2, None, 4, 5, None, None, 8, 9]
        assert panels[title]["fieldConfig"]["defaults"]["custom"]["spanNulls"] is False
    for change in ("DELETE FROM seals", "DELETE FROM fluedaq.seals", "CREATE TABLE notes ()"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            ask(change)
