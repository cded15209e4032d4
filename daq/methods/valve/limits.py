"""The limits of EN 1267:2012. Shares are fractions, not per cent."""

from typing import NamedTuple

TEMPERATURE = (278.15, 313.15)  # 4.6
ACCURACY = 0.02  # 4.5
TEMPERATURE_ACCURACY = 1.0  # K, 4.5
FLUCTUATION = 0.06  # Table 5
STEADY = 0.012  # 5.1.2
STEADY_FOR = 10.0  # s, 5.1.2
MIN_REYNOLDS = 4e4  # 5.3
MIN_FLOWS = 3  # 5.3
SPREAD = 0.04  # 5.3
MIN_ZETA = 0.1  # clause 1
FLOW_UNCERTAINTY = 0.035  # Table 9
REPEATED = {3: 0.018, 5: 0.035, 7: 0.045, 9: 0.058, 13: 0.059, 31: 0.06}  # Table 6
MOST_READINGS = 20  # C.3
TUBE_ZETA = 0.24  # Annex A


class ZetaClass(NamedTuple):
    above: float
    dp_fluctuation: float  # Table 4
    dp_uncertainty: float  # Table 8
    kv_uncertainty: float  # Table 10
    zeta_uncertainty: float  # Table 11


CLASSES = (
    ZetaClass(20, 0.06, 0.035, 0.039, 0.078),
    ZetaClass(4, 0.10, 0.06, 0.046, 0.092),
    ZetaClass(1, 0.17, 0.10, 0.061, 0.122),
    ZetaClass(MIN_ZETA, 0.26, 0.15, 0.083, 0.166),
)


def zeta_class(zeta: float) -> ZetaClass:
    return next((row for row in CLASSES if zeta > row.above), CLASSES[-1])


def repeated_limit(readings: int) -> float | None:
    """How far any of so many readings may lie from their mean. Between two rows of Table 6 the stricter holds."""
    return max((limit for count, limit in REPEATED.items() if count <= readings), default=None)


def exceeds(value: float, limit: float) -> bool:
    """Whether a value is over a limit by more than the rounding of its arithmetic."""
    return value > limit * (1 + 1e-9)
