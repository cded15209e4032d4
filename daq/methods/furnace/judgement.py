"""A furnace's temperatures against its curve's tolerances."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from daq.methods.furnace import bounds
from daq.methods.furnace.settings import FurnaceSettings
from daq.physics.air import ZERO_CELSIUS
from daq.physics.fire_curves import CURVES
from daq.stations import (
    Comparison,
    News,
    Readings,
    State,
    ThermocoupleRun,
    ThermocoupleState,
    Watched,
    mean_of,
    running_total,
)
from drivers.quality import Bools, Flag, Floats, Ints

MOSTLY = 0.9  # with less of the curve's area measured, the deviation cannot show a failure
SUBJECTS = {"start": "The limit on the start", "area": "The area tolerance", "sensor": "The sensor tolerance"}


class Areas(State):
    """In kelvin seconds, from the run's start."""

    measured: float = 0.0
    u: float = 0.0
    wanted: float = 0.0
    """Under the curve, where the furnace was measured."""
    missed: float = 0.0
    """Under the curve, where it was not."""
    less: float = 0.0
    """How much smaller `measured` may be for the thermocouples that are lost."""
    more: float = 0.0
    last: float = math.nan
    """The mean temperature at the last tick."""
    last_due: float = math.nan
    """What the curve asked of it."""

    @property
    def deviation(self) -> float | None:
        return self.measured / self.wanted - 1 if self.wanted else None


class FurnaceRun(ThermocoupleRun):
    areas: Areas = Field(default_factory=Areas)
    findings: dict[str, Watched] = Field(default_factory=dict)
    alarms: dict[str, bool] = Field(default_factory=dict)


class FurnaceState(ThermocoupleState[FurnaceRun]):
    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        if run := saved["run"]:
            del run["deviation"]
            run["areas"] = dict(zip(("measured", "u", "wanted", "missed"), run["areas"], strict=True))
            run["areas"] |= {"last": run.pop("last"), "last_due": run.pop("last_due")}
        return super().upgrade(saved, revision)


@dataclass(frozen=True)
class Deviation:
    """Of the area, for each tick, as a share."""

    value: Floats
    u: Floats
    low: Floats
    high: Floats
    whole: Bools
    """Whether every tick so far was measured."""
    mostly: Bools


@dataclass(frozen=True)
class Judged:
    """For each tick."""

    low: Floats
    """The bounds of the mean temperature."""
    high: Floats
    deviation: Deviation
    farthest: Ints
    """The believed thermocouple that is farthest from the curve."""
    offset: Floats
    """How far that is."""
    undetermined: Bools
    news: list[News]


