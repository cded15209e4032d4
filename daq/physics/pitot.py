"""Averaging pitot probes, after Bryant and Bundy (NIST)."""

import math

ANNUBAR_WIDTH = 0.02692  # m, a Rosemount 485 of sensor size 2


def annubar_k(blockage: float) -> float:
    """K = (1 - C2 B) / sqrt(1 - C1 (1 - C2 B)^2), where B is the share of the duct that the probe blocks.

    In a round duct B = 4 w / (pi D). Table 2 of the paper, for D = 1.975 m:

    >>> round(annubar_k(4 * ANNUBAR_WIDTH / (math.pi * 1.975)), 4)
    0.6271
    """
    c1 = -1.4920
    c2 = 1.4179
    open_share = 1 - c2 * blockage
    return open_share / math.sqrt(1 - c1 * open_share**2)
