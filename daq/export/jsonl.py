"""`.jsonl`: the published frames and alarms, a line each."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from daq.export.contents import Contents
from daq.export.rows import unflagged
from daq.pipeline import Event, FrameBlock, Results
from drivers.clock import SECOND
from drivers.quality import flag_names

_OPTIONS = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


class JsonLines:
    """Only a frame has the key `source`, and only an alarm the key `alarm`."""

    def __init__(self, path: Path, contents: Contents) -> None:
        self._file = path.open("wb")
        self._sources = contents.sources
        self._values_only = contents.shape.values_only
        for meta in contents.metas:
            self._file.write(orjson.dumps({"meta": meta, "about": contents.about}, option=_OPTIONS))

    def write(self, results: Results) -> None:
        blocks = [block for block in results.frames if block.source in self._sources]
        if self._values_only:
            blocks = [replace(block, values=unflagged(block.values, block.flags), u=None) for block in blocks]
        others = [*(alarm.line() for alarm in results.alarms), *map(_event, results.events)]
        lines = [line for block in blocks for line in _lines(block)]
        lines += [orjson.dumps(other, option=_OPTIONS) for other in others]
        times = [np.array([other["time"] for other in others], float)]
        order = np.concatenate([block.time / SECOND for block in blocks] + times).argsort(kind="stable")
        self._file.writelines([lines[position] for position in order.tolist()])

    def finish(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _event(event: Event) -> dict[str, Any]:
    return {f"about_{key}" if key in ("source", "alarm") else key: value for key, value in event.payload().items()}


def _lines(block: FrameBlock) -> list[bytes]:
    """What `FrameBlock.frame` gives, without its cost per frame. orjson writes NaN as null."""
    names, count = block.names, len(block)
    u = np.full(block.values.shape, np.nan) if block.u is None else block.u
    pattern = np.concatenate((block.flags, np.isnan(u)))
    edges = [0, *((pattern[:, 1:] != pattern[:, :-1]).any(axis=0).nonzero()[0] + 1).tolist(), count]
    time, elapsed, values = (block.time / SECOND).tolist(), block.elapsed.tolist(), block.values.T.tolist()
    lines = []
    for first, end in zip(edges, edges[1:] if count else (), strict=False):
        flags = {
            name: flag_names(mask) for name, mask in zip(names, block.flags[:, first].tolist(), strict=True) if mask
        }
        known = (~np.isnan(u[:, first])).nonzero()[0]
        known_names = [names[row] for row in known.tolist()]
        for index, doubts in enumerate(u[known, first:end].T.tolist(), first):
            frame = {
                "source": block.source,
                "time": time[index],
                "elapsed": elapsed[index],
                "boot": block.boot,
                "seq": block.seq + index,
                "values": dict(zip(names, values[index], strict=False)),
                "u": dict(zip(known_names, doubts, strict=False)),
                "flags": flags,
            }
            lines.append(orjson.dumps(frame, option=_OPTIONS))
    return lines
