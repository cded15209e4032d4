"""Applies the sensor models of all of a device's channels at once."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from daq.rig import Channel
from drivers.quality import Flag, Floats, Ints, flag_where
from drivers.sensors import Its90, Response
from drivers.sensors.response import Curve


def _column(values: Sequence[float]) -> Floats:
    return np.array(values, dtype=float).reshape(-1, 1)


class Uncertainties:
    """The standard uncertainty of several channels' values; zero where it is unknown."""

    def __init__(self, responses: Sequence[Response]) -> None:
        terms = [response.accuracy for response in responses]
        self.known = any(term.known for term in terms)
        self._absolute_squared = np.square(_column([t.absolute for t in terms]))
        self._floor = _column([t.floor for t in terms])
        self._relative = _column([t.relative for t in terms])
        self._origin = _column([t.origin for t in terms])
        lines = zip_longest(*(term.lines for term in terms), fillvalue=(0.0, 0.0))
        self._lines = [np.array(line).T[:, :, None] for line in lines]

    def __call__(self, values: Floats) -> Floats:
        varying = np.maximum(self._floor, self._relative * np.abs(values + self._origin))
        for intercept, slope in self._lines:
            varying = np.maximum(varying, intercept + slope * values)
        return np.asarray(np.sqrt(self._absolute_squared + varying * varying))


class Scaler:
    def __init__(self, channels: Sequence[Channel]) -> None:
        responses = [channel.response for channel in channels]
        self._gain = _column([r.gain for r in responses])
        self._offset = _column([r.offset for r in responses])
        self._usable = [_column([r.usable[end] for r in responses]) for end in (0, 1)]
        self._nominal = [_column([r.nominal[end] for r in responses]) for end in (0, 1)]
        self._failures = [np.array([[r.failures[end].value] for r in responses]) for end in (0, 1)]
        self._inner = np.maximum(self._usable[0], self._nominal[0]), np.minimum(self._usable[1], self._nominal[1])
        self._correction: tuple[Floats, Floats] | None = None
        groups: dict[tuple[Curve, str | None], list[int]] = {}
        for row, channel in enumerate(channels):
            if channel.response.curve:
                groups.setdefault((channel.response.curve, channel.junction), []).append(row)
        self._curves = [(curve, np.array(rows)) for (curve, junction), rows in groups.items() if not junction]
        self.thermocouples = [
            (curve, junction, np.array(rows))
            for (curve, junction), rows in groups.items()
            if junction and isinstance(curve, Its90)
        ]
        """Those that `scale` leaves in millivolts, for `compensate`: curve, junction channel, rows."""

    def correct(self, row: int, gain: float, offset: float) -> None:
        """Apply a zero and span to one channel's values from now on."""
        self._correction = self._correction or (np.ones_like(self._gain), np.zeros_like(self._gain))
        self._correction[0][row] = gain
        self._correction[1][row] = offset

    def scale(self, raw: Floats, flags: Ints) -> tuple[Floats, Ints]:
        values = raw * self._gain + self._offset
        if np.count_nonzero((raw > self._inner[0]) & (raw < self._inner[1])) < raw.size:
            finite = np.isfinite(raw)
            low = finite & (raw <= self._usable[0])
            high = finite & (raw >= self._usable[1])
            usable = finite & ~low & ~high
            values[~usable] = np.nan
            flags = flags | flag_where(~finite & (flags == 0), Flag.INVALID)
            flags |= low * self._failures[0] | high * self._failures[1]
            flags |= flag_where(usable & (raw < self._nominal[0]), Flag.UNDER_RANGE)
            flags |= flag_where(usable & (raw > self._nominal[1]), Flag.OVER_RANGE)
        for curve, rows in self._curves:
            flags = flags.copy()
            values[rows], flags[rows] = _through(curve, values[rows], flags[rows])
        if self._correction:
            values = values * self._correction[0] + self._correction[1]
        return values, flags


def _through(curve: Curve, signal: Floats, flags: Ints) -> tuple[Floats, Ints]:
    values = curve(signal)
    if np.count_nonzero(lost := np.isnan(values)):
        flags = (
            flags
            | flag_where(lost & (signal > 0), Flag.OVER_RANGE)
            | flag_where(lost & (signal <= 0), Flag.UNDER_RANGE)
        )
    return values, flags


def compensate(curve: Its90, millivolts: Floats, flags: Ints, junction: Floats, doubts: Ints) -> tuple[Floats, Ints]:
    """Temperatures, given the cold junction's temperature and flags at each scan."""
    emf = curve.junction_emf(junction)
    return _through(curve, millivolts + emf, flags | np.where(np.isnan(emf), Flag.COLD_JUNCTION.value, doubts))
