"""A specimen and a burner under a hood: a balance of moles, and analysers that answer with a lag."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from daq.methods.burner import BurnerSettings
from daq.methods.heat_release.settings import HeatReleaseSettings
from simulators.plants.base import ROOM_PRESSURE, ROOM_TEMPERATURE, Knob, PlantModel, World, approach

MOLAR_MASSES = {"o2": 0.031998, "co2": 0.044009, "co": 0.028010, "h2o": 0.018015, "inert": 0.028150}
DRY_AIR = {"o2": 0.2095, "co2": 0.0004, "co": 0.0, "h2o": 0.0, "inert": 0.7901}
CO_TO_CO2 = 282_980.0  # J/mol
SAMPLE_FLOW = 3.5e-3 / 60  # m3/s
SOOT_EXTINCTION = 8700.0  # m2/kg


@dataclass(frozen=True)
class Compound:
    carbon: float
    hydrogen: float
    oxygen: float
    heat: float
    """Net, in J/mol, from heats of formation."""
    compressibility: float = 1.0
    """Of the gas at 0 C and 1 atm."""

    @property
    def molar_mass(self) -> float:
        return (12.011 * self.carbon + 1.008 * self.hydrogen + 15.999 * self.oxygen) / 1000

    def molar_volume(self, pressure: float, temperature: float) -> float:
        departure = (self.compressibility - 1) * pressure / 101_325 * (273.15 / temperature) ** 3.2
        return float((1 + departure) * 8.314463 * temperature / pressure)


COMPOUNDS = {
    "generic": Compound(5, 8, 2, 6 * 419_200.0),  # PMMA's formula, at 13.1 MJ for a kg of oxygen
    "methane": Compound(1, 4, 0, 802_600.0, 0.9976),
    "natural_gas": Compound(1, 4, 0, 802_600.0, 0.9976),
    "propane": Compound(3, 8, 0, 2_043_400.0, 0.9789),
    "hydrogen": Compound(0, 2, 0, 241_800.0, 1.0006),
    "heptane": Compound(7, 16, 0, 4_465_000.0),
    "methanol": Compound(1, 4, 1, 638_200.0),
    "ethanol": Compound(2, 6, 1, 1_235_000.0),
}
Flame = tuple[Compound, float, float]
"""A fuel, its heat release in W, and the share of its carbon that leaves as CO."""


def burn(mass_flow: float, water: float, flames: Iterable[Flame]) -> dict[str, float]:
    """Each species' moles a second in an exhaust of `mass_flow`, drawn from air with the mole fraction `water`."""
    made = dict.fromkeys(MOLAR_MASSES, 0.0)
    for fuel, heat, partial in flames:
        moles = heat / (fuel.heat - partial * fuel.carbon * CO_TO_CO2)
        made["co"] += moles * fuel.carbon * partial
        made["co2"] += moles * fuel.carbon * (1 - partial)
        made["h2o"] += moles * fuel.hydrogen / 2
        made["o2"] -= moles * (fuel.carbon * (1 - partial / 2) + fuel.hydrogen / 4 - fuel.oxygen / 2)
    air = {name: share * (1 - water) for name, share in DRY_AIR.items()} | {"h2o": water}
    fuel_flow, air_mass = (sum(part[name] * mass for name, mass in MOLAR_MASSES.items()) for part in (made, air))
    drawn = max(mass_flow - fuel_flow, 1e-9) / air_mass
    burnt = min(1.0, drawn * air["o2"] / -made["o2"]) if made["o2"] < 0 else 1.0  # no more than there is air for
    return {name: drawn * air[name] + burnt * made[name] for name in made}


def analyse(moles: dict[str, float], *, scrubbed: bool = False) -> dict[str, float]:
    """What perfect analysers read: water in the wet gas, and the rest after the drier and any CO2 scrubber."""
    wet = sum(moles.values())
    dry = wet - moles["h2o"] - scrubbed * moles["co2"]
    return {name: moles[name] / dry for name in ("o2", "co2", "co")} | {"h2o": moles["h2o"] / wet}


