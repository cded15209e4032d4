"""The results of several runs side by side, with their mean and spread."""

import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from daq.stations import Figure, Summary


@dataclass(frozen=True)
class Compared:
    """One result of one station."""

    station: str
    label: str
    unit: str
    figures: list[Figure | None]
    """Per run."""

    @property
    def mean(self) -> Figure | None:
        """Only if every run has a number. A mean over bounds is a bound, and none if they point both ways."""
        values = self._values()
        bounds = {figure.bound for figure in self.figures if figure and figure.bound}
        if not values or len(bounds) > 1:
            return None
        return Figure(label="Mean", value=statistics.fmean(values), unit=self.unit, bound=next(iter(bounds), None))

    @property
    def spread(self) -> float | None:
        """The sample standard deviation; none over bounds."""
        values = self._values()
        if len(values) < 2 or any(figure and figure.bound for figure in self.figures):
            return None
        return statistics.stdev(values)

    def _values(self) -> list[float]:
        given = [figure.value if figure else None for figure in self.figures]
        values = [value for value in given if isinstance(value, float | int) and math.isfinite(value)]
        return values if len(values) == len(given) else []


def compare(runs: Sequence[Mapping[str, Summary]]) -> list[Compared]:
    """From each run's summaries by station. Results go together if their station, name and unit are the same."""
    found: dict[tuple[str, str, str], list[Figure | None]] = {}
    for place, summaries in enumerate(runs):
        for station, summary in summaries.items():
            for label, figure in zip(_names(summary), summary.figures, strict=True):
                found.setdefault((station, label, figure.unit), [None] * len(runs))[place] = figure
    compared = []
    for (station, name, unit), figures in found.items():
        labels = {figure.label for figure in figures if figure}
        compared.append(Compared(station, labels.pop() if len(labels) == 1 else name, unit, figures))
    return compared


def _names(summary: Summary) -> list[str]:
    """After a comma a label may say when or where, as in `Highest rise, at 15 min`. That differs from run to run."""
    stems = [figure.label.partition(", ")[0] for figure in summary.figures]
    counts = Counter(stems)
    return [stem if counts[stem] == 1 else figure.label for stem, figure in zip(stems, summary.figures, strict=True)]
