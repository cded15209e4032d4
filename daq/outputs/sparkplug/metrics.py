"""A rig as Sparkplug metrics: each station and device is a Sparkplug device, and the node tells of runs and alarms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from daq.outputs.sparkplug.payload import DataType, Metric, Value
from daq.pipeline.readout import Readout

BAD, GOOD, STALE = 0, 192, 500
HARMLESS = {"degraded", "estimated", "gap", "near_limit", "provisional"}
"""Sparkplug has no doubtful quality, so a value with any other flag is sent as bad."""


@dataclass(frozen=True)
class Reading:
    value: float | None
    u: float | None
    flags: tuple[str, ...]

    @property
    def quality(self) -> int:
        if "stale" in self.flags:
            return STALE
        if self.value is None or not HARMLESS.issuperset(self.flags):
            return BAD
        return GOOD


Readings = dict[str, Reading]
NOTHING_YET = Reading(None, None, ("stale",))


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def readings_of(frame: Mapping[str, Any]) -> Readings:
    readings = {}
    for name, value in frame["values"].items():
        readings[name] = Reading(value, frame["u"].get(name), tuple(frame["flags"].get(name, ())))
    return readings


def changed(readings: Readings, before: Readings) -> Readings:
    return {name: reading for name, reading in readings.items() if reading != before.get(name)}


def node_values(readout: Readout, simulated: bool) -> dict[str, tuple[DataType, Value]]:
    active = sorted(name for name, alarm in readout.alarms.items() if alarm.active)
    run = readout.run
    return {
        "Simulated": (DataType.BOOLEAN, simulated),
        "Run/Id": (DataType.STRING, run.id if run else ""),
        "Run/Specimen": (DataType.STRING, run.specimen if run else ""),
        "Alarms/Count": (DataType.INT64, len(active)),
        "Alarms/Active": (DataType.STRING, ", ".join(active)),
    }


def birth_metrics(described: Mapping[str, Any], readings: Readings, time: int) -> list[Metric]:
    """`described` is a source's entry in `meta`."""
    metrics = []
    for name, value in described["values"].items():
        metric = _metric(name, readings.get(name, NOTHING_YET), time, historical=False)
        lasting = {
            "engUnit": (DataType.STRING, value["unit"]),
            "Documentation": (DataType.STRING, value["description"]),
        }
        metrics.append(replace(metric, properties={**metric.properties, **lasting}))
    return metrics


def data_metrics(readings: Readings, time: int, *, historical: bool = False) -> list[Metric]:
    return [_metric(name, reading, time, historical) for name, reading in readings.items()]


def units_of(meta: Mapping[str, Any], source: str) -> set[tuple[str, str]]:
    """The name and unit of each of a source's values."""
    values = meta["sources"].get(source, {}).get("values", {})
    return {(name, value["unit"]) for name, value in values.items()}


def _metric(name: str, reading: Reading, time: int, historical: bool) -> Metric:
    # A host keeps a property until it gets a new one, so all three go with every value.
    properties: dict[str, tuple[DataType, Value | None]] = {
        "Quality": (DataType.INT32, reading.quality),
        "flags": (DataType.STRING, ",".join(reading.flags)),
        "u": (DataType.DOUBLE, reading.u),
    }
    return Metric(name, DataType.DOUBLE, reading.value, time, properties, historical)
