"""Seeded fire resistance tests of an hour, each with a drawn specimen, noise and fault, and its true verdict."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from daq.pipeline import Pipeline, Timing
from daq.rig import FILE, parse_rig
from drivers.base import RawBlock
from drivers.clock import SECOND

LEAD = 20  # s before the run
PERIOD = 3600
T = np.arange(-LEAD, PERIOD + 61.0)  # seconds into the run
SINCE = np.maximum(T, 0)
FACES = [f"face_{n}" for n in range(1, 6)]
SPOTS = ["joint", "corner", "edge"]
PLATES = [f"plate_{n}" for n in range(1, 7)]
ISO_834 = 20 + 345 * np.log10(8 * SINCE / 60 + 1)
DAMPER = """
[channels]
dp = { input = { column = "dp", unit = "V" }, sensor = { type = "linear", range = ["0 Pa", "TOP Pa"], signal = ["0 V", "10 V"], accuracy = "0.25 %" } }
p = { input = { column = "p", unit = "Pa" }, u = "3 Pa" }
t = { input = { column = "t", unit = "degC" } }
[stations.meter]
method = "meter"
type = "c_factor"
c = 0.0108
dp = "dp"
temperature = "t"
[stations.judge]
method = "leakage"
standard = "EN 1366-2"
mass_flow = "meter.mass_flow"
area = "0.16 m2"
test_pressure = { measured = "p", target = "-300 Pa" }
required = "60 min"
"""  # noqa: E501
PA_PER_LEAKAGE_SQUARED = (0.16 / 3600 * 1.2048 / 0.0108) ** 2 * 298.15  # m = c sqrt(dp / T)


@dataclass
class Trial:
    rig: str
    signals: dict[str, np.ndarray]
    surely_fails_at: float | None
    """When the truth is over a limit by more than the noise can hide."""
    surely_passes: bool

    def summary(self):
        rig = _rig(self.rig)
        values = np.array([self.signals[channel.name] for channel in rig.sources[FILE]])
        stamps = ((T + LEAD) * SECOND).astype(np.int64)
        pipeline = Pipeline(rig, 0, timing={FILE: Timing.of_file(SECOND)})
        pipeline.feed(RawBlock(FILE, stamps, stamps, values, np.zeros(values.shape, np.int64)))
        pipeline.command({"command": "start"}, LEAD * SECOND)
        results = pipeline.advance(int(stamps[-1]))
        assert not [alarm for alarm in results.alarms if alarm.name.endswith(".error")]
        return pipeline.close_runs().events[-1].data["results"]["judge"]["summary"]


@cache
def _rig(text):
    return parse_rig(f'format = 1\nname = "trial"\n{text}')


def _thermocouples(names, station):
    channels = "".join(f'{name} = {{ input = {{ column = "{name}", unit = "degC" }} }}\n' for name in names)
    return f"[channels]\n{channels}[stations.judge]\n{station}"


def _first(condition):
    found = T[condition & (T >= 0) & (T <= PERIOD)]
    return float(found[0]) if len(found) else None


def _ramp(start, seconds):
    return np.clip((T - start) / seconds, 0, 1)


def _wander(rng, sigma, seconds):
    """Noise that is correlated over some seconds."""
    kernel = np.exp(-np.arange(5 * seconds) / seconds)
    white = rng.normal(0, 1, len(T) + len(kernel) - 1)
    return sigma * np.convolve(white, kernel / np.sqrt(np.square(kernel).sum()), "valid")


def _gaps(rng, signals):
    """One to three gaps of up to 45 s, in one channel or in all."""
    for start in rng.choice(np.arange(60, PERIOD - 60, 200), rng.integers(1, 4), replace=False):
        gap = (start < T) & (start + rng.integers(1, 46) >= T)
        for name in signals if rng.random() < 0.5 else [rng.choice(list(signals))]:
            signals[name][gap] = np.nan


def _logged(rng, true, noises, fault):
    """What a logger makes of true temperatures, with a fault in one of them."""
    noise = rng.choice(noises)
    resolution = rng.choice([0, 0, 0.1, 1.0])
    if fault == "frozen":  # only a signal with noise can lose it
        noise = max(noise, noises[1])
        resolution = 0
    hottest = max(true, key=lambda name: true[name][-1])
    victim = hottest if rng.random() < 0.5 else rng.choice(list(true))
    read = dict(true)
    at = int(rng.uniform(60, PERIOD - 120))
    after = at < T
    value = true[victim]
    if fault == "falls off":
        air = 20 + rng.uniform(0, 0.4) * (value - 20)
        read[victim] = air + (value - air) * np.exp(-np.maximum(T - at, 0) / rng.uniform(3, 60))
    elif fault == "opens":
        read[victim] = np.where(after, np.nan, value)
    elif fault == "reversed":
        read[victim] = 40 - value
    elif fault == "never attached":
        read[victim] = 20 + rng.uniform(0, 0.03) * (value - 20)
    elif fault == "shorts":
        read[victim] = np.where(after, 25.0, value)
    elif fault == "jumps":
        read[victim] = value + after * rng.uniform(250, 600)
    elif fault == "floats":
        cycle = rng.integers(8, 40)
        levels = rng.uniform(0, 900, len(T))[((T + LEAD) // cycle).astype(int)]
        read[victim] = np.where(after, np.where((T - at) % cycle < 0.7 * cycle, np.nan, levels), value)
    elif fault == "drifts":
        read[victim] = value - rng.uniform(0.05, 0.3) * (value - 20) * _ramp(at, 1200)
    read = {name: values + rng.normal(0, noise, len(T)) for name, values in read.items()}
    if fault == "frozen":
        read[victim][after] = read[victim][at == T]
    if fault == "short gaps":
        _gaps(rng, read)
    if resolution:
        read = {name: np.round(values / resolution) * resolution for name, values in read.items()}
    return read


def wall(rng, fault):
    """Five thermocouples of the mean and three at hot spots."""
    level = rng.uniform(50, 160)
    shape = (SINCE / PERIOD) ** rng.uniform(0.7, 2.0)
    if rng.random() < 0.4:
        lag = rng.uniform(900, 3000)
        shape = np.square(np.expm1(-SINCE / lag) / np.expm1(-PERIOD / lag))
    places = {name: rng.uniform(0.88, 1.12) for name in FACES} | {name: rng.uniform(0.5, 1.6) for name in SPOTS}
    rises = {name: level * place * shape for name, place in places.items()}
    if fault == "plateau":  # each point rests at about 100 degC while it dries, and may cool a little
        for name, rise in rises.items():
            start = _first(rise > rng.uniform(72, 82)) or PERIOD
            length = rng.uniform(300, 900)
            rests = np.interp(T - np.clip(T - start, 0, length), T, rise)
            rises[name] = rests * (1 - rng.uniform(0, 0.04) * np.sin(np.pi * _ramp(start, length)))
    if fault == "burst":
        size = rng.uniform(150, 500)
        rises["joint"] = rises["joint"] + size * _ramp(rng.uniform(600, PERIOD), size / rng.uniform(2, 40))
    share = np.maximum(
        np.mean([rises[name] for name in FACES], axis=0) / 140, np.max(list(rises.values()), axis=0) / 180
    )
    station = f'method = "insulation"\ntemperatures = {FACES}\nmaximum_only = {SPOTS}\nrequired = "60 min"'
    signals = _logged(rng, {name: 20 + rise for name, rise in rises.items()}, [0, 0.05, 0.2, 0.5], fault)
    return Trial(_thermocouples(rises, station), signals, _first(share > 1.015), _first(share > 0.985) is None)


def furnace(rng, fault):
    """Six plate thermometers in a furnace that runs a little warm or cool."""
    rise = (ISO_834 - 20) * (1 + rng.choice([0.01, 0.03]) * rng.normal() + _wander(rng, 0.004, 20))
    spread = rng.uniform(0.01, 0.05)
    true = {name: 20 + rise * (1 + rng.uniform(-spread, spread)) for name in PLATES}
    deviation = np.cumsum(np.mean(list(true.values()), axis=0)[LEAD:]) / np.cumsum(ISO_834[LEAD:]) - 1
    area = np.abs(np.pad(deviation, (LEAD, 0))) / np.interp(T, [600, 1800, 3600], [0.15, 0.05, 0.025]) * (T > 300)
    farthest = np.abs(np.array(list(true.values())) - ISO_834).max(axis=0) * (T > 600)
    passes = area.max() < 0.98 and farthest.max() < 88
    signals = _logged(rng, true, [0, 0.5, 1, 3], fault)
    return Trial(
        _thermocouples(PLATES, f'method = "furnace"\ntemperatures = {PLATES}'), signals, _first(area > 1.02), passes
    )


def damper(rng, fault):
    """A fire damper under 300 Pa of suction, with its leakage from a pressure difference."""
    first = rng.uniform(40, 185)
    leakage = first * (1 + rng.uniform(-0.1, 1.0) * (SINCE / PERIOD) ** rng.uniform(0.7, 3))
    pressure = -300 + _wander(rng, rng.uniform(0, 2), 3)
    at = int(rng.uniform(320, PERIOD - 120))
    after = at < T
    if fault == "swelling seal":
        closed = _ramp(rng.uniform(60, 1500), rng.uniform(60, 400))
        leakage *= 1 - rng.uniform(0.2, 0.95) * rng.choice([closed, closed * closed * (3 - 2 * closed)])
    elif fault == "burst":
        leakage += rng.uniform(30, 300) * _ramp(at, rng.uniform(0.5, 10))
    elif fault == "fan changes":
        for moment in np.sort(rng.uniform(300, PERIOD, 4)):
            pressure += (rng.uniform(-9, 9) - pressure[moment < T].mean() - 300) * _ramp(moment, rng.uniform(1, 10))
    leakage *= np.sqrt(pressure / -300) * (1 + _wander(rng, rng.choice([0, 0.003, 0.01]), 2))
    dp = PA_PER_LEAKAGE_SQUARED * np.square(leakage)
    moved = -np.expm1(-np.maximum(T - at, 0) / rng.uniform(0.2, 2.0))
    top = 5000
    if fault == "tubes off":
        dp *= 1 - moved
    elif fault == "upstream tube off":
        dp -= pressure * moved
    elif fault == "tube leaks":
        dp -= moved * rng.uniform(0.2, 0.8) * dp[at == T]
    elif fault == "tube leaks slowly":
        dp *= 1 - rng.uniform(0.1, 0.5) * _ramp(at, 900)
    elif fault == "clipped":
        top = max(10, 10 * round(dp[at == T].item() / 10))
    signals = {"dp": np.minimum(10 * (dp + rng.normal(0, rng.choice([0.02, 0.1]), len(T))) / top, 10.0)}
    signals |= {"p": pressure + rng.normal(0, 1, len(T)), "t": 25 + rng.normal(0, 0.1, len(T))}
    if fault == "frozen":
        signals["dp"][after] = signals["dp"][at == T]
    elif fault == "loop opens":
        signals["dp"][after & (at + rng.uniform(70, 900) > T)] = np.nan
    elif fault == "short gaps":
        _gaps(rng, signals)
    mean = np.convolve(leakage, np.ones(10) / 10)[: len(T)] * (T > 310)
    return Trial(
        DAMPER.replace("TOP", str(top)),
        signals,
        _first(mean > 203),
        _first(mean > 197) is None and mean[T < PERIOD + 11].max() < 200,
    )
