"""Sensors whose certificate gives a sensitivity: heat flux gauges, radiometers and load cells."""

import math
import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from drivers.errors import InputError
from drivers.sensors.response import Accuracy, Response
from drivers.settings import Fraction, Measured, Quantity, Settings
from drivers.units import Unit, channel_unit, unit

# Shares of the span beyond each end of the range: a value is flagged past the first, and withheld past the second.
FLAGGED_PAST = 0.05
WITHHELD_PAST = 0.5


def _with_brackets(given: object) -> object:
    """`0.2 mV per kW/m2` as `0.2 mV/(kW/m2)`."""
    if isinstance(given, str) and len(parts := re.split(r"(?i)\sper\s", given)) == 2:
        return f"{parts[0].rstrip()}/({parts[1].strip()})"
    return given


def _ratio(above: Unit, below: Unit) -> tuple[int, ...]:
    return tuple(a - b for a, b in zip(above.dimension, below.dimension, strict=True))


class Sensitivity(Settings):
    """A sensor whose signal is proportional to its value, such as a heat flux gauge or a load cell."""

    type: Literal["sensitivity"]
    """The sensor model."""
    sensitivity: Annotated[Quantity, BeforeValidator(_with_brackets)]
    """As on the certificate: `"0.2 mV per kW/m2"`, the inverse `"5 kW/m2 per mV"`, or a bridge's `"2 mV/V"`."""
    range: tuple[Quantity, Quantity]
    """The values that the sensor is rated for. A bridge gives its sensitivity at the upper one."""
    excitation: Annotated[float, Measured("V", positive=True)] | None = None
    """A bridge's supply, where its signal is read as a voltage."""
    zero: Quantity | None = None
    """The signal at a value of zero. By default there is none."""
    accuracy: Fraction | None = Field(default=None, gt=0, lt=1)
    """The limit of error as a share of the reading, such as `"3 %"`; taken as rectangular."""

    def response(self, raw: Unit) -> Response:
        target = channel_unit(self.range[1].unit)
        low, high = (end.to(target) for end in self.range)
        if low >= high:
            raise InputError("range must go from the lower value to the higher.")
        gain = raw.scale / self._slope(raw, target, high)
        offset = 0.0
        if self.zero:
            offset = -gain * self.zero.to(raw)
        span = high - low

        def signals(margin: float) -> tuple[float, float]:
            first = (low - margin * span - offset) / gain
            last = (high + margin * span - offset) / gain
            return min(first, last), max(first, last)

        return Response(
            target,
            gain,
            offset,
            usable=signals(WITHHELD_PAST),
            nominal=signals(FLAGGED_PAST),
            accuracy=Accuracy(relative=(self.accuracy or 0.0) / math.sqrt(3)),
            span=span,
            zero_limit=0.01 * span,
        )

    def _slope(self, raw: Unit, target: Unit, rated: float) -> float:
        """The signal for each unit of the value, in SI units."""
        given = self.sensitivity.unit
        number = self.sensitivity.number * given.scale
        if number == 0:
            raise InputError("sensitivity must not be zero.")
        if raw.dimension == target.dimension:
            raise InputError(f"the input is in {raw.name}, which is the value already. Remove the sensor.")
        if "/" in given.name and not any(given.dimension):
            return number * self._supply(raw, rated) / rated
        if self.excitation:
            raise InputError('excitation is for a bridge, whose sensitivity is written as "2 mV/V". Remove it.')
        if given.dimension == _ratio(raw, target):
            return number
        if given.dimension == _ratio(target, raw):
            return 1 / number
        wanted = f"{raw.name} per {self.range[1].unit.name}"
        raise InputError(
            f"a sensitivity in {given.name} does not lead from the input to the range. "
            f'Write it in a unit such as "{wanted}", with the word "per" or with brackets.'
        )

    def _supply(self, raw: Unit, rated: float) -> float:
        """What a bridge's sensitivity is a share of: the excitation, or 1 where the input is a ratio already."""
        if rated <= 0:
            raise InputError("a bridge's range must end above zero, at its rated load.")
        if not any(raw.dimension):
            return 1.0
        if not self.excitation:
            raise InputError('give the bridge\'s supply, such as excitation = "10 V".')
        raw.to(unit("V"))
        return self.excitation
