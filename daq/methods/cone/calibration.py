"""The daily C factor: the one with which the calorimeter reads what the methane burner gives."""

import math
from dataclasses import dataclass

import numpy as np

from daq.methods.cone.settings import Calibration
from daq.methods.cone.trace import Trace
from daq.stations import Check, Figure, State, Summary, day
from drivers.clock import SECOND
from drivers.quality import Flag, explain

LIT = 500.0  # W
LIT_TIME = 20.0  # s; a shorter reading is a valve's or a meter's twitch
STEADY = 0.05
SETTLING = 30.0  # s
SAME = 0.005  # a C factor this close to the day's counts as the day's
HARMLESS = (Flag.GAP | Flag.ESTIMATED).value


class DailyFactor(State):
    value: float
    time: int
    """The start of the run that found it, in microseconds."""


@dataclass(frozen=True)
class Burn:
    """The means of the burner's longest steady stretch."""

    seconds: float
    burner: float = math.nan
    by_oxygen: float = math.nan
    in_use: float = math.nan
    flags: int = 0

    @property
    def found(self) -> float:
        return self.in_use * self.burner / self.by_oxygen

    @property
    def change(self) -> float:
        return self.burner / self.by_oxygen - 1


def burn_in(trace: Trace) -> Burn | None:
    """None unless the burner was lit, which makes the run a calibration."""
    burner = trace.series("burner")
    if burner is None or (burner.values > LIT).sum() * trace.period < LIT_TIME:
        return None
    by_oxygen = trace.series("by_oxygen")
    in_use = trace.series("c_factor")
    if by_oxygen is None or in_use is None:
        return Burn(0.0)
    usual = np.median(burner.values[burner.values > LIT])
    steady = (np.abs(burner.values / usual - 1) <= STEADY) & np.isfinite(by_oxygen.values + in_use.values)
    stretches = np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2).tolist()
    first, end = max(stretches, key=lambda stretch: stretch[1] - stretch[0], default=(0, 0))
    seconds = (end - first) * trace.period
    used = slice(first + round(SETTLING / trace.period), end)
    if seconds <= SETTLING + trace.period or by_oxygen.values[used].mean() <= 0:
        return Burn(seconds)
    flags = int(np.bitwise_or.reduce(burner.flags[used] | by_oxygen.flags[used])) & ~HARMLESS
    means = [float(series.values[used].mean()) for series in (burner, by_oxygen, in_use)]
    return Burn(seconds, burner=means[0], by_oxygen=means[1], in_use=means[2], flags=flags)


def judge(burn: Burn, settings: Calibration) -> Summary:
    summary = Summary(title="C factor", judges="validity", verdict="undetermined")
    summary.data = {"c_factor": None, "steady_for": burn.seconds}
    summary.figures = [Figure(label="Burner steady for", value=burn.seconds, unit="s")]
    if math.isfinite(burn.found):
        summary.data |= {"c_factor": burn.found, "in_use": burn.in_use, "change_percent": 100 * burn.change}
        summary.figures += [
            Figure(label="C factor found", value=burn.found),
            Figure(label="C factor in use", value=burn.in_use),
            Figure(label="Change", value=100 * burn.change, unit="%"),
            Figure(label="Burner, by its fuel", value=burn.burner / 1000, unit="kW"),
            Figure(label="Burner, by oxygen", value=burn.by_oxygen / 1000, unit="kW"),
        ]
    if burn.seconds < settings.duration:
        summary.status = f"The burner was steady, and measured, for {burn.seconds:g} s of {settings.duration:g} s."
        summary.prompt = "Keep the burner steady."
    elif not math.isfinite(burn.found):
        summary.verdict = "fail"
        summary.status = "The burner burns, and the calorimeter sees no heat."
        summary.prompt = "Check the sampling pump and the oxygen analyser."
    elif burn.flags:
        summary.status = f"The readings cannot give a C factor: {explain(burn.flags)}."
    elif abs(burn.change) > settings.limit:
        summary.verdict = "fail"
        summary.status = (
            f"The C factor has changed by {100 * burn.change:+.1f} %, of {100 * settings.limit:g} % allowed."
        )
        summary.prompt = "Look for a leak, a spent drying agent or a sooted orifice, and calibrate again."
    else:
        summary.verdict = "pass"
        summary.status = f"The C factor is {burn.found:.5g}."
        summary.prompt = _advice(burn.found) if abs(1 / (1 + burn.change) - 1) > SAME else "The one in use can stay."
    return summary


def check_factor(daily: DailyFactor | None, in_use: float | None, now: int, settings: Calibration) -> Check:
    """Whether the C factor in use is the one that was found today."""
    if daily is None:
        return Check(name="c_factor", outcome="not_made", text="No C factor has been found with the burner.")
    if (now - daily.time) / SECOND > settings.valid_for:
        text = f"The C factor was last found on {day(daily.time)}, over {settings.valid_for / 3600:g} h before."
        return Check(name="c_factor", outcome="not_made", text=text)
    if in_use is None or abs(in_use / daily.value - 1) > SAME:
        used = "not known" if in_use is None else f"{in_use:.5g}"
        text = f"The day's C factor is {daily.value:.5g}, and the one in use is {used}."
        return Check(name="c_factor", outcome="failed", text=text)
    text = f"The C factor in use, {in_use:.5g}, is within {100 * SAME:g} % of the day's, {daily.value:.5g}."
    return Check(name="c_factor", outcome="passed", text=text)


def remedy(check: Check, daily: DailyFactor | None) -> str:
    if check.outcome == "failed" and daily:
        return _advice(daily.value)
    return "Start a run and light the methane burner to find it."


def _advice(found: float) -> str:
    return f"Give the duct c = {found:.5g} when you start each run, or put it in the rig file and reload."
