"""Takes out of a checkpoint all that it remembers of other runs."""

import json
from typing import Any

from daq.pipeline import checkpoint
from daq.recording import RunInfo

Superfluous = dict[str, list[list[str]]]
"""By station, the key paths of its state that are to go."""


def scrubbed(data: bytes, run: RunInfo, after: int, before: int, superfluous: Superfluous) -> bytes:
    """Samples stay only if they lie between `after` and `before`. What was learned for the run stays too."""
    state, arrays = checkpoint.unpack(data)
    for name in [name.removesuffix(":time") for name in arrays if name.endswith(":time")]:
        own = (arrays[f"{name}:time"] > after) & (arrays[f"{name}:time"] < before)
        for part in checkpoint.PARTS:
            arrays[f"{name}:{part}"] = arrays[f"{name}:{part}"][..., own]
    state["runs"] = [other for other in state["runs"] if other["id"] == run.id]
    state |= {"closed": None, "armed": None, "taken": []}
    for source in state["sources"].values():
        source["stuck"] = {name: kept for name, kept in source["stuck"].items() if after < kept[1] < before}
    for alarm in state["alarms"]:
        if not after < alarm["since"] < before:
            alarm["message"] = ""
    for name, station in state["stations"].items():
        _scrub_station(station, run.id, superfluous.get(name, []))
    return checkpoint.pack(state, arrays)


def _scrub_station(station: dict[str, Any], id: str, paths: list[list[str]]) -> None:
    station["finished"] = {key: result for key, result in station["finished"].items() if key == id}
    if station["run"] == id:
        return
    station |= {"run": None, "budgets": {}, "settings": {}}
    if station["finished"]:  # the run needs no more of this station, which may be in the next one already
        station["state"] = "{}"
        return
    remembered = json.loads(station["state"])
    for *tables, key in paths:
        table = remembered
        for part in tables:
            table = table.get(part) or {}
        table.pop(key, None)
    station["state"] = json.dumps(remembered)
