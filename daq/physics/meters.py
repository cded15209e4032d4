"""Mass flow through a differential-pressure meter, its limits of use and its uncertainty (ISO 5167)."""

import math
from dataclasses import dataclass

import numpy as np

from daq.physics import discharge
from daq.physics.discharge import INCH, SMALL_PIPE, Array, Coefficient, Number

ROUNDS = 8  # each gains a factor of 20 or more, wherever the limits of use allow the flow
LOWEST_PRESSURE_RATIO = 0.75
SLOWEST_ORIFICE = 1000.0  # Reynolds number
SLACK = 1e-9  # a limit is met exactly, whatever the rounding of bore over pipe
ANY = (0.0, math.inf)


@dataclass(frozen=True)
class Limits:
    """Limits of use. Lengths are in metres. The Reynolds number is the pipe's, or an inlet's throat's."""

    pipe: tuple[float, float] = ANY
    beta: tuple[float, float] = ANY
    reynolds: tuple[float, float] = ANY
    bore: tuple[float, float] = ANY
    dp: float = math.inf


LIMITS = {
    "orifice": Limits((0.05, 1.0), (0.1, 0.75), (5000, math.inf), (0.0125, math.inf)),
    "isa1932": Limits((0.05, 0.5), (0.3, 0.8), (2e4, 1e7)),
    "long_radius": Limits((0.05, 0.63), (0.2, 0.8), (1e4, 1e7)),
    "venturi_nozzle": Limits((0.065, 0.5), (0.316, 0.775), (1.5e5, 2e6), (0.05, math.inf)),
    "venturi_cast": Limits((0.1, 0.8), (0.3, 0.75), (2e5, 2e6)),
    "venturi_machined": Limits((0.05, 0.25), (0.4, 0.75), (2e5, 1e6)),
    "venturi_welded": Limits((0.2, 1.2), (0.4, 0.7), (2e5, 2e6)),
    "conical_inlet": Limits(reynolds=(2e4, math.inf), dp=4000.0),
    "bellmouth_inlet": Limits(reynolds=(2e4, math.inf), dp=4000.0),
}
TUBES = {"venturi_cast": (0.984, 0.7), "venturi_machined": (0.995, 1.0), "venturi_welded": (0.985, 1.5)}  # C, U in %
INLETS = ("conical_inlet", "bellmouth_inlet")


