"""The rig file's tables for a heat release station."""

import re
from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field, Strict, model_validator

from daq.methods.burner import FuelName
from daq.methods.heat_release.rules import CalorimeterRules
from daq.physics.fuels import FUELS
from daq.stations import (
    AbsolutePressureInput,
    AreaConstant,
    Constant,
    Factor,
    Fixed,
    FractionInput,
    Input,
    LengthConstant,
    MassFlowInput,
    StationSettings,
    Takes,
    TemperatureInput,
)
from drivers.errors import InputError
from drivers.settings import Duration, Fraction, Measured, Name, PositiveDuration, Settings, written

AIR = (0.19, 0.22)  # the oxygen that a baseline can have
MAX_WINDOW = 1000  # ticks of mass that are remembered
CORRECTIONS = (0.8, 1.25)  # the widest that any standard accepts
HeatPerOxygen = Annotated[Constant, Fixed("MJ/kg", positive=True)]
Share = Annotated[Constant, Fixed("1")]


def _spelled(given: object) -> object:
    """`iso9705` and `ASTM E 2067` as Table 6 has them."""
    if not isinstance(given, str):
        return given
    joined = re.sub(r"[\s_-]", "", given.upper())
    return re.sub(r"^(ASTM|ISO|NFPA)", r"\1 ", joined)


Standard = Annotated[
    Literal["ASTM E2067", "ASTM E2257", "ISO 9705", "ISO 24473", "NFPA 265", "NFPA 286"], BeforeValidator(_spelled)
]


def _within(key: str, given: Input | Constant | None, low: float, high: float, example: str) -> None:
    for member in given.members if isinstance(given, Input) else (given,):
        if isinstance(member, Constant) and not low <= member.value <= high:
            raise InputError(f"{key} is not plausible. Check its number and unit: a usual value is {example}.")


class Ambient(Settings):
    """The water in the air that the hood draws in: give temperature and humidity, or else water."""

    temperature: TemperatureInput | None = None
    """Of the air."""
    pressure: AbsolutePressureInput = written("101325 Pa")
    """Barometric."""
    humidity: FractionInput | None = None
    """Relative."""
    water: FractionInput | None = None
    """The mole fraction of water vapour."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "Ambient":
        if (bool(self.temperature), bool(self.humidity)) != (not self.water, not self.water):
            raise InputError("give temperature and humidity, or else water.")
        _within("humidity", self.humidity, 0, 1, '"50 %"')
        _within("water", self.water, 0, 0.1, '"1.2 %"')
        _within("temperature", self.temperature, 223, 333, '"20 degC"')
        _within("pressure", self.pressure, 50e3, 120e3, '"101325 Pa"')
        return self


class BaselineSettings(Settings):
    """What the analysers and the light meter read with no fire. A value that is given here is not measured."""

    over: PositiveDuration = Field(default=written("60 s"), ge=1, le=600)
    """The stretch that is averaged, up to a run's start or the `background` command."""
    valid_for: PositiveDuration = written("30 min")
    """A run that starts this soon after the `background` command uses its baseline."""
    steady_within: Fraction = Field(default=written("200 ppm"), gt=0, lt=0.05)
    """A baseline whose O2 or CO2 has a larger standard deviation flags the results `unsteady`."""
    o2: Share | None = None
    """Oxygen in the dried air."""
    co2: Share | None = None
    """Carbon dioxide in the dried air."""
    light: Factor | None = None
    """The light meter's signal, over its reference if it has one, in clear air."""

    @model_validator(mode="after")
    def _is_air(self) -> "BaselineSettings":
        _within("o2", self.o2, *AIR, '"20.95 %"')
        _within("co2", self.co2, -0.001, 0.01, '"400 ppm"')
        return self


def _named(given: object) -> object:
    return {"station": given} if isinstance(given, str) else given


