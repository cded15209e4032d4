"""The result of a bomb test. It is held in SI units, and `payload` gives the standard's: kJ/kg, kJ, degC and s."""

from dataclasses import dataclass, field
from typing import Any

from daq.methods.bomb.firings import Firing
from daq.physics.water import FREEZING
from daq.stations import Check


def kilo(value: float | None) -> float | None:
    return None if value is None else value / 1e3


@dataclass
class Burned:
    """One firing's result: a specimen's gross potential, or a calibration's water equivalent."""

    firing: Firing
    adiabatic: bool
    gross: float | None = None
    water_equivalent: float | None = None
    counted: bool = True
    breaches: list[str] = field(default_factory=list)
    """The rules that this firing breaks, as clauses."""

    @property
    def c(self) -> float:
        return 0.0 if self.adiabatic else self.firing.periods.correction

    @property
    def rise(self) -> float:
        return self.firing.periods.t_m - self.firing.periods.t_i + self.c

    def payload(self) -> dict[str, Any]:
        firing = self.firing
        periods = self.firing.periods
        measured = {
            "number": firing.number,
            "mass": firing.mass,
            "t_i": periods.t_i - FREEZING,
            "t_m": periods.t_m - FREEZING,
            "n": periods.n,
            "n_prime": periods.n_prime,
            "v_prime": periods.rise_before,
            "v_double_prime": periods.fall_after,
            "c": self.c,
            "corrections": {
                "aid": kilo(firing.aid_heat),
                "wire": kilo(firing.firing_heat),
                "acid": kilo(firing.acid_heat),
            },
            "residue_loss": firing.residue_loss,
        }
        if firing.known_heat:
            return measured | {"water_equivalent": self.water_equivalent}
        return measured | {
            "gross": kilo(self.gross),
            "constituent": firing.constituent or None,
            "counted": self.counted,
        }


@dataclass
class ConstituentResult:
    name: str
    share: float
    condensed_water: list[float]
    gross: float | None = None
    net: float | None = None
    difference: float | None = None
    allowed: float | None = None
    standard_error: float | None = None

    def payload(self) -> dict[str, Any]:
        heats = {"gross": self.gross, "net": self.net, "difference": self.difference, "difference_limit": self.allowed}
        described = {"name": self.name or None, "share": self.share, "condensed_water": self.condensed_water}
        return described | {key: kilo(heat) for key, heat in heats.items()}


@dataclass
class BombResult:
    gross: float | None = None
    net: float | None = None
    u_gross: float | None = None
    u_net: float | None = None
    budget: dict[str, float] = field(default_factory=dict)
    """The terms of `u_gross`."""
    mass_per_area: float | None = None
    water_equivalent: float | None = None
    u_water_equivalent: float | None = None
    calibrations: list[Burned] = field(default_factory=list)
    specimens: list[Burned] = field(default_factory=list)
    constituents: list[ConstituentResult] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    """Why the test is not valid."""
    unfinished: list[str] = field(default_factory=list)
    """Those of the reasons that further specimens would remove."""
    warnings: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def per_area(self, potential: float | None) -> float | None:
        """In MJ/m2."""
        if potential is None or self.mass_per_area is None:
            return None
        return potential * self.mass_per_area / 1e6

    def payload(self) -> dict[str, Any]:
        return {
            "gross": kilo(self.gross),
            "net": kilo(self.net),
            "u_gross": kilo(self.u_gross),
            "u_net": kilo(self.u_net),
            "gross_per_area": self.per_area(self.gross),
            "net_per_area": self.per_area(self.net),
            "valid": not self.reasons,
            "reasons": self.reasons,
            "warnings": self.warnings,
            "water_equivalent": self.water_equivalent,
            "specimens": [burned.payload() for burned in self.specimens],
            "calibrations": [burned.payload() for burned in self.calibrations],
            "constituents": [part.payload() for part in self.constituents],
        }
