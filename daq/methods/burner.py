"""The burner station: heat output from the flow of fuel, which is fuel consumption calorimetry."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from pydantic import Field, model_validator

from daq.physics.fuels import FUELS
from daq.stations import (
    AbsolutePressureInput,
    Chart,
    Constant,
    Input,
    MassFlowInput,
    Output,
    Past,
    Peak,
    Signal,
    State,
    Station,
    StationSettings,
    Summary,
    Takes,
    TemperatureInput,
    Ticks,
    Total,
    View,
    derived,
)
from drivers.errors import InputError
from drivers.quality import Flag
from drivers.sensors import Response
from drivers.settings import Pressure, Settings, Temperature, written

FuelName = Literal["methane", "natural_gas", "propane", "hydrogen", "heptane", "methanol", "ethanol"]
PURITY = 0.003  # relative standard uncertainty of a named fuel's heat, for the impurities of a technical grade
LOWEST_PRESSURE = 50_000.0  # Pa; below it a gauge pressure has been taken for an absolute one


class HeatingValue(Settings):
    """A gas's net heat per volume, as a supplier or a gas calorimeter states it."""

    net: Annotated[Input, Takes("MJ/m3", positive=True)]
    """The net, or lower, heating value. A gas bill's gross value is about 11 % higher."""
    temperature: Temperature
    """Of the volume that it refers to."""
    pressure: Pressure = Field(default=written("101325 Pa"), ge=LOWEST_PRESSURE)
    """Of the volume that it refers to."""


