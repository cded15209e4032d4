"""Files that put series with different times side by side, each after its own column of times."""

from collections.abc import Mapping, Sequence

import numpy as np

from daq.importers.columns import Column, key
from drivers.quality import Floats


def rival_of(
    column: Column, chosen: Column, clocks: Mapping[Column, Floats], others: Sequence[Column]
) -> Column | None:
    """The column of times that stands beside `column`, if it disagrees with the chosen one.

    `clocks` has the first rows of every column of times, in seconds. `others` are all the columns that are none.
    """
    leftwards = sorted(clocks, key=lambda clock: -clock.index)
    times_come_last = others and leftwards[0].index > others[-1].index and leftwards[-1].index > others[0].index
    if times_come_last:
        beside = _together([clock for clock in leftwards[::-1] if clock.index > column.index])
    else:
        beside = _together([clock for clock in leftwards if clock.index < column.index])
    if not beside or chosen in beside:
        return None
    if any(_agree(clocks[clock], clocks[chosen], key(clock.heading) == key(chosen.heading)) for clock in beside):
        return None
    return beside[0]


def _together(clocks: list[Column]) -> list[Column]:
    """The first, and those that follow it with no other column between."""
    return [clock for count, clock in enumerate(clocks) if abs(clock.index - clocks[0].index) == count]


def _agree(one: Floats, other: Floats, same_origin: bool) -> bool:
    """To within a row. Under another heading a column may count from elsewhere, as a time since ignition does."""
    both = ~np.isnan(one) & ~np.isnan(other)
    if np.count_nonzero(both) < 2:
        return True
    difference = one[both] - other[both]
    if not same_origin:
        difference -= difference[0]
    spacing = max(float(np.diff(each[both]).mean()) for each in (one, other))
    coarsest = max(float(np.diff(each[both]).max()) for each in (one, other))
    return bool(np.abs(difference).max() < max(spacing, min(coarsest, 1.0)))
