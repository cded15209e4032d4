"""One measured quantity against its limit: the radiation, or the furnace pressure's distance from its target."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from daq.stations import TOUCHING, Comparison, News, Packed, Watched, carried, nothing
from drivers.quality import Bools, Flag, Floats, Ints

NEAR = 0.8  # of the limit: a gap that begins above this is undetermined
NOT_MERELY_ABSENT = (Flag.OVER_RANGE | Flag.UNDER_RANGE | Flag.AT_LEAST | Flag.DOUBTED).value


@dataclass(frozen=True)
class Shares:
    """A row for each sensor, and a column for each tick."""

    elapsed: Floats
    values: Floats
    """As shares of the limit; NaN where missing."""
    flags: Ints
    """Why a value cannot show a pass."""
    applies: Bools
    """For each tick, whether the limit does."""
    u: Floats | float = 0.0
    """For each tick, the standard uncertainty of the highest share."""


class Gauge(Watched):
    seen: float = 0.0
    last: Packed = Field(default_factory=nothing)
    """For each sensor, its last sound share and the time of that."""

    def take(self, shares: Shares, subject: str, criterion: str, bridge: float) -> tuple[Bools, list[News]]:
        """Returns where the criterion has failed."""
        elapsed = shares.elapsed
        if len(self.last) != len(shares.values):
            self.last = np.zeros((len(shares.values), 2))
        sound = np.isfinite(shares.values) & (shares.flags == 0)
        held = carried(shares.values, sound, self.last[:, :1])[:, 1:]
        known_at = carried(elapsed, sound, self.last[:, 1:])
        self.last = np.column_stack((held[:, -1], known_at[:, -1]))
        starts = np.concatenate(([self.seen], elapsed[:-1]))
        self.seen = float(elapsed[-1])
        short = 2 * elapsed - starts - known_at[:, 1:] <= bridge + TOUCHING
        absent = np.isnan(shares.values) & (shares.flags & NOT_MERELY_ABSENT == 0)
        unknown = ~sound & ~(absent & short & (held < NEAR)) & shares.applies
        doubts = np.bitwise_or.reduce(np.where(unknown, shares.flags | Flag.INCOMPLETE.value, 0), axis=0)
        at_least = shares.flags & ~(Flag.AT_LEAST | Flag.OVER_RANGE).value == 0
        highest = np.fmax.reduce(np.where(at_least & shares.applies, shares.values, np.nan), axis=0)
        self.note_ticks(highest, np.broadcast_to(shares.u, len(elapsed)), elapsed)
        over = highest > 1
        doubted_from = np.minimum(np.where(unknown, known_at[:, 1:], np.inf).min(axis=0), starts)
        doubts = np.where(over, 0, doubts)
        comparison = Comparison(subject, criterion, elapsed, over, doubts, doubted_from, starts, elapsed)
        return self.judge(comparison, np.inf), comparison.news
