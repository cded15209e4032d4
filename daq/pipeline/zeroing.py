"""Zero and span: straight-line corrections that the operator takes from a channel's own readings."""

from collections.abc import Callable

import numpy as np

from daq.pipeline.commands import Span, Unzero, Zero
from daq.pipeline.sources import Source
from daq.stations import CommandRefused
from drivers.clock import SECOND
from drivers.quality import Flag, explain
from drivers.sensors import Response, Thermocouple

SPAN_LIMIT = 0.1  # a larger error is a wrong gas or a fault, and no drift
HARMLESS = (Flag.DISAGREEMENT | Flag.CALIBRATING).value  # usual at a zero
Points = dict[str, list[float]]
"""For `zero` and `span`: the raw signal, the value that it stands for, and the time in seconds."""


def _line(response: Response, points: Points) -> tuple[float, float]:
    """Gain and offset on the sensor's value. Points are raw signals, so they outlive a corrected range."""
    zero_read = 0.0
    zero = 0.0
    gain = 1.0
    if "zero" in points:
        zero_read = response.value(points["zero"][0])
        zero = points["zero"][1]
    if "span" in points:
        span_read = response.value(points["span"][0])
        gain = (points["span"][1] - zero) / (span_read - zero_read)
    return gain, zero - gain * zero_read


class Zeros:
    def __init__(self, locate: Callable[[str], tuple[Source, int]]) -> None:
        self._locate = locate
        self.points: dict[str, Points] = {}

    def apply(self, name: str, points: Points) -> None:
        source, row = self._locate(name)
        source.scaler.correct(row, *_line(source.channels[row].response, points))
        self.points[name] = points
        if not points:
            del self.points[name]

    def execute(self, command: Zero | Span | Unzero, now: int) -> str:
        name = command.channel
        source, row = self._locate(name)
        channel = source.channels[row]
        points = self.points.get(name, {})
        response = channel.response
        unit = channel.response.unit.name
        if isinstance(command, Unzero):
            self.apply(name, {})
            return f"{name} has no zero or span."
        if isinstance(channel.settings.sensor, Thermocouple) or response.zero_limit is None:
            hint = "" if channel.settings.sensor else " Give the channel a zero_limit to allow it."
            raise CommandRefused(f"{name} is not a transducer that can be zeroed.{hint}")
        true = command.value.to(response.unit) if command.value else 0.0
        gain, offset = _line(response, points)
        read = (self._steady_mean(source, row, now, response.zero_limit) - offset) / gain
        kind = "zero" if isinstance(command, Zero) else "span"
        limit = response.zero_limit
        if kind == "span":
            other = points["zero"][1] if "zero" in points else 0.0
            limit += SPAN_LIMIT * abs(true)
        else:
            other = points["span"][1] if "span" in points else np.inf
        if abs(true - other) < 10 * response.zero_limit:
            raise CommandRefused(f"{name}: the zero and the span would be too close together.")
        if abs(read - true) > limit:
            raise CommandRefused(
                f"{name} reads {read:.4g} {unit}, too far from {true:g} to take as its {kind} "
                f"(the limit is {limit:.3g} {unit}). Check that it sees the {kind} condition."
            )
        self.apply(name, points | {kind: [response.raw(read), true, now / SECOND]})
        return f"{name}: {kind} taken. {read:.5g} {unit} now reads as {true:g}."

    def _steady_mean(self, source: Source, row: int, now: int, limit: float) -> float:
        name = source.names[row]
        buffer = source.buffer
        unit = source.channels[row].response.unit.name
        first = int(buffer.time.searchsorted(now - source.look_back, "right"))
        values = buffer.values[row, first:]
        flags = int(np.bitwise_or.reduce(buffer.flags[row, first:]))
        if len(values) < 2 or now - buffer.time[-1] > source.timing.fresh + source.timing.latency:
            raise CommandRefused(f"{name} has too few recent samples. Check that its device answers.")
        if flags & ~HARMLESS or np.isnan(values).any():
            raise CommandRefused(f"{name} is not sound: {explain(flags)}.")
        taken = max((point[2] for point in self.points.get(name, {}).values()), default=-np.inf)
        values = values[buffer.time[first:] > taken * SECOND]  # earlier ones had another correction
        if len(values) < 2:
            raise CommandRefused(f"{name} was corrected a moment ago. Wait a few seconds.")
        half = len(values) // 2
        wander = max(float(values.std()), abs(float(values[:half].mean() - values[half:].mean())))
        if wander > limit / 5:
            raise CommandRefused(
                f"{name} is unsteady: it moved by {wander:.3g} {unit} in the last {source.look_back / SECOND:g} s, "
                f"and the limit is {limit / 5:.3g} {unit}. Wait for it to settle."
            )
        return float(values.mean())
