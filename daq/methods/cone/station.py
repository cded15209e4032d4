"""The cone station: it keeps a run's trace and the operator's two moments, and sums them up."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from daq.methods.cone import calibration
from daq.methods.cone.calibration import DailyFactor
from daq.methods.cone.settings import ConeSettings
from daq.methods.cone.specimen import Specimen
from daq.methods.cone.summary import TITLE, summarise
from daq.methods.cone.trace import MAX_TICKS, Trace
from daq.stations import (
    Chart,
    Check,
    Command,
    CommandRefused,
    Output,
    Past,
    Peak,
    Signal,
    State,
    Station,
    Summary,
    Ticks,
    Total,
    View,
    derived,
)
from drivers.settings import Duration

RUNS_MARKED = 4  # the ticks lag, so the next run's ignition may come before this run is summed up


class Ignition(Command):
    """Note that the specimen has ignited."""

    at: Duration | None = None
    """Into the run, if it was earlier than now."""


class FlameOut(Command):
    """Note that the flames are out."""

    at: Duration | None = None
    """Into the run, if it was earlier than now."""


class Marks(State):
    """Seconds into one run."""

    ignition: float | None = None
    flame_out: float | None = None


class ConeState(State):
    trace: Trace | None = None
    """Of the open run, or the last."""
    open: bool = False
    marks: dict[str, Marks] = Field(default_factory=dict)
    """By run."""
    peak: Peak = Field(default_factory=Peak)
    heat: Total = Field(default_factory=Total)
    daily: DailyFactor | None = None
    c_factor: float | None = None
    """In use at the latest tick."""
    now: int = 0


class Cone(Station[ConeSettings, ConeState]):
    settings_model = ConeSettings
    state_model = ConeState
    commands: ClassVar = {"ignition": Ignition, "flame_out": FlameOut}

    def outputs(self) -> dict[str, Output]:
        return {
            "hrr": Output("kW/m2", "Heat release rate", budget=True),
            "peak": Output("kW/m2", "Highest heat release rate so far"),
            "heat": Output("MJ/m2", "Heat since the start of exposure"),
        }

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        state = self.state
        signals = self._signals(ticks)
        state.now = int(ticks.time[-1])
        if "c_factor" in signals:
            in_use = float(signals["c_factor"].nominal[-1])
            state.c_factor = in_use if math.isfinite(in_use) else None
        if ticks.run:
            self._trace(ticks).add(ticks, signals)
        per_area = derived(signals["hrr"].value / ticks[self.settings.area].value, signals["hrr"])
        peak, _ = state.peak.add(ticks, per_area)
        return {"hrr": per_area, "peak": peak, "heat": state.heat.add(ticks, per_area)}

    def _signals(self, ticks: Ticks) -> dict[str, Signal]:
        settings = self.settings
        inputs = {"hrr": settings.hrr, "mass": settings.mass, "smoke": settings.smoke}
        if daily := settings.calibration:
            inputs |= {"burner": daily.burner, "by_oxygen": daily.by_oxygen, "c_factor": daily.c_factor}
        return {name: ticks[input] for name, input in inputs.items() if input}

    def _trace(self, ticks: Ticks) -> Trace:
        """A station that joins in mid-run, or changes its rate there, finds the beginning missing."""
        assert ticks.run and ticks.elapsed is not None
        trace = self.state.trace
        if trace is None or trace.run != ticks.run.id or trace.period != ticks.period:
            first = round(float(ticks.elapsed[0]) % ticks.period, 6) % ticks.period
            trace = Trace(run=ticks.run.id, start=ticks.run.start, first=first, period=ticks.period)
            self.state.trace = trace
            self.state.open = True
        return trace

    def start_run(self, past: Past) -> None:
        self.state.trace = None
        self.state.peak = Peak()
        self.state.heat = Total()

    def stop_run(self) -> None:
        self.state.open = False
        trace = self.state.trace
        burn = trace and calibration.burn_in(trace)
        settings = self.settings.calibration
        if trace and burn and settings and calibration.judge(burn, settings).verdict == "pass":
            self.state.daily = DailyFactor(value=burn.found, time=trace.start)

    def gap(self, seconds: float, past: Past) -> None:
        if past.run:
            self.state.heat.skip(seconds, 1 / self.settings.rate)

    def execute(self, command: Command, past: Past) -> str:
        assert isinstance(command, Ignition | FlameOut)
        if past.run is None or past.elapsed is None:
            raise CommandRefused("no run is open. Start one when the specimen's exposure starts.")
        moment = past.elapsed if command.at is None else command.at
        if moment > past.elapsed:
            raise CommandRefused(f"the run is only {past.elapsed:.1f} s old.")
        marks = self.state.marks.setdefault(past.run.id, Marks())
        self.state.marks = dict(list(self.state.marks.items())[-RUNS_MARKED:])
        if isinstance(command, FlameOut):
            if marks.ignition is not None and moment <= marks.ignition:
                raise CommandRefused(f"the flames cannot be out before ignition, at {marks.ignition:.1f} s.")
            marks.flame_out = moment
            return f"The flames were out at {moment:.1f} s."
        if marks.ignition is not None and command.at is None:
            raise CommandRefused(f"ignition was noted at {marks.ignition:.1f} s. To correct that, give `at`.")
        if marks.flame_out is not None and marks.flame_out <= moment:
            marks.flame_out = None
        marks.ignition = moment
        return f"Ignition at {moment:.1f} s."

    def checklist(self) -> list[tuple[bool, str]]:
        state = self.state
        if not self.settings.calibration:
            return []
        check = calibration.check_factor(state.daily, state.c_factor, state.now, self.settings.calibration)
        if check.outcome == "passed":
            return [(True, check.text)]
        return [(False, f"{check.text} {calibration.remedy(check, state.daily)}")]

    def view(self) -> View:
        charts = [Chart(title="Heat release rate", values=["hrr"]), Chart(title="Heat released", values=["heat"])]
        return View(headline=["hrr", "peak", "heat"], charts=charts, buttons=list(self.commands))

    def summary(self) -> Summary | None:
        trace = self.state.trace
        if trace is None:
            return None
        burn = calibration.burn_in(trace)
        if burn and self.settings.calibration:
            return calibration.judge(burn, self.settings.calibration).model_copy(update={"overall": True})
        hrr = trace.series("hrr")
        if hrr is None:
            return Summary(title=TITLE, overall=True, status="The heat release has no value in this run.")
        marks = self._marks(trace)
        specimen = Specimen(trace, hrr, self.settings, marks.ignition)
        summary = summarise(specimen, self.settings, marks.flame_out, self.state.open)
        summary.checks.append(self._check_c_factor(trace))
        if trace.overflowed:
            summary.notes.append(f"Only the run's first {MAX_TICKS:,} ticks are summed up.")
        if self.state.open:
            summary.prompt = _prompt(marks)
        return summary

    def _marks(self, trace: Trace) -> Marks:
        """The settings overrule the commands, so that an amendment can correct them."""
        given = {"ignition": self.settings.ignition, "flame_out": self.settings.flame_out}
        noted = self.state.marks.get(trace.run, Marks())
        return noted.model_copy(update={key: moment for key, moment in given.items() if moment is not None})

    def _check_c_factor(self, trace: Trace) -> Check:
        if not self.settings.calibration:
            return Check(name="c_factor", outcome="impossible", text="The rig has no burner to find the C factor with.")
        series = trace.series("c_factor")
        in_use = float(np.nanmedian(series.values)) if series else None
        return calibration.check_factor(self.state.daily, in_use, trace.start, self.settings.calibration)


def _prompt(marks: Marks) -> str:
    if marks.ignition is None:
        return "Press ignition when the specimen flames."
    if marks.flame_out is None:
        return "Press flame out when the flames are gone."
    return "Stop the run before you take the specimen off the load cell."
