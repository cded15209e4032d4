"""Tables of readings by the minute: each station's main values, and each group's channels."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from daq.export.journal import clock
from daq.reports import numbers
from daq.reports.document import Block, Paragraph, Readings
from daq.reports.findings import Findings
from daq.reports.plots import Curve
from daq.reports.sections.groups import groups
from daq.reports.trends import reading_times
from drivers.quality import Flag

MOST_CHANNELS = 12  # side by side
MOST_OUTPUTS = 9
LEGEND = (
    "Each value is the reading at that test time, and a dash means that there is none. A value marked ≥ or ≤ is only a "
    "bound, one marked ? was doubted, and one marked * has another flag."
)


def readings(found: Findings) -> Iterator[Block]:
    if found.trends:
        yield Paragraph(LEGEND, small=True)
    for name, station in found.stations.items():
        view = found.view(name)
        curves = []
        for output in dict.fromkeys([*view.headline, *(value for chart in view.charts for value in chart.values)]):
            described = station["values"][output]
            label = _with_unit(numbers.typeset(described["description"]), numbers.unit(described["unit"]))
            curves.append(Curve(label, found.trends[name], output))
        yield from _tables(found.title(name), curves, found.duration, MOST_OUTPUTS)
    for group in groups(found):
        places = _places(group.curves)
        yield from _tables(_with_unit(group.title, group.unit), group.curves, found.duration, MOST_CHANNELS, places)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _tables(title: str, curves: list[Curve], duration: float, most: int, places: int | None = None) -> Iterator[Block]:
    """As many tables as the columns need, of about equal width."""
    times = [clock(seconds) for seconds in reading_times(duration)]
    count = math.ceil(len(curves) / most)
    for index in range(count):
        part = curves[index * len(curves) // count : (index + 1) * len(curves) // count]
        columns = [_cells(curve, duration, _places([curve]) if places is None else places) for curve in part]
        name = title if count == 1 else f"{title}, part {index + 1} of {count}"
        yield Readings(name, ["Test time", *(curve.label for curve in part)], [times, *columns])


def _places(curves: Sequence[Curve]) -> int:
    """The decimals that give the largest reading four digits, or three if it is below 100."""
    largest = max(np.fmax.reduce(abs(curve.trend.readings(curve.name)[0]), initial=0.0) for curve in curves)
    if not 0 < largest < math.inf:
        return 0
    digits = 3 if largest < 100 else 4
    return min(9, max(0, digits - 1 - math.floor(math.log10(largest))))


def _cells(curve: Curve, duration: float, places: int) -> list[str]:
    values, flags = curve.trend.readings(curve.name)
    flags = np.where(curve.is_doubted(reading_times(duration)), flags | Flag.DOUBTED.value, flags)
    return [_cell(value, mask, places) for value, mask in zip(values.tolist(), flags.tolist(), strict=True)]


def _cell(value: float, mask: int, places: int) -> str:
    if not math.isfinite(value):
        return numbers.MISSING
    text = f"{value:z.{places}f}"
    return f"{_sign(Flag(mask))}{text}" if mask else text


def _sign(flags: Flag) -> str:
    """It stands before the number, so that the digits stay in line."""
    if Flag.DOUBTED in flags or Flag.AT_LEAST | Flag.AT_MOST in flags:
        return "?"
    if Flag.AT_LEAST in flags:
        return "≥"
    return "≤" if Flag.AT_MOST in flags else "*"
