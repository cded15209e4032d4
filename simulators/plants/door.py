"""A door in a furnace: heat that creeps through a damp core, a leaf that bows, and a face that is not even."""

import math
import random
from dataclasses import dataclass, field
from typing import Annotated

from daq.stations import Input, PressureInput, StationSettings, Takes, TemperatureInput
from simulators.plants.base import ROOM_TEMPERATURE, Knob, PlantModel, World, approach
from simulators.plants.furnace import furnace_temperature

DEPTHS = 5
LAYER_TIME = 110.0  # s, for heat to pass one layer
BOILING = 373.15
DRYING = 350.0  # K, by which the heat that dries a layer would have warmed it
SURFACE_LOSS = 0.9  # the cold face's conductance, in layers
FULL_RISE = 900.0  # K
BOWING_TIME = 420.0  # s
STACK = 11.8  # Pa/m, of cold air against no gas at all
STEFAN_BOLTZMANN = 5.670e-8


class DoorSettings(StationSettings):
    """The channels that it drives. Each key may be left out."""

    core: TemperatureInput | None = None
    """Inside the leaf: five depths from the fire's side, then the five of the next place."""
    uneven: TemperatureInput | None = None
    """Points of the unexposed face that each get a share of what their station's model gives them."""
    deflections: Annotated[Input, Takes("m")] | None = None
    """Across the leaf, from edge to edge."""
    pressures: PressureInput | None = None
    """In the furnace, from 0.5 m above the floor upwards, 1 m apart."""
    radiation: Annotated[Input, Takes("W/m2")] | None = None
    """In front of the door."""


@dataclass
class _Column:
    """One place's layers, each with its heat in kelvin."""

    pace: float
    heats: list[float] = field(default_factory=lambda: [ROOM_TEMPERATURE] * DEPTHS)

    def step(self, furnace: float, dt: float) -> list[float]:
        now = [_temperature(heat) for heat in self.heats]
        beside = [furnace, *now, now[-1] + SURFACE_LOSS * (ROOM_TEMPERATURE - now[-1])]
        share = min(0.4, self.pace * dt / LAYER_TIME)
        for depth, own in enumerate(now):
            self.heats[depth] += share * (beside[depth] - 2 * own + beside[depth + 2])
        return now


def _temperature(heat: float) -> float:
    """It dwells near 100 C while the layer's water boils off."""
    dried = min(1.0, max(0.0, (heat - BOILING + 10) / DRYING))
    return heat - 0.95 * DRYING * dried


def _names(input: Input | None) -> tuple[str, ...]:
    return input.names if input else ()


class DoorModel(PlantModel[DoorSettings]):
    def __init__(self, name: str, settings: DoorSettings, world: World) -> None:
        super().__init__(name, settings, world)
        build = random.Random(f"{world.seed}:{name}:build")
        places = math.ceil(len(_names(settings.core)) / DEPTHS)
        self._columns = [_Column(build.uniform(0.8, 1.2)) for _ in range(places)]
        self._shares = {name: (build.uniform(0.4, 1), build.uniform(0.6, 1)) for name in _names(settings.uneven)}
        """Of each point's rise: at first, and once the door is hot."""
        self._soaked = 0.0
        self._draught = 0.0

    def knobs(self) -> dict[str, Knob]:
        return {
            "bow": Knob("mm", 0.028, "How far the middle of the hot leaf moves towards the fire"),
            "neutral_plane": Knob("m", 0.5, "The height at which the furnace has the hall's pressure"),
            "glow": Knob("1", 0.45, "The rise of the radiating face, as a share of the furnace's"),
        }

    def step(self, dt: float) -> None:
        world = self.world
        furnace = furnace_temperature(world)
        self._soaked = approach(self._soaked, (furnace - ROOM_TEMPERATURE) / FULL_RISE, BOWING_TIME, dt)
        layers = [layer for column in self._columns for layer in column.step(furnace, dt)]
        world.values.update(zip(_names(self.settings.core), layers, strict=False))
        self._roughen_face()
        self._bow()
        self._press(furnace, dt)
        face = ROOM_TEMPERATURE + self.knob("glow") * self._soaked * FULL_RISE
        world.put(self.settings.radiation, 0.3 * STEFAN_BOLTZMANN * (face**4 - ROOM_TEMPERATURE**4))

    def _roughen_face(self) -> None:
        values = self.world.values
        for name, (early, late) in self._shares.items():
            share = early + (late - early) * min(1.0, self._soaked)
            values[name] = ROOM_TEMPERATURE + share * (values.get(name, ROOM_TEMPERATURE) - ROOM_TEMPERATURE)

    def _bow(self) -> None:
        gauges = _names(self.settings.deflections)
        for place, name in enumerate(gauges):
            across = (place + 0.3) / len(gauges)
            self.world.values[name] = self.knob("bow") * self._soaked * math.sin(math.pi * across) + self.gauss(2e-5)

    def _press(self, furnace: float, dt: float) -> None:
        buoyancy = 1 - ROOM_TEMPERATURE / furnace
        self._draught = self.wander(self._draught, 0.6, 4.0, dt)
        for place, name in enumerate(_names(self.settings.pressures)):
            above = 0.5 + place - self.knob("neutral_plane")
            self.world.values[name] = buoyancy * (STACK * above + self._draught) + self.gauss(0.05)
