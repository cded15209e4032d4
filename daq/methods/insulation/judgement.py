"""The rises of the unexposed face against their limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from daq.methods.insulation.bounds import Rises, rises
from daq.methods.insulation.settings import InsulationSettings
from daq.physics.air import ZERO_CELSIUS
from daq.stations import (
    Comparison,
    Criterion,
    Finding,
    News,
    Readings,
    State,
    ThermocoupleRun,
    ThermocoupleState,
    Watched,
    mean_of,
)
from drivers.quality import Bools, Flag, Floats, Ints

SUBJECTS = {"mean_rise": "Insulation (mean rise)", "max_rise": "Insulation (highest rise)"}
CRITERIA = {"mean_rise": "I (mean rise)", "max_rise": "I (highest rise)"}
HOTTEST_START = ZERO_CELSIUS + 50  # a warmer face has been heated already, and its rise would read low
FRESH = 5.0  # s; near the limit an older reading cannot speak for the end of the run


class Roving(State):
    """A reading of the roving thermocouple."""

    at: float
    temperature: float
    place: str
    by: str
    withdrawn: bool = False


class InsulationRun(ThermocoupleRun):
    initial: float | None = None
    findings: dict[str, Watched] = Field(default_factory=dict)
    """Their highest values are those of the period sought."""
    whole_run: dict[str, Finding] = Field(default_factory=dict)
    """For the highest values alone."""
    hottest: str = ""
    read_until: dict[str, float] = Field(default_factory=dict)
    """By criterion: the time of the last reading, if that is old and near the limit."""
    roving: list[Roving] = Field(default_factory=list)
    warned: bool = False

    def start_judging(self, criteria: Mapping[str, Criterion]) -> None:
        self.findings = {key: Watched() for key in criteria}
        self.whole_run = {key: Finding() for key in criteria}

    def standing(self, limit: float) -> dict[str, Watched]:
        """The findings, with the roving thermocouple's readings and the laboratory's decisions."""
        found = {key: finding.accepting(self.decisions.accepted) for key, finding in self.findings.items()}
        for reading in self.roving:
            if not reading.withdrawn and reading.temperature - (self.initial or math.nan) > limit:
                found["max_rise"].fail(reading.at)
        return found


class InsulationState(ThermocoupleState[InsulationRun]):
    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        if run := saved["run"]:
            del run["hot"]
            run["whole_run"] = {key: {"highest": finding["highest"]} for key, finding in run["findings"].items()}
        return super().upgrade(saved, revision)


@dataclass(frozen=True)
class Rise:
    """One criterion's value and bounds, for each tick."""

    value: Floats
    u: Floats
    low: Floats
    high: Floats
    open: Bools
    """For each thermocouple and tick: whether its upper bound is what may put the value over the limit."""
    deciding: Bools
    """For each thermocouple and tick: whether the value rests on it."""


@dataclass(frozen=True)
class Judged:
    """For each tick."""

    rises: dict[str, Rise]
    doubts: dict[str, Ints]
    failed: Bools
    hottest: Ints
    news: list[News]


