"""The default criteria of each part of EN 1366.

None was read in the standard's own text. Those named as confirmed were found in a national adoption of it, in a
regulation that prints its classes, or in two other published sources.
"""

import math
from dataclasses import dataclass

from daq.stations import Criterion

UNIT = "m3/(h m2)"
CLASSES = {"E": "integrity", "S": "smoke"}
NAMES = {"E": "Integrity (E)", "S": "Smoke leakage (S)"}
LABELS = {
    "integrity": "E leakage limit",
    "smoke": "S leakage limit",
    "judged_from": "start of judging",
    "pressure_tolerance": "pressure tolerance",
    "meter_temperature": "highest gas temperature at the meter",
    "rig_leakage": "highest leakage of the rig",
}
VENTILATION_PERIODS = (15, 20, 30, 45, 60, 90, 120, 180, 240)
SMOKE_CONTROL_PERIODS = (30, 60, 90, 120)


@dataclass(frozen=True)
class Part:
    specimen: str
    limits: dict[str, tuple[str, bool]]
    pressures: tuple[int, ...]
    """The usual levels in the fire test, in Pa."""
    ambient_classes: str
    """The classes whose limits also apply at ambient temperature."""
    ambient_duration: float
    periods: tuple[int, ...]
    classified_by: str
    periods_without_i: tuple[int, ...] = SMOKE_CONTROL_PERIODS
    """Those for which the French order of 22 March 2004 has a class E without I."""


def _limits(e: int, s: int, start: str, tolerance: str, *confirmed: str) -> dict[str, tuple[str, bool]]:
    written = {
        "integrity": f"{e} {UNIT}",
        "smoke": f"{s} {UNIT}",
        "judged_from": start,
        "pressure_tolerance": tolerance,
        "meter_temperature": "40 degC",
    }
    return {key: (limit, key in confirmed) for key, limit in written.items()}


_TIGHT_RIG = {"rig_leakage": ("12 m3/h", False)}
_VENTILATION = (VENTILATION_PERIODS, "EN 13501-3")
_SMOKE_CONTROL = (SMOKE_CONTROL_PERIODS, "EN 13501-4")
_DUCT = _limits(15, 10, "5 min", "15 Pa")
_DAMPER = _limits(360, 200, "5 min", "15 Pa", "integrity", "smoke", "judged_from") | _TIGHT_RIG
_SMOKE_DUCT = _limits(10, 5, "15 min", "3 %", "integrity", "smoke", "judged_from")
_SINGLE_DUCT = _limits(10, 5, "15 min", "3 %", "integrity", "smoke")
_SMOKE_DAMPER = _limits(360, 200, "5 min", "5 %", "integrity", "smoke") | _TIGHT_RIG
PARTS = {
    "EN 1366-1": Part("duct", _DUCT, (300, 500), "", 60, *_VENTILATION, (30, 60)),
    "EN 1366-2": Part("fire damper", _DAMPER, (300, 500), "S", 60, *_VENTILATION, (30, 60, 90, 120)),
    "EN 1366-8": Part("smoke extraction duct", _SMOKE_DUCT, (150, 300, 500), "ES", 300, *_SMOKE_CONTROL, ()),
    "EN 1366-9": Part("single compartment smoke duct", _SINGLE_DUCT, (150, 300, 500), "ES", 300, *_SMOKE_CONTROL),
    "EN 1366-10": Part("smoke control damper", _SMOKE_DAMPER, (150, 300, 500), "ES", 60, *_SMOKE_CONTROL),
}


def default_criteria(standard: str) -> dict[str, Criterion]:
    found = {}
    for key, (written, verified) in PARTS[standard].limits.items():
        # EGOLF takes the condenser's condition from part 1 for every part.
        found[key] = Criterion.of(
            LABELS[key], written, "EN 1366-1" if key == "meter_temperature" else standard, verified
        )
    found.setdefault("rig_leakage", Criterion(LABELS["rig_leakage"], math.nan, "m3/h", standard))
    return found
