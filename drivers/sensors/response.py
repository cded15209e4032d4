"""A sensor as data, so that all of a device's channels can be scaled in a few array operations."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from drivers.quality import Flag, Floats
from drivers.units import Unit


@dataclass(frozen=True)
class Accuracy:
    """Standard uncertainty: hypot(absolute, max(floor, relative * |value + origin|, lines)). All zero is unknown."""

    absolute: float = 0.0
    relative: float = 0.0
    floor: float = 0.0
    origin: float = 0.0
    lines: tuple[tuple[float, float], ...] = ()
    """Each is an intercept and a slope against the value, for tolerances that widen towards one end."""

    @property
    def known(self) -> bool:
        return bool(self.absolute or self.relative or self.floor)

    def at(self, value: float) -> float:
        """The standard uncertainty of one value."""
        lines = (intercept + slope * value for intercept, slope in self.lines)
        return math.hypot(self.absolute, max(self.floor, self.relative * abs(value + self.origin), *lines))


class Curve(Protocol):
    """The part of a response that is not linear. Channels with equal curves are converted together."""

    def __call__(self, signal: Floats) -> Floats: ...

    def __hash__(self) -> int: ...


@dataclass(frozen=True)
class Response:
    """value = curve(raw * gain + offset), where the raw signal is within `usable`."""

    unit: Unit
    gain: float = 1.0
    offset: float = 0.0
    curve: Curve | None = None
    usable: tuple[float, float] = (-math.inf, math.inf)
    """A raw signal at or beyond these levels gives no value."""
    failures: tuple[Flag, Flag] = (Flag.UNDER_RANGE, Flag.OVER_RANGE)
    """What it means to be below and above `usable`."""
    nominal: tuple[float, float] = (-math.inf, math.inf)
    """A raw signal beyond these levels gives a flagged value."""
    accuracy: Accuracy = Accuracy()
    span: float | None = None
    zero_limit: float | None = None
    """The largest offset that zeroing may remove. None where zeroing makes no sense."""

    def value(self, raw: float) -> float:
        signal = raw * self.gain + self.offset
        return float(self.curve(np.array([signal]))[0]) if self.curve else signal

    def raw(self, value: float) -> float:
        """The inverse of `value`."""
        if not self.curve:
            return (value - self.offset) / self.gain
        raws = np.linspace(*self.usable, 20001)
        values = self.curve(raws * self.gain + self.offset)
        order = np.argsort(values)
        return float(np.interp(value, values[order], raws[order]))
