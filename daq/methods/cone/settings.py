"""A cone station in the rig file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from daq.stations import AreaConstant, Constant, Fixed, FractionInput, Input, StationSettings, Takes
from drivers.errors import InputError
from drivers.settings import Duration, Fraction, PositiveDuration, Rate, Settings, written

AREAS = (1e-4, 0.1)  # m2; a holder is 0.01 m2, and the largest cone's 0.0225
PowerInput = Annotated[Input, Takes("kW")]


class Calibration(Settings):
    """The daily C factor. A run in which the methane burner burns finds it."""

    burner: PowerInput
    """The burner's output by its fuel, such as `fire.burner_hrr`."""
    by_oxygen: PowerInput
    """The calorimeter's reading with methane's constants, such as `fire.hrr_as_burner`."""
    c_factor: FractionInput
    """The one in use, such as `duct.c_factor`."""
    duration: PositiveDuration = Field(default=written("3 min"), ge=60)
    """For how long the burner must be steady. The first 30 s of that are not averaged."""
    limit: Fraction = Field(default=written("5 %"), gt=0, le=0.5)
    """A larger change from the C factor in use is a fault. Not verified against the standard."""
    valid_for: PositiveDuration = written("16 h")
    """After this a new one is asked for."""


class ConeSettings(StationSettings):
    """The results of one specimen in a cone calorimeter. A run starts when its exposure does."""

    rate: Rate = Field(default=written("1 Hz"), ge=0.1, le=4)
    """Ticks a second."""
    hrr: PowerInput
    """The heat release rate, such as `fire.hrr`."""
    area: AreaConstant
    """Of the specimen's exposed face: 100 cm2, or 88.4 cm2 in the edge frame."""
    mass: Annotated[Input, Takes("kg")] | None = None
    """The load cell."""
    initial_mass: Annotated[Constant, Fixed("g", positive=True)] | None = None
    """The specimen as it was weighed. It gives the residue, and checks the load cell."""
    smoke: Annotated[Input, Takes("m2/s")] | None = None
    """The smoke production rate, such as `fire.smoke_production`."""
    irradiance: Annotated[Constant, Fixed("kW/m2")] | None = None
    """The heater's, for the report."""
    ignition: Duration | None = None
    """Into the run. It takes the place of the `ignition` command."""
    flame_out: Duration | None = None
    """Into the run. It takes the place of the `flame_out` command."""
    end: PositiveDuration | None = None
    """The end of the test, into the run. Without it `end_by` decides."""
    end_by: Literal["stop", "mass_loss"] = "stop"
    """The run's stop; or the middle of the first minute after ignition that loses under 150 g/m2."""
    calibration: Calibration | None = None
    """The daily C factor."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not AREAS[0] <= self.area.value <= AREAS[1]:
            raise InputError('area is not that of a cone\'s specimen. Check its number and unit: "88.4 cm2".')
        for key, later in (("flame_out", self.flame_out), ("end", self.end)):
            if later is not None and self.ignition is not None and later <= self.ignition:
                raise InputError(f"{key} must come after ignition. Both count from the start of the run.")
        return self
