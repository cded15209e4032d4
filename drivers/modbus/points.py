"""From a channel's input, by register or by terminal, to all that is read for it; and from numbers to signals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from drivers.errors import InputError
from drivers.modbus.models import MODELS, Stored
from drivers.modbus.registers import Place
from drivers.modbus.settings import ModbusInput, ModbusSettings
from drivers.quality import OVERLOAD, Flag, Floats, Ints, flag_where
from drivers.units import unit

TINY = float(np.finfo(np.float32).tiny)
HUGE = float(np.finfo(np.float32).max)
EXACT = 2.0**53  # the largest whole number that a signal holds exactly
TEMPERATURES = (0.0, 3273.15)  # K; no thermocouple reaches 3000 degC


@dataclass(frozen=True)
class Point:
    """One channel. The fields mean what those of a model's `Range` do."""

    place: Place
    unit: str
    scale: float
    offset: float
    rails: tuple[float, float]
    failures: tuple[Flag, Flag] = (Flag.UNDER_RANGE, Flag.OVER_RANGE)
    stored: tuple[tuple[Place, Stored], ...] = ()
    status: Place | None = None
    status_codes: Mapping[int, Flag] = field(default_factory=dict)
    count: Place | None = None
    count_spans: tuple[tuple[float, float], ...] = ()


def resolve(settings: ModbusSettings, input: ModbusInput) -> Point:
    """Raises `InputError` if the input does not suit the device."""
    if (terminal := input.terminal) is None:
        return Point(input.place, input.unit or "1", input.scale, input.offset, input.rails or _usual_rails(input))
    if not settings.model:
        raise InputError(f"a terminal needs the device's model. Give it one of: {', '.join(MODELS)}.")
    if terminal >= (count := MODELS[settings.model].terminals):
        raise InputError(f"the {settings.model} has terminals 0 to {count - 1}.")
    known = settings.named_range(input.range)

    def ordered(place: Place) -> Place:
        return replace(place, word_order=settings.word_order or place.word_order)

    status = known.status.of(terminal) if known.status and settings.status_address != "none" else None
    if status and isinstance(settings.status_address, int):
        status = replace(status, address=settings.status_address + terminal)
    stored = tuple((ordered(each.row.of(terminal)), each) for each in known.stored if settings.verify)
    return Point(
        ordered(known.row.of(terminal)),
        known.unit,
        known.scale,
        known.offset,
        known.rails,
        known.failures,
        stored,
        status,
        known.status_codes,
        known.count.of(terminal) if known.count and settings.verify else None,
        known.count_spans,
    )


def _usual_rails(input: ModbusInput) -> tuple[float, float]:
    """Modules send the end of a number's range, or an impossible temperature, for an open or overdriven input."""
    low = -math.inf
    high = math.inf
    if input.is_bit:
        return low, high
    assert input.type and input.unit
    if input.place.is_float:
        low = -OVERLOAD
        high = OVERLOAD
    else:
        ends = np.iinfo(input.type)
        high = min(ends.max, EXACT)
        if ends.min:  # an unsigned 0 is an ordinary reading
            low = max(ends.min, -EXACT)
    if (given := unit(input.unit)).dimension == unit("K").dimension:
        first, last = sorted((given.from_si(kelvin) - input.offset) / input.scale for kelvin in TEMPERATURES)
        return max(low, first), min(high, last)
    return low, high


class Decoder:
    """`places` are the points' values, then the status of those that have one."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._watched = [(row, point) for row, point in enumerate(points) if point.status]
        self.places = [point.place for point in points] + [point.status for point in points if point.status]
        self.owners = [*range(len(points)), *(row for row, _ in self._watched)]
        """By place: the point that needs it."""
        self._scale = np.array([point.scale for point in points], dtype=float)
        self._offset = np.array([point.offset for point in points], dtype=float)
        self._low = np.array([point.rails[0] for point in points], dtype=float)
        self._high = np.array([point.rails[1] for point in points], dtype=float)
        self._failures = np.array([point.failures for point in points], dtype=np.int64).T
        self._has_floats = any(point.place.is_float for point in points)

    def signals(self, numbers: Floats) -> tuple[Floats, Ints]:
        codes = numbers[len(self._scale) :]
        numbers = numbers[: len(self._scale)]
        flags = np.zeros(len(numbers), np.int64)
        if self._has_floats:
            numbers = np.where(np.abs(numbers) > HUGE, np.copysign(np.inf, numbers), numbers)  # a float64 out of order
        values = numbers * self._scale + self._offset
        below = numbers <= self._low
        above = numbers >= self._high
        if np.count_nonzero(below) or np.count_nonzero(above) or np.count_nonzero(codes):
            flags = below * self._failures[0] | above * self._failures[1]
            for index in codes.nonzero()[0].tolist():
                row, point = self._watched[index]
                flags[row] = point.status_codes.get(int(codes[index]), Flag.DEVICE_FAULT)
            values[flags != 0] = np.nan
        if self._has_floats:  # a denormal is what a wrong word order or an address off by one looks like
            flags |= flag_where((numbers != 0) & (np.abs(numbers) < TINY), Flag.SUSPECT)
        return values, flags