class BurnerSettings(StationSettings):
    """The heat output of a burner, from its flow of fuel."""

    fuel: FuelName
    """Gives the net heat of combustion, the density and the constants for a confirmation."""
    mass_flow: MassFlowInput | None = None
    """Of the fuel."""
    volume_flow: Annotated[Input, Takes("m3/s")] | None = None
    """Of a gaseous fuel, at `temperature` and `pressure`."""
    temperature: TemperatureInput | None = None
    """Of the gas in the meter. For a meter that reads standard litres, its maker's standard temperature."""
    pressure: AbsolutePressureInput | None = None
    """Absolute, in the meter. For a meter that reads standard litres, its maker's standard pressure."""
    heat_of_combustion: Annotated[Input, Takes("MJ/kg", positive=True)] | None = None
    """Net, in place of the fuel's."""
    heating_value: HeatingValue | None = None
    """The same per volume, for use with `volume_flow`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "BurnerSettings":
        if bool(self.mass_flow) == bool(self.volume_flow):
            raise InputError("give the fuel's mass_flow, or else its volume_flow.")
        if self.volume_flow and not FUELS[self.fuel].virial[0]:
            raise InputError(f"{self.fuel} is a liquid. Give its mass_flow.")
        if self.volume_flow and not (self.temperature and self.pressure):
            raise InputError(
                "a volume_flow needs its temperature and pressure. For standard litres give the meter's standard, "
                'such as temperature = "0 degC" and pressure = "101325 Pa".'
            )
        if self.mass_flow and (self.temperature or self.pressure or self.heating_value):
            raise InputError("temperature, pressure and heating_value belong to a volume_flow. Remove them.")
        if self.pressure and any(isinstance(m, Constant) and m.value < LOWEST_PRESSURE for m in self.pressure.members):
            raise InputError("the pressure must be absolute. Add the barometer's to a gauge pressure.")
        if self.heat_of_combustion and self.heating_value:
            raise InputError("give heat_of_combustion or heating_value, not both.")
        if self.fuel == "natural_gas" and self.volume_flow and not self.heating_value:
            raise InputError("natural gas varies in heat and in density. For a volume_flow give its heating_value.")
        if self.fuel == "natural_gas" and not (self.heat_of_combustion or self.heating_value):
            raise InputError("natural gas varies from day to day. Give its heat_of_combustion.")
        return self


class BurnerState(State):
    running: bool = False
    heat: Total = Field(default_factory=Total)
    peak: Peak = Field(default_factory=Peak)


def _pure(ticks: Ticks, value: float, term: str) -> Signal:
    return derived(value * (1 + ticks.error(term, PURITY)), ticks.exact(0))


class Burner(Station[BurnerSettings, BurnerState]):
    settings_model = BurnerSettings
    state_model = BurnerState
    revision = 2

    def __init__(self, name: str, settings: BurnerSettings, sensors: Mapping[str, Response]) -> None:
        super().__init__(name, settings, sensors)
        self.fuel = FUELS[settings.fuel]

    def outputs(self) -> dict[str, Output]:
        return {
            "hrr": Output("kW", "Burner output", budget=True),
            "total_heat": Output("MJ", "Heat from the burner in this run"),
            "mass_flow": Output("g/s", "Fuel flow"),
            "heat_per_oxygen": Output("MJ/kg", "The fuel's heat per mass of oxygen"),
            "expansion": Output("1", "The fuel's expansion factor"),
        }

    def terms(self) -> Sequence[str]:
        return ["fuel", "heat per oxygen"]

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        flow = self._fuel_flow(ticks)
        heat = self._net_heat(ticks)
        hrr = derived(flow.value * heat.value, flow, heat)
        self.state.peak.add(ticks, hrr)
        if self.settings.fuel == "natural_gas" and self.settings.volume_flow:  # by the density of methane
            flow = flow.flagged(flow.present, Flag.ESTIMATED)
        return {
            "hrr": hrr,
            "total_heat": self.state.heat.add(ticks, hrr, positive=True),
            "mass_flow": flow,
            "heat_per_oxygen": _pure(ticks, self.fuel.heat_per_oxygen, "heat per oxygen"),
            "expansion": ticks.exact(self.fuel.expansion),
        }

    def _fuel_flow(self, ticks: Ticks) -> Signal:
        settings = self.settings
        if settings.mass_flow:
            return ticks[settings.mass_flow]
        assert settings.volume_flow and settings.temperature and settings.pressure
        volume = ticks[settings.volume_flow]
        temperature = ticks[settings.temperature]
        pressure = ticks[settings.pressure]
        density = self.fuel.density(pressure.value, temperature.value)
        flow = derived(volume.value * density, volume, temperature, pressure)
        return flow.withheld((pressure.nominal < LOWEST_PRESSURE) | (temperature.nominal < 200), Flag.IMPLAUSIBLE)

    def _net_heat(self, ticks: Ticks) -> Signal:
        if stated := self.settings.heating_value:
            net = ticks[stated.net]
            heat = derived(net.value / self.fuel.density(stated.pressure, stated.temperature), net)
        elif self.settings.heat_of_combustion:
            heat = ticks[self.settings.heat_of_combustion]
        else:
            return _pure(ticks, self.fuel.net_heat, "fuel")
        return heat.withheld(abs(heat.nominal / self.fuel.net_heat - 1) > 0.5, Flag.IMPLAUSIBLE)

    def start_run(self, past: Past) -> None:
        self.state = BurnerState(running=True)

    def stop_run(self) -> None:
        self.state.running = False

    def gap(self, seconds: float) -> None:
        if self.state.running:
            self.state.heat.skip(seconds, 1 / self.settings.rate)

    def view(self) -> View:
        return View(headline=["hrr"], charts=[Chart(title="Burner output", values=["hrr"])])

    def summary(self) -> Summary:
        heat = self.state.heat
        summary = Summary(title=f"{self.settings.fuel.replace('_', ' ').capitalize()} burner")
        if peak := self.state.peak.value:
            summary.figures = [
                peak.figure("Highest output", "kW", at_least=heat.is_bound),
                heat.sum.figure("Total heat", "MJ", at_least=heat.is_bound),
            ]
            summary.data = {"peak_hrr": peak.value / 1e3, "total_heat": heat.sum.value / 1e6, "missing": heat.missing}
        if heat.missing:
            summary.notes.append(f"The burner's output was missing for {heat.missing:.4g} s, which the total lacks.")
        return summary
