"""Thermocouples by ITS-90."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import BeforeValidator

from drivers.errors import InputError
from drivers.quality import Flag, Floats
from drivers.sensors.its90 import millivolts
from drivers.sensors.response import Accuracy, Response
from drivers.settings import Settings
from drivers.units import Unit, quantity, unit

# Degrees Celsius. Type B has two temperatures for one voltage below 42 C, and little slope well above it.
RANGES = {
    "B": (100, 1820), "E": (-200, 1000), "J": (-210, 1200), "K": (-200, 1372),
    "N": (-200, 1300), "R": (-50, 1768), "S": (-50, 1768), "T": (-200, 400),
}  # fmt: skip
Grade = Literal["standard", "special", "class1", "class2"]
# Limits of error for new wire: kelvin, or a share of the Celsius reading if that is larger.
# ASTM E230 standard and special, then IEC 60584-1 classes 1 and 2. Type B has no class 1, and gets class 2's.
_BASE_METAL = ((2.2, 0.0075), (1.1, 0.004), (1.5, 0.004), (2.5, 0.0075))
_PLATINUM = ((1.5, 0.0025), (0.6, 0.001), (1.0, 0.001), (1.5, 0.0025))
TOLERANCES = {
    "B": ((1.5, 0.005), (1.5, 0.0025), (1.5, 0.0025), (1.5, 0.0025)),
    "E": ((1.7, 0.005), (1.0, 0.004), (1.5, 0.004), (2.5, 0.0075)),
    "T": ((1.0, 0.0075), (0.5, 0.004), (0.5, 0.004), (1.0, 0.0075)),
    "J": _BASE_METAL, "K": _BASE_METAL, "N": _BASE_METAL, "R": _PLATINUM, "S": _PLATINUM,
}  # fmt: skip
# Below 0 degC, ASTM's limits are a larger share of the reading. It has no special limits there.
COLD_SHARES = {"E": 0.01, "K": 0.02, "T": 0.015}
JUNCTION_RANGE = (-50.0, 150.0)


@cache
def _table(letter: str) -> tuple[Floats, Floats]:
    """Celsius and millivolts in steps of 1 K, which interpolate to about 0.002 K."""
    celsius = np.arange(0 if letter == "B" else RANGES[letter][0], RANGES[letter][1] + 1.0)
    return celsius, np.array([millivolts(letter, t) for t in celsius.tolist()])


@dataclass(frozen=True)
class Its90:
    """Millivolts against a junction at 0 C to degrees Celsius; NaN outside the type's range."""

    letter: str

    def __call__(self, signal: Floats) -> Floats:
        celsius, emf = _table(self.letter)
        first = int(RANGES[self.letter][0] - celsius[0])
        return np.asarray(np.interp(signal, emf[first:], celsius[first:], left=np.nan, right=np.nan))

    def junction_emf(self, celsius: Floats) -> Floats:
        """What a cold junction at this temperature takes off the signal; NaN if no terminal could be that hot."""
        plausible = (celsius >= JUNCTION_RANGE[0]) & (celsius <= JUNCTION_RANGE[1])
        return np.where(plausible, np.interp(celsius, *_table(self.letter)), np.nan)


class Thermocouple(Settings):
    """A thermocouple, read as a voltage or as a temperature that the module has already compensated."""

    type: Literal["thermocouple"]
    """The sensor model."""
    letter: Annotated[Literal["B", "E", "J", "K", "N", "R", "S", "T"], BeforeValidator(lambda v: str(v).upper())]
    """The thermocouple's type."""
    cold_junction: str | None = None
    """For a voltage: the channel that measures the terminals, or a temperature such as `"0 degC"`."""
    grade: Grade = "standard"
    """The wire's tolerance: ASTM E230 `standard` or `special`, or IEC 60584 `class1` or `class2`."""

    @property
    def junction_channel(self) -> str | None:
        return self.cold_junction if self.cold_junction and self.cold_junction[0].isalpha() else None

    def tolerance(self) -> Accuracy:
        """The wire's limits of error, taken as rectangular."""
        floor, share = TOLERANCES[self.letter][get_args(Grade).index(self.grade)]
        lines = []
        if self.letter in COLD_SHARES and self.grade in ("standard", "special"):
            lines.append((0.0, -COLD_SHARES[self.letter]))
        if self.letter in "RS" and self.grade == "class1":  # 1 K up to 1100 degC, then 0.003 K more for each kelvin
            lines.append((1 - 0.003 * 1100, 0.003))
        root = math.sqrt(3)
        standard = tuple((intercept / root, slope / root) for intercept, slope in lines)
        return Accuracy(floor=floor / root, relative=share / root, lines=standard)

    def response(self, raw: Unit) -> Response:
        celsius = unit("degC")
        accuracy = self.tolerance()
        # Inputs with burn-out detection drive an open thermocouple to a rail, up or down.
        failures = (Flag.OPEN_THERMOCOUPLE, Flag.OPEN_THERMOCOUPLE)
        if raw.dimension == celsius.dimension:
            if self.cold_junction:
                raise InputError("the input is already a temperature. Remove cold_junction.")
            gain, offset = raw.to(celsius)
            low, high = (-50 if self.letter == "B" else RANGES[self.letter][0]), RANGES[self.letter][1]
            usable = ((low - offset) / gain, (high - offset) / gain)
            return Response(celsius, gain, offset, usable=usable, failures=failures, accuracy=accuracy)
        if raw.dimension != unit("mV").dimension:
            raise InputError(f"a thermocouple's input is a voltage or a temperature, not {raw.name}.")
        if not self.cold_junction:
            raise InputError('give cold_junction: the channel that measures the terminals, or "0 degC".')
        curve, gain, offset = Its90(self.letter), raw.to(unit("mV"))[0], 0.0
        if not self.junction_channel:
            offset = float(curve.junction_emf(np.array([quantity(self.cold_junction, "degC") - 273.15]))[0])
            if math.isnan(offset):
                raise InputError("cold_junction must be between {:g} and {:g} degC.".format(*JUNCTION_RANGE))
        emf = _table(self.letter)[1]
        usable = ((emf[0] - 0.1 * emf[-1]) / gain, 1.05 * emf[-1] / gain)
        return Response(celsius, gain, offset, curve, usable, failures, accuracy=accuracy)
