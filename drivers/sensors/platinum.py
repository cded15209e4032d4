"""Platinum resistance thermometers by IEC 60751."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from drivers.errors import InputError
from drivers.quality import Flag, Floats
from drivers.sensors.response import Accuracy, Response
from drivers.settings import Measured, Settings, written
from drivers.units import Unit, unit

A = 3.9083e-3
B = -5.775e-7
C = -4.183e-12  # below 0 degC only
RANGE = (-200.0, 850.0)  # degC
NOMINAL_OHMS = {"pt100": 100.0, "pt1000": 1000.0}
# Limits of error: kelvin, plus a share of the Celsius reading.
TOLERANCES = {"AA": (0.1, 0.0017), "A": (0.15, 0.002), "B": (0.3, 0.005), "C": (0.6, 0.01)}
NEWTON_STEPS = 3  # the first guess is off by 2.4 K at most, and each step squares the error


def resistance_ratio(celsius: Floats) -> Floats:
    """The resistance as a multiple of that at 0 degC: 1 + A t + B t^2 + C (t - 100) t^3."""
    cold = np.minimum(celsius, 0.0)
    return np.asarray(1 + A * celsius + B * celsius**2 + C * (cold - 100) * cold**3)


@dataclass(frozen=True)
class CallendarVanDusen:
    """The inverse of `resistance_ratio`."""

    def __call__(self, signal: Floats) -> Floats:
        rise = signal - 1
        celsius: Floats = 2 * rise / (A + np.sqrt(A * A + 4 * B * rise))  # exact from 0 degC up
        for _ in range(NEWTON_STEPS):
            cold = np.minimum(celsius, 0.0)
            slope = A + 2 * B * celsius + C * (4 * cold - 300) * cold**2
            celsius = celsius - (resistance_ratio(celsius) - signal) / slope
        return celsius


class Platinum(Settings):
    """A Pt100 or Pt1000, read as a resistance or as a temperature that the module has already worked out."""

    type: Literal["pt100", "pt1000"]
    """The sensor model."""
    grade: Annotated[Literal["AA", "A", "B", "C"], BeforeValidator(lambda v: str(v).upper())] = "B"
    """The tolerance class of IEC 60751."""
    lead_resistance: Annotated[float, Measured("ohm")] = Field(default=written("0 ohm"), ge=0, le=100)
    """For two wires: the resistance of both leads together, which is taken off the signal."""
    r0: Annotated[float, Measured("ohm", positive=True)] | None = None
    """The resistance at 0 degC, from a calibration. By default 100 or 1000 ohm."""

    @property
    def ice_point(self) -> float:
        """The resistance at 0 degC, in ohms."""
        return self.r0 or NOMINAL_OHMS[self.type]

    def response(self, raw: Unit) -> Response:
        if raw.dimension == unit("K").dimension:
            return self._from_temperature(raw)
        if raw.dimension == unit("ohm").dimension:
            return self._from_resistance(raw)
        raise InputError(
            f"a {self.type}'s input is a resistance or a temperature, not {raw.name}. "
            'Behind a transmitter, the sensor is of type "linear".'
        )

    def _from_temperature(self, raw: Unit) -> Response:
        if self.lead_resistance or self.r0:
            raise InputError("the input is already a temperature. Remove lead_resistance and r0.")
        gain, offset = raw.to(unit("degC"))
        return self._response(gain, offset, np.array(RANGE), None)

    def _from_resistance(self, raw: Unit) -> Response:
        if not math.isclose(self.ice_point, NOMINAL_OHMS[self.type], rel_tol=0.02):
            raise InputError(f"r0 is {self.ice_point:g} ohm, and a {self.type} has {NOMINAL_OHMS[self.type]:g} ohm.")
        gain = raw.scale / self.ice_point
        offset = -self.lead_resistance / self.ice_point
        return self._response(gain, offset, resistance_ratio(np.array(RANGE)), CallendarVanDusen())

    def _response(self, gain: float, offset: float, ends: Floats, curve: CallendarVanDusen | None) -> Response:
        """A short circuit lies below the standard's range, and a broken wire above it."""
        low, high = ((ends - offset) / gain).tolist()
        kelvin, share = TOLERANCES[self.grade]
        accuracy = Accuracy(
            floor=kelvin / math.sqrt(3),
            lines=(
                (kelvin / math.sqrt(3), share / math.sqrt(3)),
                (kelvin / math.sqrt(3), -share / math.sqrt(3)),
            ),
        )
        failures = (Flag.UNDER_RANGE, Flag.OVER_RANGE)
        return Response(unit("degC"), gain, offset, curve, (low, high), failures, accuracy=accuracy)