class CombustionModel(PlantModel[HeatReleaseSettings]):
    fault_kinds: ClassVar = {
        "leaking": "room air dilutes the sample (by 20 % unless given)",
        "stopped": "the pump has stopped, and the analysers keep their last gas",
    }

    def __init__(self, name: str, settings: HeatReleaseSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._duct = next((name.partition(".")[0] for name in settings.mass_flow.names if "." in name), None)
        self._fuel = COMPOUNDS[settings.fuel]
        self._burner_fuel = COMPOUNDS["methane"]
        if link := settings.burner:
            plan = world.rig.stations.get(next(iter(link.hrr.names), "").partition(".")[0])
            known = plan.settings.fuel if plan and isinstance(plan.settings, BurnerSettings) else link.fuel
            self._burner_fuel = COMPOUNDS[known or "methane"]
        self._read: dict[str, float] = {}
        self._total = 0.0
        self._lost = 0.0
        self._spanned_at = 0.0

    def knobs(self) -> dict[str, Knob]:
        return {
            "specimen": Knob("kW", 0.0, "The specimen's heat release, which adds to the hood's `fire`"),
            "co": Knob("1", 0.01 if self.settings.co else 0.0, "The share of the specimen's carbon that leaves as CO"),
            "soot": Knob("1", 0.02, "Soot per mass of specimen, for the light meter"),
            "mass": Knob("kg", 100.0, "What the load cell carried before anything burnt"),
            "pressure_effect": Knob("1", 0.0, "1 for analysers that follow the barometer, 0 for compensated ones"),
            "lamp": Knob("1", 1.0, "The light meter's brightness, as its receiver alone sees it"),
            "response": Knob("s", 2.0, "The analysers' time constant, which comes on top of each channel's delay"),
        }

    def parts(self) -> list[str]:
        return ["sample"]

    def _burner(self) -> float:
        return self.world.get(self.settings.burner.hrr, 0.0) if self.settings.burner else 0.0

    def drive(self, dt: float) -> None:
        if self._duct:
            self.world.wanted[f"{self._duct}.heat"] = self.knob("specimen") + self._burner()

    def step(self, dt: float) -> None:
        world = self.world
        settings = self.settings
        fuel = self._fuel
        specimen = self.knob("specimen") + world.knobs.get(f"{self._duct}.fire", 0.0)
        burner = self._burner()
        mass_flow = abs(world.get(settings.mass_flow, 1.0))
        water = self._water()
        flames = [(fuel, specimen, self.knob("co")), (self._burner_fuel, burner, 0.0)]
        sample = analyse(burn(mass_flow, water, flames), scrubbed=not settings.co2)
        if leak := world.fault(f"{self.name}.sample", "leaking"):
            share = leak.share(0.2)
            room = analyse(burn(1.0, water, []), scrubbed=not settings.co2)
            sample = {gas: value + share * (room[gas] - value) for gas, value in sample.items()}
        stopped = world.fault(f"{self.name}.sample", "stopped")
        response = math.inf if stopped else self.knob("response")
        gain = self._gain()
        for gas, value in sample.items():
            self._read[gas] = approach(self._read.get(gas, value), value, response, dt)
            world.put(getattr(settings, gas), gain * self._read[gas])
        world.put(settings.sample_flow, 0.0 if stopped else SAMPLE_FLOW)
        loss = specimen / (fuel.heat - self.knob("co") * fuel.carbon * CO_TO_CO2) * fuel.molar_mass
        hrr = specimen if settings.burner and settings.burner.subtract else specimen + burner
        self._total += hrr * dt
        self._lost += loss * dt
        world.put(settings.mass, self.knob("mass") - self._lost)
        self.tell(hrr=hrr, hrr_gross=specimen + burner, total_heat=self._total, mass_loss_rate=loss)
        self._darken(loss * self.knob("soot") * SOOT_EXTINCTION, mass_flow)

    def _gain(self) -> float:
        """What the barometer does to the analysers, which were spanned as the simulation began."""
        ambient = self.settings.ambient
        pressure = self.world.get(ambient.pressure if ambient else None, ROOM_PRESSURE)
        self._spanned_at = self._spanned_at or pressure
        return 1 + self.knob("pressure_effect") * (pressure / self._spanned_at - 1)

    def _water(self) -> float:
        ambient = self.settings.ambient
        world = self.world
        if not ambient or ambient.water:
            return world.get(ambient.water if ambient else None, 0.0115)
        celsius = world.get(ambient.temperature, ROOM_TEMPERATURE) - 273.15
        saturated = 611.2 * math.exp(17.62 * celsius / (243.12 + celsius))  # Magnus
        return world.get(ambient.humidity, 0.45) * saturated / world.get(ambient.pressure, ROOM_PRESSURE)

    def _darken(self, production: float, mass_flow: float) -> None:
        if not (smoke := self.settings.smoke):
            return
        world = self.world
        gas = world.truth.get(f"{self._duct}.temperature", ROOM_TEMPERATURE)
        volume = mass_flow * 287.0 * world.get(smoke.temperature, gas) / world.get(smoke.pressure, ROOM_PRESSURE)
        extinction = production / max(abs(world.get(smoke.volume_flow, volume)), 1e-9)
        clear = self.knob("lamp") * world.get(self.settings.baseline.light, 0.95) * world.get(smoke.reference, 1.0)
        world.put(smoke.light, clear * math.exp(-extinction * smoke.path_length.value / smoke.factor.value))
        self.tell(extinction=extinction, smoke_production=production)