class Judge:
    def __init__(self, settings: InsulationSettings) -> None:
        self.settings = settings
        self.criteria = settings.applied()
        self._names = settings.names

    def has_cold_start(self, run: InsulationRun) -> bool:
        return bool(self.settings.initial or (run.initial or math.inf) <= HOTTEST_START)

    def judge(self, run: InsulationRun, readings: Readings) -> Judged:
        initial = run.initial or math.nan
        bounds = rises(readings, initial, self.settings, self.settings.warning * self.criteria["max_rise"].value)
        hottest = np.where(readings.believed, readings.values, 0.0).argmax(axis=0)
        found = {"max_rise": self._maximum(readings, bounds, hottest, initial)}
        if "mean_rise" in self.criteria:
            found = {"mean_rise": self._mean(readings, bounds, initial), **found}
        judged = Judged(found, {}, np.zeros(len(hottest), bool), hottest, [])
        for key in found:
            self._judge(run, readings, key, judged)
        return judged

    def _maximum(self, readings: Readings, bounds: Rises, hottest: Ints, initial: float) -> Rise:
        ticks = np.arange(len(hottest))
        deciding = (np.arange(len(readings.values))[:, None] == hottest) & readings.believed
        value = np.where(deciding.any(axis=0), readings.values[hottest, ticks] - initial, np.nan)
        may_be_over = ~readings.believed & (bounds.high > self.criteria["max_rise"].value)
        return Rise(
            value, readings.u[hottest, ticks], value, np.fmax.reduce(bounds.high, axis=0), may_be_over, deciding
        )

    def _mean(self, readings: Readings, bounds: Rises, initial: float) -> Rise:
        counted = ~readings.excluded
        counted[self.settings.in_mean :] = False
        used = counted & readings.believed
        u = np.sqrt(mean_of(np.square(readings.u), used) / used.sum(axis=0))
        enough = (counted & readings.bridged(self.settings.bridge)).sum(axis=0) >= self.settings.fewest
        low = np.where(enough, mean_of(bounds.low, counted), -np.inf)
        high = np.where(enough, mean_of(bounds.high, counted), np.inf)
        value = mean_of(readings.values, used) - initial
        reach = np.maximum(high - value, value - low)
        u = np.hypot(u, np.where(np.isfinite(reach), reach / 2, 0.0))
        return Rise(value, u, low, high, counted & ~used, used)

    def _judge(self, run: InsulationRun, readings: Readings, key: str, judged: Judged) -> None:
        rise = judged.rises[key]
        limit = self.criteria[key].value
        # After a warm start the rise reads low, so it can still fail.
        over = rise.low > limit
        doubts = readings.reasons(rise.open) | Flag.INCOMPLETE.value
        doubts = np.where(rise.high <= limit, 0, doubts)
        if not self.has_cold_start(run):
            doubts = np.full(len(over), Flag.IMPLAUSIBLE.value if run.initial else Flag.UNDEFINED.value)
        doubts = judged.doubts[key] = np.where(over, 0, doubts)
        # A bound that is over the limit as soon as the fault is seen may have been so at any time since it began.
        reaching_back = rise.open & (np.isinf(rise.high) | readings.just_doubted)
        doubted_from = readings.doubted_from(reaching_back)
        read_at = np.where(rise.deciding, readings.read_at, -np.inf).max(axis=0)
        read_at = np.where(np.isfinite(read_at), read_at, readings.elapsed)
        held_at = np.minimum(np.where(rise.deciding, readings.known_before, np.inf).min(axis=0), readings.starts)
        rows = judged.hottest if key == "max_rise" else None
        comparison = Comparison(
            SUBJECTS[key], CRITERIA[key], readings.elapsed, over, doubts, doubted_from, held_at, read_at, rows
        )
        longest = max(self.settings.bridge, 1 / self.settings.rate) + 1 / self.settings.rate
        judged.failed[run.findings[key].judge(comparison, longest)] = True
        judged.news.extend(comparison.news)
        self._note_highest(run, readings, key, judged)
        run.read_until.pop(key, None)
        if readings.elapsed[-1] - read_at[-1] > FRESH and rise.value[-1] > self.settings.warning * limit:
            run.read_until[key] = float(read_at[-1])

    def _note_highest(self, run: InsulationRun, readings: Readings, key: str, judged: Judged) -> None:
        rise = judged.rises[key]
        values = rise.value
        if key == "mean_rise":
            values = np.where(rise.deciding.sum(axis=0) >= self.settings.fewest, values, np.nan)
        if not self.has_cold_start(run):
            values = np.where(rise.low > self.criteria[key].value, values, np.nan)
        in_period = readings.starts < (self.settings.required or math.inf)
        run.findings[key].note_ticks(np.where(in_period, values, np.nan), rise.u, readings.elapsed)
        whole_run = run.whole_run[key]
        before = whole_run.highest
        whole_run.note_ticks(values, rise.u, readings.elapsed)
        if key == "max_rise" and whole_run.highest is not before:
            run.hottest = self._names[judged.hottest[np.nanargmax(values)]]
