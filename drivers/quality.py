"""Why a value is missing or doubtful.

A sample's quality is a bit mask. Recordings store the masks, so a flag keeps its bit for good: add new ones
at the end. A value that is missing is NaN inside the service, and always carries a flag.
"""

from enum import IntFlag, auto
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

OVERLOAD = 1e30
"""No reading is this large. Instruments send 9.9E+37 or the largest float for an overload, and programs scale that."""


class Flag(IntFlag):
    STALE = auto()
    INVALID = auto()
    MISSING = auto()
    DEVICE_FAULT = auto()
    OPEN_LOOP = auto()
    OPEN_THERMOCOUPLE = auto()
    COLD_JUNCTION = auto()
    OVER_RANGE = auto()
    UNDER_RANGE = auto()
    OUT_OF_RANGE = auto()
    STUCK = auto()
    DISAGREEMENT = auto()
    SUSPECT = auto()
    UNSTEADY = auto()
    CALIBRATING = auto()
    WARMING_UP = auto()
    GAP = auto()
    DEGRADED = auto()
    ESTIMATED = auto()
    PROVISIONAL = auto()
    UNDEFINED = auto()
    OUTSIDE_LIMITS = auto()
    IMPLAUSIBLE = auto()
    INCOMPLETE = auto()
    LOW_REYNOLDS = auto()
    LOW_FLOW = auto()
    REVERSE_FLOW = auto()
    PROBE_MISMATCH = auto()
    HOT_METER = auto()
    WRONG_PRESSURE = auto()
    NEAR_LIMIT = auto()
    CAVITATION = auto()
    NO_RUN = auto()
    DOUBTED = auto()
    AT_LEAST = auto()
    AT_MOST = auto()
    PULSATING = auto()
    UNSOLICITED = auto()


NOT_SAMPLING = (Flag.CALIBRATING | Flag.WARMING_UP).value
"""A value with these flags is the instrument's own affair, and says nothing about the test."""

MEANINGS = {
    Flag.STALE: "no recent sample has arrived",
    Flag.INVALID: "the instrument sent something that is not a number",
    Flag.MISSING: "the instrument or file has no value here",
    Flag.DEVICE_FAULT: "the instrument reports a fault, or refused the request",
    Flag.OPEN_LOOP: "the loop is open",
    Flag.OPEN_THERMOCOUPLE: "the thermocouple is open",
    Flag.COLD_JUNCTION: "the cold junction's temperature is not known",
    Flag.OVER_RANGE: "the signal is above the sensor's range",
    Flag.UNDER_RANGE: "the signal is below the sensor's range",
    Flag.OUT_OF_RANGE: "the value is outside the range that the rig allows",
    Flag.STUCK: "the signal has stopped changing",
    Flag.DISAGREEMENT: "redundant sensors disagree",
    Flag.SUSPECT: "the reading may be wrongly decoded",
    Flag.UNSTEADY: "the reading is not steady",
    Flag.CALIBRATING: "the instrument is being calibrated",
    Flag.WARMING_UP: "the instrument is warming up",
    Flag.GAP: "data were lost just before this value",
    Flag.DEGRADED: "computed from fewer sensors or samples than usual",
    Flag.ESTIMATED: "rests on an estimate in place of a measurement",
    Flag.PROVISIONAL: "rests on a baseline or constant that is not yet final",
    Flag.UNDEFINED: "the method gives no value for these inputs",
    Flag.OUTSIDE_LIMITS: "outside the method's limits of use",
    Flag.IMPLAUSIBLE: "the inputs are physically implausible",
    Flag.INCOMPLETE: "part of the test is missing from this total",
    Flag.LOW_REYNOLDS: "the Reynolds number is below the method's minimum",
    Flag.LOW_FLOW: "the flow is too small to resolve",
    Flag.REVERSE_FLOW: "the pressure difference is negative: reversed flow or swapped tubes",
    Flag.PROBE_MISMATCH: "the probes' ratio has left its baseline",
    Flag.HOT_METER: "the gas at the meter is hotter than the method allows",
    Flag.WRONG_PRESSURE: "the test pressure is outside its tolerance",
    Flag.NEAR_LIMIT: "within its uncertainty of a limit",
    Flag.CAVITATION: "the flow may be cavitating",
    Flag.NO_RUN: "has a value only during a run",
    Flag.DOUBTED: "rests on a sensor that the physics or its neighbours contradict",
    Flag.AT_LEAST: "only a bound: the true value may be higher",
    Flag.AT_MOST: "only a bound: the true value may be lower",
    Flag.PULSATING: "the flow pulsates, which makes a pressure difference read high",
    Flag.UNSOLICITED: "the link carries replies that were not asked for, so this may be another program's value",
}


@lru_cache(maxsize=4096)
def flag_names(mask: int) -> tuple[str, ...]:
    """The flags of a mask as they are published, such as `("open_loop",)`."""
    return tuple(name.lower() for name, flag in Flag.__members__.items() if mask & flag)


def explain(mask: int) -> str:
    return "; ".join(meaning for flag, meaning in MEANINGS.items() if mask & flag)


def flag_where(condition: Bools, flag: Flag) -> Ints:
    """A mask with `flag` wherever `condition` holds."""
    return condition * np.int64(flag.value)
