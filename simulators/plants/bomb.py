"""A bomb calorimeter: a stirred vessel that exchanges heat with its jacket by Newton's law."""

import math
import random
from dataclasses import dataclass

from daq.methods.bomb.settings import BombSettings
from simulators.plants.base import Knob, PlantModel, World

WATER = 4186.8  # J/(kg K)
BENZOIC_ACID, NICKEL_CHROMIUM = 26_435e3, 1403e3  # J/kg
JACKET = 296.15
COOLING = 3e-5  # per second and kelvin of difference to the jacket
STIRRER = 0.03  # W
BURN_TIME, WALL_TIME = 12.0, 25.0  # two lags: the charge burns, and its heat crosses the bomb's wall
STEP = 0.25


@dataclass
class Vessel:
    capacity: float
    """J/K, of the apparatus and its water."""
    temperature: float
    jacket: float | None
    """None for one that follows the water."""
    cooling: float = COOLING
    stirrer: float = STIRRER
    unburned: float = 0.0
    in_wall: float = 0.0

    @classmethod
    def filled(cls, capacity: float, heat: float, *, adiabatic: bool) -> "Vessel":
        """With water so far below the jacket that the expected heat takes it as far above, or 1.5 K at most."""
        return cls(capacity, JACKET - min(1.5, heat / capacity / 2), None if adiabatic else JACKET)

    def advance(self, seconds: float) -> None:
        steps = math.ceil(seconds / STEP)
        for dt in [seconds / max(1, steps)] * steps:
            burned = self.unburned * -math.expm1(-dt / BURN_TIME)
            given = (self.in_wall + burned / 2) * -math.expm1(-dt / WALL_TIME)
            self.unburned, self.in_wall = self.unburned - burned, self.in_wall + burned - given
            lost = 0.0 if self.jacket is None else self.cooling * (self.temperature - self.jacket) * dt
            # An adiabatic jacket is trimmed to take the stirrer's heat away.
            self.temperature += (given + (self.jacket is not None) * self.stirrer * dt) / self.capacity - lost


def record(
    vessel: Vessel, heat: float, ignition: float, *, interval: float = 1.0, noise: float = 0.0, seed: int = 0
) -> tuple[list[float], list[float]]:
    """Seconds and kelvin of one firing of `heat` joules, until 15 min after it."""
    scatter, times, temperatures, now = random.Random(seed), [], [], 0.0
    for index in range(math.floor((ignition + 900) / interval) + 1):
        time = index * interval
        if now <= ignition < time:
            vessel.advance(ignition - now)
            vessel.unburned, now = heat, ignition
        vessel.advance(time - now)
        now = time
        times.append(time)
        temperatures.append(vessel.temperature + scatter.gauss(0.0, noise))
    return times, temperatures


class BombModel(PlantModel[BombSettings]):
    def __init__(self, name: str, settings: BombSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.vessel: Vessel | None = None
        self._fired = False

    def knobs(self) -> dict[str, Knob]:
        return {
            "fired": Knob("1", 0.0, "1 fires the charge; back at 0 the vessel is refilled"),
            "gross": Knob("kJ/kg", 2392.5e3, "The specimen's true gross calorific potential"),
            "mass": Knob("g", 1e-3, "Of the specimen"),
            "aid": Knob("g", 0.5e-3, "Mass of benzoic acid"),
            "wire": Knob("mg", 10e-6, "Mass of nickel-chromium wire"),
            "equivalent": Knob("kg", self.world.get(self.settings.water_equivalent, 0.45), "The true E"),
            "cooling": Knob("1/s", COOLING, "Newton's constant between vessel and jacket"),
            "stirrer": Knob("W", STIRRER, "Heat from the stirrer"),
        }

    def step(self, dt: float) -> None:
        fired, capacity = self.knob("fired") >= 0.5, WATER * (self.knob("equivalent") + self.settings.water)
        heat = self.knob("gross") * self.knob("mass") + BENZOIC_ACID * self.knob("aid")
        heat += NICKEL_CHROMIUM * self.knob("wire")
        if not self.vessel or (self._fired and not fired):
            self.vessel = Vessel.filled(capacity, heat, adiabatic=self.settings.jacket == "adiabatic")
        vessel = self.vessel
        vessel.capacity, vessel.cooling, vessel.stirrer = capacity, self.knob("cooling"), self.knob("stirrer")
        if fired and not self._fired:
            vessel.unburned = heat
        self._fired = fired
        vessel.advance(dt)
        self.world.put(self.settings.temperature, vessel.temperature)
        self.world.put(self.settings.jacket_temperature, vessel.jacket or vessel.temperature)
        self.tell(temperature=vessel.temperature, gross=self.knob("gross"))
