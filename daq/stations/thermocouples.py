"""A set of thermocouples that outlives the loss of some, for the furnace and the unexposed face."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from daq.stations.base import Command, CommandRefused, State
from daq.stations.inputs import Input
from daq.stations.ticks import Past, Signal, Ticks, average
from daq.stations.verdicts import clock, doubts_of
from drivers.errors import InputError, suggest
from drivers.quality import Bools, Flag, Floats, flag_where

MOST_NOTES = 100
POSSIBLE = (173.15, 2093.15)  # K; beyond these a module is sending its code for an open thermocouple


class Exclude(Command):
    """Leave out a thermocouple that reads wrongly, such as one that has fallen off, until the run ends."""

    channel: str
    """Its channel."""
    reason: str = Field(default="", max_length=500)
    """Why, for the report."""
    undo: bool = False
    """Use it again."""


def channels_of(input: Input) -> Input:
    if len(input.names) < len(input.members):
        raise InputError("list thermocouple channels here, and no constants.")
    return input


@dataclass(frozen=True)
class Readings:
    """One row for each thermocouple; NaN where it cannot be used."""

    names: Sequence[str]
    signals: list[Signal]
    values: Floats
    usable: Bools

    def mean(self, count: int, least: int) -> Signal:
        """Of the first `count`. It is `incomplete` with fewer than `least`."""
        mean, alive = average(self.signals[:count]), self.usable[:count].sum(axis=0)
        return Signal(mean.value, mean.flags | flag_where((alive < least) & mean.present, Flag.INCOMPLETE))


class Thermocouples(State):
    excluded: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    lost: dict[str, tuple[float, int]] = Field(default_factory=dict)
    """By name: when in the run it first gave no usable value, and for how many ticks."""

    def read(self, ticks: Ticks, *inputs: Input) -> Readings:
        named = {name: signal for input in inputs for name, signal in zip(input.names, ticks.each(input), strict=True)}
        signals = []
        for name, signal in named.items():
            signal = signal.withheld((signal.nominal < POSSIBLE[0]) | (signal.nominal > POSSIBLE[1]), Flag.IMPLAUSIBLE)
            # Every channel's first value after a restart says `gap`, and is sound all the same.
            bad = doubts_of(signal, Flag.GAP.value) != 0
            if name in self.excluded:
                signal = signal.withheld(np.ones(len(ticks), bool), Flag.SUSPECT)
            elif bad.any():
                signal = Signal(np.where(bad, np.nan, signal.value), signal.flags)
                if ticks.elapsed is not None:
                    first, count = self.lost.get(name, (float(ticks.elapsed[bad.argmax()]), 0))
                    self.lost[name] = first, count + int(bad.sum())
            signals.append(signal)
        values = np.array([signal.nominal for signal in signals])
        return Readings(list(named), signals, values, np.isfinite(values))

    def exclude(self, command: Exclude, names: Sequence[str], past: Past) -> str:
        name = command.channel
        if name not in names:
            raise CommandRefused(f"{name!r} is none of this station's thermocouples. {suggest(name, names)}")
        if (name in self.excluded) != command.undo:
            raise CommandRefused(f"{name} is {'not' if command.undo else 'already'} left out.")
        if len(self.notes) >= MOST_NOTES:
            raise CommandRefused(f"a run holds at most {MOST_NOTES} such changes.")
        self.excluded = [other for other in self.excluded if other != name] + [name] * (not command.undo)
        when = "before the run" if past.elapsed is None else f"at {clock(past.elapsed)}"
        self.notes.append(f"{name} was {'used again' if command.undo else 'left out'} {when}. {command.reason}".strip())
        return self.notes[-1]

    def report(self, period: float) -> list[str]:
        lost = sorted((first, name, count) for name, (first, count) in self.lost.items())
        return [
            f"{name} gave no usable value for {clock(n * period)}, first at {clock(at)}." for at, name, n in lost
        ] + self.notes

    def checklist(self) -> list[tuple[bool, str]]:
        return [(False, f"{name} is left out.") for name in self.excluded]
