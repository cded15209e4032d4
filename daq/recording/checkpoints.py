"""The two changes that a start may make to the state that it takes over."""

import io
import json
import re
from typing import Any

import numpy as np

from drivers.clock import SECOND

DAY = 86400 * SECOND
STORED_TIME = re.compile(r"(?<![\w.])\d{16}(?![\w.])")


def redated(checkpoint: bytes, end: int, by: int) -> bytes:
    """A checkpoint of the time `end`, with its times moved.

    Methods keep times anywhere in their state, so a time is known by its size: whole microseconds, near `end`.
    """
    near = range(min(end, end + by) - 400 * DAY, end + 400 * DAY)

    def moved(match: re.Match[str]) -> str:
        number = int(match[0])
        return str(number + by if number in near else number)

    text, arrays = _unpacked(checkpoint)
    for name in arrays:
        if name.endswith((":time", ":arrived")):
            arrays[name] = arrays[name] + by
    state = json.loads(STORED_TIME.sub(moved, text))
    for points in state["zeros"].values():
        for point in points.values():
            point[2] += by / SECOND
    return _packed(state, arrays)


def with_states_lost(checkpoint: bytes, reason: str) -> bytes:
    """A checkpoint from which every station raises `state-lost`. `reason` is a clause."""
    text, arrays = _unpacked(checkpoint)
    state = json.loads(text)
    for station in state["stations"].values():
        station["lost"] = reason
    return _packed(state, arrays)


def _unpacked(checkpoint: bytes) -> tuple[str, dict[str, Any]]:
    with np.load(io.BytesIO(checkpoint), allow_pickle=False) as saved:
        arrays = dict(saved)
    return arrays.pop("state").tobytes().decode(), arrays


def _packed(state: dict[str, Any], arrays: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    np.savez(file, state=np.frombuffer(json.dumps(state).encode(), np.uint8), **arrays)
    return file.getvalue()
