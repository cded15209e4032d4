"""Tables of readings by the minute: each station's main values, and every channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from daq.export.journal import clock
from daq.reports import numbers
from daq.reports.document import Block, Paragraph, Readings
from daq.reports.findings import Findings
from daq.reports.labels import in_words
from daq.reports.plots import Curve
from daq.reports.sections.groups import OTHERS, by_unit, ungrouped
from daq.reports.trends import reading_times
from drivers.quality import Flag

MOST_CHANNELS = 12  # side by side
MOST_OUTPUTS = 9
LITTLE_CHANGE = 0.1  # of a value, as oxygen's is over a small fire
MOST_READINGS = 400_000  # of channels, beyond which rows are left out: a PDF takes 6 kB of memory for each
LEGEND = (
    "Each value is the reading at that test time, and a dash means that there is none. A value in brackets was "
    "doubted, one marked ≥ or ≤ is only a bound, and one marked * has another flag."
)


def readings(found: Findings) -> Iterator[Block]:
    if found.trends:
        yield Paragraph(LEGEND, small=True)
    for names in _side_by_side(found):
        curves = [curve for name in names for curve in _main_values(found, name, named=len(names) > 1)]
        yield from _tables("; ".join(map(found.title, names)), curves, found, MOST_OUTPUTS)
    for group, channels in found.groups.items():
        for unit, curves in by_unit(found, channels).items():
            title = _with_unit(in_words(group), unit)
            yield from _tables(title, curves, found, MOST_CHANNELS, _places(curves))
    others = by_unit(found, ungrouped(found))
    curves = [replace(curve, label=_with_unit(curve.label, unit)) for unit in others for curve in others[unit]]
    yield from _tables(OTHERS if found.groups else "Channels", curves, found, MOST_CHANNELS)


def _side_by_side(found: Findings) -> list[list[str]]:
    """The stations, with those together that fit into one table."""
    tables: list[list[str]] = []
    room = 0
    for name in found.stations:
        width = len(_main_values(found, name, named=False))
        if width > room or not tables:
            tables.append([])
            room = MOST_OUTPUTS
        tables[-1].append(name)
        room -= width
    return tables


def _main_values(found: Findings, station: str, named: bool) -> list[Curve]:
    view = found.view(station)
    curves = []
    for output in dict.fromkeys([*view.headline, *(value for chart in view.charts for value in chart.values)]):
        described = found.stations[station]["values"][output]
        label = _with_unit(numbers.typeset(described["description"]), numbers.unit(described["unit"]))
        curves.append(Curve(f"{station}: {label}" if named else label, found.trends[station], output))
    return curves


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _tables(title: str, curves: list[Curve], found: Findings, most: int, places: int | None = None) -> Iterator[Block]:
    """As many tables as the columns need, of about equal width."""
    duration = found.duration
    times = [clock(seconds) for seconds in reading_times(duration)]
    every = math.ceil(len(times) * len(found.devices) / MOST_READINGS) or 1
    count = math.ceil(len(curves) / most)
    for index in range(count):
        part = curves[index * len(curves) // count : (index + 1) * len(curves) // count]
        columns = [_cells(curve, duration, _places([curve]) if places is None else places) for curve in part]
        name = title if count == 1 else f"{title}, part {index + 1} of {count}"
        rows = [row for row in zip(times, *columns, strict=True) if _says_something(row)]
        yield Readings(name, ["Test time", *(curve.label for curve in part)], [*rows[:-1:every], rows[-1]])


def _says_something(row: tuple[str, ...]) -> bool:
    """A whole minute always has its row. A slow logger has no readings for the rows between."""
    return row[0].endswith(":00") or set(row[1:]) != {numbers.MISSING}


def _places(curves: Sequence[Curve]) -> int:
    """The decimals that give the largest reading four digits. Between 1 and 100 three do, if they show its changes."""
    values = np.concatenate([curve.trend.readings(curve.name)[0] for curve in curves])
    values = values[np.isfinite(values)]
    largest = abs(values).max(initial=0.0)
    if not largest:
        return 0
    digits = 3 if 1 <= largest < 100 and np.ptp(values) > LITTLE_CHANGE * largest else 4
    return min(6, max(0, digits - 1 - math.floor(math.log10(largest))))


def _cells(curve: Curve, duration: float, places: int) -> list[str]:
    values, flags = curve.trend.readings(curve.name)
    flags = np.where(curve.is_doubted(reading_times(duration)), flags | Flag.DOUBTED.value, flags)
    return [_cell(value, mask, places) for value, mask in zip(values.tolist(), flags.tolist(), strict=True)]


def _cell(value: float, mask: int, places: int) -> str:
    if not math.isfinite(value):
        return numbers.MISSING
    text = f"{value:z.{places}f}"
    if not mask:
        return text
    if mask & Flag.DOUBTED or (mask & Flag.AT_LEAST and mask & Flag.AT_MOST):
        return f"({text})"
    if mask & Flag.AT_LEAST:
        return f"≥{text}"
    return f"≤{text}" if mask & Flag.AT_MOST else f"*{text}"
