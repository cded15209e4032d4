"""What a subscriber needs to read a rig's frames."""

from typing import Any

from daq import __version__
from daq.pipeline.core import Pipeline
from daq.pipeline.runner import Runner
from daq.pipeline.sources import Source
from daq.rig import Rig
from drivers.clock import SECOND


def describe(pipeline: Pipeline) -> dict[str, Any]:
    """The `meta` message."""
    rig = pipeline.rig
    devices = {name: _device(rig, source) for name, source in pipeline.sources.items()}
    stations = {name: _station(rig, runner) for name, runner in pipeline.runners.items()}
    return {
        "rig": rig.name,
        "description": rig.description,
        "version": __version__,
        "rig_hash": rig.hash,
        "boot": pipeline.boot,
        "simulated": rig.simulated,
        "sources": devices | stations,
        "groups": {name: list(channels) for name, channels in rig.groups.items()},
    }


def _device(rig: Rig, source: Source) -> dict[str, Any]:
    values = {}
    for channel in source.channels:
        description = channel.settings.description or channel.name
        values[channel.name] = _value(rig, channel.name, channel.response.unit.name, description)
    rate = SECOND / (source.timing.publish or source.timing.period)
    driver = rig.devices[source.name].settings.driver if source.name in rig.devices else None
    return {"kind": "device", "driver": driver, "rate": rate, "values": values}


def _station(rig: Rig, runner: Runner) -> dict[str, Any]:
    plan = rig.stations[runner.name]
    values = {}
    for name, output in plan.outputs.items():
        values[name] = _value(rig, f"{runner.name}.{name}", output.unit, output.description)
    return {
        "kind": "station",
        "method": plan.settings.method,
        "revision": runner.revision,
        "description": plan.settings.description,
        "rate": plan.settings.rate,
        "lag": runner.inputs.lag / SECOND,
        "view": runner.view().model_dump(mode="json"),
        "unknown_u": list(dict.fromkeys(runner.inputs.unknown)),
        "values": values,
    }


def _value(rig: Rig, reference: str, unit: str, description: str) -> dict[str, str]:
    """`show` is there only if people are to see another unit than the published one."""
    described = {"unit": unit, "description": description}
    shown = rig.shown_unit(reference)
    if shown != rig.unit_of(reference):
        described["show"] = shown.name
    return described
