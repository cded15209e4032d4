import csv
import json

import numpy as np
import pytest

import daq
from daq.importers import source
from daq.replay import replay_file
from drivers.errors import InputError
from drivers.quality import Flag
from tests.support import columns, fluedaq, frames_of, rig_of

DUCT = (
    '[stations.duct]\nmethod = "meter"\nrate = "1 Hz"\ntype = "c_factor"\nc = 0.04\ndp = "dp"\ntemperature = "400 K"\n'
)
RIG = columns(dp="Pa") + DUCT
STEADY = "time,dp\n" + "".join(f"{n},100\n" for n in range(10))
DATED = "time,dp\n" + "".join(f"2024-03-25 13:00:0{n},100\n" for n in range(10))
LOOP = """
[devices.io]
driver = "modbus"
url = "tcp://127.0.0.1:1"
[channels.dp]
device = "io"
input = { table = "input", register = 0, type = "float32", unit = "mA" }
sensor = { type = "linear", range = ["0 Pa", "160 Pa"] }
"""


@pytest.fixture
def replayed(tmp_path):
    def replay(text, rig=RIG, **options):
        (path := tmp_path / "log.csv").write_text(text)
        return daq.replay_table(rig_of(rig), path, **options)

    return replay


def channel(input):
    return f"[channels.dp]\ninput = {{ {input} }}\n"


def laboratory(path, heading, above=0):
    with path.open(encoding="cp1252", newline="") as file:
        headings, *rows = list(csv.reader(file))[above:]
    return np.array([float(row[headings.index(heading)]) for row in rows])


def test_the_cone_gives_the_laboratorys_mass_flow(reference_data, reference_rigs, tmp_path):
    file, out = reference_data / "conecalc/24060003.CSV", tmp_path / "out.jsonl"
    done = fluedaq("replay", reference_rigs / "cone-flow.toml", file, "--start", "105s", "--out", out)
    assert done.returncode == 0
    assert "Mean mass flow" in done.stdout

    lines = [json.loads(line) for line in out.read_text().splitlines()]
    frames = [line for line in lines if line.get("source") == "duct" and line["elapsed"] is not None]
    expected = laboratory(reference_data / "conecalc/24060003_red.CSV", "MFR (g/s)", above=1)
    assert [frame["elapsed"] for frame in frames[:909]] == list(range(909))
    np.testing.assert_allclose([1000 * frame["values"]["mass_flow"] for frame in frames[:909]], expected, rtol=1e-4)


def test_thermocouple_volts_give_the_laboratorys_temperature(reference_data):
    rig = rig_of("""
        [channels.junction]
        input = { column = "CJC0", scale = 100, unit = "degC" }
        [channels.te]
        input = { column = "TCraw2", unit = "V" }
        sensor = { type = "thermocouple", letter = "K", cold_junction = "junction" }
    """)
    ours = daq.replay_table(rig, reference_data / "midas/wood-raw.csv")["te"].values
    theirs = laboratory(reference_data / "midas/wood-scaled.csv", "25: Te (°C)")
    assert np.abs(ours[6:] - theirs[:-6]).max() < 0.05  # theirs has its delay of 6 s applied


def test_ticks_are_at_whole_periods_and_average_the_rows(replayed):
    flow = replayed("time,dp\n0.3,1\n0.8,199\n1.3,300\n1.8,500\n2.3,1\n")["duct.mass_flow"]
    assert flow.time.tolist() == [1, 2]
    assert flow.elapsed.tolist() == [0.7, 1.7]
    assert flow.values == pytest.approx([0.04 * (100 / 400) ** 0.5, 0.04])


def test_a_blank_cell_is_missing_and_a_gap_is_stale(replayed):
    run = replayed(STEADY.replace("2,100", "2,") + "20,100\n")
    flow = run["duct.mass_flow"]
    assert flow.flags[[1, 2, 15, 20]].tolist() == [0, Flag.MISSING, Flag.STALE, 0]
    assert np.isnan(flow.values[[2, 15]]).all()
    assert "line 12: no rows for 11 s" in run.notes[0]
    assert "dp (1 of 11)" in run.notes[1]


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (STEADY, 3),
        (STEADY, "3"),
        (STEADY, "0.05 min"),
        (DATED, "3s"),
        (DATED, "13:00:03"),
        (DATED, "2024-03-25T13:00:03"),
    ],
)
def test_the_run_starts_where_it_is_told(replayed, text, start):
    np.testing.assert_array_equal(replayed(text, start=start)["duct.mass_flow"].elapsed[2:5], [np.nan, 0, 1])


