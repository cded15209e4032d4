"""The furnace station."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from daq.methods.furnace.judgement import SUBJECTS, Areas, FurnaceRun, FurnaceState, Judge, Judged, final_deviation
from daq.methods.furnace.settings import NAMES, FurnaceSettings
from daq.physics.air import ZERO_CELSIUS
from daq.stations import (
    DOUBT_ALARM,
    Alarm,
    Chart,
    Figure,
    Finding,
    News,
    Outcome,
    Output,
    Past,
    Physics,
    Readings,
    Signal,
    Summary,
    ThermocoupleStation,
    Ticks,
    View,
    Watched,
    clock,
    declare,
    gravest_first,
    latch,
    mean_signal,
    so_far,
    stretch_tables,
    widened,
    worst,
)
from drivers.quality import Flag, Floats, flag_where
from drivers.sensors import Response

WARN = 0.8  # of the tolerance
CLEAR = 0.7


class Furnace(ThermocoupleStation[FurnaceSettings, FurnaceRun]):
    settings_model = FurnaceSettings
    state_model = FurnaceState
    # When the burners trip, the whole furnace falls at once.
    physics = Physics(fastest=5.0, cooling=math.inf, dip=20.0, plateau=(0.0, 0.0))

    def __init__(self, name: str, settings: FurnaceSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.judge = Judge(settings)
        self.criteria = self.judge.criteria
        self.names = list(settings.temperatures.names)
        self.rules = settings.doubt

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
        alarms = {
            "deviation": Alarm("The furnace nears its tolerance on the area, or is outside it", "high"),
            "undetermined": Alarm("The furnace cannot be judged", "high"),
        }
        if "sensor" in self.criteria:
            alarms["sensor"] = Alarm("A thermocouple is far from the curve")
        return alarms | DOUBT_ALARM

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        group, believed, readings = self.read(ticks)
        mean = mean_signal(group, believed, len(self.names), self.settings.fewest)
        results = {"temperature": mean, "working": ticks.exact(believed.sum(axis=0))}
        run = self.open_run
        if not readings or not run:
            for name in self.alarms():
                ticks.alarm(name, np.zeros(len(ticks), bool), "No run is open.")
            return dict.fromkeys(self.outputs(), ticks.exact(math.nan, Flag.NO_RUN.value)) | results
        judged = self.judge.judge(run, readings)
        self.announce(ticks, judged.news)
        tolerance = self.judge.tolerance(readings.elapsed)
        self._raise_alarms(ticks, run, judged, readings.elapsed, tolerance)
        deviation = judged.deviation
        flags = mean.flags | flag_where(~deviation.whole, Flag.INCOMPLETE)
        shown = ticks.exact(np.where(mean.present, deviation.value, np.nan), flags)
        return results | {
            "temperature": widened(mean, ticks, judged.low, judged.high),
            "target": ticks.exact(self.judge.curve(readings.elapsed)),
            "deviation": widened(shown, ticks, deviation.low, deviation.high),
            "deviation_low": ticks.exact(-tolerance),
            "deviation_high": ticks.exact(tolerance),
        }

    def _raise_alarms(self, ticks: Ticks, run: FurnaceRun, judged: Judged, elapsed: Floats, tolerance: Floats) -> None:
        deviation = judged.deviation.value

        def warn(name: str, share: Floats, start: float) -> None:
            active = latch((elapsed > start) & (share > WARN), share < CLEAR, run.alarms.get(name, False))
            run.alarms[name] = bool(active[-1])
            ticks.alarm(name, active, of_the_area if name == "deviation" else of_one_sensor)

        def of_the_area(index: int) -> str:
            return f"The area deviates by {deviation[index]:+.1%}; the tolerance is {tolerance[index]:.1%}."

        def of_one_sensor(index: int) -> str:
            name = self.names[judged.farthest[index]]
            return f"{name} is {judged.offset[index]:+.0f} K from the curve; the limit is {self.criteria['sensor']}."

        def of_the_doubt(index: int) -> str:
            if judged.undetermined[index]:
                return "With the thermocouples that are lost or doubted, the furnace may be outside its tolerance."
            return "The furnace can be judged again."

        warn("deviation", np.abs(deviation) / tolerance, self.criteria["judged_from"].value)
        if "sensor" in self.criteria:
            in_time_to_exclude = self.criteria["sensor_from"].value / 2
            warn("sensor", np.abs(judged.offset) / self.criteria["sensor"].value, in_time_to_exclude)
        ticks.alarm("undetermined", judged.undetermined, of_the_doubt)

    def judge_unseen(self, run: FurnaceRun, readings: Readings) -> list[News]:
        return self.judge.judge(run, readings).news

    def judge_anew(self, run: FurnaceRun, readings: Iterator[Readings], row: int, since: float) -> None:
        earlier = run.findings
        run.findings = {}
        run.areas = Areas()
        for part in readings:
            self.judge.judge(run, part)
        for key in run.findings.keys() & earlier.keys():
            run.findings[key].keep_failure(earlier[key], row, since)

    def start_run(self, past: Past) -> None:
        self.begin(FurnaceRun(), np.full(len(self.names), np.nan))

    def stop_run(self) -> None:
        if run := self.open_run:
            self.judge.judge_at_end(run)
        super().stop_run()

    def view(self) -> View:
        charts = [
            Chart(title="Furnace temperature", values=["temperature", "target"]),
            Chart(title="Deviation of the area", values=["deviation"], band=("deviation_low", "deviation_high")),
        ]
        return View(headline=["temperature", "target", "deviation"], charts=charts)

    def summary(self) -> Summary:
        settings = self.settings
        title = f"Furnace, {NAMES.get(settings.curve, 'own')} curve"
        if settings.hold:
            title += f" held at {settings.hold - ZERO_CELSIUS:g} degC"
        summary = Summary(
            title=title, status="No run has been started.", judges="validity", data={"curve": settings.curve}
        )
        if not (run := self.state.run):
            return declare(summary, self.criteria)
        found = _findings(run)
        verdict = worst(finding.verdict(run.seen) for finding in found.values())
        summary.verdict = so_far(verdict, found.values(), over=not run.open)
        summary.status = self._status(run, found)
        summary.tables += stretch_tables(found)
        summary.data |= {"verdict": summary.verdict, "duration": run.seen, "deviation": None}
        summary.data |= {key: finding.data(run.seen) for key, finding in found.items()}
        summary.data["resistance"] = {"furnace": Outcome.of(found.values(), run.seen, None).model_dump()}
        self._add_figures(summary, run)
        self.declare_thermocouples(summary, run)
        if self.judge.at_end:
            summary.notes.append("The points of this curve between its main ones are unverified.")
        return declare(summary, self.criteria)

    def _status(self, run: FurnaceRun, found: Mapping[str, Finding]) -> str:
        sentences = []
        for key, finding in gravest_first(found):
            if key == "start" and finding.highest:
                above = finding.highest.value
                sentences.append(f"The furnace began {above:.0f} K above its curve; the limit is {self.criteria[key]}.")
            else:
                sentences.append(finding.sentence(SUBJECTS[key], run.seen))
        if found["area"].near(1.0):
            sentences.append("The deviation is within its uncertainty of the tolerance.")
        if any(stretch.flags == Flag.UNSTEADY for stretch in found.get("sensor", Finding()).undetermined):
            sentences.append("A short time above the curve may be accepted if the specimen burned.")
        return " ".join(sentences)

    def _add_figures(self, summary: Summary, run: FurnaceRun) -> None:
        if run.areas.wanted:
            deviation = final_deviation(run.areas)
            percent = summary.data["deviation"] = 100 * float(deviation.value)
            summary.data["deviation_bounds"] = [100 * float(deviation.low), 100 * float(deviation.high)]
            label = f"Deviation of the area at {clock(run.seen)}"
            summary.figures.append(Figure(label=label, value=percent, unit="%", u=100 * float(deviation.u) or None))
            tolerance = 100 * float(self.judge.tolerance(run.seen))
            summary.figures.append(Figure(label="Its tolerance", value=tolerance, unit="%"))
        if (sensor := run.findings.get("sensor")) and (top := sensor.highest):
            label = f"Farthest thermocouple from the curve, at {clock(top.at)}"
            summary.figures.append(Figure(label=label, value=top.value * self.criteria["sensor"].value, unit="K"))


def _findings(run: FurnaceRun) -> dict[str, Finding]:
    """Those that have something to say, with the laboratory's decisions."""
    found = {"area": run.findings.get("area", Watched())}
    if (start := run.findings.get("start")) and start.failed_at is not None:
        found["start"] = start
    if (sensor := run.findings.get("sensor")) and sensor.highest:
        found["sensor"] = _unless_doubted(sensor, run)
    return {key: finding.accepting(run.decisions.accepted) for key, finding in found.items()}


def _unless_doubted(sensor: Watched, run: FurnaceRun) -> Watched:
    """A thermocouple that is coming off leaves the tolerance before it has fallen far enough to be doubted."""
    if sensor.failed_at is None or sensor.row is None or not run.thermocouples.whole:
        return sensor
    name = run.thermocouples.names[sensor.row]
    doubts = [doubt for doubt in run.thermocouples.doubts.record if doubt.channel == name and doubt.end is None]
    if not doubts or doubts[0].start > sensor.failed_at or name in run.decisions.channels("trust"):
        return sensor
    open_again = sensor.model_copy(update={"failed_at": None, "failed_by": None})
    open_again.doubt(sensor.failed_at, run.seen, Flag.DOUBTED.value)
    return open_again
