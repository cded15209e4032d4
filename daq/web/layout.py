"""All that the page needs to lay itself out. It knows no rig and no method."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from daq import __version__
from daq.acquisition import Acquisition
from daq.pipeline.commands import COMMANDS
from daq.rig import Rig
from daq.rig.run_settings import describe_setting
from daq.stations import Command
from daq.web.channels import describe_channel
from daq.web.downloads import formats
from daq.web.scene import inputs_of, scene
from daq.web.simulator import Simulator
from drivers.quality import MEANINGS, Flag, flag_names

ADVISORY = Flag.LOW_REYNOLDS | Flag.LOW_FLOW | Flag.PROVISIONAL | Flag.ESTIMATED | Flag.NO_RUN | Flag.UNDEFINED
"""What a healthy rig carries for hours. These are shown with their reason, but without colour."""
SERVICE_ALARMS = {
    "broker": "The broker is not connected",
    "clock": "The PC's clock has moved",
    "data-lost": "Recorded data have been lost",
    "disk": "The disk is nearly full",
    "mirror": "The second copy is behind",
    "recording": "Nothing is being recorded",
    "reload": "The edited rig could not be started",
}
"""The banner's titles. Any other alarm of the service goes by its name."""


def archive_layout(title: str) -> dict[str, Any]:
    """What a page needs for past runs alone."""
    flags = {
        flag_names(flag.value)[0]: {"mask": flag.value, "meaning": meaning, "advisory": flag in ADVISORY}
        for flag, meaning in MEANINGS.items()
    }
    return {"live": False, "title": title, "version": __version__, "flags": flags, "downloads": formats(), "speed": 1}


def live_layout(acquisition: Acquisition, simulator: Simulator | None) -> dict[str, Any]:
    rig = acquisition.rig
    stations = acquisition.readout.stations
    return archive_layout(rig.name) | {
        "live": True,
        "changeable": True,
        "scene": scene(acquisition.meta, rig),
        "stations": {name: describe_station(rig, name, station.commands) for name, station in stations.items()},
        "channels": {name: describe_channel(channel) for name, channel in rig.channels.items()},
        "rates": {name: device.settings.rate for name, device in rig.devices.items()},
        "alarms": _alarm_titles(acquisition),
        "commands": _schemas(COMMANDS),
        "ask": [describe_setting(rig, name) for name in rig.run.ask],
        "start_when": rig.run.start_when and str(rig.run.start_when),
        "speed": acquisition.clock.speed,
        "simulator": simulator and simulator.describe(),
    }


def describe_station(rig: Rig, name: str, commands: Mapping[str, type[Command]]) -> dict[str, Any]:
    return {"commands": _schemas(commands), "inputs": inputs_of(rig, name)}


@lru_cache(maxsize=256)
def _schema(model: type[Command]) -> dict[str, Any]:
    return model.model_json_schema()


def _schemas(commands: Mapping[str, type[Command]]) -> dict[str, Any]:
    return {name: _schema(model) for name, model in commands.items()}


def _alarm_titles(acquisition: Acquisition) -> dict[str, str]:
    titles = {f"{name}.offline": f"{name} is not answering" for name in acquisition.rig.devices}
    titles |= {f"{name}.fault": f"{name} has no sound value" for name in acquisition.rig.channels}
    titles |= {f"service.{name}": title for name, title in SERVICE_ALARMS.items()}
    for name, station in acquisition.readout.stations.items():
        titles |= {f"{name}.{key}": alarm.description for key, alarm in station.alarms.items()}
    return titles
