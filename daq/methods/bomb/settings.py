"""The tables that describe a bomb test, live or from a file."""

from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from daq.physics.bomb import HEATS_OF_COMBUSTION, SULPHUR_MOLAR_MASS, acid_heat
from daq.stations import Command, Constant, Fixed, Particular, StationSettings, TemperatureInput
from drivers.errors import InputError, suggest
from drivers.settings import Amount, Duration, Fraction, Mass, Measured, Quantity, Rate, Settings, Temperature, written
from drivers.units import unit

SpecificHeat = Annotated[float, Measured("kJ/kg", positive=True)]
Heat = Annotated[float, Measured("J")]
Weighed = Annotated[float, Measured("g", positive=True)]
WaterShare = Annotated[Fraction, Field(ge=0, le=2.3)]  # methane leaves 2.25 kg of water a kilogram
HydrogenShare = Annotated[Fraction, Field(ge=0, le=0.26)]  # methane is a quarter hydrogen
MOST_MASS = 0.05
SPELLINGS = {"pure iron": "iron", "cotton wool": "cotton", "nichrome": "nickel-chromium", "nicr": "nickel-chromium"}


def fits_a_crucible(mass: float) -> float:
    if mass > MOST_MASS:
        raise InputError(f"{mass * 1e3:g} g is more than a bomb takes. Check the unit: the limit is 50 g.")
    return mass


class Addition(Settings):
    """Something that burns beside the specimen."""

    substance: Particular
    """`benzoic acid`, `nickel-chromium`, `platinum`, `iron` or `cotton`; or any other, with its `heat`."""
    mass: Mass
    """What burned of it."""
    heat: SpecificHeat | None = None
    """Its gross calorific value, in place of the standard's."""

    _fits = field_validator("mass")(fits_a_crucible)

    @property
    def joules(self) -> float:
        if self.heat:
            return self.mass * self.heat
        known = {name.replace("-", " "): heat for name, heat in HEATS_OF_COMBUSTION.items()}
        name = " ".join(self.substance.lower().replace("-", " ").replace("_", " ").split())
        if (heat := known.get(SPELLINGS.get(name, name).replace("-", " "))) is None:
            hint = suggest(self.substance, HEATS_OF_COMBUSTION)
            raise InputError(f"the heat of {self.substance!r} is not known. {hint} Otherwise give its heat.")
        return self.mass * heat

    @model_validator(mode="after")
    def _has_a_heat(self) -> "Addition":
        _ = self.joules
        return self


class Residue(Settings):
    """The check for complete combustion (5.1)."""

    dried: Mass
    """The residue's mass after drying."""
    calcined: Mass
    """Its mass after 1 h at 900 degC."""


class Titration(Settings):
    """The analysis of the wash water (5.6 b 3)."""

    volume: Annotated[float, Measured("mL")] = Field(ge=0, le=1e-3)
    """Of the alkali that neutralised it."""
    molarity: float = Field(default=0.1, gt=0, le=2)
    """Of that alkali, in mol of hydroxide a litre."""
    sulphur: Annotated[Fraction, Field(ge=0, le=1)] = written("0 %")
    """The share of the specimen's mass that was found as sulphuric acid."""

    def joules(self, mass: float) -> float:
        """For a specimen of this mass. Raises `InputError`."""
        alkali = 1000 * self.volume * self.molarity
        if 2 * self.sulphur * mass / SULPHUR_MOLAR_MASS > alkali:
            raise InputError("that much sulphur would take more alkali than was used. Check both.")
        return acid_heat(alkali, self.sulphur * mass)


class Conditioning(Settings):
    """How the specimens were conditioned (5.4)."""

    duration: Duration
    """At least 20 h."""
    temperature: Temperature
    """From 18 to 22 degC."""
    humidity: Annotated[Fraction, Field(ge=0, le=1)]
    """Relative, from 60 to 70 %."""


