"""How a rig's values are drawn: the same for the present and for a past run, each with its own rig."""

import math
from typing import Any

from daq.rig import Rig
from daq.stations import Station
from daq.stations.inputs import Input, find_inputs


def scene(meta: dict[str, Any], rig: Rig | None) -> dict[str, Any]:
    """A recorded rig may no longer load, as when its method's package is gone. Its `meta` still draws the run."""
    if rig is None:
        stations = [name for name, source in meta["sources"].items() if source["kind"] == "station"]
        return {"meta": meta, "stations": stations, "groups": {}, "limits": {}, "display": {}}
    return {
        "meta": meta,
        "stations": _ranked(rig),
        "groups": rig.groups,
        "limits": _limits(rig),
        "display": _display(rig),
    }


def inputs_of(rig: Rig, station: str) -> list[str]:
    """The channels and `station.output`s that a station reads."""
    found = find_inputs(rig.stations[station].settings)
    return list(dict.fromkeys(name for _, input in found if isinstance(input, Input) for name in input.names))


def _ranked(rig: Rig) -> list[str]:
    """A result of the whole test, and then the end of a chain such as leakage. What only feeds others is last."""
    upstream = {
        station: {name.partition(".")[0] for name in inputs_of(rig, station) if "." in name} for station in rig.stations
    }
    feeding = set().union(*upstream.values())
    combining = {name for name, plan in rig.stations.items() if plan.method.combine is not Station.combine}
    return sorted(rig.stations, key=lambda name: (name not in combining, name in feeding, not upstream[name]))


def _limits(rig: Rig) -> dict[str, list[dict[str, Any]]]:
    """The levels of the rig's own alarms, by the value that they watch."""
    limits: dict[str, list[dict[str, Any]]] = {}
    for name, alarm in rig.alarms.items():
        levels = filter(math.isfinite, alarm.levels(rig.unit_of(alarm.value))[:2])
        limits.setdefault(alarm.value, []).extend({"label": name, "value": level} for level in levels)
    return limits


def _display(rig: Rig) -> dict[str, dict[str, Any]]:
    """For each value that is shown in another unit than that of its frames: that unit, and the way there."""
    outputs = [f"{name}.{output}" for name, plan in rig.stations.items() for output in plan.outputs]
    display = {}
    for reference in (*rig.channels, *outputs):
        published = rig.unit_of(reference)
        shown = rig.shown_unit(reference)
        if shown.name != published.name:
            gain, offset = published.to(shown)
            display[reference] = {"unit": shown.name, "gain": gain, "offset": offset}
    return display
