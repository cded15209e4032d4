"""What the analysers and the light meter read with no fire."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from daq.methods.heat_release.balances import HEAT_CAPACITY, heat_by_carbon
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.tables import AIR
from daq.physics.air import ROOM
from daq.physics.calorimetry import CO2_IN_AIR, O2_IN_AIR
from daq.physics.fuels import FUELS
from daq.stations import NUDGE, Command, Input, Past, State, Ticks
from drivers.clock import SECOND
from drivers.quality import Flag, Floats, Ints
from drivers.sensors import Response

STEADY_LIGHT = 0.03
LIT = 2e-4  # a burner counts as lit once it would take this much oxygen from the exhaust, by mass
GASES = ("o2", "co2", "h2o")
FOUL_CO2 = 0.003  # several times what a crowded hall has
FOUL_CO = 2e-4
PLAUSIBLE = {"o2": AIR, "co2": (-0.001, 0.01), "h2o": (-0.001, 0.1), "light": (1e-9, math.inf)}
PLAUSIBLE["reference"] = PLAUSIBLE["light"]


class TakeBackground(Command):
    """Take the gas baseline now, for the next run."""


class Level(State):
    """One signal's baseline."""

    mean: float
    u: float = 0.0
    """Of the mean: from its noise, or from its trend if that is more."""
    noise: float = 0.0
    """Of one tick."""
    deviation: float = 0.0
    seconds: float = 0.0


class Baseline(State):
    time: int
    commanded: bool = False
    levels: dict[str, Level] = Field(default_factory=dict)
    refused: dict[str, str] = Field(default_factory=dict)
    """Why a signal has no level."""
    foul: str = ""
    """What shows that the air was not clean."""
    fire: float = 0.0
    """A rough heat release in W of a fire that was burning, which every later rate lacks."""
    conditions: dict[str, float] = Field(default_factory=dict)
    """The means of `flow`, `duct`, `room`, `pressure` and `sample_flow`, as far as they are known."""

    def flags(self, key: str, settings: HeatReleaseSettings) -> int:
        if not (level := self.levels.get(key)):
            return Flag.PROVISIONAL.value
        short = level.seconds < settings.baseline.over / 2
        unsteady = key in ("o2", "co2") and level.deviation > settings.baseline.steady_within
        unsteady |= key in ("light", "reference") and level.deviation > STEADY_LIGHT * level.mean
        flags = 0
        if short:
            flags |= Flag.DEGRADED.value
        if unsteady:
            flags |= Flag.UNSTEADY.value
        if self.foul and key in GASES:
            flags |= Flag.PROVISIONAL.value
        return flags

    def doubts(self, settings: HeatReleaseSettings) -> list[str]:
        doubts = [f"There is no baseline for {key}: {reason}." for key, reason in self.refused.items()]
        if short := [level.seconds for key, level in self.levels.items() if self.flags(key, settings) & Flag.DEGRADED]:
            doubts.append(f"The baseline has only {min(short):.3g} s of data, of {settings.baseline.over:g} s.")
        if unsteady := [key for key in self.levels if self.flags(key, settings) & Flag.UNSTEADY]:
            moved = " and ".join(f"{key} by {100 * self.levels[key].deviation:.2g} %" for key in unsteady)
            doubts.append(f"The baseline varied, {moved}: something may have been burning already, or a test gas on.")
        if self.foul:
            doubts.append(f"During the baseline {self.foul}, which puts the heat release in doubt.")
        return doubts

    def describe(self) -> str:
        gases = [f"{key.upper()} {self.levels[key].mean:.4%}" for key in GASES if key in self.levels]
        return f"The baseline is {', '.join(gases).replace('%', ' %')}." if gases else ""


def measured(settings: HeatReleaseSettings) -> dict[str, Input]:
    """The signals whose baseline the rig does not give."""
    given = settings.baseline
    smoke = None if given.light else settings.smoke
    inputs = {
        "o2": None if given.o2 else settings.o2,
        "co2": None if given.co2 else settings.co2,
        "h2o": settings.h2o,
        "light": smoke and smoke.light,
        "reference": smoke and smoke.reference,
    }
    return {key: input for key, input in inputs.items() if input}


def _level(times: Ints, values: Floats, period: float) -> Level:
    if len(values) < 4:
        return Level(mean=float(values.mean()), seconds=float(times[-1] - times[0]) / SECOND)
    half = len(values) // 2
    spacing = float(np.median(np.diff(times))) / SECOND
    noise = float(np.diff(values).std()) / math.sqrt(2)
    trend = abs(float(values[:half].mean() - values[half:].mean())) / 2
    return Level(
        mean=float(values.mean()),
        u=max(noise / math.sqrt(len(values)), trend),
        noise=noise * math.sqrt(min(1.0, spacing / period)),
        deviation=float(values.std()),
        seconds=len(values) * spacing,
    )