class Judge:
    def __init__(self, settings: FurnaceSettings) -> None:
        self.settings = settings
        self.criteria = settings.applied()
        # ASTM E119 counts the area above 20 C, and judges it once, at the test's end.
        self.at_end = settings.curve == "astm_e119"
        self._base = ZERO_CELSIUS + 20 if self.at_end else ZERO_CELSIUS
        self._band = np.array(self.criteria["deviation"].points).T
        self._points = np.array(settings.points or ()).T
        self._longest = max(settings.bridge, 1 / settings.rate) + 1 / settings.rate

    def curve(self, seconds: Floats) -> Floats:
        if self.settings.curve == "points":
            curve = np.interp(seconds, self._points[0], self._points[1])
        else:
            curve = CURVES[self.settings.curve](seconds)
        return np.asarray(np.minimum(curve, self.settings.hold or math.inf))

    def tolerance(self, seconds: Floats | float) -> Floats:
        return np.asarray(np.interp(seconds, self._band[0], self._band[1]))

    def judge(self, run: FurnaceRun, readings: Readings) -> Judged:
        target = self.curve(readings.elapsed)
        # Each reading is held against the curve at its own time, or a slow logger would make the furnace seem cold.
        due = np.where(readings.believed, self.curve(np.maximum(readings.read_at, 0.0)), target)
        lost_at = np.array([loss.anchor.time for loss in readings.losses])
        low, high = bounds.temperatures(readings, target, self.curve(np.maximum(lost_at, 0.0)), self.settings.bridge)
        enough = readings.bridged(self.settings.bridge).sum(axis=0) >= self.settings.fewest
        mean_low = np.where(enough, mean_of(low, ~readings.excluded), -np.inf)
        mean_high = np.where(enough, mean_of(high, ~readings.excluded), np.inf)
        mean = mean_of(readings.values, readings.believed)
        mean_due = np.where(np.isnan(mean), target, mean_of(due, readings.believed))
        offsets = np.where(readings.believed, readings.values - due, 0.0)
        farthest = np.abs(offsets).argmax(axis=0)
        deviation = self._deviation(run.areas, readings, mean, mean_due, (mean_low, mean_high))
        offset = offsets[farthest, np.arange(len(farthest))]
        judged = Judged(mean_low, mean_high, deviation, farthest, offset, np.zeros(len(mean), bool), [])
        self._judge_start(run, readings, mean - mean_due, judged)
        self._judge_area(run, readings, judged)
        if "sensor" in self.criteria:
            self._judge_sensors(run, readings, offsets, np.fmax(high - due, due - low), judged)
        return judged

    def _deviation(
        self, areas: Areas, readings: Readings, mean: Floats, due: Floats, limits: tuple[Floats, Floats]
    ) -> Deviation:
        """By trapezoids. A step that was not measured is left out of both areas."""
        steps = readings.elapsed - readings.starts
        present = np.isfinite(mean)
        before = np.concatenate(([areas.last], mean[:-1]))
        due_before = np.concatenate(([areas.last_due], due[:-1]))
        joined = np.isfinite(before + due_before)
        measured = (np.where(joined, (before + mean) / 2, mean) - self._base) * steps
        wanted = (np.where(joined, (due_before + due) / 2, due) - self._base) * steps
        u = np.sqrt(mean_of(np.square(readings.u), readings.believed) / readings.believed.sum(axis=0))
        counted = np.where(present, mean, due)
        bounded = np.isfinite(limits[1] - limits[0])
        added = {
            "measured": np.where(present, measured, 0.0),
            "u": np.where(present, u * steps, 0.0),
            "wanted": np.where(present, wanted, 0.0),
            "missed": np.where(present, 0.0, wanted),
            "less": np.where(bounded, (counted - limits[0]) * steps, 0.0),
            "more": np.where(bounded, (limits[1] - counted) * steps, 0.0),
        }
        totals = {name: running_total(getattr(areas, name), steps) for name, steps in added.items()}
        for name, total in totals.items():
            setattr(areas, name, float(total[-1]))
        areas.last = float(mean[-1])
        areas.last_due = float(due[-1])
        return _deviation_of(**totals)

    def _comparison(self, key: str, readings: Readings, over: Bools, doubts: Ints, unbounded: Bools) -> Comparison:
        doubted_from = readings.doubted_from(~readings.believed & ~readings.excluded & unbounded)
        subject = SUBJECTS[key]
        elapsed = readings.elapsed
        return Comparison(subject, subject, elapsed, over, doubts, doubted_from, readings.starts, elapsed)

    def _judge_start(self, run: FurnaceRun, readings: Readings, above: Floats, judged: Judged) -> None:
        if "start" in run.findings or not np.isfinite(above).any():
            return
        first = int(np.isfinite(above).argmax())
        finding = run.findings["start"] = Watched()
        if readings.starts[first] > self.settings.bridge:
            return
        finding.note(float(above[first]), 0.0, float(readings.elapsed[first]))
        if above[first] > self.criteria["start"].value:
            finding.fail(0.0)
            text = f"The furnace began {above[first]:.0f} K above its curve; the limit is {self.criteria['start']}."
            judged.news.append(News.of_failure(first, text, SUBJECTS["start"], 0.0))

    def _judge_area(self, run: FurnaceRun, readings: Readings, judged: Judged) -> None:
        deviation = judged.deviation
        tolerance = self.tolerance(readings.elapsed)
        applies = (readings.elapsed > self.criteria["judged_from"].value) & (not self.at_end)
        outside = applies & ((deviation.low > tolerance) | (deviation.high < -tolerance))
        may_be_outside = applies & ((deviation.high > tolerance) | (deviation.low < -tolerance))
        # A hole before the judging begins spoils the area as much as a later one.
        unbounded = ~np.isfinite(judged.high - judged.low)
        over = outside & deviation.mostly & ~unbounded
        reasons = readings.reasons(~readings.believed & ~readings.excluded) | Flag.INCOMPLETE.value
        doubts = np.where((unbounded | may_be_outside) & ~over, reasons, 0)
        finding = run.findings.setdefault("area", Watched())
        share = np.where(applies & ~unbounded, np.abs(deviation.value) / tolerance, np.nan)
        finding.note_ticks(share, deviation.u / tolerance, readings.elapsed)
        comparison = self._comparison("area", readings, over, doubts, unbounded)
        failed = finding.judge(comparison, self._longest)
        judged.undetermined[(doubts != 0) & ~failed] = True
        judged.news.extend(comparison.news)

    def _judge_sensors(
        self, run: FurnaceRun, readings: Readings, offsets: Floats, reach: Floats, judged: Judged
    ) -> None:
        """`reach` is how far each thermocouple may be from the curve."""
        limit = self.criteria["sensor"].value
        start = self.criteria["sensor_from"].value
        applies = readings.elapsed > start
        too_cold = applies & (offsets.min(axis=0) < -limit)
        too_hot = applies & (offsets.max(axis=0) > limit)
        unbounded = ~np.isfinite(judged.high - judged.low)
        may_be_outside = ~readings.believed & (reach > limit)
        doubts = readings.reasons(may_be_outside) | Flag.INCOMPLETE.value
        doubts = np.where(applies & (unbounded | may_be_outside.any(axis=0)), doubts, 0)
        finding = run.findings.setdefault("sensor", Watched())
        share = np.where(applies & readings.believed.any(axis=0), np.abs(judged.offset) / limit, np.nan)
        finding.note_ticks(share, np.zeros(len(share)), readings.elapsed)
        comparison = self._comparison("sensor", readings, too_cold, doubts, unbounded)
        doubted_from = np.maximum(comparison.doubted_from, np.minimum(start, readings.starts))
        comparison = replace(comparison, doubted_from=doubted_from, rows=judged.farthest)
        failed = finding.judge(comparison, self._longest, (too_hot, self.criteria["flare"].value))
        judged.undetermined[(doubts != 0) & ~failed] = True
        judged.news.extend(comparison.news)

    def judge_at_end(self, run: FurnaceRun) -> None:
        areas = run.areas
        if not self.at_end or not areas.wanted or run.seen <= self.criteria["judged_from"].value:
            return
        deviation = final_deviation(areas)
        tolerance = float(self.tolerance(run.seen))
        finding = run.findings["area"]
        finding.note(abs(float(deviation.value)) / tolerance, float(deviation.u) / tolerance, run.seen)
        if deviation.mostly and (deviation.low > tolerance or deviation.high < -tolerance):
            finding.fail(run.seen)
        elif deviation.high > tolerance or deviation.low < -tolerance:
            finding.doubt(run.seen - 1 / self.settings.rate, run.seen, Flag.INCOMPLETE.value)


def final_deviation(areas: Areas) -> Deviation:
    totals = areas.model_dump(exclude={"last", "last_due"})
    return _deviation_of(**{name: np.array(total) for name, total in totals.items()})


def _deviation_of(measured: Floats, u: Floats, wanted: Floats, missed: Floats, less: Floats, more: Floats) -> Deviation:
    value = measured / wanted - 1
    # The uncertainty reaches both bounds at k = 2.
    widened = np.hypot(u, np.maximum(np.abs(less), np.abs(more)) / 2) / wanted
    mostly = wanted >= MOSTLY * (wanted + missed)
    return Deviation(value, widened, value - less / wanted, value + more / wanted, missed == 0, mostly)
