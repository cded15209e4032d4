"""The unexposed face of a specimen, which follows the furnace slowly and from afar."""

from daq.methods.insulation.settings import InsulationSettings
from simulators.plants.base import ROOM_TEMPERATURE, Knob, PlantModel, World, approach
from simulators.plants.furnace import furnace_temperature, spread


class InsulationModel(PlantModel[InsulationSettings]):
    def __init__(self, name: str, settings: InsulationSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._rise, self._names = 0.0, settings.names
        in_mean = settings.temperatures.names if settings.temperatures else ()
        self._places = dict(zip(in_mean, spread(len(in_mean)), strict=True))

    def knobs(self) -> dict[str, Knob]:
        return {
            "transmission": Knob("1", 0.11, "The share of the furnace's rise that the face would reach in the end"),
            "lag": Knob("min", 1800.0, "The time constant of the face"),
            "hot_spot": Knob("1", 1.2, "The rise at the points for the maximum only, over the mean rise"),
        }

    def step(self, dt: float) -> None:
        final = self.knob("transmission") * (furnace_temperature(self.world) - ROOM_TEMPERATURE)
        self._rise = approach(self._rise, final, self.knob("lag"), dt)
        hot_spot = self.knob("hot_spot")
        rises = {
            name: self._rise * (1 + 0.08 * self._places[name] if name in self._places else hot_spot)
            for name in self._names
        }
        self.world.values |= {name: ROOM_TEMPERATURE + rise for name, rise in rises.items()}
        self.tell(mean_rise=self._rise, max_rise=max(rises.values()), temperature=ROOM_TEMPERATURE + self._rise)
