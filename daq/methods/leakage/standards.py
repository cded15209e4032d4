"""The default criteria of each part of EN 1366.

None was read in the standard's own text. Those marked True are confirmed by two published sources; the others
rest on one source, or on none.
"""

import math
from dataclasses import dataclass

from daq.stations import Criterion

UNIT = "m3/(h m2)"
CLASSES = {"E": "integrity", "S": "smoke"}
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


def _limits(e: tuple[int, bool], s: tuple[int, bool], start: str, tolerance: str) -> dict[str, tuple[str, bool]]:
    return {
        "integrity": (f"{e[0]} {UNIT}", e[1]),
        "smoke": (f"{s[0]} {UNIT}", s[1]),
        "judged_from": (start, False),
        "pressure_tolerance": (tolerance, False),
        "meter_temperature": ("40 degC", False),
    }


_TIGHT_RIG = {"rig_leakage": ("12 m3/h", False)}
_VENTILATION, _SMOKE_CONTROL = (VENTILATION_PERIODS, "EN 13501-3"), (SMOKE_CONTROL_PERIODS, "EN 13501-4")
_DUCT = _limits((15, False), (10, False), "5 min", "15 Pa")
_DAMPER = _limits((360, True), (200, True), "5 min", "15 Pa") | _TIGHT_RIG
_SMOKE_DUCT = _limits((10, False), (5, True), "15 min", "3 %")
_SMOKE_DAMPER = _limits((360, False), (200, False), "5 min", "5 %") | _TIGHT_RIG
PARTS = {
    "EN 1366-1": Part("duct", _DUCT, (300, 500), "", 60, *_VENTILATION),
    "EN 1366-2": Part("fire damper", _DAMPER, (300, 500), "S", 60, *_VENTILATION),
    "EN 1366-8": Part("smoke extraction duct", _SMOKE_DUCT, (150, 300, 500), "ES", 300, *_SMOKE_CONTROL),
    "EN 1366-9": Part("single compartment smoke duct", _SMOKE_DUCT, (150, 300, 500), "ES", 300, *_SMOKE_CONTROL),
    "EN 1366-10": Part("smoke control damper", _SMOKE_DAMPER, (150, 300, 500), "S", 60, *_SMOKE_CONTROL),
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
