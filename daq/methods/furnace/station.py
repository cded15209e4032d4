"""The furnace station."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from daq.methods.furnace.settings import NAMES, FurnaceSettings
from daq.physics.air import ZERO_CELSIUS
from daq.physics.fire_curves import CURVES
from daq.stations import (
    Alarm,
    Chart,
    Command,
    Exclude,
    Figure,
    Finding,
    Output,
    Past,
    Readings,
    Signal,
    State,
    Station,
    Summary,
    Thermocouples,
    Ticks,
    View,
    Watched,
    clock,
    declare,
    doubts_of,
    gravest_first,
    latch,
    running_total,
    starts_of,
    stretch_tables,
    uncertainty,
    unverified,
    worst,
)
from drivers.quality import Bools, Flag, Floats, flag_where
from drivers.sensors import Response

WARN, CLEAR = 0.8, 0.7  # of the tolerance
MOSTLY = 0.9  # with less of the curve's area measured, the deviation cannot show a failure
AREA, SENSOR = "The area tolerance", "The sensor tolerance"


class FurnaceRun(State):
    open: bool = True
    seen: float = 0.0
    last: float = math.nan
    """The mean temperature at `seen`."""
    last_due: float = math.nan
    """What the curve asked of it."""
    areas: list[float] = Field(default_factory=lambda: [0.0] * 4)
    """Under the mean, its uncertainty and the curve where measured; and under the curve where not."""
    deviation: float | None = None
    findings: dict[str, Watched] = Field(default_factory=dict)
    alarms: dict[str, bool] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)


class FurnaceState(State):
    run: FurnaceRun | None = None
    thermocouples: Thermocouples = Field(default_factory=Thermocouples)


class Furnace(Station[FurnaceSettings, FurnaceState]):
    settings_model = FurnaceSettings
    state_model = FurnaceState
    commands: ClassVar = {"exclude": Exclude}

    def __init__(self, name: str, settings: FurnaceSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.criteria, self.names = settings.applied(), settings.temperatures.names
        self.least = settings.least or math.ceil(len(self.names) / 2)
        # ASTM E119 counts the area above 20 C, and judges it once, at the test's end.
        self.at_end = settings.curve == "astm_e119"
        self.base = ZERO_CELSIUS + 20 * self.at_end
        self._band, self._points = np.array(self.criteria["deviation"].points).T, np.array(settings.points or ()).T

    def outputs(self) -> dict[str, Output]:
        return {
            "temperature": Output("degC", "Mean furnace temperature"),
            "target": Output("degC", "Curve"),
            "deviation": Output("%", "Area deviation"),
            "deviation_low": Output("%", "Lowest deviation allowed"),
            "deviation_high": Output("%", "Highest deviation allowed"),
            "working": Output("1", "Thermocouples in the mean"),
        }

    def alarms(self) -> dict[str, Alarm]:
        alarms = {"deviation": Alarm("The furnace nears its tolerance on the area, or is outside it", "high")}
        return alarms | ({"sensor": Alarm("A thermocouple is far from the curve")} if "sensor" in self.criteria else {})

    def _curve(self, seconds: Floats) -> Floats:
        own = self.settings.curve == "points"
        curve = np.interp(seconds, self._points[0], self._points[1]) if own else CURVES[self.settings.curve](seconds)
        return np.asarray(np.minimum(curve, self.settings.hold or math.inf))

    def _tolerance(self, seconds: Floats | float) -> Floats:
        return np.asarray(np.interp(seconds, self._band[0], self._band[1]))

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        readings = self.state.thermocouples.read(ticks, self.settings.temperatures)
        mean, run = readings.mean(len(self.names), self.least), self.state.run
        results = {"temperature": mean, "working": ticks.exact(readings.usable.sum(axis=0))}
        if ticks.elapsed is None or not run:
            for name in self.alarms():
                ticks.alarm(name, np.zeros(len(ticks), bool), "No run is open.")
            return dict.fromkeys(self.outputs(), ticks.exact(math.nan, Flag.NO_RUN.value)) | results
        starts, lost = starts_of(ticks, run.seen)
        if lost:
            self.gap(float(starts[0]) - run.seen)
        target, tolerance = self._curve(ticks.elapsed), self._tolerance(ticks.elapsed)
        # Each reading is held against the curve at its own time, or a slow logger would make the furnace seem cold.
        due = self._curve(np.maximum(ticks.elapsed - ticks.ages(self.settings.temperatures), 0.0))
        mean_due = np.where(readings.usable, due, 0.0).cumsum(axis=0)[-1] / readings.usable.sum(axis=0)
        deviation, u, mostly = self._deviation(ticks, run, starts, mean, np.where(mean.present, mean_due, target))
        self._judge_area(ticks, run, starts, mean, deviation.nominal, u, mostly)
        if "sensor" in self.criteria:
            self._judge_sensors(ticks, run, starts, readings, due, mean)
        run.seen = float(ticks.elapsed[-1])
        bands = {"deviation_low": ticks.exact(-tolerance), "deviation_high": ticks.exact(tolerance)}
        return results | bands | {"target": ticks.exact(target), "deviation": deviation}

    def _deviation(
        self, ticks: Ticks, run: FurnaceRun, starts: Floats, mean: Signal, target: Floats
    ) -> tuple[Signal, Floats, Bools]:
        """By trapezoids. A step that was not measured is left out of both areas."""
        assert ticks.elapsed is not None
        steps, now, present = ticks.elapsed - starts, mean.nominal, mean.present
        before, due_before = np.concatenate(([run.last], now[:-1])), np.concatenate(([run.last_due], target[:-1]))
        joined = np.isfinite(before + due_before)
        measured = (np.where(joined, (before + now) / 2, now) - self.base) * steps
        wanted = (np.where(joined, (due_before + target) / 2, target) - self.base) * steps
        terms = [*np.where(present, [measured, uncertainty(mean.value) * steps, wanted], 0.0), wanted * ~present]
        area, u, standard, missed = totals = [running_total(*pair) for pair in zip(run.areas, terms, strict=True)]
        run.areas, run.last, run.last_due = [float(total[-1]) for total in totals], float(now[-1]), float(target[-1])
        deviation = Signal(area / standard - 1, mean.flags | flag_where(missed > 0, Flag.INCOMPLETE))
        run.deviation = float(deviation.nominal[-1]) if deviation.present[-1] else None
        shown = Signal(np.where(present, deviation.nominal, np.nan), deviation.flags)
        return shown, u / standard, standard >= MOSTLY * (standard + missed)

    def _judge_area(
        self, ticks: Ticks, run: FurnaceRun, starts: Floats, mean: Signal, deviation: Floats, u: Floats, mostly: Bools
    ) -> None:
        assert ticks.elapsed is not None
        tolerance, finding = self._tolerance(ticks.elapsed), run.findings.setdefault("area", Watched())
        judged = ticks.elapsed > self.criteria["judged_from"].value
        # A hole before the judging begins spoils the area as much as a later one.
        share, doubts = np.abs(deviation) / tolerance, doubts_of(mean, Flag.GAP.value)
        beyond = judged & (share > 1) & (not self.at_end)
        doubts = doubts | flag_where(beyond & ~mostly, Flag.INCOMPLETE)
        if not self.at_end:
            finding.note_ticks(np.where(judged & (doubts == 0), share, np.nan), u / tolerance, ticks.elapsed)
        finding.judge(ticks, AREA, starts, beyond & (doubts == 0), doubts, unverified(self.criteria))
        active = latch(judged & (share > WARN), share < CLEAR, run.alarms.get("deviation", False))
        run.alarms["deviation"] = bool(active[-1])
        ticks.alarm(
            "deviation", active, lambda i: f"The area deviates by {deviation[i]:+.1%}, and may by {tolerance[i]:.1%}."
        )

    def _judge_sensors(
        self, ticks: Ticks, run: FurnaceRun, starts: Floats, readings: Readings, due: Floats, mean: Signal
    ) -> None:
        assert ticks.elapsed is not None
        offsets, limit = np.nan_to_num(readings.values - due), self.criteria["sensor"].value
        applies = ticks.elapsed > self.criteria["sensor_from"].value
        judged = applies & readings.usable.any(axis=0)
        row, share = np.abs(offsets).argmax(axis=0), np.abs(offsets).max(axis=0) / limit
        finding, doubts = run.findings.setdefault("sensor", Watched()), doubts_of(mean, Flag.GAP.value) * applies
        finding.note_ticks(np.where(judged, share, np.nan), np.zeros(len(ticks)), ticks.elapsed)
        finding.judge(ticks, SENSOR, starts, judged & (share > 1), doubts, unverified(self.criteria))
        early = ticks.elapsed > self.criteria["sensor_from"].value / 2  # in time to leave a faulty one out
        active = latch(early & (share > WARN), share < CLEAR, run.alarms.get("sensor", False))
        run.alarms["sensor"] = bool(active[-1])

        def message(i: int) -> str:
            farthest = (
                f"{readings.names[row[i]]} is {offsets[row[i], i]:+.0f} K from the curve, and may be {limit:g} K."
            )
            return f"{farthest} If it is faulty, exclude it." if active[i] else farthest

        ticks.alarm("sensor", active, message)

    def start_run(self, past: Past) -> None:
        self.state.run = FurnaceRun()

    def stop_run(self) -> None:
        if not (run := self.state.run):
            return
        run.open, run.notes = False, self.state.thermocouples.report(1 / self.settings.rate)
        self.state.thermocouples = Thermocouples()
        if self.at_end and run.deviation is not None and run.seen > self.criteria["judged_from"].value:
            (_, u, standard, missed), tolerance = run.areas, float(self._tolerance(run.seen))
            run.findings["area"].note(abs(run.deviation) / tolerance, u / standard / tolerance, run.seen)
            if abs(run.deviation) > tolerance and standard >= MOSTLY * (standard + missed):
                run.findings["area"].fail(run.seen)

    def gap(self, seconds: float) -> None:
        if seconds > 0 and (run := self.state.run) and run.open:
            run.findings.setdefault("area", Watched()).skip(run.seen, run.seen + seconds)
            if applies := self.criteria.get("sensor_from"):
                run.findings.setdefault("sensor", Watched()).skip(max(run.seen, applies.value), run.seen + seconds)
            run.areas[3] += (float(self._curve(np.array(run.seen + seconds / 2))) - self.base) * seconds
            run.seen, run.last = run.seen + seconds, math.nan

    def execute(self, command: Command, past: Past) -> str:
        assert isinstance(command, Exclude)
        return self.state.thermocouples.exclude(command, self.names, past)

    def checklist(self) -> list[tuple[bool, str]]:
        return self.state.thermocouples.checklist()

    def view(self) -> View:
        charts = [
            Chart(title="Furnace temperature", values=["temperature", "target"]),
            Chart(title="Deviation of the area", values=["deviation"], band=("deviation_low", "deviation_high")),
        ]
        return View(headline=["temperature", "target", "deviation"], charts=charts)

    def summary(self) -> Summary:
        settings, run = self.settings, self.state.run
        title = f"Furnace, {NAMES.get(settings.curve, 'own')} curve"
        title += f" held at {settings.hold - ZERO_CELSIUS:g} degC" if settings.hold else ""
        summary = Summary(title=title, status="No run has been started.")
        summary.data = {"curve": settings.curve}
        if not run:
            return declare(summary, self.criteria)
        found: dict[str, Finding] = {"area": run.findings.get("area", Watched())}
        if (sensor := run.findings.get("sensor")) and sensor.highest:
            found["sensor"] = sensor
        verdict = worst(finding.verdict(run.seen) for finding in found.values())
        decided = not run.open or verdict == "fail" or any(finding.undetermined for finding in found.values())
        summary.verdict = verdict if decided else None
        sentences = [
            finding.sentence(AREA if key == "area" else SENSOR, run.seen) for key, finding in gravest_first(found)
        ]
        sentences += ["The deviation is within its uncertainty of the tolerance."] * found["area"].near(1.0)
        summary.status = " ".join(sentences)
        if run.deviation is not None:
            label, u = f"Deviation of the area at {clock(run.seen)}", 100 * run.areas[1] / run.areas[2] or None
            summary.figures.append(Figure(label=label, value=100 * run.deviation, unit="%", u=u))
            summary.figures.append(
                Figure(label="Its tolerance", value=100 * float(self._tolerance(run.seen)), unit="%")
            )
        if sensor and (top := sensor.highest):
            label, limit = f"Farthest thermocouple from the curve, at {clock(top.at)}", self.criteria["sensor"].value
            summary.figures.append(Figure(label=label, value=top.value * limit, unit="K"))
        summary.tables[:0] = stretch_tables(found)
        summary.notes = self.state.thermocouples.report(1 / settings.rate) if run.open else list(run.notes)
        summary.notes += ["The points of this curve between its main ones are unverified."] * self.at_end
        summary.data |= {"verdict": summary.verdict, "duration": run.seen}
        summary.data |= {key: finding.data(run.seen) for key, finding in found.items()}
        summary.data["deviation"] = None if run.deviation is None else 100 * run.deviation
        return declare(summary, self.criteria)
