"""What the operator of a bomb calorimeter tells the station."""

from typing import Annotated

from pydantic import Field, StringConstraints, field_validator

from daq.methods.bomb.firings import Charge
from daq.methods.bomb.settings import (
    Addition,
    Heat,
    HydrogenShare,
    Residue,
    SpecificHeat,
    Titration,
    WaterShare,
    Weighed,
    fits_a_crucible,
)
from daq.stations import Command, Particular
from drivers.errors import InputError
from drivers.settings import Mass, written

ConstituentName = Annotated[str, StringConstraints(strip_whitespace=True, max_length=100)]


def _addition(substance: str, mass: float, heat: float | None = None) -> list[Addition]:
    if not mass:
        return []
    if not substance:
        raise InputError("name the substance whose mass is given.")
    return [Addition.model_construct(substance=substance, mass=fits_a_crucible(mass), heat=heat)]


class Loading(Command):
    mass: Weighed
    """Of what is to be burned, to 0.1 mg."""
    wire: Particular = "nickel-chromium"
    """The firing wire: `nickel-chromium`, `platinum` or `iron`."""
    wire_mass: Mass = written("0 mg")
    """Of the wire, if it burns."""
    cotton_mass: Mass = written("0 mg")
    """Of a cotton fuse."""

    _fits = field_validator("mass")(fits_a_crucible)

    @property
    def firing(self) -> list[Addition]:
        return _addition(self.wire, self.wire_mass) + _addition("cotton", self.cotton_mass)


class LoadSpecimen(Loading):
    """The bomb is in the water with a specimen, and the stirrer has started."""

    aid: Particular = "benzoic acid"
    """What is added to make the specimen burn."""
    aid_mass: Mass = written("0 g")
    """Of the aid."""
    aid_heat: SpecificHeat | None = None
    """The aid's gross calorific value, if it is not the standard's."""
    constituent: ConstituentName = ""
    """Of a composite: the one that the specimen is made of."""

    @property
    def aids(self) -> list[Addition]:
        return _addition(self.aid, self.aid_mass, self.aid_heat)


class LoadCalibration(Loading):
    """The bomb is in the water with benzoic acid alone, and the stirrer has started."""

    heat: SpecificHeat = written("26435 kJ/kg")
    """The acid's gross calorific value."""


class Fire(Command):
    """The firing circuit has been closed. This only notes the moment; if it comes late, the trace gives it."""


class OfFiring(Command):
    number: int | None = None
    """The specimen's number; by default the latest firing is meant."""
    calibration: bool = False
    """Whether the number is that of a calibration."""

    def means(self, charge: Charge) -> bool:
        if self.number is None and not self.calibration:
            return True
        return self.number in (None, charge.number) and self.calibration == bool(charge.known_heat)


class DiscardFiring(OfFiring):
    """Leave a firing out of the result. The report still lists it."""

    reason: Particular = ""
    """Why, for the report."""


class NoteResidue(OfFiring, Residue):
    """Note the two weighings of a residue."""


class NoteAcid(OfFiring):
    """Note the heat of the acids that the wash water shows."""

    heat: Heat
    """Set free in the bomb; negative if absorbed."""


class NoteTitration(OfFiring, Titration):
    """Note the titration of the wash water, from which the acids' heat follows."""


class NoteHydrogen(Command):
    """Note the two determinations of hydrogen, from which the condensed water follows."""

    first: HydrogenShare
    """Its share of the conditioned specimen's mass, that of the moisture included."""
    second: HydrogenShare
    """The same, of the second specimen."""
    constituent: ConstituentName = ""
    """Of a composite."""


class NoteCondensed(Command):
    """Note the two determinations of condensed water, for the net value."""

    first: WaterShare
    """Kilograms of water per kilogram of material."""
    second: WaterShare
    """The same, of the second specimen."""
    constituent: ConstituentName = ""
    """Of a composite."""


class NoteConstituent(Command):
    """Name a constituent of a composite, before its specimens are loaded."""

    name: ConstituentName = Field(min_length=1)
    """Such as `facing`."""
    mass: Mass
    """Its mass in the sample. Zero removes a constituent that has no specimens."""
