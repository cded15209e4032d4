"""A furnace whose burners follow its curve from the moment they are lit."""

import bisect
import math

from daq.methods.furnace.settings import FurnaceSettings
from simulators.plants.base import ROOM_TEMPERATURE, Knob, PlantModel, World, approach

COOLING_TIME = 600.0  # s
E119_FAHRENHEIT = {
    0: 68, 5: 1000, 10: 1300, 15: 1399, 20: 1462, 30: 1550, 45: 1638, 60: 1700, 90: 1792, 120: 1850, 480: 2300,
}  # fmt: skip
HOTTEST = "furnace temperature"


def furnace_temperature(world: World) -> float:
    """That of the rig's furnace. A rig without a furnace station stays cold."""
    return world.wanted.get(HOTTEST, ROOM_TEMPERATURE)


def spread(count: int) -> list[float]:
    """Evenly from -1 to 1."""
    return [2 * index / (count - 1) - 1 for index in range(count)] if count > 1 else [0.0] * count


class FurnaceModel(PlantModel[FurnaceSettings]):
    def __init__(self, name: str, settings: FurnaceSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.temperature, self._burning, self._hunting = ROOM_TEMPERATURE, 0.0, 0.0
        self._points = settings.points or [(60 * t, (f + 459.67) / 1.8) for t, f in E119_FAHRENHEIT.items()]
        self._places = dict(zip(settings.temperatures.names, spread(len(settings.temperatures.names)), strict=True))

    def knobs(self) -> dict[str, Knob]:
        return {
            "lit": Knob("1", 0.0, "1 lights the burners, and 0 puts them out"),
            "bias": Knob("1", 0.0, "The share by which the rise is above the curve's"),
            "spread": Knob("1", 0.02, "The share of the rise by which the outer thermocouples differ from the mean"),
        }

    def step(self, dt: float) -> None:
        self._hunting = self.wander(self._hunting, 0.004, 20.0, dt)
        if self.knob("lit"):
            self._burning += dt
            rise = min(self._curve(self._burning), self.settings.hold or math.inf) - ROOM_TEMPERATURE
            self.temperature = ROOM_TEMPERATURE + rise * (1 + self.knob("bias") + self._hunting)
        else:
            self.temperature, self._burning = approach(self.temperature, ROOM_TEMPERATURE, COOLING_TIME, dt), 0.0
        uneven = self.knob("spread") * (self.temperature - ROOM_TEMPERATURE)
        for name, place in self._places.items():
            self.world.values[name] = self.temperature + place * uneven
        self.world.wanted[HOTTEST] = self.temperature
        self.tell(temperature=self.temperature)

    def _curve(self, seconds: float) -> float:
        match self.settings.curve:
            case "iso834":
                return ROOM_TEMPERATURE + 345 * math.log(1 + seconds / 7.5, 10)
            case "hydrocarbon":
                return 1373.15 - 351 * math.exp(-seconds / 359.281) - 729 * math.exp(-seconds / 24)
            case "external":
                return 953.15 - 453.42 * math.exp(-seconds / 187.5) - 206.58 * math.exp(-seconds / 15.7895)
        after = min(bisect.bisect(self._points, (seconds, 0.0)), len(self._points) - 1)
        (start, low), (end, high) = self._points[after - 1 : after + 1]
        return low + (high - low) * min(1.0, (seconds - start) / (end - start))
