"""A flow meter in a pipe: the signals that a given mass flow causes. It runs the standards' equations backwards."""

import math
from typing import ClassVar

from daq.methods.meter.settings import Conditions, MeterSettings
from simulators.plants.base import ROOM_PRESSURE, ROOM_TEMPERATURE, Knob, PlantModel, World, approach, pulsation

SPECIFIC_GAS_CONSTANT = 286.8915  # J/(kg K), of air that weighs 1.293 kg/m3 at 0 C and one atmosphere
HEAT_CAPACITY = 1010.0  # J/(kg K)
TUBES = {"venturi_cast": 0.984, "venturi_machined": 0.995, "venturi_welded": 0.985}


def density_of(conditions: Conditions | None) -> float:
    conditions = conditions or Conditions()
    return conditions.pressure / (SPECIFIC_GAS_CONSTANT * conditions.temperature)


class MeterModel(PlantModel[MeterSettings]):
    """Models further down may want its `mass_flow` and `temperature`, or put `heat` (W) into its gas."""

    fault_kinds: ClassVar = {
        "leaking": "a tube leaks, and loses a share of the signal (20 % unless given)",
        "swapped": "the two tubes are swapped",
        "off": "both tubes have come off",
        "upstream_off": "the upstream tube has come off, and is open to the room",
    }

    def __init__(self, name: str, settings: MeterSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._points = settings.calibration()
        self._ripple = 0.0
        self._warmed = ROOM_TEMPERATURE

    def knobs(self) -> dict[str, Knob]:
        settings = self.settings
        usual = 0.02
        if settings.c:
            usual = settings.c.value * math.sqrt(100 / ROOM_TEMPERATURE)
        elif settings.bore:
            usual = 10 * settings.bore.value**2
        elif self._points:
            usual = self._points[-1][1] / 2
        if settings.specimen:
            usual = 2 * 1.2 * settings.specimen.area.value / settings.count
        return {
            "flow": Knob("kg/s", usual * settings.count, "Mass flow, unless a leak or a fire decides it"),
            "pulsation": Knob("1", 0.0, "The share by which the fan makes the flow pulse, at 1.3 Hz"),
        }

    def parts(self) -> list[str]:
        return ["tubes"] if self.settings.dp else []

    def _flow(self) -> float:
        return self.world.wanted.get(f"{self.name}.mass_flow", self.knob("flow"))

    def drive(self, dt: float) -> None:
        meters = self.settings.meters or []
        wanted = self.world.wanted
        for meter in meters:
            self.world.put(meter, self._flow() / len(meters))
            for name in meter.names if f"{self.name}.temperature" in wanted else ():
                wanted[f"{name.partition('.')[0]}.temperature"] = wanted[f"{self.name}.temperature"]

    def step(self, dt: float) -> None:
        settings = self.settings
        world = self.world
        flow = self._flow()
        temperature = self._temperature(flow, dt)
        mean = ROOM_PRESSURE if settings.altitude is None else 101_300 - 12.5 * settings.altitude
        pressure = world.get(settings.pressure, mean) + world.get(settings.gauge_pressure, 0.0)
        density = pressure / (SPECIFIC_GAS_CONSTANT * temperature)
        self._ripple = self.wander(self._ripple, 0.003, 0.5, dt)
        sensed = flow * (1 + self._ripple + pulsation(self.knob("pulsation"), world.time))
        world.put(settings.mass_flow, sensed)
        if settings.volume_flow:
            world.put(
                settings.volume_flow, sensed / (density_of(settings.reference) if settings.reference else density)
            )
        if settings.dp:
            dp = math.copysign(self._dp(abs(sensed) / settings.count, pressure, temperature, density), sensed)
            for transducer in (settings.dp, settings.dp_low):
                world.put(transducer, self._through_tubes(dp))
        self.tell(mass_flow=flow, volume_flow=flow / density, density=density, temperature=temperature)
        if specimen := settings.specimen:
            expanded = world.get(specimen.temperature, temperature) / temperature
            self.tell(specimen_velocity=flow / density * expanded / specimen.area.value)

    def _through_tubes(self, dp: float) -> float:
        world = self.world
        tubes = f"{self.name}.tubes"
        if world.fault(tubes, "off"):
            return 0.0
        if world.fault(tubes, "upstream_off"):
            dp -= world.get(self.settings.gauge_pressure, 0.0)
        if leak := world.fault(tubes, "leaking"):
            dp *= 1 - leak.share(0.2)
        return -dp if world.fault(tubes, "swapped") else dp

    def _temperature(self, flow: float, dt: float) -> float:
        world = self.world
        temperature = world.wanted.get(f"{self.name}.temperature")
        if temperature is None and (heat := world.wanted.get(f"{self.name}.heat")) is not None:
            rise = min(0.7 * heat / (HEAT_CAPACITY * max(abs(flow), 1e-4)), 900.0)
            temperature = self._warmed = approach(self._warmed, ROOM_TEMPERATURE + rise, 5.0, dt)
        if temperature is not None:
            world.put(self.settings.temperature, temperature)
        return world.get(self.settings.temperature, temperature or ROOM_TEMPERATURE)

    def _dp(self, flow: float, pressure: float, temperature: float, density: float) -> float:
        settings = self.settings
        if settings.c:
            return temperature * (flow / settings.c.value) ** 2
        if not settings.bore:
            return self._calibrated_dp(flow * math.sqrt(density_of(settings.reference) / density))
        bore = settings.bore.value
        pipe, beta = (settings.pipe.value, bore / settings.pipe.value) if settings.pipe else (bore, 0.0)
        viscosity = 1.458e-6 * temperature**1.5 / (temperature + 110.4)  # Sutherland's law
        c = self._coefficient(beta, pipe, flow / (math.pi / 4 * pipe * viscosity))
        dp = incompressible = (flow / (c * math.pi / 4 * bore**2)) ** 2 * (1 - beta**4) / (2 * density)
        before = 0.0
        while dp - before > 1e-3:  # it rises, and the ratio's floor bounds it
            before = dp
            dp = incompressible / self._expansibility(beta, max(0.6, 1 - dp / pressure)) ** 2
        return dp

    def _calibrated_dp(self, flow: float) -> float:
        root = before = 0.0
        for dp, point in self._points:
            if flow <= point:
                return (root + (math.sqrt(dp) - root) * (flow - before) / (point - before)) ** 2
            root = math.sqrt(dp)
            before = point
        return (root * flow / before) ** 2

    def _coefficient(self, b: float, pipe: float, reynolds: float) -> float:
        """The equations go on for a little below their limits, as a real meter's curve does."""
        kind = self.settings.type
        if self.settings.coefficient:
            return self.settings.coefficient.value
        x = 1e6 / max(reynolds, 1000 if kind == "orifice" else 8000)
        if kind == "orifice":
            flange = 0.0254 / pipe
            l1, l2 = {"corner": (0, 0), "flange": (flange, flange)}.get(self.settings.taps or "", (1, 0.47))
            a = (0.019 * b * x) ** 0.8
            m = 2 * l2 / (1 - b)
            c = 0.5961 + 0.0261 * b**2 - 0.216 * b**8 + 0.000521 * (b * x) ** 0.7
            c += (0.0188 + 0.0063 * a) * b**3.5 * x**0.3 - 0.031 * (m - 0.8 * m**1.1) * b**1.3
            c += (0.043 + 0.08 * math.exp(-10 * l1) - 0.123 * math.exp(-7 * l1)) * (1 - 0.11 * a) / (b**-4 - 1)
            return float(c + 0.011 * (0.75 - b) * max(0.0, 2.8 - pipe / 0.0254))
        nozzles = {
            "isa1932": 0.99 - 0.2262 * b**4.1 - (0.00175 * b**2 - 0.0033 * b**4.15) * x**1.15,
            "long_radius": 0.9965 - 0.00653 * (b * x) ** 0.5,
            "venturi_nozzle": 0.9858 - 0.196 * b**4.5,
            "conical_inlet": min(0.96, 1 - 0.5 * (x / 1e6) ** 0.2),
            "bellmouth_inlet": 1 - 0.004 * x**0.5,
        }
        return float((nozzles | TUBES)[kind])

    def _expansibility(self, b: float, r: float) -> float:
        kind = self.settings.type
        k = self.settings.kappa
        if kind == "orifice":
            return float(1 - (0.351 + 0.256 * b**4 + 0.93 * b**8) * (1 - r ** (1 / k)))
        if kind.endswith("inlet"):
            return 1 - 0.55 * (1 - r) if kind == "bellmouth_inlet" else 1.0
        thin = r ** (2 / k)
        return math.sqrt(k * thin / (k - 1) * (1 - b**4) / (1 - b**4 * thin) * (1 - r ** (1 - 1 / k)) / (1 - r))
