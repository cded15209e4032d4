"""An export's alarms and events, in the order in which they happened, each with its test time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.export.contents import Contents
from daq.pipeline import Results
from drivers.clock import SECOND

BREAKS = {"gap": "Gap", "rig": "Rig change", "clock": "Clock change", "damage": "Damage"}
"""The kinds of event in which a recording tells of a break in its data, and what people call them."""
MARKS = {"mark": "Mark", **BREAKS}
"""Those that belong beside the data."""


def clock(seconds: float) -> str:
    """Test time, as h:mm:ss."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    sign = "-" if seconds <= -0.5 else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest:02}"


@dataclass(frozen=True)
class Entry:
    time: int
    elapsed: float | None
    utc: str | None
    kind: str
    name: str
    text: str

    def payload(self) -> dict[str, Any]:
        return vars(self) | {"time": self.time / SECOND}

    def sentence(self) -> str:
        """Of a mark, on one line. It starts with a word of ours, so no spreadsheet takes it for a formula."""
        times = [] if self.elapsed is None else [clock(self.elapsed)]
        if self.utc:
            times.append(self.utc)
        when = " = ".join(times) or f"{self.time / SECOND:g} s"
        text = "".join(letter if letter.isprintable() else " " for letter in self.text)
        return f"{MARKS[self.kind]} at {when}: {text}"


class Journal:
    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._runs: list[tuple[int, int | None]] = []
        """The start and the stop of each run so far."""
        self._entries: list[Entry] = []

    def add(self, results: Results) -> list[Entry]:
        """Gives the new marks."""
        for event in results.events:
            if event.kind == "start" and event.source is None:
                self._runs.append((event.time, None))
            elif event.kind == "stop" and event.source is None and self._runs:
                self._runs[-1] = (self._runs[-1][0], event.time)
        alarms = [self._entry(a.time, f"alarm {a.state}", a.name, a.message) for a in results.alarms]
        events = [self._entry(e.time, e.kind, e.source or "", e.text) for e in results.events]
        self._entries += alarms + events
        return [entry for entry in events if entry.kind in MARKS]

    @property
    def entries(self) -> list[Entry]:
        """Those of one time stay in the order in which they came."""
        return sorted(self._entries, key=lambda entry: entry.time)

    @property
    def marks(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind in MARKS]

    def _entry(self, time: int, kind: str, name: str, text: str) -> Entry:
        utc = None
        if self._contents.dated:
            utc = str(np.datetime_as_string(np.datetime64(time, "us"), "ms", "UTC"))
        return Entry(time, self._elapsed(time), utc, kind, name, text)

    def _elapsed(self, time: int) -> float | None:
        if self._contents.start is not None:
            return round((time - self._contents.start) / SECOND, 3)
        for start, stop in reversed(self._runs):
            if start <= time and (stop is None or time <= stop):
                return round((time - start) / SECOND, 3)
        return None
