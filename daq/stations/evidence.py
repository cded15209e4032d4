"""Evidence against any measured signal: it has lost its noise, or it rests at the end of its range."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from daq.stations.base import State
from daq.stations.packed import Packed, nothing
from daq.stations.statistics import spans
from drivers.quality import Bools, Floats
from drivers.sensors import Response
from drivers.settings import Measured, Settings, written

CHANGES = 24  # of a signal, from which its noise is judged
LEAST_WIGGLES = 3  # among those changes
USUAL_PAUSES = 20  # a signal is still only after so many of its usual pauses between changes
ROUNDING = 1e-6  # of a value: a smaller wiggle comes from how the number was written down


@dataclass(frozen=True)
class Threshold:
    """Marks a rule's threshold: `Annotated[float, Threshold("K")]`. `false` switches the rule off, and gives 0."""

    like: str

    def parse(self, given: object) -> float:
        if given is False:
            return 0.0
        return Measured(self.like, positive=True, difference=True).parse(given)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self.parse, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"type": ["string", "number", "boolean"], "x-unit": self.like}


SecondsOrOff = Annotated[float, Threshold("s")]
KelvinOrOff = Annotated[float, Threshold("K")]
ShareOrOff = Annotated[float, Threshold("1")]


class SignalRules(Settings):
    """When a signal is doubted. `false` switches a rule off."""

    frozen: SecondsOrOff = written("60 s")
    """A signal that had noise has stayed exactly the same for this long."""
    rail: ShareOrOff = written("0.2 %")
    """A signal is within this share of its span of the end of its sensor's range, or beyond."""


def at_rail(values: Floats, sensor: Response | None, within: float, end: Literal["top", "bottom"] = "top") -> Bools:
    """Where SI values may be clipped. Nowhere if the sensor's range is not known, or `within` is 0."""
    if not within or not sensor or not sensor.span or not all(map(math.isfinite, sensor.nominal)):
        return np.zeros(values.shape, bool)
    low, high = sorted(sensor.value(raw) + sensor.unit.offset for raw in sensor.nominal)
    # A sensor is read a little past its range: evenly at both ends, or by NAMUR NE 43 mostly at the top.
    overhang = max(0.0, high - low - sensor.span)
    top = high - overhang * (0.5 if overhang > 0.07 * sensor.span else 5 / 7)
    if end == "top":
        return values >= top - within * sensor.span
    return values <= top - (1 - within) * sensor.span


@dataclass(frozen=True)
class Stillness:
    """A row for each signal, and a column for each tick."""

    frozen: Bools
    """It had noise, and has stopped changing. A noiseless or coarsely resolved signal is never frozen."""
    stopped: Bools
    """It used to change often, with or without noise, and has stopped."""
    lasted: Floats
    """Seconds since it last changed."""


class Noise(State):
    """The last changes of some signals."""

    last: Packed = Field(default_factory=nothing)
    values: Packed = Field(default_factory=nothing)
    times: Packed = Field(default_factory=nothing)

    def follow(self, seconds: Floats, values: Floats, after: float) -> Stillness:
        """`values` has a row for each signal, and `seconds` is any clock. `after` is the rule `frozen`."""
        if len(self.last) != len(values):
            self.last = np.full((len(values), 1), np.nan)
            self.values = np.full((len(values), CHANGES), np.nan)
            self.times = np.full((len(values), CHANGES), -np.inf)
        present = np.isfinite(values)
        changed = present & (values != np.hstack((self.last, values[:, :-1])))
        times = np.hstack((self.times, np.where(changed, seconds, -np.inf)))
        readings = np.hstack((self.values, values))
        lasted = seconds - np.maximum.accumulate(times[:, CHANGES - 1 :], axis=1)[:, 1:]
        found = Stillness(np.zeros(values.shape, bool), np.zeros(values.shape, bool), lasted)
        still = present & (lasted >= (after or math.inf))
        for row in np.flatnonzero(still.any(axis=1)).tolist():
            for first, end in spans(still[row]):
                changes = np.isfinite(times[row, : CHANGES + first]).nonzero()[0][-CHANGES:]
                if len(changes) == CHANGES:
                    pause = (times[row, changes[-1]] - times[row, changes[0]]) / (CHANGES - 1)
                    found.stopped[row, first:end] = lasted[row, first:end] >= USUAL_PAUSES * pause
                    found.frozen[row, first:end] = found.stopped[row, first:end] & _is_noisy(readings[row, changes])
        self._keep(times, readings, changed)
        self.last = values[:, -1:].copy()
        return found

    def _keep(self, times: Floats, readings: Floats, changed: Bools) -> None:
        if changed.all():
            self.times = times[:, -CHANGES:].copy()
            self.values = readings[:, -CHANGES:].copy()
            return
        latest = np.isfinite(times).argsort(axis=1, kind="stable")[:, -CHANGES:]
        self.times = np.take_along_axis(times, latest, axis=1)
        self.values = np.where(np.isfinite(self.times), np.take_along_axis(readings, latest, axis=1), np.nan)


def _is_noisy(readings: Floats) -> bool:
    """Whether the slope wiggles by unequal amounts. Rounding makes it wiggle too, but always by the same."""
    bends = np.diff(readings, 2)
    least = ROUNDING * np.abs(readings).max()
    sizes = np.abs(bends)
    reverses = (bends[1:] * bends[:-1] < 0) & (np.minimum(sizes[1:], sizes[:-1]) > least)
    unequal = np.abs(np.diff(sizes)) > 0.2 * np.maximum(sizes[1:], sizes[:-1])
    return bool(np.count_nonzero(reverses & unequal) >= LEAST_WIGGLES)
