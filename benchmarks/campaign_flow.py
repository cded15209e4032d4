"""Faults of a calorimeter's probes and analysers, drawn at random: is the result right, or does it say that it is not?

Each trial draws a hood, its noise, a fire and perhaps a change of the fan, and then a fault's size, speed and time.
"""

import random
from dataclasses import dataclass

import numpy as np

from benchmarks.parts.hood_signals import PRESSURE, ROOM, START, Hood, lagged

TRIALS = 30  # of each kind of fault
SOUND_TRIALS = 300
COOLING = 120.0  # seconds that a run goes on after the fire


def _fire(draw, seconds):
    """Times and kW: a plateau, two peaks, or a flashover of some seconds."""
    peak = 150 * 20 ** draw.random()
    shape = draw.choice(["plateau", "two peaks", "fast"])
    if shape == "plateau":
        shares = [0, draw.uniform(0.1, 0.4), draw.uniform(0.5, 0.8), 1], [0, 1, 1, 0]
    elif shape == "two peaks":
        shares = [0, 0.2, 0.45, 0.7, 1], [0, draw.uniform(0.4, 1), draw.uniform(0.05, 0.4), 1, 0]
    else:
        flash = draw.uniform(0.1, 0.5)
        shares = [0, flash, flash + draw.uniform(2, 15) / seconds, 0.9, 1], [0, 0.05, 1, draw.uniform(0.2, 1), 0]
    return START + 10 + seconds * np.array(shares[0]), peak * np.array(shares[1])


def draw_hood(draw, *, fan_changes=0.3, fire_before=0.0):
    burning = draw.uniform(250, 800)
    times, rates = _fire(draw, burning)
    flow = draw.uniform(10, 24)
    fan = (0,), (flow,)
    if draw.random() < fan_changes:
        when = START + draw.uniform(0.1, 0.9) * burning
        fan = (when, when + draw.uniform(2, 40)), (flow, flow * draw.choice([0.7, 0.85, 1.2, 1.5, 1.8]))
    return Hood(
        seconds=START + 10 + burning + COOLING,
        fire=(times, rates + fire_before),
        fan=fan,
        rate=draw.choice([1, 1, 2, 2, 5]),
        seed=draw.getrandbits(32),
        turbulence=draw.uniform(0.005, 0.04),
        eddy_time=draw.choice([0.0, 0.22]),
        surge=draw.uniform(0, 0.01),
        wander=0.004,
        fan_law=draw.choice([0.0, 0.0, 1.0, draw.random()]),
        convected=draw.uniform(0.4, 0.8),
        duct_lag=draw.uniform(0, 15),
        response=draw.uniform(1, 5),
    )


def _speed(draw):
    """Seconds over which a fault grows, from 1 to 600."""
    return 600 ** draw.random()


# Faults of one probe. Each takes the hood, the probe's letter, the time and the random source.


def plugs(hood, probe, at, draw):
    hood.columns[f"dp_{probe}"] *= hood.ramp(at, _speed(draw), draw.uniform(0.1, 0.7))


def plugs_and_goes_flat(hood, probe, at, draw):
    dp = hood.columns[f"dp_{probe}"]
    closed = lagged(dp * hood.ramp(at, 1, draw.uniform(0.1, 0.7)), draw.uniform(5, 30), 1 / hood.rate)
    hood.columns[f"dp_{probe}"] = np.where(hood.time < at, dp, closed + hood.noise(0.01))


def plugs_and_clears(hood, probe, at, draw):
    loss = hood.ramp(at, draw.uniform(1, 30), draw.uniform(0.1, 0.7))
    hood.columns[f"dp_{probe}"] *= np.where(hood.time < at + draw.uniform(40, 200), loss, 1.0)


def leaks_a_little(hood, probe, at, draw):
    hood.columns[f"dp_{probe}"] *= hood.ramp(at, _speed(draw), draw.uniform(0.7, 0.98))


def reads_high(hood, probe, at, draw):
    hood.columns[f"dp_{probe}"] *= hood.ramp(at, _speed(draw), draw.uniform(1.02, 1.8))


