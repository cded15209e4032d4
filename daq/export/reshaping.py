"""Puts frames into their display units and onto an interval, before any format writes them."""

from dataclasses import replace
from typing import Any

import numpy as np

from daq.export.contents import Contents
from daq.export.intervals import Intervals
from daq.export.shape import Shape
from daq.pipeline import FrameBlock, Results
from drivers.clock import micros
from drivers.errors import InputError
from drivers.units import unit


def shown_unit(value: dict[str, Any]) -> str:
    """Of an entry of a source's `values` in `meta`."""
    return str(value.get("show") or value["unit"])


def in_shown_units(block: FrameBlock, values: dict[str, Any]) -> FrameBlock:
    """`values` describes the block's source, as in `meta`."""
    gain = np.ones((len(block.names), 1))
    offset = np.zeros((len(block.names), 1))
    for row, name in enumerate(block.names):
        if (shown := shown_unit(values[name])) != values[name]["unit"]:
            gain[row], offset[row] = unit(values[name]["unit"]).to(unit(shown))
    u = None if block.u is None else block.u * gain
    return replace(block, values=block.values * gain + offset, u=u)


class Reshaper:
    def __init__(self, contents: Contents, shape: Shape) -> None:
        if contents.raw and (shape.display_units or shape.step):
            raise InputError(
                "--raw writes every sample as it was read, so --interval, --whole-seconds and --display-units "
                "do not apply."
            )
        self._given = contents
        self._shape = shape
        self._intervals = {source: Intervals(shape.step, shape.average) for source in contents.sources}
        metas = [self._meta(meta) for meta in contents.metas]
        self.contents = replace(contents, metas=metas, about=contents.about | shape.about(), shape=shape)
        """What `add` and `rest` give."""

    def add(self, results: Results) -> Results:
        frames: list[FrameBlock] = []
        for block in results.frames:
            if block.source not in self._intervals or not len(block):
                continue
            source = self._given.described(block.source, block.boot)
            if self._shape.display_units:
                block = in_shown_units(block, source["values"])
            if self._shape.average:
                block = replace(block, names=tuple(map(self._name, block.names)))
            if self._shape.step:
                frames += self._intervals[block.source].add(block, micros(1 / source["rate"]))
            else:
                frames.append(block)
        return replace(results, frames=frames)

    def rest(self) -> Results:
        return Results([block for intervals in self._intervals.values() for block in intervals.rest()])

    def _name(self, name: str) -> str:
        """A mean is called one, since that of a total or of a rising temperature is not its value at that time."""
        return f"{name} mean" if self._shape.average else name

    def _meta(self, meta: dict[str, Any]) -> dict[str, Any]:
        sources = {}
        for source, described in meta["sources"].items():
            values = {}
            for name, value in described["values"].items():
                if self._shape.display_units:
                    value = value | {"unit": shown_unit(value)}
                values[self._name(name)] = value
            sources[source] = described | {"values": values}
        return meta | {"sources": sources}
