"""A calorimeter hood: a fan, a fire, a skewed velocity profile and turbulence."""

import math
from typing import ClassVar

from daq.methods.pitot.settings import PitotSettings, Probe
from simulators.plants.base import ROOM_PRESSURE, ROOM_TEMPERATURE, Knob, PlantModel, World, approach, pulsation

SPECIFIC_GAS_CONSTANT = 287.003  # J/(kg K)
HEAT_CAPACITY = 1010.0  # J/(kg K)
CONVECTED = 0.7
MASS_FLUX = 4.2816  # kg/(s m2), that of Bryant and Bundy's Table 4
# A real hood's ratio scatters by 3.5 % a sample at 10 Hz with a lag-1 correlation of 0.63, and wanders slowly.
SCATTER = 0.035
EDDY_TIME = -0.1 / math.log(0.63)
WANDER = 0.004
WANDER_TIME = 300.0


class HoodModel(PlantModel[PitotSettings]):
    fault_kinds: ClassVar = {
        "plugged": "soot closes the ports: the signal goes flat, and loses a share (70 % unless given)",
        "fouling": "soot gathers, and the signal loses a further share each minute (2.5 % unless given)",
        "leaking": "a tube leaks, and loses a share of the signal (20 % unless given)",
    }

    def __init__(self, name: str, settings: PitotSettings, world: World) -> None:
        super().__init__(name, settings, world)
        if settings.diameter:
            self.area = math.pi * settings.diameter.value**2 / 4
        else:
            self.area = world.get(settings.width, 1.0) * world.get(settings.height, 1.0)
        self.temperature = ROOM_TEMPERATURE
        self._surge = self._drift = 0.0
        self._eddies = dict.fromkeys(settings.probes, 0.0)
        self._dp = dict.fromkeys(settings.probes, 0.0)
        self._k = {name: self._coefficient(probe) for name, probe in settings.probes.items()}

    def _coefficient(self, probe: Probe) -> float:
        if probe.k:
            k = probe.k.value
        elif probe.type == "annubar-485":
            length = self.world.get(self.settings.diameter or self.settings.height, 1.0)
            free = 1 - 1.4179 * (probe.width or 0.02692) * length / self.area
            k = (1.492 + free**-2) ** -0.5
        else:
            k = 1 / 1.08 if probe.type == "bidirectional" else 1.0
        return k * probe.shape_factor.value

    def knobs(self) -> dict[str, Knob]:
        given = self.settings.ratio.given()
        baseline = given.get(self.settings.ratio.active or next(iter(given), ""))
        return {
            "fan": Knob("kg/s", MASS_FLUX * self.area, "Mass flow through the duct"),
            "fire": Knob("kW", 0.0, "Heat release under the hood"),
            "skew": Knob("1", baseline.baseline if baseline else 1.0, "The first probe's velocity over the second's"),
            "turbulence": Knob("1", 1.0, "Scales the scatter of the probes"),
            "pulsation": Knob("1", 0.0, "The share by which the fan makes the flow pulse, at 1.3 Hz"),
        }

    def step(self, dt: float) -> None:
        world = self.world
        turbulence = self.knob("turbulence")
        self._surge = self.wander(self._surge, 0.01 * turbulence, 2.0, dt)
        self._drift = self.wander(self._drift, WANDER * turbulence, WANDER_TIME, dt)
        mass_flow = world.wanted.get(f"{self.name}.mass_flow", self.knob("fan")) * (1 + self._surge)
        heat = self.knob("fire") + world.wanted.get(f"{self.name}.heat", 0.0)
        rise = CONVECTED * heat / (HEAT_CAPACITY * max(abs(mass_flow), 0.05 * self.area))
        self.temperature = approach(self.temperature, ROOM_TEMPERATURE + min(rise, 900.0), 5.0, dt)
        density = world.get(self.settings.pressure, ROOM_PRESSURE) / (SPECIFIC_GAS_CONSTANT * self.temperature)
        velocity = mass_flow / (density * self.area)
        ratio = self.knob("skew") + self._drift
        pulse = 1 + pulsation(self.knob("pulsation"), world.time)
        shares = [2 * ratio / (1 + ratio), 2 / (1 + ratio)] if len(self._k) > 1 else []
        for index, (name, probe) in enumerate(self.settings.probes.items()):
            self._eddies[name] = self.wander(self._eddies[name], SCATTER / math.sqrt(2) * turbulence, EDDY_TIME, dt)
            local = pulse * velocity * (shares[index] if index < len(shares) else 1.0) * (1 + self._eddies[name])
            self._dp[name] = self._tubes(name, density * local * abs(local) / (2 * self._k[name] ** 2), dt)
            world.put(probe.dp, self._dp[name])
            world.put(probe.temperature, self.temperature)
        self.tell(mass_flow=mass_flow, velocity=velocity, volume_flow=velocity * self.area, ratio=ratio)
        self.tell(density=density, temperature=self.temperature)

    def _tubes(self, probe: str, dp: float, dt: float) -> float:
        target = f"{self.name}.{probe}"
        if plug := self.world.fault(target, "plugged"):
            return approach(self._dp[probe], dp * (1 - plug.share(0.7)), 8.0, dt)
        if soot := self.world.fault(target, "fouling"):
            dp *= (1 - min(1.0, soot.share(0.025))) ** ((self.world.time - soot.since) / 60)
        if leak := self.world.fault(target, "leaking"):
            dp *= 1 - leak.share(0.2)
        return dp

    def parts(self) -> list[str]:
        return list(self.settings.probes)