class BurnerLink(Settings):
    """A burner under the hood: name its station, or else give hrr and fuel."""

    model_config = ConfigDict(json_schema_extra=lambda schema: schema.pop("required"))  # `station` supplies hrr

    station: Name | None = None
    """A `burner` station, which supplies the next three."""
    hrr: Annotated[Input, Takes("kW")]
    """The burner's output."""
    heat_per_oxygen: Annotated[Input, Takes("MJ/kg", positive=True)] | None = None
    """Of the burner's fuel."""
    expansion: Annotated[Input, Takes("1", positive=True)] | None = None
    """Of the burner's fuel."""
    fuel: FuelName | None = None
    """Gives heat_per_oxygen and expansion, where there is no station."""
    subtract: bool = False
    """Whether `hrr` is the specimen's alone. `hrr_gross` then includes the burner."""

    @model_validator(mode="before")
    @classmethod
    def _from_station(cls, given: object) -> object:
        if not isinstance(given, dict) or not isinstance(name := given.get("station"), str):
            return given
        if "." in name:
            raise InputError(f'name the burner\'s station alone: "{name.partition(".")[0]}".')
        if "fuel" in given:
            raise InputError(f"the station {name} knows its fuel. Remove fuel here.")
        return {key: f"{name}.{key}" for key in ("hrr", "heat_per_oxygen", "expansion")} | given

    @model_validator(mode="after")
    def _has_fuel(self) -> "BurnerLink":
        if not self.fuel and not (self.heat_per_oxygen and self.expansion):
            raise InputError('give the burner\'s fuel, such as fuel = "propane".')
        return self


class ConfirmationSettings(Settings):
    """How the calorimeter is judged against the burner."""

    standard: Standard = "ISO 9705"
    """Gives the largest difference that passes."""
    limit: Fraction | None = Field(default=None, gt=0, le=0.5)
    """In place of the standard's."""
    every_run: bool = False
    """Judge each run, with no `confirm` command: for a rig that only replays confirmations."""
    min_duration: PositiveDuration = written("3 min")
    """A shorter step is not judged."""
    settle: Duration = written("30 s")
    """The beginning of each step that is left out of its means."""
    steady_within: Fraction = Field(default=written("2 %"), gt=0, le=0.2)
    """A step ends when the burner's output leaves its mean by more."""
    min_steps: int = Field(default=1, ge=1, le=100)
    """With fewer steps there is no pass."""
    c_factor: float | None = Field(default=None, gt=0)
    """The C factor that the exhaust's meter has now. The result then includes the corrected one."""

    @model_validator(mode="after")
    def _leaves_time(self) -> "ConfirmationSettings":
        if self.settle > 0.8 * self.min_duration:
            raise InputError("settle leaves too little of min_duration to average. Shorten it.")
        return self


class Smoke(Settings):
    """A light meter across the duct."""

    light: FractionInput
    """The receiver's signal, as a plain number or in %."""
    reference: FractionInput | None = None
    """The compensating receiver's signal, by which the light is divided."""
    path_length: LengthConstant
    """Of the beam through the smoke."""
    factor: Factor = written(1.0)
    """On the extinction coefficient, from a calibration with filters."""
    volume_flow: Annotated[Input, Takes("m3/s")] | None = None
    """At the beam, such as `exhaust.volume_flow`."""
    temperature: TemperatureInput | None = None
    """At the beam, which gives the volume flow from the mass flow."""
    pressure: AbsolutePressureInput = written("101325 Pa")
    """Goes with `temperature`."""

    @model_validator(mode="after")
    def _has_flow(self) -> "Smoke":
        if bool(self.volume_flow) == bool(self.temperature):
            raise InputError("give the volume_flow at the beam, or else the temperature there.")
        return self


