"""`/healthz` and `/metrics`."""

import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from daq.acquisition import Acquisition
from drivers.clock import SECOND

if TYPE_CHECKING:
    from prometheus_client import Metric

STALLED_AFTER = 10.0  # real seconds; the pipeline moves at least once a second
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
Samples = list[tuple[dict[str, str], float]]


def health(acquisition: Acquisition) -> dict[str, Any]:
    """`degraded` is no reason to restart: a restart cures no dead device, and cuts a gap into the test."""
    behind = -acquisition.clock.seconds_until(acquisition.readout.now)
    if behind > STALLED_AFTER:
        return {"status": "stalled", "problems": [f"Nothing has been computed for {behind:.0f} s."]}
    problems = [f"{name} is not answering." for name, poller in acquisition.pollers.items() if not poller.connected]
    states = acquisition.readout.alarms
    problems += [state.message for name, state in states.items() if name.startswith("service.") and state.active]
    return {"status": "degraded" if problems else "ok", "problems": problems}


def measure(acquisition: Acquisition) -> list[tuple[str, str, Samples]]:
    """Name, help and samples of each metric. A name that ends in `_total` is a counter."""
    readout = acquisition.readout
    meta = acquisition.meta
    devices = acquisition.health()

    def per_device(key: str) -> Samples:
        return [({"device": name}, device[key]) for name, device in devices.items()]

    values: Samples = []
    flagged: Samples = []
    for source, block in acquisition.latest.items():
        flagged.append(({"source": source}, int((block.flags[:, -1] != 0).sum())))
        if block.kind == "stations":
            units = meta["sources"][source]["values"]
            for name, value in zip(block.names, block.values[:, -1].tolist(), strict=True):
                if math.isfinite(value):
                    values.append(({"station": source, "value": name, "unit": units[name]["unit"]}, value))
    alarms = [({"alarm": name, "priority": state.priority}, state) for name, state in readout.alarms.items()]
    about = {"version": meta["version"], "rig_hash": meta["rig_hash"], "simulated": str(meta["simulated"]).lower()}
    times = [({"source": source}, int(block.time[-1]) / SECOND) for source, block in acquisition.latest.items()]
    frames: Samples = [({"source": name}, count) for name, count in readout.frame_counts.items()]
    metrics: list[tuple[str, str, Samples]] = [
        ("info", "The version and the rig.", [(about, 1)]),
        ("run_open", "1 during a run.", [({}, readout.run is not None)]),
        ("device_connected", "1 while the device answers.", per_device("connected")),
        ("device_rate_hertz", "Scans a second, as achieved.", per_device("rate")),
        ("device_scans_total", "Scans read.", per_device("scans")),
        ("device_missed_scans_total", "Scans that were due and not made.", per_device("missed")),
        ("device_errors_total", "Failed exchanges.", per_device("errors")),
        ("frames_total", "Frames computed.", frames),
        ("frame_timestamp_seconds", "The time of the latest frame.", times),
        ("flagged_values", "Values of the latest frame that carry a flag.", flagged),
        ("station_value", "A station's latest value. Absent while it is missing.", values),
        ("alarm_active", "1 while the alarm's condition holds.", [(labels, s.active) for labels, s in alarms]),
        ("alarm_unacknowledged", "1 until it is acknowledged.", [(labels, not s.acknowledged) for labels, s in alarms]),
    ]
    for part, report in acquisition.health_of.items():
        for key, figure in report().items():
            if isinstance(figure, int | float):
                name = re.sub(r"[^a-zA-Z0-9]", "_", f"{part}_{key}")
                metrics.append((name, f"service.{part}.{key} of /api/state.", [({}, figure)]))
    return metrics


def exposition(rig: str, metrics: list[tuple[str, str, Samples]]) -> bytes:
    """Prometheus' text format. Slow at first, so call it in a thread."""
    from prometheus_client import PROCESS_COLLECTOR, Metric, generate_latest

    class Scrape:
        def collect(self) -> Iterator["Metric"]:
            for name, text, samples in metrics:
                kind = "counter" if name.endswith("_total") else "gauge"
                metric = Metric(f"fluedaq_{name.removesuffix('_total')}", text, kind)
                for labels, value in samples:
                    metric.add_sample(f"fluedaq_{name}", {"rig": rig, **labels}, float(value))
                yield metric
            yield from PROCESS_COLLECTOR.collect()

    return generate_latest(Scrape())