def test_time_may_be_negative_before_ignition(replayed):
    run = replayed("time,dp\n-2,1\n-1,1\n0,1\n1,1\n2,1\n", start=0, stop=1)
    np.testing.assert_array_equal(run["duct.mass_flow"].elapsed, [np.nan, np.nan, 0, 1, np.nan])
    assert "duct" in run.summaries


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (STEADY, {"start": "10 s"}, "after the file's last row, which is at 9 s"),
        (STEADY, {"start": "-1 s"}, "before the file's first row"),
        (STEADY, {"start": "3 Pa"}, "--start: .* a pressure"),
        (STEADY, {"start": 5, "stop": 4}, "--stop must be later"),
        (STEADY, {"commands": [(2, {"command": "zero", "channel": "x"})]}, "--at: there is no channel"),
        (STEADY + "99999999,1\n", {}, "line 12: the time jumps"),
        (STEADY + "900000,1\n1800000,1\n", {}, "would make 1,800,000 frames"),
        ("time,dp\n" + "0,1\n" * 9 + "1,1\n", {}, "--period"),
    ],
)
def test_a_replay_that_makes_no_sense_is_refused(replayed, text, options, message):
    with pytest.raises(InputError, match=message):
        replayed(text, **options)


@pytest.mark.parametrize(
    ("heading", "input", "expected"),
    [
        ("dp", 'column = "dp", unit = "kPa"', 2000),
        ("dp [kPa]", 'column = "dp", unit = "Pa"', 2000),
        ("DP [mbar]", 'column = "dp (Pa)", unit = "Pa"', 200),
        ("dp (Volts)", 'column = "dp", unit = "Pa", scale = 50, offset = -1', 99),
        ("dp (mV)", 'column = "dp (V)", unit = "Pa", scale = 50', 0.1),
        ("dp (duct)", 'column = "dp (duct)", unit = "Pa"', 2),
        ("dp (V)", 'column = "dp (V)", unit = "Pa", scale = 1', 2),
    ],
)
def test_the_files_unit_counts(replayed, heading, input, expected):
    assert replayed(f"time,{heading}\n0,2\n1,2\n", channel(input))["dp"].values[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heading", "rig", "message"),
    [
        ("dp (V)", channel('column = "dp", unit = "Pa"'), "a voltage, but a pressure"),
        ("dp (psig)", channel('column = "dp", unit = "Pa"'), "not a known unit"),
        ("dp (Pa)", channel('column = "dp (Pa)", unit = "kPa"'), "is in Pa, but the channel's unit is kPa"),
        ("dp (Pa)", LOOP, "replays its raw signal"),
        ("dp", columns(time="degC"), "looks like the time"),
        ("x", columns(a="Pa", b="Pa"), r"(?s)channels\.a: .*channels\.b: "),
    ],
)
def test_a_unit_or_name_that_contradicts_the_rig_is_refused(replayed, heading, rig, message):
    with pytest.raises(InputError, match=message):
        replayed(f"time,{heading}\n0,2\n1,2\n", rig)


def test_a_rig_with_devices_replays_their_raw_signals(replayed):
    run = replayed("time,dp [mA]\n0,14\n1,0\n2,18\n", LOOP + DUCT)
    np.testing.assert_allclose(run["dp"].values, [100, np.nan, 140])
    assert run["duct.mass_flow"].flags[1] == Flag.OPEN_LOOP
    assert [alarm["alarm"] for alarm in run.alarms] == ["dp.fault"]


def test_the_size_of_the_chunks_does_not_matter(tmp_path, monkeypatch):
    time = np.cumsum(np.random.default_rng(1).choice([0, 0.25, 0.25, 0.25, 0.5], 400))
    (path := tmp_path / "log.csv").write_text("time,dp\n" + "".join(f"{t},{100 + n}\n" for n, t in enumerate(time)))

    def frames():
        return [frame for results in replay_file(rig_of(RIG), path, 20) for frame in frames_of(results, "duct")]

    whole = frames()
    monkeypatch.setattr(source, "BATCH_CELLS", 66)
    assert frames() == whole
    assert len(whole) == int(time[-1]) + (time[0] == 0)
