"""All that the page needs to lay itself out. It knows no rig and no method."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from daq.acquisition import Acquisition
from daq.pipeline.commands import COMMANDS
from daq.pipeline.runner import Runner
from daq.rig import Rig
from daq.stations import Command
from daq.stations.inputs import Input, find_inputs
from daq.web.channels import describe_channel
from daq.web.downloads import formats
from daq.web.simulator import Simulator
from drivers.quality import MEANINGS, Flag, flag_names

ADVISORY = Flag.LOW_REYNOLDS | Flag.LOW_FLOW | Flag.PROVISIONAL | Flag.ESTIMATED | Flag.NO_RUN | Flag.UNDEFINED
"""What a healthy rig carries for hours. These are shown with their reason, but without colour."""


@lru_cache(maxsize=256)
def _schema(model: type[Command]) -> dict[str, Any]:
    return model.model_json_schema()


def _schemas(commands: Mapping[str, type[Command]]) -> dict[str, Any]:
    return {name: _schema(model) for name, model in commands.items()}


def _limits(rig: Rig) -> dict[str, list[dict[str, Any]]]:
    """The levels of the rig's own alarms, by the value that they watch."""
    limits: dict[str, list[dict[str, Any]]] = {}
    for name, alarm in rig.alarms.items():
        levels = filter(math.isfinite, alarm.levels(rig.unit_of(alarm.value))[:2])
        limits.setdefault(alarm.value, []).extend({"label": name, "value": level} for level in levels)
    return limits


def _rank(runner: Runner) -> tuple[bool, bool]:
    """The end of a chain, such as leakage, is what the test is about. What only feeds others, as a meter, is last."""
    inputs = (input for _, input in find_inputs(runner.settings) if isinstance(input, Input))
    return runner.feeds_others, not any("." in name for input in inputs for name in input.names)


def _alarm_titles(acquisition: Acquisition) -> dict[str, str]:
    titles = {f"{name}.offline": f"{name} is not answering" for name in acquisition.rig.devices}
    for name, runner in acquisition.pipeline.runners.items():
        titles |= {f"{name}.{key}": alarm.description for key, alarm in runner.alarms.items()}
    return titles


def layout(acquisition: Acquisition, simulator: Simulator | None) -> dict[str, Any]:
    rig = acquisition.rig
    runners = sorted(acquisition.pipeline.runners.items(), key=lambda item: _rank(item[1]))
    return {
        "meta": acquisition.meta,
        "stations": [{"name": name, "commands": _schemas(runner.commands)} for name, runner in runners],
        "channels": {name: describe_channel(channel) for name, channel in rig.channels.items()},
        "rates": {name: device.settings.rate for name, device in rig.devices.items()},
        "alarms": _alarm_titles(acquisition),
        "limits": _limits(rig),
        "commands": _schemas(COMMANDS),
        "flags": {
            flag_names(flag.value)[0]: {"mask": flag.value, "meaning": meaning, "advisory": flag in ADVISORY}
            for flag, meaning in MEANINGS.items()
        },
        "downloads": formats(),
        "needs_token": rig.web.needs_token,
        "speed": acquisition.clock.speed,
        "simulator": simulator.describe() if simulator else None,
    }
