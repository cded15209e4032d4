"""The valve station: it takes points on the operator's command, and keeps the empty tubes' series between runs."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from daq.methods.valve import limits
from daq.methods.valve.commands import Discard, MountTubes, MountValve, TakePoint
from daq.methods.valve.evaluation import evaluate
from daq.methods.valve.live import OUTPUTS, follow
from daq.methods.valve.points import Point, Reading, different_flows
from daq.methods.valve.report import summarise
from daq.methods.valve.results import HOUR, ValveResult
from daq.methods.valve.settings import ValveParticulars, ValveSettings
from daq.methods.valve.state import TubeSeries, ValveState
from daq.methods.valve.tubes import TubeLaw, fit_tubes
from daq.methods.valve.watch import Abandoned, Capture, Recent, window_ticks
from daq.stations import (
    Alarm,
    Chart,
    Command,
    CommandRefused,
    Limit,
    Output,
    Past,
    Signal,
    Station,
    Summary,
    Ticks,
    View,
    day,
    latch,
    uncertainty,
    verdict,
)
from drivers.quality import Flag

MAX_POINTS = 200
HARMLESS = Flag.DEGRADED | Flag.GAP
CLEARS_AT = 0.95  # of the cavitation limit, so that the alarm does not chatter


class Valve(Station[ValveSettings, ValveState]):
    settings_model = ValveSettings
    state_model = ValveState
    revision = 2
    commands: ClassVar = {
        "tubes": MountTubes,
        "opening": MountValve,
        "point": TakePoint,
        "discard": Discard,
        "describe": ValveParticulars,
    }
    _fitted: tuple[list[Point], TubeLaw | None] | None = None

    def outputs(self) -> dict[str, Output]:
        return dict(OUTPUTS)

    def terms(self) -> Sequence[str]:
        return ["tubes"]

    def alarms(self) -> dict[str, Alarm]:
        return {"cavitation": Alarm("The valve may be cavitating")}

    @property
    def _tube_setup(self) -> list[float]:
        given = [number for point in self.settings.tubes for number in (point.flow, point.dp, point.temperature)]
        return [self.settings.diameter.value, *given]

    @property
    def _measured_tubes(self) -> list[Point]:
        return self.state.tubes.points if self.state.tubes.setup == self._tube_setup else []

    def _law(self) -> TubeLaw | None:
        points = self._measured_tubes or [
            Point(number=number, readings=[Reading(**given.model_dump())])
            for number, given in enumerate(self.settings.tubes, 1)
        ]
        if not self._fitted or self._fitted[0] != points:
            self._fitted = list(points), fit_tubes(list(points), self.settings.diameter.value)
        return self._fitted[1]

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        state = self.state
        limit = self.settings.cavitation_limit
        results = follow(ticks, self.settings, self._law(), state.recent, mounted=not state.test.on_tubes)
        ratio = results["pressure_ratio"].nominal
        active = latch(ratio > limit, ~(ratio > CLEARS_AT * limit), state.cavitating)
        state.cavitating = bool(active[-1])
        texts = ("The valve is not cavitating.", "The valve may be cavitating. Raise the upstream pressure.")
        ticks.alarm("cavitation", active, lambda index: texts[int(active[index])])
        if state.test.capture and ticks.elapsed is not None:
            self._capture(ticks, state.test.capture, results)
        return results

    def _capture(self, ticks: Ticks, capture: Capture, results: dict[str, Signal]) -> None:
        test = self.state.test
        signals = [results[name] for name in ("flow", "dp_total", "upstream", "temperature")]
        rows = np.array([*(s.nominal for s in signals), *(uncertainty(s.value) for s in signals)]).T
        sound = np.isfinite(rows).all(axis=1) & ~np.any([s.flags & ~HARMLESS.value for s in signals], axis=0)
        for index, time in enumerate(ticks.time.tolist()):
            try:
                if not capture.take(time, rows[index].tolist() if sound[index] else None, window_ticks(ticks.period)):
                    continue
                test.news = self._keep(capture.point)
            except Abandoned as cause:
                self._abandon(str(cause))
            test.capture = None
            ticks.event(index, "point", test.news)
            return

    def _keep(self, point: Point) -> str:
        test = self.state.test
        tubes = self.state.tubes
        text = f"Point {point.number}: {point.mean('flow') * HOUR:.4g} m3/h"
        if test.on_tubes:
            earlier = self._measured_tubes if tubes.started == test.started else []
            self.state.tubes = TubeSeries(points=[*earlier, point], started=test.started, setup=self._tube_setup)
            breaches = [*point.breaches(limits.TUBE_ZETA)]
            text += " through the empty tubes"
        else:
            test.points.append(point)
            result = evaluate(self.settings, [point], self._law())
            breaches = result.point_breaches[point.number]
            if kv := result.points[0].kv:
                text += f", Kv {kv:.4g} m3/h"
        return f"{text}, but {breaches[0]} Discard it and take it again." if breaches else f"{text}."

    def _abandon(self, cause: str) -> None:
        test = self.state.test
        if test.capture:
            test.news = f"Point {test.capture.point.number} was not taken: {cause}"
            test.notes.append(test.news)
            test.capture = None

    def start_run(self, past: Past) -> None:
        self.state.test = self.state.test.at(past)

    def stop_run(self) -> None:
        self._abandon("the run was stopped.")
        self.state.test.open = False

    def gap(self, seconds: float) -> None:
        self._abandon("the service was down. Take it again.")
        self.state.recent = Recent()

    def execute(self, command: Command, past: Past) -> str:
        test = self.state.test = self.state.test.for_command(past)
        if isinstance(command, ValveParticulars):
            return test.describe(command)
        if isinstance(command, Discard):
            return self._discard(command)
        if test.capture:
            raise CommandRefused(f"point {test.capture.point.number} is being taken. Wait for it, or discard it.")
        if isinstance(command, MountTubes):
            test.on_tubes = True
            test.news = ""
            return "The coming points are of the empty tubes."
        if isinstance(command, MountValve):
            test.on_tubes = False
            test.opening = command.position
            test.news = ""
            at = "" if command.position is None else f" at {command.position:g} {self.settings.opening_unit}"
            return f"The coming points are of the valve{at}."
        if test.count >= MAX_POINTS:
            raise CommandRefused(f"a run holds at most {MAX_POINTS} points. Stop it, and start another.")
        test.count += 1
        point = Point(number=test.count, opening=None if test.on_tubes else test.opening, readings=[])
        test.capture = Capture(point=point, after=past.time)
        return f"Taking point {test.count}. Hold the flow."

    def _discard(self, command: Discard) -> str:
        test = self.state.test
        tubes = self.state.tubes
        if test.capture and command.number in (None, test.capture.point.number):
            self._abandon(f"it was discarded. {command.reason}".strip())
            return test.news
        series = [test.points, tubes.points if tubes.started == test.started else []]
        places = {point.number: (points, point) for points in series for point in points}
        number = max(places, default=0) if command.number is None else command.number
        if number not in places:
            raise CommandRefused(
                f"there is no such point. This run has: {', '.join(map(str, sorted(places))) or 'none'}."
            )
        points, point = places[number]
        points.remove(point)
        measured = f"{point.mean('flow') * HOUR:.4g} m3/h, {point.mean('dp') / 1e5:.4g} bar"
        test.news = f"Point {number} ({measured}) was discarded. {command.reason}".strip()
        test.notes.append(test.news)
        return test.news

    def checklist(self) -> list[tuple[bool, str]]:
        if law := self._law():
            low, high = (flow * HOUR for flow in law.flows)
            return [(True, f"The empty tubes' loss is known from {low:.4g} to {high:.4g} m3/h.")]
        return [(False, "The empty tubes' loss is not known. Measure it in this run, before or after the valve.")]

    def view(self) -> View:
        steady = Limit(label="Limit", value=100 * limits.STEADY)
        calm = Limit(label="Limit", value=6)
        return View(
            headline=["kv", "zeta", "flow", "variation"],
            charts=[
                Chart(title="Flow coefficient", values=["kv"]),
                Chart(title="Flow", values=["flow"]),
                Chart(title="Pressure loss", values=["dp_total", "dp_valve", "dp_tubes"]),
                Chart(title="Fluctuation", values=[n for n in OUTPUTS if n.startswith("fluctuation")], limits=[calm]),
                Chart(title="Steadiness", values=["variation"], limits=[steady]),
            ],
        )

    def summary(self) -> Summary:
        test = self.state.test
        settings = self.settings
        tubes = self.state.tubes
        inputs = (settings.flow, settings.dp, settings.upstream, settings.temperature)
        channels = "Channels " + ", ".join(name for input in inputs for name in input.names)
        particulars = test.particulars_over(settings.particulars, date=day(test.started), instruments=channels)
        setup = settings.model_copy(update={"particulars": particulars})
        result = evaluate(setup, test.points, self._law())
        notes = list(test.notes)
        if result.law and not self._measured_tubes:
            notes.append("The tubes' series is the one in the rig file.")
        elif result.law and tubes.started != test.started:
            notes.append(f"The tubes' series was measured in an earlier run, on {day(tubes.started)}.")
        summary = summarise(setup, result, notes)
        if test.open or test.started is None:
            summary.verdict = verdict(not result.reasons, False)
            summary.prompt = self._next(result)
            if result.reasons:
                summary.status = "The test is under way." if test.open else "No test has been made."
        elif result.law and not test.points and tubes.started == test.started and not [*result.law.breaches()]:
            summary.verdict = None
            summary.status = "Only the empty tubes were measured. Later runs use their series."
        return summary

    def _next(self, result: ValveResult) -> str:
        test = self.state.test
        if not test.open:
            return "Start a run."
        if capture := test.capture:
            if done := len(capture.point.readings):
                return f"Hold the flow: it is not steady, so point {capture.point.number} gets reading {done + 1}."
            return f"Hold the flow: taking point {capture.point.number}."
        needed = 1 if self.settings.mode in ("a", "c") else limits.MIN_FLOWS
        if test.on_tubes:
            flows = different_flows(self._measured_tubes if self.state.tubes.started == test.started else [])
            step = "Set a flow and take a point: the tubes need three flows or more, over the valve's whole range."
            if flows >= limits.MIN_FLOWS:
                step = "Take more points of the tubes, or mount the valve and give its opening."
        elif not result.law:
            step = "Join the empty tubes and give the command tubes: their loss is not known yet."
        elif (flows := different_flows(p for p in test.points if p.opening == test.opening)) < needed:
            step = f"Set flow {flows + 1} of {needed} and take a point."
        elif result.reasons:
            step = f"Not valid yet. {result.reasons[0]}"
        else:
            step = "The test is valid. Give another opening, or stop the run."
        return f"{test.news} {step}".strip()
