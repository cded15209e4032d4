"""The graph of each group of channels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from daq.export.reshaping import shown_unit
from daq.reports import numbers
from daq.reports.document import Block
from daq.reports.findings import Findings
from daq.reports.labels import in_words
from daq.reports.plots import Curve, draw_curves


@dataclass(frozen=True)
class Group:
    """Channels of one group that are shown in one unit."""

    title: str
    unit: str
    curves: list[Curve]


def groups(found: Findings) -> list[Group]:
    doubted: dict[str, list[tuple[float, float]]] = {}
    for doubt in found.doubts:
        end = math.inf if doubt.get("to") is None else doubt["to"]
        doubted.setdefault(doubt["channel"], []).append((doubt["from"], end))
    by_unit: dict[tuple[str, str], list[Curve]] = {}
    for group, channels in found.groups.items():
        for channel in channels:
            device = found.devices[channel]
            unit = numbers.unit(shown_unit(found.meta["sources"][device]["values"][channel]))
            curve = Curve(channel, found.trends[device], channel, doubted.get(channel, ()))
            by_unit.setdefault((in_words(group), unit), []).append(curve)
    return [Group(title, unit, curves) for (title, unit), curves in by_unit.items()]


def graphs(found: Findings) -> Iterator[Block]:
    marks = [found.elapsed(mark.time) for mark in found.marks]
    for group in groups(found):
        yield draw_curves(group.title, group.unit, group.curves, marks)