def shifts_its_zero(hood, probe, at, draw):
    hood.columns[f"dp_{probe}"] += draw.uniform(-5, 5) * (hood.ramp(at, _speed(draw), 2) - 1)


def freezes(hood, probe, at, draw):
    hood.hold(f"dp_{probe}", at, noise=draw.choice([0.0, 0.01]))


def loses_its_tubes(hood, probe, at, draw):
    hood.columns[f"dp_{probe}"] = np.where(hood.time < at, hood.columns[f"dp_{probe}"], hood.noise(0.05))


def loses_its_thermocouple(hood, probe, at, draw):
    """It falls out of the duct, and cools to the room."""
    kelvin = hood.columns[f"t_{probe}"]
    hood.columns[f"t_{probe}"] = ROOM + (kelvin - ROOM) * hood.ramp(at, draw.uniform(5, 60), 0)


def is_faulty_from_the_start(hood, probe, at, draw):
    hood.columns[f"dp_{probe}"] *= draw.uniform(0.3, 1.5)


PLUGS = (plugs, plugs_and_goes_flat, plugs_and_clears)
OF_ONE_PROBE = (
    *PLUGS,
    leaks_a_little,
    reads_high,
    shifts_its_zero,
    freezes,
    loses_its_tubes,
    loses_its_thermocouple,
    is_faulty_from_the_start,
)


# Faults of the whole calorimeter.


def sample_pump_stops(hood, at, draw):
    for gas in ("o2", "co2"):
        hood.hold(gas, at, noise=10e-6)


def sample_line_comes_off(hood, at, draw):
    """The analysers draw room air."""
    for gas in ("o2", "co2"):
        air = hood.columns[gas][hood.time < START].mean()
        hood.columns[gas] = air + (hood.columns[gas] - air) * hood.ramp(at, 8, 0) + hood.noise(10e-6)


def one_analyser_freezes(hood, at, draw):
    hood.hold(draw.choice(["o2", "co2"]), at)


def oxygen_drifts(hood, at, draw):
    hood.columns["o2"] += draw.uniform(-1000e-6, 1000e-6) * (hood.ramp(at, _speed(draw), 2) - 1)


def barometer_moves(hood, at, draw):
    change = hood.ramp(0, hood.seconds, 1 + draw.uniform(-200, 200) / PRESSURE)
    for name in ("baro", "o2", "co2"):
        hood.columns[name] *= change


def both_probes_foul(hood, at, draw):
    loss = hood.ramp(at, hood.seconds - COOLING - at, draw.uniform(0.7, 0.95))
    for name in ("dp_a", "dp_b"):
        hood.columns[name] *= loss


def duct_thermocouples_are_reversed(hood, at, draw):
    for name in ("t_a", "t_b"):
        hood.columns[name] = 2 * ROOM - hood.columns[name]


def oxygen_has_a_gap(hood, at, draw):
    hood.columns["o2"][(hood.time > at) & (hood.time < at + draw.uniform(5, 90))] = np.nan


def fire_burns_in_the_baseline(hood, at, draw):
    """`draw_hood` has lit it."""


def sample_line_leaks(hood, at, draw):
    share = draw.uniform(0.05, 0.3)
    for gas, in_air in (("o2", 0.2095), ("co2", 0.0004)):
        hood.columns[gas] += share * (in_air - hood.columns[gas])


OF_THE_CALORIMETER = (
    sample_pump_stops,
    sample_line_comes_off,
    one_analyser_freezes,
    oxygen_drifts,
    barometer_moves,
    both_probes_foul,
    duct_thermocouples_are_reversed,
    oxygen_has_a_gap,
    fire_burns_in_the_baseline,
    sample_line_leaks,
)


@dataclass
class Trial:
    error: float
    """Of the total heat, relative."""
    total_holds: bool
    """Whether its k = 2 interval holds the truth."""
    flow_holds: float
    """The same of the mass flow, as a share of the ticks from the fault on."""
    doubted: bool
    says_so: bool
    """Whether the total is doubted or a bound, or a check failed."""
    blames_wrongly: bool
    fan_changes: bool


