"""Runs: the stretches of time that are tests."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drivers.clock import SECOND
from drivers.quality import Floats, Ints


@dataclass
class Run:
    """From `start` to `stop` inclusive, in microseconds. Methods only read it."""

    id: str
    start: int
    stop: int | None = None
    """A method sees it set once the operator has stopped the run, which may be before its last ticks."""
    specimen: str = ""
    operator: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    """By `station.key`, those that hold for this run alone."""

    def payload(self) -> dict[str, Any]:
        """As published, with times in seconds."""
        stop = None if self.stop is None else self.stop / SECOND
        return {**vars(self), "start": self.start / SECOND, "stop": stop}


def elapsed(runs: list[Run], time: Ints) -> Floats:
    """Seconds into its run for each time; NaN outside any."""
    if len(time) == 1:  # the usual case live, and far cheaper
        moment = int(time[0])
        starts = [run.start for run in runs if run.start <= moment and (run.stop is None or moment <= run.stop)]
        return np.array([(moment - starts[-1]) / SECOND if starts else np.nan])
    result = np.full(len(time), np.nan)
    for run in runs:
        inside = time >= run.start
        if run.stop is not None:
            inside &= time <= run.stop
        result[inside] = (time[inside] - run.start) / SECOND
    return result
