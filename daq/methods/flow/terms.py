"""Several of a station's terms of uncertainty at once."""

from collections.abc import Sequence

import numpy as np

from daq.stations import Ticks
from drivers.quality import Floats


class Terms:
    """Gives the sum of `Ticks.error` over some terms, in one step of numpy."""

    def __init__(self, *names: str) -> None:
        self.names = names
        self._rows: Floats | None = None

    def errors(self, ticks: Ticks, sizes: Sequence[Sequence[float]]) -> Floats:
        """`sizes` has for each tick the standard uncertainty of each term. All must be finite."""
        if self._rows is None:
            self._rows = np.column_stack([ticks.error(name, 1.0)[:, 0] for name in self.names])
        return np.asarray(self._rows @ np.array(sizes).T)  # exact, since a row has one term at most
