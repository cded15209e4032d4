"""Heat release against real recordings and against a simulated truth. Tests and benchmarks/validation.py share it."""

import csv
import math
import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.pipeline import Pipeline, Timing
from daq.replay import replay_file
from daq.rig import FILE, parse_rig
from drivers.base import RawBlock
from drivers.clock import SECOND, Clock
from simulators import Bench
from simulators.bench import EPOCH
from simulators.plants.combustion import Compound, analyse, burn
from simulators.scenario import Scenario, load_scenario
from tests.support import ROOT, columns, example_rig, rig_of, running, subscribed, until


@dataclass
class Comparison:
    time: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray

    @property
    def rms_percent(self):
        """Of the peak."""
        return 100 * math.sqrt(np.mean((self.ours - self.theirs) ** 2)) / self.theirs.max()


def laboratory_table(path, header=0):
    """Read without fluedaq's importers, so that a fault of theirs cannot cancel."""
    with Path(path).open(encoding="cp1252", newline="") as file:
        names, *rows = [row for row in csv.reader(file) if row][header:]

    def number(cell):
        try:
            return float(cell)
        except ValueError:
            return math.nan

    table = {name: np.array([number(row[index]) for row in rows]) for index, name in enumerate(names)}
    return table, {row[0]: row[1] for row in rows}


def output(results, name):
    source, key = name.split(".")
    blocks = [block for part in results for block in part.frames if block.source == source]
    return np.concatenate([block.values[block.names.index(key)] for block in blocks])


def final_summary(results, station="fire"):
    closed = [event for part in results for event in part.events if event.kind == "closed"]
    return closed[-1].data["results"][station]["summary"]


def doubts(results):
    return [alarm.message for part in results for alarm in part.alarms if alarm.name.endswith(".doubt")]


def cone_rig(stated, more=""):
    """From the constants in a ConeCalc file's own metadata."""
    gases = "".join(
        f'[channels.{gas.lower()}]\ninput = {{ column = "{gas} (%)", unit = "%" }}\n'
        f'delay = "{stated[f"{gas} delay time (s)"]} s"\n'
        for gas in ("O2", "CO2", "CO")
    )
    return rig_of(f"""{gases}
        [channels]
        dp.input = {{ column = "DPT (Pa)", unit = "Pa" }}
        t_stack.input = {{ column = "Stack TC (K)", unit = "K" }}
        t_smoke.input = {{ column = "Smoke TC (K)", unit = "K" }}
        scale.input = {{ column = "Mass (g)", unit = "g" }}
        main.input = {{ column = "PDM (-)", unit = "1" }}
        compensating.input = {{ column = "PDC (-)", unit = "1" }}
        [stations.duct]
        method = "meter"
        type = "c_factor"
        c = {stated["C-factor (SI units)"]}
        dp = "dp"
        temperature = "t_stack"
        [stations.fire]
        method = "heat_release"
        mass_flow = "duct.mass_flow"
        o2 = "o2"
        co2 = "co2"
        co = "co"
        ambient.temperature = "{stated["Ambient temperature (°C)"]} degC"
        ambient.pressure = "{stated["Barometric pressure (Pa)"]} Pa"
        ambient.humidity = "{stated["Relative humidity (%)"]} %"
        heat_per_oxygen = "{stated["E (MJ/kg)"]} MJ/kg"
        oxygen_air_mass_ratio = 1.10
        specimen_area = "{stated["Surface area (cm²)"]} cm2"
        mass = "scale"
        {more}
    """)


@dataclass
class Cone:
    hrr: Comparison
    total: float
    their_total: float
    """MJ/m2."""
    summary: dict
    theirs: dict
    results: list
    start: int

    def during(self, name):
        return output(self.results, name)[self.start :]


def conecalc(data, test, rig=None, more=""):
    raw = data / "conecalc" / f"{test}.CSV"
    stated, (theirs, _) = laboratory_table(raw)[1], laboratory_table(raw.with_name(f"{test}_red.CSV"), 1)
    start = int(stated["Test start time (s)"])
    results = list(replay_file(rig or cone_rig(stated, more), raw, start=start))
    hrr = Comparison(theirs["Time (s)"], output(results, "fire.hrr_per_area")[start:], theirs["HRR (kW/m²)"])
    summary = final_summary(results)
    return Cone(hrr, summary["data"]["total_heat_per_area"], theirs["THR (MJ/m²)"][-1], summary, theirs, results, start)