def _judge(hood, at, sound_probe=None):
    outcome = hood.measure()
    flow = outcome.series("exhaust.mass_flow")
    holds = np.abs(flow - hood.flow) <= 2 * outcome.series("exhaust.mass_flow", "u")
    failed = any(check.outcome == "failed" and check.name != "peak" for check in outcome.fire.checks)
    accused = {channel for channel, reason in outcome.doubted if reason in ("probe_fell", "probe_rose", "probe_flat")}
    return Trial(
        error=outcome.fire.data["total_heat"] / hood.total_heat - 1,
        total_holds=outcome.holds("total_heat", hood.total_heat),
        flow_holds=float(holds[(hood.time >= at) & np.isfinite(flow)].mean()),
        doubted=bool(outcome.doubted),
        says_so=bool(outcome.doubted) or failed or outcome.is_bound("total_heat"),
        blames_wrongly=f"dp_{sound_probe}" in accused,
        fan_changes=len(hood.fan[0]) > 1,
    )


def _onset(hood, draw):
    return draw.uniform(START, START + 0.7 * (hood.seconds - START - COOLING))


def probe_trial(fault, seed):
    draw = random.Random(f"{fault.__name__}:{seed}")
    hood = draw_hood(draw)
    at = _onset(hood, draw)
    probe, other = draw.sample("ab", 2)
    fault(hood, probe, at, draw)
    return _judge(hood, at, other)


def calorimeter_trial(fault, seed):
    draw = random.Random(f"{fault.__name__}:{seed}")
    hood = draw_hood(draw, fire_before=draw.uniform(100, 1000) if fault is fire_burns_in_the_baseline else 0.0)
    at = _onset(hood, draw)
    fault(hood, at, draw)
    return _judge(hood, at)


def sound_trial(seed):
    """Half of them have a change of the fan, and half a gap of up to 10 s in one channel."""
    draw = random.Random(f"sound:{seed}")
    hood = draw_hood(draw, fan_changes=0.5)
    if draw.random() < 0.5:
        at = _onset(hood, draw)
        name = draw.choice(sorted(hood.columns))
        hood.columns[name][(hood.time > at) & (hood.time < at + draw.uniform(1, 10))] = np.nan
    return _judge(hood, START)


def _percent(values):
    return f"{100 * np.mean(list(values)):.1f} %"


def _row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _probe_row(name, trials):
    errors = np.abs([trial.error for trial in trials])
    _row(
        name,
        len(trials),
        _percent(errors <= 0.02),
        f"{100 * errors.max():.1f} %",
        _percent(trial.total_holds for trial in trials),
        _percent(trial.flow_holds for trial in trials),
        _percent(trial.blames_wrongly for trial in trials),
    )


def run(trials=TRIALS, sound_trials=SOUND_TRIALS):
    _row("One probe", "Trials", "Total within 2 %", "Worst", "Total in 2u", "Flow in 2u", "Sound probe ever left out")
    found = {}
    for fault in OF_ONE_PROBE:
        found[fault] = [probe_trial(fault, seed) for seed in range(trials)]
        _probe_row(fault.__name__.replace("_", " "), found[fault])
    plugged = [trial for fault in PLUGS for trial in found[fault]]
    _probe_row("Plugs, steady fan", [trial for trial in plugged if not trial.fan_changes])
    _probe_row("Plugs, fan changed", [trial for trial in plugged if trial.fan_changes])
    _probe_row("All faults", [trial for each in found.values() for trial in each])

    _row("Calorimeter", "Trials", "Total in 2u", "Says so", "Neither")
    for fault in OF_THE_CALORIMETER:
        each = [calorimeter_trial(fault, seed) for seed in range(trials)]
        holds = _percent(trial.total_holds for trial in each)
        neither = _percent(not (trial.total_holds or trial.says_so) for trial in each)
        _row(fault.__name__.replace("_", " "), trials, holds, _percent(trial.says_so for trial in each), neither)

    sound = [sound_trial(seed) for seed in range(sound_trials)]
    print(f"Sound tests: {sum(trial.doubted for trial in sound)} of {sound_trials} doubted; ", end="")
    print(f"the flow is in 2u at {_percent(trial.flow_holds for trial in sound)} of the ticks")
