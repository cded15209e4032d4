"""The parts of a plant that no station describes, from the rig's `[simulation.models]`."""

from collections.abc import Mapping
from typing import Any

from daq.rig.problems import Problems
from daq.stations import Input, Names, StationSettings
from daq.stations.inputs import find_inputs
from drivers.errors import InputError, suggest
from drivers.units import describe, unit
from simulators.plants.base import PlantModel, World
from simulators.plants.door import DoorModel, DoorSettings
from simulators.plants.room import RoomModel, RoomSettings

MODELS: dict[str, tuple[type[PlantModel[Any]], type[StationSettings]]] = {
    "door": (DoorModel, DoorSettings),
    "room": (RoomModel, RoomSettings),
}


def surroundings(tables: Mapping[str, dict[str, Any]], world: World) -> dict[str, PlantModel[Any]]:
    """Each table is named after its model. Raises `RigError`."""
    problems = Problems(world.rig.name)
    models = {}
    for name, table in tables.items():
        path = f"simulation.models.{name}"
        with problems.at(path):
            if name not in MODELS:
                raise InputError(f"there is no such model. {suggest(name, MODELS)}")
            if name in world.rig.stations:
                raise InputError("a station has the same name, and their knobs could not be told apart.")
            model, keys = MODELS[name]
            if settings := problems.validate(keys, {"method": name, **table}, path, Names(world.rig.groups)):
                _check_channels(settings, world)
                models[name] = model(name, settings, world)
    problems.check()
    return models


def _check_channels(settings: StationSettings, world: World) -> None:
    channels = world.rig.channels
    for _, input in find_inputs(settings):
        if not isinstance(input, Input):
            continue
        for name in input.names:
            if name not in channels:
                raise InputError(f"there is no channel {name!r}. {suggest(name, [*channels, *world.rig.groups])}")
            if channels[name].response.unit.dimension != unit(input.like).dimension:
                raise InputError(f"{name} is not {describe(unit(input.like))}.")
