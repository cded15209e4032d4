"""What a run's summary says of each formula: its highest, lowest and last value."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from daq.methods.formula.memory import LATEST_START
from daq.stations import Figure, Peak, Signal, State, Ticks, Uncertain, split
from drivers.quality import Flag, flag_names
from drivers.units import Unit

Bound = Literal["at_least", "at_most"] | None


class Record(State):
    highest: Peak = Field(default_factory=Peak)
    lowest: Peak = Field(default_factory=Peak)
    """Of the negated value."""
    last: Uncertain | None = None
    last_flags: int = 0
    flags: int = 0
    """All that it had in the run."""
    has_holes: bool = False
    """Whether it was missing at any time but the very start."""

    def add(self, ticks: Ticks, signal: Signal) -> None:
        assert ticks.elapsed is not None
        begun = np.logical_or.accumulate(signal.present) | (self.highest.value is not None)
        begun |= ticks.elapsed > LATEST_START
        self.has_holes |= bool((begun & ~signal.present).any())
        self.flags |= int(np.bitwise_or.reduce(signal.flags * begun))
        self.highest.add(ticks, signal)
        self.lowest.add(ticks, Signal(-signal.value, signal.flags))
        self.last_flags = int(signal.flags[-1])
        self.last = None
        if signal.present[-1]:
            self.last = Uncertain.of(np.nan_to_num(split(signal.value)[:, -1]), ticks.sources)

    def figures(self, label: str, unit: Unit) -> list[Figure]:
        higher = self.has_holes or bool(self.flags & Flag.AT_LEAST)
        highest = _figure(f"{label}, highest", self.highest.value, unit, "at_least" if higher else None)
        return [highest, _figure(f"{label}, last", self.last, unit, _bound(self.last_flags))]

    def data(self, unit: Unit) -> dict[str, Any]:
        highest = self.highest.value
        lowest = self.lowest.value
        return {
            "unit": unit.name,
            "highest": highest and unit.from_si(highest.value),
            "highest_at": highest and self.highest.elapsed,
            "lowest": lowest and unit.from_si(-lowest.value),
            "lowest_at": lowest and self.lowest.elapsed,
            "last": self.last and unit.from_si(self.last.value),
            "flags": list(flag_names(self.flags)),
        }


def _bound(flags: int) -> Bound:
    bounds: dict[int, Bound] = {Flag.AT_LEAST.value: "at_least", Flag.AT_MOST.value: "at_most"}
    return bounds.get(flags & (Flag.AT_LEAST | Flag.AT_MOST).value)


def _figure(label: str, value: Uncertain | None, unit: Unit, bound: Bound) -> Figure:
    if value is None:
        return Figure(label=label, value=None, unit=unit.name)
    u = value.u and value.u / unit.scale
    return Figure(label=label, value=unit.from_si(value.value), unit=unit.name, u=u, bound=bound)
