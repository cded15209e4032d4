"""The rig file's table for a heat release station."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, Strict, model_validator

from daq.methods.burner import FuelName
from daq.methods.heat_release.rules import CalorimeterRules
from daq.methods.heat_release.tables import (
    CORRECTIONS,
    Ambient,
    BaselineSettings,
    BurnerLink,
    ConfirmationSettings,
    Smoke,
    check_plausible,
)
from daq.physics.fuels import FUELS
from daq.stations import (
    AreaConstant,
    Constant,
    Factor,
    Fixed,
    FractionInput,
    Input,
    MassFlowInput,
    StationSettings,
    Takes,
    TemperatureInput,
)
from drivers.errors import InputError
from drivers.settings import Fraction, Measured, PositiveDuration, written

MAX_WINDOW = 1000  # ticks of mass that are remembered
HeatPerOxygen = Annotated[Constant, Fixed("MJ/kg", positive=True)]


def _named(given: object) -> object:
    return {"station": given} if isinstance(given, str) else given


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
        check_plausible("heat_per_oxygen", self.heat_per_oxygen, 5e6, 40e6, '"13.1 MJ/kg"')
        check_plausible("heat_per_oxygen_co", self.heat_per_oxygen_co, 15e6, 20e6, '"17.6 MJ/kg"')
        check_plausible("expansion", self.expansion, 0.75, 1.5, "1.105")
        check_plausible("oxygen_air_mass_ratio", self.oxygen_air_mass_ratio, 1.0, 1.2, "1.10")
        check_plausible("correction", self.correction, *CORRECTIONS, "1.02")
        return self
