"""The tables that describe a bomb test, live or from a file."""

from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from daq.physics.bomb import HEATS_OF_COMBUSTION
from daq.stations import Command, Constant, Fixed, Particular, StationSettings, TemperatureInput
from drivers.errors import InputError, suggest
from drivers.settings import Amount, Fraction, Mass, Measured, Quantity, Rate, Settings, written
from drivers.units import unit

SpecificHeat = Annotated[float, Measured("kJ/kg", positive=True)]
Heat = Annotated[float, Measured("J")]
Weighed = Annotated[float, Measured("g", positive=True)]
WaterShare = Annotated[Fraction, Field(ge=0, le=2.3)]  # methane leaves 2.25 kg of water a kilogram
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
