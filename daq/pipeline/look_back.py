"""What a station is told at a command, at a run's start and end, and after a gap."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daq.pipeline.inputs import Inputs
from daq.pipeline.results import Event
from daq.stations import Constant, Input, Run
from drivers.clock import SECOND, micros
from drivers.quality import NOT_SAMPLING, Floats, Ints


@dataclass(frozen=True)
class LookBack:
    """The `Past` of one station at one moment. It sees the samples that had arrived by `horizon`."""

    station: str
    inputs: Inputs
    time: int
    horizon: int
    run: Run | None
    pending: int
    by: str = ""
    events: list[Event] = field(default_factory=list)

    @property
    def elapsed(self) -> float | None:
        return (self.time - self.run.start) / SECOND if self.run else None

    def event(self, kind: str, text: str, **data: Any) -> None:
        self.events.append(Event(self.time, kind, text, self.station, self.elapsed, data))

    def samples(self, input: Input, seconds: float) -> tuple[Ints, Floats]:
        found = [self._samples_of(member, seconds) for member in input.members]
        time = np.concatenate([time for time, _ in found])
        values = np.concatenate([values for _, values in found])
        order = time.argsort(kind="stable")
        return time[order], values[order]

    def _samples_of(self, member: str | Constant, seconds: float) -> tuple[Ints, Floats]:
        if isinstance(member, Constant):
            return np.array([self.time]), np.array([member.value])
        buffer, row, offset = self.inputs.history(member)
        first = int(buffer.time.searchsorted(self.time - micros(seconds), "right"))
        end = int(buffer.seen(np.array([self.time]), np.array([self.horizon]))[0])
        values = buffer.values[row, first:end]
        sampling = buffer.flags[row, first:end] & NOT_SAMPLING == 0
        present = ~np.isnan(values) & sampling
        return buffer.time[first:end][present], values[present] + offset
