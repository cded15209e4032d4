"""Which sources of error make up an output's uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daq.stations.ticks import NUDGE
from drivers.quality import Floats


class Budget:
    """Variances by source, in the output's published unit: of the latest tick, and summed over a run."""

    def __init__(self, sources: Sequence[str], scale: float) -> None:
        self._sources = sources
        self._scale = scale
        self._latest = np.zeros(1 + len(sources))
        self.sums = np.zeros(2 + len(sources))
        """The count of ticks, the value's squares, then each source's variance."""

    def add(self, value: Floats, in_run: bool) -> None:
        if np.count_nonzero(np.isfinite(value)) < value.size:
            value = value[:, np.isfinite(value).all(axis=0)]
        if not value.size:
            return
        parts = value / self._scale
        parts[1:] -= parts[0]
        parts[1:] /= NUDGE
        squares = parts * parts
        self._latest = squares[:, -1]
        if in_run:
            squares = squares.copy()
            squares[:, 0] += self.sums[1:]
            self.sums[1:] = squares.cumsum(axis=1)[:, -1]
            self.sums[0] += squares.shape[1]

    def restore(self, sums: list[float] | None, sources: Sequence[str]) -> None:
        """Take up stored sums. Sources go by name, so that a changed rig or method keeps those that it still has."""
        if sums:
            variances = dict(zip(sources, sums[2:], strict=True))
            self.sums = np.array([*sums[:2], *(variances.get(source, 0.0) for source in self._sources)])

    def live(self) -> list[dict[str, Any]]:
        return self._rows(self._latest)

    def of_run(self) -> list[dict[str, Any]]:
        """As root mean squares over the run."""
        return self._rows(self.sums[1:] / max(1.0, self.sums[0]))

    def _rows(self, squares: Floats) -> list[dict[str, Any]]:
        size = float(squares[0])
        variances = squares[1:].tolist()
        total = sum(variances)
        return [
            {
                "source": source,
                "u": variance**0.5,
                "relative_percent": 100 * (variance / size) ** 0.5 if size else None,
                "share_percent": 100 * variance / total,
            }
            for variance, source in sorted(zip(variances, self._sources, strict=True), reverse=True)
            if variance > 0
        ]