class HeatReleaseSettings(StationSettings):
    """The heat release rate by oxygen consumption."""

    mass_flow: MassFlowInput
    """Of the exhaust, such as `exhaust.mass_flow`."""
    o2: FractionInput
    """In the dried sample."""
    co2: FractionInput | None = None
    """In the dried sample. Leave it out only if CO2 is scrubbed before the oxygen analyser."""
    co: FractionInput | None = None
    """In the dried sample."""
    h2o: FractionInput | None = None
    """In the wet exhaust. It takes the place of `expansion` and `oxygen_air_mass_ratio`."""
    ambient: Ambient | None = None
    """Without it 50 % humidity at 20 degC is assumed, and the results are flagged `estimated`."""
    fuel: Literal["generic", FuelName] = "generic"
    """Gives the next constants and their uncertainty. `generic` is 13.1 MJ/kg and an expansion of 1.105."""
    heat_per_oxygen: HeatPerOxygen | None = None
    """E, in place of the fuel's. Without a `u` it keeps the fuel's."""
    expansion: Factor | None = None
    """Alpha, in place of the fuel's. Without a `u` it keeps the fuel's."""
    heat_per_oxygen_co: HeatPerOxygen = written("17.6 MJ/kg")
    """E for carbon monoxide burning to dioxide."""
    oxygen_air_mass_ratio: Factor | None = None
    """M_O2 / M_air; by default that of the moist ambient air. ISO 5660 uses 1.10."""
    correction: Factor = written(1.0)
    """A factor on the result, from a burner confirmation."""
    baseline: BaselineSettings = written({})
    """The readings with no fire."""
    o2_drift: Fraction = Field(default=written("30 ppm"), ge=0, lt=0.01)
    """Standard uncertainty of the oxygen analyser's drift within 30 min of the baseline. It then grows with time."""
    analyser_pressure: Literal["unknown", "partial", "compensated"] = "unknown"
    """`partial`: the gases follow `ambient.pressure`, and are corrected. `unknown` puts its change in the budget."""
    response_time: PositiveDuration = Field(default=written("10 s"), le=120)
    """Of the analysers with their sample line, from 10 to 90 % of a step."""
    duct_temperature: TemperatureInput | None = None
    """For the checks. By default the `temperature` of the station that gives `mass_flow`."""
    sample_flow: Annotated[Input, Takes("L/min")] | None = None
    """Through the analysers. There is no heat release while it is too low."""
    min_sample_flow: Annotated[float, Measured("L/min")] = Field(default=written("0.1 L/min"), ge=0)
    """Less is too low, whatever the baseline had."""
    doubt: CalorimeterRules = written({})
    """The checks' thresholds."""
    last_confirmed: Annotated[date, Strict(False)] | None = None
    """The day of a burner confirmation that passed, such as 2025-03-31, where this service has none on record."""
    min_oxygen: Fraction = Field(default=written("10 %"), ge=0.01, lt=0.2)
    """A lower reading is taken for an analyser that is off or on zero gas."""
    carbon_check: bool = True
    """Whether the oxygen is held against the CO2. Turn it off for burning metals."""
    specimen_area: AreaConstant | None = None
    """Gives the results per area."""
    burner: Annotated[BurnerLink, BeforeValidator(_named, json_schema_input_type=str | BurnerLink)] | None = None
    """For subtraction and confirmation. A station's name is short for `{ station = "name" }`."""
    confirmation: ConfirmationSettings = written({})
    """The judgement against the burner."""
    mass: Annotated[Input, Takes("kg")] | None = None
    """A load cell under the specimen."""
    mass_window: PositiveDuration = written("10 s")
    """The mass loss rate and the heat of combustion are means over this much of the past."""
    smoke: Smoke | None = None
    """A light meter."""

    def implied_inputs(self) -> dict[str, str]:
        station, _, output = next(iter(self.mass_flow.names), "").partition(".")
        if self.duct_temperature or output != "mass_flow":
            return {}
        return {"duct_temperature": f"{station}.temperature"}

    @property
    def barometer(self) -> Input | None:
        return self.ambient.pressure if self.ambient and self.ambient.pressure.names else None

    @property
    def checks_carbon(self) -> bool:
        has_carbon = self.fuel not in FUELS or FUELS[self.fuel].carbon > 0
        return self.carbon_check and self.co2 is not None and has_carbon

    @model_validator(mode="after")
    def _is_consistent(self) -> "HeatReleaseSettings":
        if not self.co2 and (self.co or self.h2o or self.baseline.co2):
            raise InputError("co, h2o and baseline.co2 need co2. Name its channel, or remove them.")
        gases = [name for gas in (self.o2, self.co2, self.co, self.h2o) if gas for name in gas.names]
        if len(set(gases)) < len(gases):
            raise InputError("two gases name the same channel.")
        if "confirmation" in self.model_fields_set and not self.burner:
            raise InputError('a confirmation needs the burner: burner = "<its station>".')
        if self.baseline.light and not self.smoke:
            raise InputError("baseline.light needs a light meter. Give smoke, or remove it.")
        if self.analyser_pressure == "partial" and not self.barometer:
            raise InputError("a correction for pressure needs a barometer. Give its channel as ambient.pressure.")
        if self.sample_flow and not self.sample_flow.names:
            raise InputError("a constant sample_flow shows nothing. Name its channel, or remove it.")
        if self.mass and self.mass_window * self.rate > MAX_WINDOW:
            raise InputError(f"mass_window may span {MAX_WINDOW} ticks. Shorten it, or lower the rate.")
        _within("heat_per_oxygen", self.heat_per_oxygen, 5e6, 40e6, '"13.1 MJ/kg"')
        _within("heat_per_oxygen_co", self.heat_per_oxygen_co, 15e6, 20e6, '"17.6 MJ/kg"')
        _within("expansion", self.expansion, 0.75, 1.5, "1.105")
        _within("oxygen_air_mass_ratio", self.oxygen_air_mass_ratio, 1.0, 1.2, "1.10")
        _within("correction", self.correction, *CORRECTIONS, "1.02")
        return self
