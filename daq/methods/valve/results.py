"""The result of a valve test, as `--json` prints it: flows in m3/h, pressures in bar, temperatures in degC."""

from dataclasses import asdict, dataclass, field
from typing import Any

from daq.methods.valve.tubes import TubeLaw

HOUR = 3600.0


@dataclass
class PointResult:
    number: int
    opening: float | None
    readings: int
    flow: float
    upstream: float | None
    temperature: float
    velocity: float
    reynolds: float
    dp_total: float
    fluctuation_percent: dict[str, float]
    dp_tubes: float | None = None
    dp_valve: float | None = None
    kv: float | None = None
    cv: float | None = None
    zeta: float | None = None
    zeta_dn: float | None = None
    pressure_ratio: float | None = None


@dataclass
class Uncertainty:
    """Annex D: relative and expanded (k = 2), each beside the most that the standard allows."""

    flow_percent: float
    flow_limit_percent: float
    dp_percent: float
    dp_limit_percent: float
    kv_percent: float
    kv_limit_percent: float
    zeta_percent: float
    zeta_limit_percent: float


@dataclass
class Determined:
    """A flow and the valve's loss at it, one of which was given. The expanded uncertainty is the other's."""

    flow: float
    dp_valve: float
    uncertainty_percent: float


@dataclass
class OpeningResult:
    opening: float | None = None
    kv: float | None = None
    cv: float | None = None
    zeta: float | None = None
    zeta_dn: float | None = None
    spread_percent: float | None = None
    uncertainty: Uncertainty | None = None
    valid: bool = False
    determined: list[Determined] = field(default_factory=list)
    """In the modes a to d."""


@dataclass
class ValveResult:
    law: TubeLaw | None
    mode: str = "e"
    points: list[PointResult] = field(default_factory=list)
    openings: list[OpeningResult] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    """Why the test is not valid."""
    point_breaches: dict[int, list[str]] = field(default_factory=dict)
    """By number, the rules that a point itself breaks, as clauses."""
    warnings: list[str] = field(default_factory=list)

    @property
    def widest(self) -> OpeningResult:
        best = max(self.points, key=lambda point: point.kv or 0.0, default=None)
        if self.mode != "e" and best:
            return next(opening for opening in self.openings if opening.opening == best.opening)
        return max(self.openings, key=lambda opening: opening.kv or 0.0, default=OpeningResult())

    def payload(self) -> dict[str, Any]:
        law = self.law
        tubes = None
        if law:
            flows = [flow * HOUR for flow in law.flows]
            tubes = {"factor": law.factor, "exponent": law.exponent, "scatter_percent": 100 * law.scatter}
            tubes = {**tubes, "lowest_flow": flows[0], "highest_flow": flows[1]}
        return asdict(self.widest) | {
            "mode": self.mode,
            "valid": not self.reasons,
            "reasons": self.reasons,
            "warnings": self.warnings,
            "points": [asdict(point) for point in self.points],
            "openings": [asdict(opening) for opening in self.openings],
            "tubes": tubes,
        }
