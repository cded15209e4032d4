"""A water loop: a pump, two test tubes with friction, and between them a valve with a known Kv."""

import math

import numpy as np

from daq.methods.valve.settings import ValveSettings
from simulators.plants.base import Knob, PlantModel, World, approach

# IAPWS values at atmospheric pressure.
CELSIUS = (0, 5, 10, 15, 20, 25, 30, 35, 40, 50, 60)
DENSITY = (999.843, 999.967, 999.702, 999.103, 998.207, 997.048, 995.649, 994.033, 992.216, 988.035, 983.196)
KINEMATIC = (1.792, 1.5182, 1.3063, 1.1386, 1.0034, 0.8927, 0.8007, 0.7234, 0.6578, 0.5531, 0.4740)  # mm2/s
LENGTH, ROUGHNESS = 12, 0.001  # between the tappings, in diameters (EN 1267, Annex A)
RANGEABILITY = 10.0  # Kv fully open over Kv nearly shut
CHOKES_AT = 0.5  # the loss over the absolute inlet pressure
SURGE_PERIOD = 17.0


class ValveModel(PlantModel[ValveSettings]):
    def __init__(self, name: str, settings: ValveSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.diameter = settings.diameter.value
        self.area = math.pi * self.diameter**2 / 4
        self.flow: float | None = None
        self._eddy = 0.0

    def knobs(self) -> dict[str, Knob]:
        return {
            "flow": Knob("m3/h", 5 * self.area, "What the pump delivers"),
            "kv": Knob("m3/h", 90.5 / 3600 * (self.diameter / 0.05) ** 2, "The true Kv of the fully open valve"),
            "opening": Knob("%", 1.0, "The valve's travel; each step changes Kv by the same factor"),
            "mounted": Knob("1", 1.0, "1 with the valve between the tubes, 0 without"),
            "upstream": Knob("bar", 5e5, "Gauge pressure at the inlet"),
            "temperature": Knob("degC", 288.15, "Of the water"),
            "ripple": Knob("%", 0.002, "Standard deviation of the flow's quick fluctuations"),
            "surge": Knob("%", 0.0, "Amplitude of a slow swing of the flow"),
        }

    def step(self, dt: float) -> None:
        world, settings, temperature = self.world, self.settings, self.knob("temperature")
        self.flow = self.knob("flow") if self.flow is None else approach(self.flow, self.knob("flow"), 0.5, dt)
        self._eddy = self.wander(self._eddy, self.knob("ripple"), 0.05, dt)
        flow = self.flow * (1 + self._eddy + self.knob("surge") * math.sin(2 * math.pi * world.time / SURGE_PERIOD))
        density = float(np.interp(temperature - 273.15, CELSIUS, DENSITY))
        velocity = flow / self.area
        reynolds = abs(velocity) * self.diameter / (1e-6 * float(np.interp(temperature - 273.15, CELSIUS, KINEMATIC)))
        friction = (-1.8 * math.log10((ROUGHNESS / 3.7) ** 1.11 + 6.9 / max(reynolds, 2000))) ** -2  # Haaland
        tubes = friction * LENGTH * density * velocity * abs(velocity) / 2
        kv = max(self.knob("kv"), 1e-9) * RANGEABILITY ** (self.knob("opening") - 1)
        loss = 1e5 * density / 999.103 * flow * abs(flow) / kv**2 if self.knob("mounted") else 0.0
        # Vapour narrows the passage, so that the same flow costs more.
        loss *= max(1.0, loss / (CHOKES_AT * max(self.knob("upstream") + 101_325, 1e3)))
        world.put(settings.flow, flow)
        world.put(settings.dp, loss + tubes)
        world.put(settings.upstream, self.knob("upstream") * (1 + self.gauss(self.knob("ripple") / 2)))
        world.put(settings.temperature, temperature)
        self.tell(kv=kv, flow=flow, dp_valve=loss, dp_tubes=tubes, reynolds=reynolds, density=density)
