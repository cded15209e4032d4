"""A duct or damper under a fan's pressure, with gaps that open as the furnace heats it."""

import math

from daq.methods.leakage.settings import LeakageSettings
from simulators.plants.base import ROOM_TEMPERATURE, Knob, PlantModel, World, approach
from simulators.plants.furnace import furnace_temperature
from simulators.plants.meter import density_of

WARMING_TIME = 60.0  # s, of thin steel in a furnace


class LeakageModel(PlantModel[LeakageSettings]):
    def __init__(self, name: str, settings: LeakageSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._target = settings.target(ambient=settings.test == "ambient") or -300.0
        self._density = density_of(settings.reference)
        self._rise = self._surge = 0.0

    def knobs(self) -> dict[str, Knob]:
        settings, limit = self.settings, self.settings.applied()["smoke"].value
        rig = settings.rig_leakage.value if settings.rig_leakage else 0.0
        return {
            "leak": Knob("m3/(h m2)", 0.7 * limit, "What the cold specimen leaks at the test pressure"),
            "opening": Knob("m3/(h m2)", 0.2 * limit, "What it leaks more for each 1000 K that the furnace heats it"),
            "rig": Knob("m3/h", rig, "What the rig itself leaks"),
            "blanked": Knob("1", 0.0, "1 while a plate seals the specimen off"),
            "pressure": Knob("Pa", self._target, "The pressure that the fan holds"),
            "condenser": Knob("degC", ROOM_TEMPERATURE + 5, "The gas that leaves the condenser"),
        }

    def drive(self, dt: float) -> None:
        settings, world = self.settings, self.world
        self._rise = approach(self._rise, furnace_temperature(world) - ROOM_TEMPERATURE, WARMING_TIME, dt)
        self._surge = self.wander(self._surge, 0.004, 2.0, dt)
        pressure = self.knob("pressure") * (1 + self._surge)
        gaps = (self.knob("leak") + self.knob("opening") * self._rise / 1000) * (1 - self.knob("blanked"))
        leakage = max(0.0, gaps) * math.sqrt(abs(pressure / self._target))
        volume = leakage * settings.area.value
        rig_target = settings.target(ambient=True) if settings.ambient_mass_flow else None
        metered = volume + self.knob("rig") * math.sqrt(abs(pressure / (rig_target or self._target)))
        world.put(settings.mass_flow, self._density * (volume if settings.ambient_mass_flow else metered))
        world.put(settings.ambient_mass_flow, self._density * metered)
        world.put(settings.condenser_temperature, self.knob("condenser"))
        if settings.test_pressure:
            world.put(settings.test_pressure.measured, pressure)
        self.tell(leakage=leakage, volume_flow=volume, pressure=pressure)
