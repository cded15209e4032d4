"""Furnace gas drawn through a duct, and the air that leaks into it, counted mole by mole."""

from daq.methods.oxygen_leakage import OxygenLeakageSettings
from simulators.plants.base import ROOM_TEMPERATURE, Knob, PlantModel, World
from simulators.plants.furnace import furnace_temperature

AIR = 28.965  # kg/kmol
FIRING = 500.0  # K: from this rise on the burners use all the oxygen that they ever will


class OxygenLeakageModel(PlantModel[OxygenLeakageSettings]):
    def __init__(self, name: str, settings: OxygenLeakageSettings, world: World) -> None:
        super().__init__(name, settings, world)
        fuel = settings.fuel
        self._dry_products = fuel.carbon / 12.011 + fuel.sulphur / 32.06  # kmol per kg of fuel
        self._oxygen_needed = self._dry_products + fuel.hydrogen / 4.032
        self._has_furnace = any(plan.settings.method == "furnace" for plan in world.rig.stations.values())

    def knobs(self) -> dict[str, Knob]:
        return {
            "extraction": Knob("kg/s", 0.6, "The furnace gas that passes the perforated plate"),
            "air_ratio": Knob("1", 1.6, "The burners' air over what the fuel needs"),
            "leak": Knob("kg/s", 0.01, "The air that leaks in, unless a leakage station's model decides it"),
        }

    def drive(self, dt: float) -> None:
        settings, world, in_air = self.settings, self.world, self.settings.oxygen_in_air.value
        firing = min(1.0, (furnace_temperature(world) - ROOM_TEMPERATURE) / FIRING) if self._has_furnace else 1.0
        fuel_per_air = firing * in_air / (max(1.0, self.knob("air_ratio")) * self._oxygen_needed)  # kg per kmol
        drawn, leak = max(1e-9, self.knob("extraction")), world.wanted.get(f"{self.name}.mass_flow", self.knob("leak"))
        air = drawn / (AIR + fuel_per_air)
        oxygen = air * (in_air - fuel_per_air * self._oxygen_needed)
        dry = air * (1 - in_air + fuel_per_air * self._dry_products) + oxygen
        world.put(settings.oxygen_before, oxygen / dry)
        world.put(settings.oxygen_after, (oxygen + in_air * leak / AIR) / (dry + leak / AIR))
        world.put(settings.mass_flow, drawn + leak)
        self.tell(mass_flow=leak)
