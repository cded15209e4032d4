"""A pulsating flow. The root of a mean pressure difference is more than the mean of its roots, and reads high."""

from dataclasses import dataclass

import numpy as np

from daq.stations import Input, Signal, Ticks
from drivers.quality import Flag, Floats

STEADY = 0.99  # the squared mean of the roots over the mean; at this share the flow would read 0.5 % high
LASTING = 3  # ticks, so that a step of the flow is no pulsation
RESOLVED = 3  # times the resolution; below it the scatter is the transducer's own


@dataclass(slots=True)
class Pulsation:
    score: int = 0
    """Goes up with each tick that pulsates, and down with each that does not."""
    active: bool = False

    def rooted(self, dp: Signal, ticks: Ticks, input: Input, resolution: float) -> Signal:
        """Where the samples within ticks pulsate, the pressure difference whose root is the mean of their roots."""
        shares = _shares(ticks, input, RESOLVED * resolution)
        if shares is None:
            return dp
        pulsating = np.array([self._step(share < STEADY) for share in shares.tolist()])
        if not np.count_nonzero(pulsating):
            return dp
        return Signal(dp.value * np.where(pulsating, shares, 1.0), dp.flags).flagged(pulsating, Flag.PULSATING)

    def _step(self, unsteady: bool) -> bool:
        if unsteady:
            self.score = min(self.score + 1, 2 * LASTING)
        else:
            self.score = max(self.score - 1, 0)
        self.active = self.score >= LASTING or (self.active and self.score > 0)
        return self.active


def _shares(ticks: Ticks, input: Input, smallest: float) -> Floats | None:
    """Per tick, the squared mean of the roots over the mean. None where ticks hold single samples."""
    shares = None
    for place, member in enumerate(input.members):
        roots = ticks.roots(member) if isinstance(member, str) else None
        if roots is None:
            continue
        signal = ticks.each(input)[place]
        mean = signal.nominal
        share = np.where(np.abs(mean) > smallest, roots * np.abs(roots) / mean, 1.0)
        shares = share if shares is None else np.minimum(shares, share)
    return shares