def _mean_level(past: Past, input: Input, settings: HeatReleaseSettings, since: int) -> Level | None:
    """Member by member, since the offset between two analysers is no noise."""
    levels = []
    for member in input.members:
        # Both ends count, as in the cone calorimeter's own software: 61 samples for 60 s at 1 Hz.
        times, values = past.samples(Input((member,), input.like), settings.baseline.over + 1 / SECOND)
        if since <= past.time:
            values = values[times >= since]
            times = times[times >= since]
        if not isinstance(member, str):
            levels.append(Level(mean=member.value, seconds=settings.baseline.over))
        elif len(values):
            levels.append(_level(times, values, 1 / settings.rate))
    if not levels:
        return None
    return Level(**{key: sum(getattr(level, key) for level in levels) / len(levels) for key in Level.model_fields})


def _burner_was_lit(past: Past, settings: HeatReleaseSettings) -> bool:
    if not settings.burner or not settings.burner.hrr.names:
        return False
    output, flow = (
        past.samples(input, settings.baseline.over)[1] for input in (settings.burner.hrr, settings.mass_flow)
    )
    return bool(len(output) and len(flow) and output.mean() > LIT * flow.mean() * FUELS["methane"].heat_per_oxygen > 0)


def _conditions(past: Past, settings: HeatReleaseSettings) -> dict[str, float]:
    inputs = {
        "flow": settings.mass_flow,
        "duct": settings.duct_temperature,
        "room": settings.ambient.temperature if settings.ambient else None,
        "pressure": settings.barometer,
        "sample_flow": settings.sample_flow,
    }
    samples = {key: past.samples(input, settings.baseline.over)[1] for key, input in inputs.items() if input}
    return {key: float(values.mean()) for key, values in samples.items() if len(values)}


def _fire(baseline: Baseline, settings: HeatReleaseSettings) -> float:
    """CO2 alone may be a crowd's or an analyser's offset, and a warm duct alone a heater's."""
    co2 = baseline.levels.get("co2")
    if not co2 or not 0 < settings.doubt.baseline_co2 < co2.mean:
        return 0.0
    made = co2.mean - CO2_IN_AIR
    known = baseline.conditions
    warmest = heat_by_carbon(made, 1.0) / HEAT_CAPACITY
    warm = 0.25 * warmest < known.get("duct", math.nan) - known.get("room", ROOM) < 1.5 * warmest
    o2 = baseline.levels.get("o2")
    depleted = co2.mean > FOUL_CO2 and o2 is not None and O2_IN_AIR - o2.mean > made / 2
    if warm or depleted:
        return heat_by_carbon(made, abs(known.get("flow", 0.0)))
    return 0.0


def _foulness(baseline: Baseline, past: Past, settings: HeatReleaseSettings) -> str:
    """A steady fire gives a steady baseline, and its heat would be lacking from the whole run."""
    if _burner_was_lit(past, settings):
        return "the burner was lit"
    if (co2 := baseline.levels.get("co2")) and (co2.mean > FOUL_CO2 or baseline.fire):
        return f"CO2 read {100 * co2.mean:.2g} %, as if something was burning"
    co = past.samples(settings.co, settings.baseline.over)[1] if settings.co else ()
    if len(co) and abs(usual := float(np.median(co))) > FOUL_CO:
        return f"CO read {1e6 * usual:.0f} ppm, as if its analyser was not zeroed"
    return ""


def take(past: Past, settings: HeatReleaseSettings, gases_since: int, light_since: int) -> Baseline:
    """Readings from before the two times had another zero or span."""
    baseline = Baseline(time=past.time, conditions=_conditions(past, settings))
    for key, input in measured(settings).items():
        level = _mean_level(past, input, settings, gases_since if key in GASES else light_since)
        low, high = PLAUSIBLE[key]
        if level is None:
            baseline.refused[key] = f"it had no reading in the {settings.baseline.over:g} s before"
        elif not low <= level.mean <= high:
            baseline.refused[key] = f"it read {100 * level.mean:.4g} %, which is not clean air"
        else:
            baseline.levels[key] = level
    if any(key in GASES for key in baseline.levels):
        baseline.fire = _fire(baseline, settings)
        baseline.foul = _foulness(baseline, past, settings)
    return baseline


def as_read(mean: float, input: Input, ticks: Ticks, sensors: Mapping[str, Response]) -> Floats:
    """A baseline with the errors of the sensors that read it, so that they largely cancel against later readings."""
    rows = ticks.exact(mean).value
    for name in input.names:
        if name in ticks.sources:
            u = sensors[name].accuracy.at(mean)
            rows[1 + ticks.sources.index(name)] += NUDGE * u / len(input.members)
    return rows
