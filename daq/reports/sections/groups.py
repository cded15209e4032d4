"""The graphs of channels: of each group, and of those that would otherwise be in no graph."""

import math
from collections.abc import Iterator, Sequence

from daq.export.reshaping import shown_unit
from daq.reports import numbers
from daq.reports.document import Block
from daq.reports.findings import Findings
from daq.reports.labels import in_words
from daq.reports.plots import Curve, draw_curves

OTHERS = "Other channels"


def graphs(found: Findings) -> Iterator[Block]:
    marks = [found.elapsed(mark.time) for mark in found.marks]
    for group, channels in found.groups.items():
        for unit, curves in by_unit(found, channels).items():
            yield draw_curves(in_words(group), unit, curves, marks)
    read = _read_by_stations(found)
    for unit, curves in by_unit(found, [name for name in ungrouped(found) if name not in read]).items():
        first = curves[0].name
        title = in_words(found.described(first)["description"]) if len(curves) == 1 else OTHERS
        yield draw_curves(title, unit, curves, marks)


def ungrouped(found: Findings) -> list[str]:
    grouped = {channel for channels in found.groups.values() for channel in channels}
    return [channel for channel in found.devices if channel not in grouped]


def by_unit(found: Findings, channels: Sequence[str]) -> dict[str, list[Curve]]:
    """Their curves, by the unit in which they are shown."""
    doubted: dict[str, list[tuple[float, float]]] = {}
    for doubt in found.doubts:
        end = math.inf if doubt.get("to") is None else doubt["to"]
        doubted.setdefault(doubt["channel"], []).append((doubt["from"], end))
    curves: dict[str, list[Curve]] = {}
    for channel in channels:
        curve = Curve(channel, found.trends[found.devices[channel]], channel, doubted.get(channel, ()))
        curves.setdefault(numbers.unit(shown_unit(found.described(channel))), []).append(curve)
    return curves


def _read_by_stations(found: Findings) -> set[str]:
    """The channels that a station's own graphs stand for, and the cold junctions."""
    if not found.rig:
        return set()
    return found.inputs | {channel.junction for channel in found.rig.channels.values() if channel.junction}
