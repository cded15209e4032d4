"""What the sensors of a calorimeter hood read for a known fire and flow, and what fluedaq makes of it.

The flow campaign and the tests of physical faults share this. The gases come from the simulator's balance of moles.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import lfilter

from daq.pipeline import Pipeline, Timing
from daq.rig import FILE, parse_rig
from drivers.base import RawBlock
from drivers.clock import SECOND, micros
from drivers.quality import Flag
from simulators.plants.combustion import COMPOUNDS, analyse, burn

START = 100.0  # seconds, of the run
DELAY = 10.0  # of the analysers
ROOM = 293.15
PRESSURE = 101_325.0
AREA = math.pi / 4 * 1.975**2
K = 0.6271  # Bryant and Bundy's Table 2
WATER = 0.0115

RIG = """format = 1
name = "hood"
[channels]
baro = {{ input = {{ column = "baro", unit = "Pa" }}, u = "51.5 Pa" }}
dp_a = {{ input = {{ column = "dp_a", unit = "Pa" }}, u = "0.3 %" }}
dp_b = {{ input = {{ column = "dp_b", unit = "Pa" }}, u = "0.3 %" }}
t_a = {{ input = {{ column = "t_a", unit = "K" }}, u = "1.3 K" }}
t_b = {{ input = {{ column = "t_b", unit = "K" }}, u = "1.3 K" }}
o2 = {{ input = {{ column = "o2", unit = "mol/mol" }}, u = "0.07 %", delay = "10 s" }}
co2 = {{ input = {{ column = "co2", unit = "mol/mol" }}, u = "1 %", delay = "10 s" }}
{channels}
[stations.exhaust]
method = "pitot"
rate = "{rate} Hz"
diameter = {{ value = "1.975 m", u = "0.0025 m" }}
pressure = "baro"
probes.a = {{ type = "annubar-485", dp = "dp_a", temperature = "t_a" }}
probes.b = {{ type = "annubar-485", dp = "dp_b", temperature = "t_b" }}
{exhaust}
[stations.fire]
method = "heat_release"
mass_flow = "exhaust.mass_flow"
o2 = "o2"
co2 = "co2"
ambient = {{ temperature = "{room}", humidity = "50 %", pressure = "baro" }}
{fire}
"""


@cache
def rig(rate, exhaust="ratio.baseline = 1.05", fire="", channels="", room="20 degC"):
    return parse_rig(RIG.format(rate=rate, exhaust=exhaust, fire=fire, channels=channels, room=room))


def lagged(signal, time_constant, period):
    kept = math.exp(-period / time_constant) if time_constant else 0.0
    return lfilter([1 - kept], [1, -kept], signal - signal[0]) + signal[0]


@cache
def _gases_by_heat():
    """The dried sample against the heat in J per kg of exhaust."""
    heats = np.linspace(0, 1.5e6, 301)
    samples = [analyse(burn(1.0, WATER, [(COMPOUNDS["generic"], heat, 0.0)])) for heat in heats]
    return heats, {gas: np.array([sample[gas] for sample in samples]) for gas in ("o2", "co2")}


@dataclass
class Hood:
    """A sound test. Its `columns` are there to be spoilt."""

    seconds: float
    fire: tuple
    """Times, and the heat release at each in kW."""
    fan: tuple = ((0,), (13.2,))
    """Times, and the mass flow of cold gas at each in kg/s."""
    rate: int = 2
    seed: int = 1
    turbulence: float = 0.025
    """Of each probe's velocity."""
    eddy_time: float = 0.0
    surge: float = 0.0
    """Of the flow itself, over 2 s."""
    wander: float = 0.0
    """Of the probes' ratio, over 300 s."""
    fan_law: float = 0.0
    """0 for a fan that holds its mass flow, 1 for one that holds its volume flow."""
    convected: float = 0.7
    duct_lag: float = 0.0
    response: float = 4.0
    """The analysers' time constant."""

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.time = np.arange(round(self.seconds * self.rate)) / self.rate
        self.heat = 1e3 * np.interp(self.time, *self.fire)
        cold_flow = np.interp(self.time, *self.fan)
        self.flow = cold_flow
        for _ in range(8):
            rise = self.convected * self.heat / (1010 * np.maximum(self.flow, 1.0))
            self.kelvin = ROOM + lagged(rise, self.duct_lag, 1 / self.rate)
            self.flow = cold_flow * (ROOM / self.kelvin) ** self.fan_law
        self.flow = self.flow * (1 + self.noise(self.surge, 2.0))
        self.columns = {"baro": np.full(len(self.time), PRESSURE)} | self._probes() | self._gases()

    def noise(self, deviation, time_constant=0.0):
        kept = math.exp(-1 / (self.rate * time_constant)) if time_constant else 0.0
        return lfilter([math.sqrt(1 - kept**2)], [1, -kept], self.random.normal(0, deviation, len(self.time)))

    def _probes(self):
        density = PRESSURE / (287.0 * self.kelvin)
        ratio = 1.05 + self.noise(self.wander, 300.0)
        columns = {}
        for probe, share in (("a", 2 * ratio / (1 + ratio)), ("b", 2 / (1 + ratio))):
            velocity = share * self.flow / (density * AREA) * (1 + self.noise(self.turbulence, self.eddy_time))
            columns[f"dp_{probe}"] = density / 2 * (velocity / K) ** 2 + self.noise(0.01)
            columns[f"t_{probe}"] = self.kelvin + self.noise(0.1)
        return columns

    def _gases(self):
        heats, table = _gases_by_heat()
        columns = {}
        for gas, shares in table.items():
            in_duct = np.interp(self.heat / np.maximum(self.flow, 1.0), heats, shares)
            seen = lagged(in_duct, self.response, 1 / self.rate)
            # The delay is to half of the response.
            columns[gas] = np.interp(self.time - DELAY + self.response * math.log(2), self.time, seen)
            columns[gas] += self.noise(10e-6)
        return columns

    def ramp(self, begin, over, to):
        """From 1 to `to`, as a factor for a column."""
        return np.interp(self.time, [begin, begin + over], [1.0, to])

    def hold(self, name, since, noise=0.0):
        """Keep a column at the value that it had."""
        column = self.columns[name]
        held = column[self.time < since][-1] + self.noise(noise)
        self.columns[name] = np.where(self.time < since, column, held)

    @property
    def _in_run(self):
        return (self.time >= START) & (self.time <= self.time[-1] - DELAY)

    @property
    def total_heat(self):
        """In MJ."""
        return self.heat[self._in_run].sum() / self.rate / 1e6

    @property
    def peak(self):
        """In kW."""
        return self.heat[self._in_run].max() / 1e3

    def pipeline(self, **settings):
        """With the signals queued."""
        loaded = rig(self.rate, **settings)
        values = np.array([self.columns[channel.name] for channel in loaded.sources[FILE]])
        stamps = np.arange(len(self.time)) * (SECOND // self.rate)
        pipeline = Pipeline(loaded, 0, timing={FILE: Timing.of_file(SECOND // self.rate)})
        pipeline.feed(RawBlock(FILE, stamps, stamps, values, np.isnan(values) * np.int64(Flag.MISSING.value)))
        return pipeline

    def measure(self, commands=(), **settings):
        """`commands` are pairs of a time and a command."""
        pipeline = self.pipeline(**settings)
        parts = []
        for time, command in [(START, {"command": "start"}), *commands]:
            parts.append(pipeline.advance(micros(time) - 1))
            pipeline.command(command, micros(time))
        parts.append(pipeline.advance(micros(self.time[-1])))
        return Outcome(pipeline, parts)


class Outcome:
    def __init__(self, pipeline, parts):
        self.flow = pipeline.runners["exhaust"].summary()
        self.fire = pipeline.runners["fire"].summary()
        self.alarms = [alarm for part in parts for alarm in part.alarms]
        self._blocks = [block for part in parts for block in part.frames]

    def series(self, name, part="values"):
        """The `values`, `u` or `flags` of `station.output`, one for each tick from time 0."""
        source, output = name.split(".")
        blocks = [block for block in self._blocks if block.source == source]
        return np.concatenate([getattr(block, part)[block.names.index(output)] for block in blocks])

    @property
    def doubted(self):
        """Pairs of a channel and a reason."""
        return [(each["channel"], each["reason"]) for each in self.flow.data["doubted"] + self.fire.data["doubted"]]

    def check(self, name):
        return next(check for check in self.fire.checks + self.flow.checks if check.name == name)

    def holds(self, key, truth):
        """Whether the k = 2 interval of one of the heat release's results holds the truth."""
        return abs(self.fire.data[key] - truth) <= 2 * self.fire.data["u"][key]

    def is_bound(self, key):
        return self.fire.data.get("bounds", {}).get(key) == "at_least"
