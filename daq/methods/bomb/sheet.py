"""The test file of `fluedaq bomb`: the laboratory's sheet of masses, which names a trace for each firing."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from daq.methods.bomb.commands import ConstituentName
from daq.methods.bomb.evaluation import Constituent
from daq.methods.bomb.firings import Charge
from daq.methods.bomb.settings import (
    Addition,
    BombSetup,
    Heat,
    HydrogenShare,
    Residue,
    SpecificHeat,
    Titration,
    WaterShare,
    Weighed,
    fits_a_crucible,
)
from daq.physics.bomb import condensed_water
from daq.stations import Particular
from drivers.errors import InputError, suggest
from drivers.settings import Measured, Settings, Temperature, written


def _listed(given: object) -> object:
    return given if isinstance(given, list) else [given]


Additions = Annotated[list[Addition], BeforeValidator(_listed)]
Determinations = Annotated[list[WaterShare], BeforeValidator(_listed), Field(max_length=20)]
HydrogenDeterminations = Annotated[list[HydrogenShare], BeforeValidator(_listed), Field(max_length=20)]


class FiringEntry(Settings):
    trace: str = Field(min_length=1)
    """A table of time and temperature, relative to this file."""
    column: str | None = None
    """The temperature's column, if it is not `temperature` or the only one."""
    ignition: Annotated[float, Measured("s")]
    """In the trace's own time. Where that starts later, as dates and clock times do, from its first row."""
    mass: Weighed
    """Of what is burned."""
    wire: Additions = Field(default_factory=list, max_length=10)
    """What burned to fire it: the wire, or a list with a cotton fuse."""
    acid: Heat = written("0 J")
    """The heat of the acids that formed, from the wash water."""
    titration: Titration | None = None
    """Of the wash water, in place of `acid`."""
    residue: Residue | None = None
    """Its two weighings."""
    jacket_temperature: Temperature | None = None
    """At the end of the final period."""

    _fits = field_validator("mass")(fits_a_crucible)

    @model_validator(mode="after")
    def _has_one_acid_correction(self) -> "FiringEntry":
        if self.titration and self.acid:
            raise InputError("give acid or titration, not both.")
        if self.titration:
            self.titration.joules(self.mass)
        return self

    def path(self, folder: Path) -> Path:
        return folder / self.trace.replace("\\", "/")  # a sheet written on Windows may be read anywhere

    def charge(self, number: int) -> Charge:
        charge = Charge(number=number, mass=self.mass, acid_heat=self.acid, jacket_temperature=self.jacket_temperature)
        if self.titration:
            charge.acid_heat = self.titration.joules(self.mass)
        if self.residue:
            charge.residue_loss = self.residue.dried - self.residue.calcined
        charge.add([], self.wire)
        return charge


class CalibrationEntry(FiringEntry):
    """A firing of benzoic acid alone."""

    heat: SpecificHeat = written("26435 kJ/kg")
    """The acid's gross calorific value."""

    def charge(self, number: int) -> Charge:
        return super().charge(number).model_copy(update={"known_heat": self.heat})


class SpecimenEntry(FiringEntry):
    """A firing of the material."""

    aid: Additions = Field(default_factory=list, max_length=10)
    """What was added to make it burn: one substance, or a list."""
    constituent: ConstituentName = ""
    """Of a composite: the one that the specimen is made of."""

    def charge(self, number: int) -> Charge:
        charge = super().charge(number)
        charge.constituent = self.constituent
        charge.add(self.aid, self.wire)
        return charge


class Analysed(Settings):
    condensed_water: Determinations = Field(default_factory=list)
    """Two determinations, in kilograms of water per kilogram. Without them there is no net value."""
    hydrogen: HydrogenDeterminations = Field(default_factory=list)
    """In their place, two of the share of hydrogen, that of the moisture included."""

    @property
    def water_shares(self) -> list[float]:
        return self.condensed_water or [condensed_water(share) for share in self.hydrogen]

    @model_validator(mode="after")
    def _is_given_once(self) -> "Analysed":
        if self.condensed_water and self.hydrogen:
            raise InputError("give condensed_water or hydrogen, not both.")
        return self


class ConstituentEntry(Analysed):
    """One constituent of a composite."""

    name: ConstituentName = Field(min_length=1)
    """Such as `facing`."""
    mass: Weighed
    """Its mass in the sample."""


class Sheet(BombSetup, Analysed):
    """A test file."""

    format: Literal[1] = 1
    """The version of this format."""
    material: Particular = ""
    """Its name or identification mark."""
    calibrations: list[CalibrationEntry] = Field(default_factory=list, max_length=20)
    """In place of `water_equivalent`."""
    specimens: list[SpecimenEntry] = Field(default_factory=list, max_length=60)
    """Three, or three of each constituent."""
    constituents: list[ConstituentEntry] = Field(default_factory=list, max_length=12)
    """Of a composite."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "Sheet":
        if not self.calibrations and not self.water_equivalent:
            raise InputError('give the water_equivalent, such as "0.45 kg", or a [[calibrations]] table.')
        if not self.calibrations and not self.specimens:
            raise InputError("there is nothing to evaluate. Add a [[specimens]] table for each firing.")
        if self.constituents and self.water_shares:
            raise InputError("a composite's condensed_water belongs to each of its [[constituents]].")
        if len(self.parts) < len(self.constituents):
            raise InputError("two constituents have the same name.")
        for number, specimen in enumerate(self.specimens, 1):
            if specimen.constituent not in self.parts:
                hint = suggest(specimen.constituent, filter(None, self.parts))
                raise InputError(f"specimen {number} must name one of the [[constituents]]. {hint}")
        return self

    @property
    def parts(self) -> dict[str, Constituent]:
        parts = {c.name: Constituent(mass=c.mass, condensed_water=c.water_shares) for c in self.constituents}
        return parts or {"": Constituent(condensed_water=self.water_shares)}

    @property
    def firings(self) -> list[tuple[FiringEntry, Charge]]:
        """The calibrations, then the specimens."""
        kinds = (self.calibrations, self.specimens)
        return [(entry, entry.charge(number)) for kind in kinds for number, entry in enumerate(kind, 1)]