class Band(Settings):
    """The repeatability limit for a range of results."""

    up_to: SpecificHeat | None = None
    """The highest mean to which it applies. The last band has none."""
    limit: Quantity
    """The largest difference between results, such as `"0.2 MJ/kg"`, or `"5 %"` of their mean."""

    @field_validator("limit")
    @classmethod
    def _is_a_difference(cls, limit: Amount) -> Amount:
        if (limit.number if limit.is_percent else limit.to(unit("kJ/kg"))) <= 0:
            raise InputError("must be above zero.")
        return limit


class BombParticulars(Command):
    """Describe the material and the test, for the report."""

    manufacturer: Particular = ""
    """Of the material."""
    material: Particular = ""
    """Its name or identification mark."""
    description: Particular = ""
    """Of the material."""
    density: Particular = ""
    """Of the material, with its unit."""
    supplied: Particular = ""
    """The date on which the material was supplied."""
    tested: Particular = ""
    """The date of the tests. A live test knows its own."""
    preparation: Particular = ""
    """How the specimens were made representative of the sample."""
    laboratory: Particular = ""
    """The testing body."""


class BombSetup(Settings):
    """The calorimeter, and the rules that a test is judged by."""

    water: Annotated[float, Measured("kg", positive=True)] = Field(ge=0.05, le=50)
    """W: the water in the vessel, the same in calibrations and tests."""
    water_equivalent: Annotated[Constant, Fixed("kg", positive=True)] | None = None
    """E: of the apparatus without that water. Calibrations on benzoic acid replace it."""
    jacket: Literal["isoperibol", "adiabatic"] = "isoperibol"
    """An adiabatic jacket has no correction c."""
    repeatability: list[Band] = Field(default=written("167 kJ/kg"), min_length=1, max_length=10)
    """The largest difference between results: one limit, or bands by the size of the result."""
    best_of_five: bool = False
    """Whether three results that differ too much get two more, of which the highest and lowest are dropped."""
    residue_limit: Mass = written("1 mg")
    """Combustion was incomplete if the residue loses more than this on calcination."""
    least_calibrations: int = Field(default=1, ge=1, le=20)
    """How many calibrations E must come from, where it is not given."""
    conditioning: Conditioning | None = None
    """Of the specimens. Outside the limits of 5.4 the test is not valid."""
    oxygen_pressure: Annotated[float, Measured("bar", positive=True)] | None = None
    """To which the bomb was filled."""
    mass_per_area: Annotated[float, Measured("kg/m2", positive=True)] | None = None
    """Of the product, for its potential in MJ/m2."""
    particulars: BombParticulars = written({})
    """The report's descriptive items."""

    @field_validator("repeatability", mode="before", json_schema_input_type=str | Band | list[Band])
    @classmethod
    def _one_band(cls, given: object) -> object:
        return given if isinstance(given, list) else [given if isinstance(given, dict) else {"limit": given}]

    @field_validator("repeatability")
    @classmethod
    def _bands_rise(cls, bands: list[Band]) -> list[Band]:
        tops = [band.up_to or 0.0 for band in bands[:-1]]
        if bands[-1].up_to or not all(tops) or tops != sorted(set(tops)):
            raise InputError("give each band but the last an up_to, in rising order.")
        return bands

    @field_validator("water_equivalent")
    @classmethod
    def _is_an_apparatus(cls, given: Constant | None) -> Constant | None:
        if given and given.value > 50:
            raise InputError(f"{given.value:g} kg is more than the limit of 50 kg. Check the unit.")
        return given

    def allowed_difference(self, mean: float) -> float:
        limit = next(band.limit for band in self.repeatability if not band.up_to or mean <= band.up_to)
        return abs(mean) * limit.number / 100 if limit.is_percent else limit.to(unit("J/kg"))


class BombSettings(BombSetup, StationSettings):
    """Gross and net calorific potential in a bomb calorimeter, by ISO 1716:1973."""

    rate: Rate = Field(default=written("1 Hz"), ge=1 / 30, le=1)
    """Ticks a second. A faster thermometer is averaged."""
    temperature: TemperatureInput
    """Of the water in the vessel."""
    jacket_temperature: TemperatureInput | None = None
    """Of the jacket, which is noted at the end of each firing."""
