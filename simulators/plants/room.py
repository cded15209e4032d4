"""A fire in a room with one doorway: a hot layer under the ceiling, and the flows that its buoyancy drives."""

import math
from typing import Annotated

from pydantic import Field

from daq.stations import Input, PressureInput, StationSettings, Takes, TemperatureInput
from simulators.plants.base import ROOM_PRESSURE, ROOM_TEMPERATURE, Knob, PlantModel, World, approach

HEIGHT = 2.4  # m, as the room of ISO 9705
DOOR_HEIGHT = 2.0
DOOR_WIDTH = 0.8
WALL_LOSS = 1.3  # kW/K, of all its surfaces
DISCHARGE = 0.68
PROBE = 1.08  # a bidirectional probe's constant
SLICES = 40
STEFAN_BOLTZMANN = 5.670e-8


class RoomSettings(StationSettings):
    """The channels that it drives. Each list goes upwards, with one sensor in the middle of each equal part."""

    trees: list[TemperatureInput] = Field(default_factory=list)
    """Thermocouple trees from floor to ceiling."""
    probes: PressureInput
    """Bidirectional probes in the doorway. Outflow is positive."""
    probe_temperatures: TemperatureInput
    """Beside each probe."""
    gauges: Annotated[Input, Takes("W/m2")] | None = None
    """Heat flux gauges, of which the first sees the least."""


def _density(temperature: float) -> float:
    return ROOM_PRESSURE / (287.0 * temperature)


def _heights(count: int, top: float) -> list[float]:
    return [(place + 0.5) * top / count for place in range(count)]


class RoomModel(PlantModel[RoomSettings]):
    def __init__(self, name: str, settings: RoomSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._rise = 0.0
        self._interface = HEIGHT
        self._neutral = DOOR_HEIGHT
        self._eddies: dict[str, float] = {}

    def knobs(self) -> dict[str, Knob]:
        return {"fire": Knob("kW", 0.0, "The heat release in the room")}

    def step(self, dt: float) -> None:
        kilowatts = max(0.0, self.knob("fire")) / 1000
        opening = DOOR_WIDTH * DOOR_HEIGHT**1.5
        steady = 6.85 * (kilowatts**2 / (opening * WALL_LOSS)) ** (1 / 3)  # McCaffrey, Quintiere and Harkleroad
        self._rise = approach(self._rise, min(steady, 1000.0), 25.0, dt)
        self._interface = approach(self._interface, 0.6 + 0.9 / (1 + kilowatts / 150), 10.0, dt)
        self._neutral = self._balanced_plane()
        self.tell(temperature=ROOM_TEMPERATURE + self._rise, outflow=self._flows(self._neutral)[0])

        for tree in self.settings.trees:
            for name, height in zip(tree.names, _heights(len(tree.names), HEIGHT), strict=True):
                self.world.values[name] = ROOM_TEMPERATURE + self._rise_at(height) * self._gust(name, 0.02, dt)
        self._doorway(dt)
        self._radiate(dt)

    def _rise_at(self, height: float) -> float:
        hot = 1 / (1 + math.exp((self._interface - height) / 0.15))
        floor = 0.1 + self._rise / 3000  # the layer's radiation warms what is below it
        return self._rise * (floor + (1 - floor) * hot * (0.8 + 0.25 * height / HEIGHT))

    def _stream(self, height: float, neutral: float) -> tuple[float, float]:
        """The pressure that drives gas out at one height, and the temperature of the gas that passes there."""
        hot = ROOM_TEMPERATURE + self._rise
        pressure = 9.81 * (_density(ROOM_TEMPERATURE) - _density(hot)) * (max(height, self._interface) - neutral)
        return pressure, hot if pressure > 0 else ROOM_TEMPERATURE

    def _flows(self, neutral: float) -> tuple[float, float]:
        """Out and in, in kg/s."""
        flows = [0.0, 0.0]
        for height in _heights(SLICES, DOOR_HEIGHT):
            pressure, temperature = self._stream(height, neutral)
            flux = math.sqrt(2 * _density(temperature) * abs(pressure))
            flows[pressure < 0] += DISCHARGE * flux * DOOR_WIDTH * DOOR_HEIGHT / SLICES
        return flows[0], flows[1]

    def _balanced_plane(self) -> float:
        """The height at which the flow turns, such that as much enters as leaves."""
        low = min(self._interface, DOOR_HEIGHT)
        high = DOOR_HEIGHT
        for _ in range(10):
            middle = (low + high) / 2
            out, into = self._flows(middle)
            if out > into:
                low = middle
            else:
                high = middle
        return (low + high) / 2

    def _doorway(self, dt: float) -> None:
        probes = self.settings.probes.names
        places = zip(probes, self.settings.probe_temperatures.names, _heights(len(probes), DOOR_HEIGHT), strict=False)
        for probe, thermocouple, height in places:
            pressure, _ = self._stream(height, self._neutral)
            self.world.values[probe] = PROBE**2 * pressure * self._gust(probe, 0.08, dt)
            mixed = 1 / (1 + math.exp((self._neutral - height) / 0.06))
            share = 0.03 + 0.97 * mixed  # a bare bead in cool air also sees the hot layer
            before = self.world.values.get(thermocouple, ROOM_TEMPERATURE)
            gusty = ROOM_TEMPERATURE + share * self._rise * self._gust(thermocouple, 0.03, dt)
            self.world.values[thermocouple] = approach(before, gusty, 2.0, dt)

    def _radiate(self, dt: float) -> None:
        emitted = STEFAN_BOLTZMANN * ((ROOM_TEMPERATURE + self._rise) ** 4 - ROOM_TEMPERATURE**4)
        gauges = self.settings.gauges.names if self.settings.gauges else ()
        for place, name in enumerate(gauges):
            view = 0.6 + 0.6 * place / len(gauges)
            self.world.values[name] = view * emitted * self._gust(name, 0.02, dt)

    def _gust(self, name: str, sigma: float, dt: float) -> float:
        self._eddies[name] = self.wander(self._eddies.get(name, 0.0), sigma, 2.0, dt)
        return 1 + self._eddies[name]