def _volts(name, column, slope, offset, unit, delay):
    ends = f'["{offset} {unit}", "{offset + 10 * slope} {unit}"]'
    return f"""[channels.{name}]
        input = {{ column = "{column} (Volts)", unit = "V" }}
        sensor = {{ type = "linear", signal = ["0 V", "10 V"], range = {ends} }}
        delay = "{delay} s"
    """


def midas(data):
    """From the volts, with the slopes, delays and baselines that NIST's system used. Gives the rate and Te."""
    theirs, _ = laboratory_table(data / "midas" / "wood-scaled.csv")
    water = theirs["26: H2Oa (Vol fr)"].mean()  # the raw file lacks the hygrometer
    rig = rig_of(f"""
        {_volts("o2", "0: O2", 0.062671, -0.062464, "mol/mol", 12)}
        {_volts("co2", "1: CO2", 0.025405, -0.025283, "mol/mol", 10)}
        {_volts("co", "2: CO", 0.002727, -0.002715, "mol/mol", 12)}
        {_volts("pe", "5: Pe", 1447.0, -12.7877, "Pa", 2)}
        [channels.terminals]
        input = {{ column = "6: CJC0 (Volts)", scale = 100, unit = "degC" }}
        [channels.te]
        input = {{ column = "8: TCraw2 (Volts)", unit = "V" }}
        sensor = {{ type = "thermocouple", letter = "K", cold_junction = "terminals" }}
        delay = "6 s"
        [stations.duct]
        method = "meter"
        type = "c_factor"
        c = 0.04
        dp = "pe"
        temperature = "te"
        [stations.fire]
        method = "heat_release"
        mass_flow = "duct.mass_flow"
        o2 = "o2"
        co2 = "co2"
        co = "co"
        ambient = {{ water = {water} }}
        heat_per_oxygen_co = "17.69 MJ/kg"
        oxygen_air_mass_ratio = {32 / 28.97}
        baseline = {{ o2 = 0.209457281886, co2 = 0.000431962947 }}
    """)
    results = list(replay_file(rig, data / "midas" / "wood-raw.csv"))
    assert doubts(results) == []
    time, rate, te = theirs["Test Time (s)"], output(results, "fire.hrr"), output(results, "duct.temperature")
    after = slice(84, len(rate))  # the laboratory's baseline was final by then
    return (
        Comparison(time[after], rate[after], theirs["33: RHR (kW)"][after]),
        Comparison(time[: len(te)], te, theirs["25: Te (°C)"][: len(te)]),
    )


