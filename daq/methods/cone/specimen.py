"""One specimen's results, from its trace and the moments of ignition and of the test's end."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from daq.methods.cone import mass as load_cell
from daq.methods.cone.settings import ConeSettings
from daq.methods.cone.trace import Result, Series, Trace

WINDOWS = (60, 180, 300)  # seconds from ignition
GROWING = {"peak", "marhe", "total_heat", "total_heat_clipped", "total_smoke", "total_smoke_clipped", "mass_lost"}
LEAST_LOSS = 1e-4  # kg; a smaller one is a scale's noise, and divides nothing


@dataclass(frozen=True)
class End:
    moment: float
    by: Literal["setting", "mass_loss", "stop"]


class Specimen:
    """Times are seconds into the run. A result that cannot be had is absent from `results`."""

    def __init__(self, trace: Trace, hrr: Series, settings: ConeSettings, ignition: float | None) -> None:
        self.hrr = hrr
        self.mass = trace.series("mass")
        self.smoke = trace.series("smoke")
        self.area = Result(settings.area.value, settings.area.u or 0.0)
        self.ignition = ignition
        self.start = ignition or 0.0
        """From when results count."""
        self.end = self._end(settings)
        self.results: dict[str, Result] = {}
        self.peak_time: float | None = None
        self.stop = min(self.end.moment, float(hrr.time[-1]))
        """Until when they count, as far as the run has come."""
        self.cut_short = self.end.moment > self.stop + hrr.period or (trace.overflowed and self.end.by == "stop")
        """Whether the test's end lies beyond what was measured."""
        if self.stop > self.start:
            self._heat()
            self._smoke()
            self._mass()
        if self.cut_short:
            for name in self.results.keys() & GROWING:
                self.results[name] = replace(self.results[name], bound="at_least")

    def _end(self, settings: ConeSettings) -> End:
        if settings.end is not None:
            return End(settings.end, "setting")
        if settings.end_by == "mass_loss" and self.mass and self.ignition is not None:
            quiet = load_cell.quiet_minute(self.mass, self.ignition, self.area.value)
            if quiet is not None:
                return End(quiet, "mass_loss")
        return End(float(self.hrr.time[-1]), "stop")

    def _heat(self) -> None:
        hrr = self.hrr
        heat = hrr.integral(self.start, self.stop)
        found = {
            "total_heat": heat,
            "total_heat_clipped": hrr.integral(self.start, self.stop, clipped=True),
            "mean": heat.scaled(1 / (self.stop - self.start)),
            "marhe": self._marhe(),
        }
        if peak := hrr.peak(self.start, self.stop):
            found["peak"], self.peak_time = peak
        for window in WINDOWS:
            if self.start + window <= hrr.time[-1]:
                found[f"mean_{window}"] = hrr.integral(self.start, self.start + window).scaled(1 / window)
        self.results |= {name: result.over(self.area) for name, result in found.items()}

    def _marhe(self) -> Result:
        """The highest mean since the start of exposure, with negative rates as zero."""
        moments, heat = self.hrr.running_integral(0.0, self.stop, clipped=True)
        when = float(moments[np.argmax(heat / moments)])
        highest = self.hrr.integral(0.0, when, clipped=True).scaled(1 / when)
        return Result(highest.value, highest.u, self.hrr.bound(0.0, self.stop))

    def _smoke(self) -> None:
        if self.smoke:
            self.results["total_smoke"] = self.smoke.integral(self.start, self.stop)
            self.results["total_smoke_clipped"] = self.smoke.integral(self.start, self.stop, clipped=True)

    def _mass(self) -> None:
        mass = self.mass
        loss = mass and load_cell.lost(mass, self.start, self.stop)
        if not mass or not loss:
            return
        self.results["mass_lost"] = loss
        if loss.value <= max(LEAST_LOSS, 2 * loss.u):
            return
        self.results["heat_of_combustion"] = self.hrr.integral(self.start, self.stop).over(loss)
        if "total_smoke" in self.results:
            self.results["sea"] = self.results["total_smoke"].over(loss)
        if rate := load_cell.main_burning_rate(mass, self.start, self.stop, loss):
            self.results["mlr_10_90"] = rate.over(self.area)
        rates = load_cell.loss_rates(mass.values, mass.period)[(mass.time >= self.start) & (mass.time <= self.stop)]
        if np.isfinite(rates).any():
            self.results["peak_mlr"] = Result(float(np.nanmax(rates)), bound=mass.bound(self.start, self.stop))
