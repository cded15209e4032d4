"""What the pipeline puts out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from daq.alarms import AlarmState
from drivers.clock import SECOND
from drivers.quality import Floats, Ints, flag_names


@dataclass(frozen=True)
class FrameBlock:
    """Consecutive frames of one source, as arrays in the published units."""

    kind: Literal["stations", "devices"]
    source: str
    names: tuple[str, ...]
    boot: str
    seq: int
    """Of the first frame."""
    time: Ints  # (frames,) microseconds
    elapsed: Floats  # (frames,) seconds, NaN outside a run
    values: Floats  # (names, frames), NaN where missing
    u: Floats | None  # (names, frames), NaN where unknown; None if all is
    flags: Ints  # (names, frames)

    def __len__(self) -> int:
        return len(self.time)

    def frame(self, index: int = -1) -> dict[str, Any]:
        """One frame in its published shape."""
        names = self.names
        flags = self.flags[:, index]
        elapsed = float(self.elapsed[index])
        values: dict[str, float | None] = dict(zip(names, self.values[:, index].tolist(), strict=True))
        reasons = {}
        for row in flags.nonzero()[0].tolist():  # a missing value always has a flag
            name = names[row]
            reasons[name] = list(flag_names(int(flags[row])))
            if values[name] != values[name]:
                values[name] = None
        known = {}
        if self.u is not None:
            u = self.u[:, index]
            known = dict(zip(names, u.tolist(), strict=True))
            for row in np.isnan(u).nonzero()[0].tolist():
                del known[names[row]]
        return {
            "source": self.source,
            "time": int(self.time[index]) / SECOND,
            "elapsed": None if math.isnan(elapsed) else elapsed,
            "boot": self.boot,
            "seq": self.seq + index % len(self),
            "values": values,
            "u": known,
            "flags": reasons,
        }

    def frames(self) -> Iterator[dict[str, Any]]:
        return (self.frame(index) for index in range(len(self)))


@dataclass(frozen=True)
class Event:
    """A command that was carried out, or something that a station or the service has to tell."""

    time: int
    kind: str
    text: str
    source: str | None = None
    elapsed: float | None = None
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def closes_run(self) -> bool:
        """Whether this is the event that carries a run's results."""
        return self.kind == "closed" and self.source is None

    def payload(self) -> dict[str, Any]:
        """As published under `events`."""
        return {
            "event": self.kind,
            "time": self.time / SECOND,
            "elapsed": self.elapsed,
            "station": self.source,
            "text": self.text,
            **self.data,
        }


@dataclass
class Results:
    frames: list[FrameBlock] = field(default_factory=list)
    alarms: list[AlarmState] = field(default_factory=list)
    """Each change, in order of time."""
    events: list[Event] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.frames or self.alarms or self.events)
