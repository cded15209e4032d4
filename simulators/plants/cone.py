"""A board under a cone heater: it ignites, peaks, chars, peaks again as the heat reaches its back, and burns out."""

import math

from daq.methods.cone.settings import ConeSettings
from simulators.plants.base import Knob, PlantModel, World, approach

HEAT_OF_COMBUSTION = 14e6  # J/kg
CHAR = 0.2  # the share of the mass that is left
FLAME_TIME = 3.0  # s
SCALE_NOISE = 1e-5  # kg


class ConeModel(PlantModel[ConeSettings]):
    def __init__(self, name: str, settings: ConeSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._calorimeter = next(iter(settings.hrr.names), "").partition(".")[0]
        self._exposure = 0.0
        self._lost = 0.0
        self._flux = 0.0
        self._flicker = 0.0

    def knobs(self) -> dict[str, Knob]:
        return {
            "exposed": Knob("1", 0.0, "1 puts a new specimen under the heater, and 0 takes it away"),
            "area": Knob("cm2", self.settings.area.value, "The specimen's true exposed area"),
            "mass": Knob("g", 0.025, "The specimen's mass"),
            "ignition": Knob("s", 20.0, "How long it takes to ignite"),
            "peak": Knob("kW/m2", 220e3, "The height of its first peak"),
        }

    def drive(self, dt: float) -> None:
        if self.knob("exposed"):
            self._exposure += dt
        else:
            self._exposure = 0.0
            self._lost = 0.0
        self._flicker = self.wander(self._flicker, 0.02, 2.0, dt)
        self._flux = approach(self._flux, self._steady_flux() * (1 + self._flicker), FLAME_TIME, dt)
        heat = self._flux * self.knob("area")
        self._lost += heat * dt / HEAT_OF_COMBUSTION
        if f"{self._calorimeter}.specimen" in self.world.knobs:
            self.world.knobs[f"{self._calorimeter}.specimen"] = heat
        else:
            self.world.put(self.settings.hrr, heat)

    def step(self, dt: float) -> None:
        self.world.put(self.settings.mass, self.knob("mass") - self._lost + self.gauss(SCALE_NOISE))
        self.tell(hrr=self._flux)

    def _steady_flux(self) -> float:
        burning = self._exposure - self.knob("ignition")
        fuel = (1 - CHAR) * self.knob("mass")
        if burning <= 0 or fuel <= 0:
            return 0.0
        burnt = self._lost / fuel
        charring = 0.55 + 0.65 * math.exp(-burning / 20)
        from_behind = 0.45 * math.exp(-(((burnt - 0.78) / 0.14) ** 2))
        left = min(1.0, max(0.0, (1 - burnt) / 0.1))
        return self.knob("peak") * (charring + from_behind) * left
