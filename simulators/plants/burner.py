"""A gas burner behind a valve that takes a moment to move."""

from daq.methods.burner import BurnerSettings
from simulators.plants.base import ROOM_PRESSURE, ROOM_TEMPERATURE, Knob, PlantModel, World, approach
from simulators.plants.combustion import COMPOUNDS

VALVE_TIME = 0.5


class BurnerModel(PlantModel[BurnerSettings]):
    def __init__(self, name: str, settings: BurnerSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._fuel = COMPOUNDS[settings.fuel]
        self._output = self._ripple = 0.0

    def knobs(self) -> dict[str, Knob]:
        return {"output": Knob("kW", 0.0, "The burner's heat output")}

    def step(self, dt: float) -> None:
        world = self.world
        settings = self.settings
        fuel = self._fuel
        self._output = approach(self._output, self.knob("output"), VALVE_TIME, dt)
        self._ripple = self.wander(self._ripple, 0.002, 1.0, dt)
        output = self._output * (1 + self._ripple)
        per_mole = fuel.heat
        if stated := settings.heating_value:
            volume = fuel.molar_volume(stated.pressure, stated.temperature)
            per_mole = world.get(stated.net, fuel.heat / volume) * volume
        elif settings.heat_of_combustion:
            per_mole = world.get(settings.heat_of_combustion, fuel.heat / fuel.molar_mass) * fuel.molar_mass
        moles = output / per_mole
        world.put(settings.mass_flow, moles * fuel.molar_mass)
        if settings.volume_flow:
            state = world.get(settings.pressure, ROOM_PRESSURE), world.get(settings.temperature, ROOM_TEMPERATURE)
            world.put(settings.volume_flow, moles * fuel.molar_volume(*state))
        self.tell(hrr=output, mass_flow=moles * fuel.molar_mass)
