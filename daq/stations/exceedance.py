"""A limit that is judged tick by tick."""

import numpy as np

from daq.stations.statistics import last_change
from daq.stations.ticks import Ticks
from daq.stations.verdicts import Finding, clock, minute
from drivers.clock import SECOND, micros
from drivers.quality import Bools, Flag, Floats, Ints, explain, flag_names, flag_where

CONFIRMED_AFTER = 3 * SECOND  # a thermocouple that is breaking sweeps through its range first


class Watched(Finding):
    """Over the limit for `CONFIRMED_AFTER`, it has failed from the tick before that. For less, it is undetermined."""

    over: bool = False
    since: int = 0

    def judge(self, ticks: Ticks, subject: str, starts: Floats, over: Bools, doubts: Ints, caveat: str) -> Bools:
        """Each tick stands for the time from `starts` on. Returns where the criterion has failed."""
        assert ticks.elapsed is not None
        if self.failed_at is not None:
            return np.ones(len(ticks), bool)
        elapsed = np.round(ticks.elapsed * SECOND).astype(np.int64)
        since = last_change(elapsed, over, self.over, self.since)
        self.over, self.since = bool(over[-1]), int(since[-1])
        failed = np.logical_or.accumulate(over & (elapsed - since >= CONFIRMED_AFTER))
        flags = (doubts | flag_where(over, Flag.UNSTEADY)) * ~failed
        for index in self.doubt_ticks(starts, ticks.elapsed, flags):
            if mask := int(doubts[index]):
                text = f"{subject} is undetermined from {clock(starts[index])}: {explain(mask)}."
                _tell(ticks, index, text, subject, "undetermined", float(starts[index]), flags=list(flag_names(mask)))
        if failed[-1]:
            # The limit was crossed between two ticks, and only the earlier one shows that it held.
            at = max(0, int(since[index := int(failed.argmax())]) - micros(ticks.period)) / SECOND
            self.fail(at)
            _tell(ticks, index, f"{subject} failed at {clock(at)}. {caveat}".strip(), subject, "fail", at)
        return failed

    def skip(self, start: float, end: float) -> None:
        self.over = False
        self.doubt(start, end, Flag.GAP.value)


def _tell(ticks: Ticks, index: int, text: str, subject: str, verdict: str, at: float, **data: object) -> None:
    ticks.event(index, "verdict", text, verdict=verdict, criterion=subject, at=at, minute=minute(at), **data)


def starts_of(ticks: Ticks, seen: float) -> tuple[Floats, bool]:
    """When the time that each tick stands for begins, and whether time was lost between `seen` and the first."""
    assert ticks.elapsed is not None
    lost = bool(ticks.elapsed[0] - seen > 1.5 * ticks.period)
    return np.concatenate(([ticks.elapsed[0] - ticks.period if lost else seen], ticks.elapsed[:-1])), lost
