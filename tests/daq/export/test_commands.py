import csv
import json
import os

import pytest

from drivers.errors import InputError
from tests.support import ROOT, columns, fluedaq, invoke

HOOD = ROOT / "config" / "hood.toml"


@pytest.fixture
def logged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text('format = 1\nname = "test"\n' + columns(dp="Pa"))
    (tmp_path / "log.csv").write_text("time;dp\n6/3/2023 12:00:00;1,5\n6/3/2023 12:00:01;2,5\n")
    return tmp_path


def test_export_and_both_replays_of_a_run_give_the_same_file(recorded, tmp_path):
    folder = recorded[1]
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    commands = [("export", folder), ("replay", folder), ("replay", HOOD, folder)]
    for number, command in enumerate(commands):
        said = invoke(*command, "--run", "last", "--out", tmp_path / f"{number}.csv")
        assert "exhaust: " in said and "barometer.offline" in said
    assert len({(tmp_path / f"{number}.csv").read_bytes() for number in range(3)}) == 1
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_ambiguous_date_names_the_option_that_settles_it(logged):
    refused = fluedaq("replay", "rig.toml", "log.csv", "--out", "out.csv")
    assert refused.returncode == 2 and "--dates dmy" in refused.stderr
    assert not (logged / "out.csv").exists()

    invoke("replay", "rig.toml", "log.csv", "--out", "out.csv", "--dates", "dmy", "--zone", "+01:00")
    rows = list(csv.DictReader((logged / "out.csv").read_text().splitlines()))
    assert (rows[1]["utc"], rows[1]["dp [Pa]"]) == ("2023-03-06T11:00:01.000Z", "2.5")


def test_a_replay_names_the_doubted_sensor_and_what_could_not_be_checked(tmp_path):
    station = '[stations.i]\nmethod = "insulation"\ntemperatures = ["a", "b"]\n'
    (tmp_path / "rig.toml").write_text(f'format = 1\nname = "wall"\n{columns(a="degC", b="degC")}{station}')
    rows = [f"{second},{20 + second / 4},{20 - second / 4}" for second in range(200)]
    (tmp_path / "log.csv").write_text("\n".join(["time,a,b", *rows]))
    printed = invoke("replay", tmp_path / "rig.toml", tmp_path / "log.csv", "--out", tmp_path / "out.csv")
    assert "Doubted from 0 min: b, since it reads far below its own start." in printed
    assert "Cannot be checked: " in printed


def test_a_terminal_shows_progress(logged):
    terminal = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "PYTHONUTF8": "1"}
    done = fluedaq("replay", "rig.toml", "log.csv", "--out", "out.csv", "--period", "1s", env=terminal)
    assert "Replaying" in done.stderr and "100%" in done.stderr


def test_commands_are_carried_out_at_their_times(logged):
    invoke("replay", "rig.toml", "log.csv", "--out", "o.jsonl", "--period", "2s", "--at", "1s=mark text=Door open")
    lines = map(json.loads, (logged / "o.jsonl").read_text().splitlines())
    assert [(line["time"], line["text"]) for line in lines if line.get("event") == "mark"] == [(1, "Door open")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rig.toml log.csv --out log.csv", "is an input"),
        ("rig.toml log.csv --out out.xls", "Choose from: .jsonl"),
        ("rig.toml log.csv --out none/out.csv", "there is no folder"),
        ("rig.toml none.csv --out out.csv", "none.csv cannot be read"),
        ("log.csv rig.toml --out out.csv", "the rig comes first"),
        ("rig.toml --out out.csv", "To replay a file"),
        ("rig.toml . --out out.csv", "holds no recording"),
        ("rig.toml . --out out.csv --start 1s", "Pick a run with --run"),
        ("rig.toml log.csv --out out.csv --run last", "is a file"),
        ("rig.toml log.csv --out out.csv --period 0s", "--period must be"),
        ("rig.toml log.csv --out out.csv --dates us", "Choose from: dmy"),
        ("rig.toml log.csv --out out.csv --zone Mars", "is not known"),
        ("rig.toml log.csv --out out.csv --period 1s --source x", "no station or device 'x'"),
        ("rig.toml log.csv --out out.csv --at 5s", "not a time and a command"),
    ],
)
def test_a_wrong_command_line_changes_nothing(logged, arguments, message):
    before = {path: path.read_bytes() for path in logged.iterdir()}
    with pytest.raises(InputError, match=message):
        invoke("replay", *arguments.split())
    assert before == {path: path.read_bytes() for path in logged.iterdir()}