async def live_cone(data, rig, folder, broker=None, *, speed, seconds):
    """24060003 through the Modbus simulator, the service and a broker, from 65 s before its start."""
    raw, lead = data / "conecalc" / "24060003.CSV", 65
    theirs = laboratory_table(raw.with_name("24060003_red.CSV"), 1)[0]["HRR (kW/m²)"]
    scenario = Scenario.model_validate({"playback": {"file": raw, "start": f"{105 - lead} s"}})
    async with (
        running(rig, folder, broker, scenario=scenario, clock=Clock(speed)) as (simulation, service),
        subscribed(service.broker_url, "fluedaq/+/stations/fire") as heard,
    ):
        frames = heard.setdefault(f"fluedaq/{rig.name}/stations/fire", [])
        await simulation.clock.sleep_until(simulation.start + lead * SECOND - SECOND // 4)
        service.acquisition.command({"command": "start"})
        await until(lambda: frames and (frames[-1]["elapsed"] or 0) > seconds, 60 + 2 * seconds / speed)
    frames = [frame for frame in frames if frame["elapsed"] is not None]
    time = np.array([round(frame["time"] - simulation.start / SECOND) - lead for frame in frames])
    ours = np.array([frame["values"]["hrr_per_area"] for frame in frames], float)
    kept = time < len(theirs)
    return Comparison(time[kept], ours[kept], theirs[time[kept]])


def five_steps():
    """The example's confirmation, and the same signals through a rig whose diameter is 5 % too large."""
    rig = example_rig("nist-3mw")
    bench = Bench(rig, load_scenario(ROOT / "config" / "scenarios" / "nist-3mw.toml"))
    bench.run(1120)
    wrong = Pipeline(parse_rig(rig.text.replace('"1.975 m"', f'"{1.05 * 1.975} m"')), EPOCH + 1)
    for block in bench.blocks:
        wrong.feed(block)
    for event in bench.events:
        if "command" in event.data:
            wrong.command(event.data["command"], event.time)
    return bench, bench.pipeline.runners["fire"].result()["summary"], final_summary([wrong.advance(bench.now)]), wrong


# Standard uncertainties of the Monte Carlo's rig: Bryant and Bundy's Table 4, and typical analysers.
U = {"dp": 0.003, "t": 0.0051, "p": 51.5, "o2": 0.002, "co2": 3e-4, "co": 3e-5, "rh": 0.02, "room": 0.5}
HOOD = f"""
    {columns(dp_a="Pa")}u = "{100 * U["dp"]} %"
    {columns(dp_b="Pa")}u = "{100 * U["dp"]} %"
    {columns(t="K")}u = "{100 * U["t"]} %"
    {columns(p="Pa")}u = "{U["p"]} Pa"
    {columns(o2="1")}u = "{100 * U["o2"]} %"
    {columns(co2="1")}u = {U["co2"]}
    {columns(co="1")}u = {U["co"]}
    {columns(rh="1")}u = {U["rh"]}
    {columns(room="K")}u = "{U["room"]} K"
    [stations.exhaust]
    method = "pitot"
    diameter = {{ value = "1.975 m", u = "0.0025 m" }}
    pressure = "p"
    skew = "1.44 %"
    probes.a = {{ type = "annubar-485", dp = "dp_a", temperature = "t" }}
    probes.b = {{ type = "annubar-485", dp = "dp_b", temperature = "t" }}
    [stations.fire]
    method = "heat_release"
    mass_flow = "exhaust.mass_flow"
    o2 = "o2"
    co2 = "co2"
    co = "co"
    fuel = "methane"
    ambient = {{ temperature = "room", humidity = "rh", pressure = "p" }}
    baseline.over = "19.5 s"
"""


def _trial(draw):
    """The true rate in kW, and 20 rows of clean air and 2 of fire as sensors with freshly drawn errors read them."""
    error = {name: draw.gauss(0, u) for name, u in U.items()} | {"dp_b": draw.gauss(0, U["dp"])}
    heat, mass_flow, pressure, room, humidity = 1e5 * 30 ** draw.random(), draw.uniform(12, 27), 100_762, 293.15, 0.5
    k = 0.6271 * (1 + draw.gauss(0, 0.00375)) * (1 + draw.gauss(0, 0.0144))
    area, molar_mass = math.pi / 4 * draw.gauss(1.975, 0.0025) ** 2, 0.02897 * (1 + draw.gauss(0, 0.0035))
    fuel, drift = Compound(1, 4, 0, 802_600 * (1 + draw.gauss(0, 0.003))), draw.gauss(0, 30e-6)
    rows = []
    for burning, count in ((False, 20), (True, 2)):
        gas = analyse(burn(mass_flow, humidity * 2339 / pressure, [(fuel, heat * burning, 0.01)]))
        hot = room + 0.7 * heat * burning / (1010 * mass_flow)
        dp = (mass_flow / (k * area)) ** 2 * 8.31447 * hot / (2 * pressure * molar_mass)
        for _ in range(count):
            o2 = gas["o2"] * (1 + error["o2"]) + drift * burning + draw.gauss(0, 20e-6)
            flow = [dp * (1 + error["dp"]), dp * (1 + error["dp_b"]), hot * (1 + error["t"]), pressure + error["p"]]
            gases = [o2, gas["co2"] + error["co2"], gas["co"] + error["co"]]
            rows.append([*flow, *gases, humidity + error["rh"], room + error["room"]])
    return heat / 1e3, rows


def monte_carlo(trials, seed=1):
    """Per trial: the true rate, and the error of the published rate in units of its published uncertainty."""
    draw = random.Random(seed)
    truth, rows = zip(*(_trial(draw) for _ in range(trials)), strict=True)
    values = np.concatenate(rows).T
    time = np.arange(values.shape[1]) * SECOND
    pipeline, scores = Pipeline(rig_of(HOOD), 0, timing={FILE: Timing.of_file(SECOND)}), []
    pipeline.feed(RawBlock(FILE, time, time, values, np.zeros(values.shape, np.int64)))
    for index, true in enumerate(truth):
        start = (22 * index + 19) * SECOND + 1
        pipeline.command({"command": "start"}, start)
        pipeline.command({"command": "stop"}, start + 2 * SECOND)
        frame = [b for b in pipeline.advance(start + 2 * SECOND).frames if b.source == "fire"][-1].frame()
        scores.append((frame["values"]["hrr"] - true) / frame["u"]["hrr"])
    return np.array(truth), np.array(scores)
