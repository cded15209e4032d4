"""`mean`, `min`, `max` and `sum` of groups and single values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from daq.methods.formula.values import Value
from daq.stations import Group
from drivers.quality import Bools, Flag, Floats, Ints, flag_where

GATHERERS = ("mean", "min", "max", "sum")
WITH_ONE_LOST = {"mean": Flag.DEGRADED, "max": Flag.DEGRADED | Flag.AT_LEAST, "min": Flag.DEGRADED | Flag.AT_MOST}


@dataclass(frozen=True)
class Members:
    """One argument: a group's channels, or a single value."""

    values: Floats  # (members, ticks)
    flags: Ints
    nudges: Callable[[Floats], Floats]
    """From the members' weights to the nudges of their weighted sum."""

    @staticmethod
    def of(argument: Group | Value) -> "Members":
        if isinstance(argument, Group):
            return Members(argument.values, argument.flags, lambda weights: argument.nudges(weights)[1:])

        def nudges(weights: Floats) -> Floats:
            return np.where(weights == 0, 0.0, weights * argument.nudges)

        return Members(argument.nominal[None], argument.flags[None], nudges)


def gather(function: str, arguments: Sequence[Members]) -> Value:
    """A group may lose members, except in a sum. An argument that is missing altogether leaves no result, or
    `max(dp, 0)` would read zero with a dead sensor."""
    values = np.vstack([argument.values for argument in arguments])
    flags = np.vstack([argument.flags for argument in arguments])
    used = np.vstack([_usable(function, argument) for argument in arguments])
    ends = np.cumsum([len(argument.values) for argument in arguments])[:-1]
    whole = np.asarray(used.all(axis=0))
    known = np.all([part.any(axis=0) for part in np.split(used, ends)], axis=0)
    if function == "sum":
        known = whole

    weights = _weights(function, values, used)
    if function == "mean":
        nominal = np.where(used, values, 0.0).cumsum(axis=0)[-1] / used.sum(axis=0)
    else:
        nominal = np.where(weights != 0, values, 0.0).cumsum(axis=0)[-1]
    parts = [argument.nudges(part) for argument, part in zip(arguments, np.split(weights, ends), strict=True)]

    kept = np.bitwise_or.reduce(flags * used) | flag_where(~whole, WITH_ONE_LOST.get(function, Flag.DEGRADED))
    reasons = np.bitwise_or.reduce(flags)
    return Value(np.where(known, nominal, np.nan), np.cumsum(parts, axis=0)[-1], np.where(known, kept, reasons))


def _usable(function: str, argument: Members) -> Bools:
    """A mean leaves out a channel that its redundant neighbours outvote, as any station's does."""
    present = np.isfinite(argument.values)
    if function != "mean":
        return present
    agreeing = present & (argument.flags & Flag.DISAGREEMENT.value == 0)
    return np.where(agreeing.any(axis=0), agreeing, present)


def _weights(function: str, values: Floats, used: Bools) -> Floats:
    if function == "sum":
        return used.astype(float)
    if function == "mean":
        return np.asarray(used / np.maximum(used.sum(axis=0), 1))
    ranked = values if function == "max" else -values
    chosen = np.where(used, ranked, -np.inf).argmax(axis=0)
    return np.asarray(np.arange(len(values))[:, None] == chosen, float)
