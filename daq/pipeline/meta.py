"""What a subscriber needs to read a rig's frames."""

from typing import Any

from daq import __version__
from daq.pipeline.core import Pipeline
from drivers.clock import SECOND


def describe(pipeline: Pipeline) -> dict[str, Any]:
    """The `meta` message."""
    rig = pipeline.rig
    sources: dict[str, Any] = {}
    for name, source in pipeline.sources.items():
        values = {
            channel.name: {
                "unit": channel.response.unit.name,
                "description": channel.settings.description or channel.name,
            }
            for channel in source.channels
        }
        rate = SECOND / (source.timing.publish or source.timing.period)
        driver = rig.devices[name].settings.driver if name in rig.devices else None
        sources[name] = {"kind": "device", "driver": driver, "rate": rate, "values": values}
    for name, runner in pipeline.runners.items():
        plan = rig.stations[name]
        sources[name] = {
            "kind": "station",
            "method": plan.settings.method,
            "revision": runner.revision,
            "description": plan.settings.description,
            "rate": plan.settings.rate,
            "lag": runner.inputs.lag / SECOND,
            "view": runner.view().model_dump(mode="json"),
            "unknown_u": list(dict.fromkeys(runner.inputs.unknown)),
            "values": {key: {"unit": out.unit, "description": out.description} for key, out in plan.outputs.items()},
        }
    return {
        "rig": rig.name,
        "description": rig.description,
        "version": __version__,
        "rig_hash": rig.hash,
        "boot": pipeline.boot,
        "simulated": rig.simulated,
        "sources": sources,
    }