@dataclass(frozen=True)
class Device:
    """A primary device at its nominal size, in metres. An inlet draws from open air: its pipe is infinite."""

    kind: str
    pipe: float
    bore: float
    taps: str = "corner"

    @property
    def beta(self) -> float:
        return self.bore / self.pipe

    @property
    def reynolds_range(self) -> tuple[float, float]:
        """The limits of use for this size.

        >>> round(Device("orifice", 0.1, 0.075).reynolds_range[0])
        9000
        """
        (low, high) = LIMITS[self.kind].reynolds
        beta = self.beta
        if self.kind == "orifice" and self.taps == "flange":
            low = max(low, 170_000 * beta**2 * self.pipe)
        elif self.kind == "orifice" and beta > 0.56 + SLACK:
            low = 16_000 * beta**2
        elif self.kind == "isa1932" and beta < 0.44 - SLACK:
            low = 7e4
        return low, high

    @property
    def equation_range(self) -> tuple[float, float]:
        """Where C follows its equation. An orifice's rises as the flow slows, so holding it early would read low."""
        return (SLOWEST_ORIFICE, math.inf) if self.kind == "orifice" else self.reynolds_range

    def misfits(self) -> list[str]:
        """Each way in which the geometry is outside the limits of use.

        >>> Device("orifice", 0.04, 0.02).misfits()
        ['the pipe is 40 mm, below 50 mm']
        """
        limits = LIMITS[self.kind]
        found = []
        for name, value, (low, high), scale, unit in (
            ("the pipe", self.pipe, limits.pipe, 1000, " mm"),
            ("the bore", self.bore, limits.bore, 1000, " mm"),
            ("bore over pipe", self.beta, limits.beta, 1, ""),
        ):
            if not low - SLACK <= value <= high + SLACK:
                side, limit = ("below", low) if value < low else ("above", high)
                found.append(f"{name} is {value * scale:.4g}{unit}, {side} {limit * scale:g}{unit}")
        return found

    def highest_dp(self, pressure: Number) -> Number:
        return np.asarray(np.minimum((1 - LOWEST_PRESSURE_RATIO) * pressure, LIMITS[self.kind].dp))

    def coefficient(self, beta: Number, pipe: Number) -> Coefficient:
        match self.kind:
            case "orifice":
                return discharge.orifice(beta, pipe, self.taps)
            case "isa1932":
                return discharge.isa_1932(beta)
            case "long_radius":
                return discharge.long_radius(beta)
            case "venturi_nozzle":
                return discharge.venturi_nozzle(beta)
            case "conical_inlet":
                return discharge.conical_inlet
            case "bellmouth_inlet":
                return discharge.bellmouth_inlet
        return discharge.constant(TUBES[self.kind][0])

    def expansibility(self, beta: Number, drop: Number, kappa: float) -> Array:
        """`drop` is dp over the absolute upstream pressure.

        >>> round(float(Device("isa1932", 0.15, 0.09).expansibility(0.6, 800 / 98500, 1.4)), 5)
        0.99478
        """
        drop = np.maximum(drop, 1e-15)  # the nozzles' formula is 0/0 at rest
        if self.kind in INLETS:
            return np.asarray(1 - (0.55 if self.kind == "bellmouth_inlet" else 0.0) * drop)
        logarithm = np.log1p(-drop)
        b4 = beta**4
        if self.kind == "orifice":
            return np.asarray(1 + (0.351 + 0.256 * b4 + 0.93 * b4 * b4) * np.expm1(logarithm / kappa))
        thinning = np.exp(2 * logarithm / kappa)
        work = -np.expm1(logarithm * (kappa - 1) / kappa) / drop
        return np.asarray(np.sqrt(kappa / (kappa - 1) * thinning * (1 - b4) / (1 - b4 * thinning) * work))

    def coefficient_uncertainty(self, reynolds: Number) -> Number:
        """Relative standard uncertainty of C within the limits of use: half of what the standard states."""
        beta = self.beta
        percent: Number
        if self.kind == "orifice":
            percent = 0.7 - beta if beta < 0.2 else 0.5 if beta <= 0.6 + SLACK else 1.667 * beta - 0.5
            percent += 0.9 * max(0.75 - beta, 0.0) * max(SMALL_PIPE - self.pipe, 0.0) / INCH
            percent += 0.5 * np.logical_and(beta > 0.5 + SLACK, np.less(reynolds, 1e4))
        elif self.kind in TUBES:
            percent = TUBES[self.kind][1]
        else:
            nozzles = {"isa1932": max(0.8, 2 * beta - 0.4), "long_radius": 2.0, "venturi_nozzle": 1.2 + 1.5 * beta**4}
            percent = nozzles.get(self.kind, 1.5)
        return percent / 200

    def expansibility_uncertainty(self, drop: Number, kappa: float) -> Number:
        """Relative standard uncertainty of eps."""
        if self.kind == "orifice":
            return 3.5 / kappa * drop / 200
        return (4 + 100 * self.beta**8 if self.kind.startswith("venturi") else 2) * drop / 200


def ideal_flow(root_dp: Number, density: Number, bore: Number, beta: Number) -> Array:
    """qm / (C eps) = (pi / 4) d^2 sqrt(2 dp rho / (1 - b^4)) in kg/s, from the square root of dp in Pa."""
    return np.asarray(math.pi / 4 * bore * bore * root_dp * np.sqrt(2 * density / (1 - beta**4)))


def reynolds_number(mass_flow: Number, diameter: Number, viscosity: Number) -> Array:
    """Re = 4 |qm| / (pi D mu)."""
    return np.asarray(4 * np.abs(mass_flow) / (math.pi * diameter * viscosity))


def solve(coefficient: Coefficient, ideal_reynolds: Array, valid: tuple[float, float]) -> Number:
    """The C for which Re = C `ideal_reynolds`.

    Outside `valid` C keeps its value at the limit: towards rest the equations run to infinity, or below zero.
    """
    c: Number = 0.8
    for _ in range(ROUNDS):
        c = coefficient(np.minimum(np.maximum(c * ideal_reynolds, valid[0]), valid[1]))
    return c


def extrapolation_uncertainty(reynolds: Array, valid: tuple[float, float]) -> Array:
    """Relative standard uncertainty of C outside its limits: 15 % a decade of Re, up to 30 %.

    No standard gives one. Down to Re = 1000 this covers the slow-flow orifice equation that the fluids package has.
    """
    reynolds = np.maximum(reynolds, 1e-9)
    return np.asarray(0.15 * np.log10(np.clip(np.maximum(valid[0] / reynolds, reynolds / valid[1]), 1, 100)))
