"""Discharge coefficients of ISO 5167's devices and of inlet nozzles.

Each function takes the geometry and returns C as a function of the Reynolds number, so that an iteration
works out the geometry's terms once. `beta` is bore over pipe, and `pipe` is in metres.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Number = float | Array
Coefficient = Callable[[Number], Number]

INCH = 0.0254
SMALL_PIPE = 2.8 * INCH


def orifice(beta: Number, pipe: Number, taps: str) -> Coefficient:
    """The Reader-Harris/Gallagher equation of ISO 5167-2, for `corner`, `flange` or `D-D/2` tappings.

    >>> round(float(orifice(0.4, 0.1, "corner")(12455.0)), 5)
    0.60952
    """
    spacings: dict[str, tuple[Number, Number]] = {"corner": (0.0, 0.0), "D-D/2": (1.0, 0.47)}
    before, after = spacings.get(taps, (INCH / pipe, INCH / pipe))
    m2 = 2 * after / (1 - beta)
    upstream = (0.043 + 0.080 * np.exp(-10 * before) - 0.123 * np.exp(-7 * before)) * beta**4 / (1 - beta**4)
    fixed = 0.5961 + 0.0261 * beta**2 - 0.216 * beta**8 - 0.031 * (m2 - 0.8 * m2**1.1) * beta**1.3
    fixed = fixed + 0.011 * (0.75 - beta) * np.maximum(SMALL_PIPE - pipe, 0.0) / INCH
    steep = beta**3.5

    def at(reynolds: Number) -> Number:
        a = (19_000 * beta / reynolds) ** 0.8
        slow = 1e6 / reynolds
        viscous = 0.000521 * (beta * slow) ** 0.7 + (0.0188 + 0.0063 * a) * steep * slow**0.3
        return np.asarray(fixed + viscous + upstream * (1 - 0.11 * a))

    return at


def isa_1932(beta: Number) -> Coefficient:
    """C = 0.99 - 0.2262 b^4.1 - (0.00175 b^2 - 0.0033 b^4.15) (1e6 / Re)^1.15, of ISO 5167-3."""
    fixed = 0.99 - 0.2262 * beta**4.1
    viscous = 0.00175 * beta**2 - 0.0033 * beta**4.15
    return lambda reynolds: fixed - viscous * (1e6 / reynolds) ** 1.15


def long_radius(beta: Number) -> Coefficient:
    """C = 0.9965 - 0.00653 sqrt(1e6 b / Re), of ISO 5167-3."""
    return lambda reynolds: 0.9965 - 0.00653 * np.sqrt(1e6 * beta / reynolds)


def venturi_nozzle(beta: Number) -> Coefficient:
    """C = 0.9858 - 0.196 b^4.5, of ISO 5167-3."""
    return constant(0.9858 - 0.196 * beta**4.5)


def conical_inlet(reynolds: Number) -> Number:
    """C eps = 1 - 0.5 Re^-0.2 up to 0.960, with Re of the throat. After ISO 5801; not checked against its text."""
    return np.asarray(np.minimum(1 - 0.5 * reynolds**-0.2, 0.960))


def bellmouth_inlet(reynolds: Number) -> Number:
    """C = 1 - 0.004 sqrt(1e6 / Re), with Re of the throat. After ISO 5801; not checked against its text."""
    return np.asarray(1 - 0.004 * np.sqrt(1e6 / reynolds))


def constant(value: Number) -> Coefficient:
    return lambda reynolds: value
