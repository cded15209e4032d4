"""The rig file's tables for a furnace station, and the tolerances that each curve brings."""

import math
import re
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from daq.stations import (
    Criteria,
    Criterion,
    KelvinOrOff,
    ShareOrOff,
    StationSettings,
    TemperatureInput,
    ThermocoupleRules,
    channels_of,
)
from drivers.errors import InputError
from drivers.settings import Duration, Fraction, Temperature, TemperatureRise, written

SPELLINGS = {
    "iso834": "iso834",
    "en13631": "iso834",
    "standard": "iso834",
    "astme119": "astm_e119",
    "e119": "astm_e119",
}
NAMES = {"iso834": "ISO 834", "hydrocarbon": "hydrocarbon", "external": "external fire", "astm_e119": "ASTM E119"}
EN_BAND = ((600.0, 0.15), (1800.0, 0.05), (3600.0, 0.025))
E119_BAND = ((3600.0, 0.10), (3600.001, 0.075), (7200.0, 0.075), (7200.001, 0.05))


def _in_order(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not all(a[0] < b[0] for a, b in pairwise(points)):
        raise InputError("the times must rise from point to point.")
    return points


class FurnaceCriteria(Criteria):
    """Tolerances in place of those that the curve brings."""

    deviation: (
        Annotated[list[tuple[Duration, Annotated[Fraction, Field(gt=0, le=1)]]], AfterValidator(_in_order)] | None
    ) = Field(default=None, min_length=1, max_length=100)
    """The tolerance on the area under the curve, as [time, share] points that straight lines join."""
    judged_from: Duration | None = None
    """The area's tolerance applies from this time."""
    sensor: TemperatureRise | None = Field(default=None, gt=0)
    """How far any one thermocouple may be from the curve."""
    sensor_from: Duration | None = None
    """That applies from this time."""
    flare: Duration | None = None
    """A specimen that burns may drive a thermocouple too far above the curve. For this long that is undetermined."""
    start: TemperatureRise | None = Field(default=None, gt=0)
    """How far above its curve the furnace may be at the run's start."""


class FurnaceRules(ThermocoupleRules):
    """When a furnace thermocouple is doubted. `false` switches a rule off."""

    apart: KelvinOrOff = written(False)
    """Not applied to a furnace, which may be lit before the run starts."""
    floating: KelvinOrOff = written("50 K")
    """It comes back from an overload or a gap this much further off than it could have moved."""
    jump: KelvinOrOff = written("200 K")
    """It moves this far from one reading to the next, within 5 s, and its neighbours do not."""
    below_start: KelvinOrOff = written("30 K")
    """It reads this far below its own start."""
    fall: ShareOrOff = written("5 %")
    """It loses this share of its rise, and its neighbours do not."""
    least_fall: KelvinOrOff = written("30 K")
    """A smaller fall never counts."""


class FurnaceSettings(StationSettings):
    """A furnace's mean temperature against a standard curve, with the deviation of the area under it."""

    temperatures: Annotated[TemperatureInput, AfterValidator(channels_of)]
    """The furnace's thermocouples."""
    curve: Literal["iso834", "hydrocarbon", "external", "astm_e119", "points"] = "iso834"
    """The curve to follow from the run's start."""
    points: Annotated[list[tuple[Duration, Temperature]], AfterValidator(_in_order)] | None = Field(
        default=None, min_length=2, max_length=10_000
    )
    """For `curve = "points"`: [time, temperature] pairs from time zero. The last temperature is held."""
    hold: Temperature | None = None
    """The curve stops rising here: `"600 degC"` for EN 1366-9."""
    least: int | None = Field(default=None, ge=1)
    """With fewer working thermocouples the result is undetermined. By default half of them."""
    bridge: Duration = Field(default=written("60 s"), le=600)
    """A gap of up to this length is judged from the readings around it."""
    doubt: FurnaceRules = written({})
    """When a thermocouple is doubted."""
    criteria: FurnaceCriteria = written({})
    """Tolerances in place of the standard's."""

    @field_validator("curve", mode="before")
    @classmethod
    def _as_usually_written(cls, given: object) -> object:
        return SPELLINGS.get(
            re.sub(r"[\W_]", "", str(given).lower()), given.lower() if isinstance(given, str) else given
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> "FurnaceSettings":
        if (self.curve == "points") != bool(self.points):
            raise InputError('a curve of your own needs both curve = "points" and points.')
        if self.points and self.points[0][0]:
            raise InputError('points must begin at time zero, such as ["0 min", "20 degC"].')
        if min([self.hold or math.inf, *(point[1] for point in self.points or ())]) <= 273.15:
            raise InputError("a furnace curve stays above 0 degC. Check the units of hold and points.")
        if self.least and self.least > len(self.temperatures.names):
            raise InputError("least is more than the thermocouples that temperatures lists.")
        return self

    @property
    def fewest(self) -> int:
        return self.least or math.ceil(len(self.temperatures.names) / 2)

    def applied(self) -> dict[str, Criterion]:
        source = "EN 1363-1"
        band: tuple[tuple[float, float], ...] = EN_BAND
        sensor = 100.0
        if self.curve == "astm_e119":
            source = "ASTM E119"
            band = E119_BAND
            sensor = math.nan
        defaults = {
            "deviation": Criterion("tolerance on the area", math.nan, "%", source, points=band),
            "judged_from": Criterion.of("start of judging the area", "5 min", source),
            "sensor": Criterion("tolerance on one thermocouple", sensor, "K", source),
            "sensor_from": Criterion.of("start of judging one thermocouple", "10 min", source),
            "flare": Criterion.of("longest time above that tolerance", "10 min", "EN 1363-1"),
            # A test starts when the furnace passes 50 degC, and the furnace then gains 50 K in 3 s.
            "start": Criterion.of("highest start above the curve", "80 K", "fluedaq, after EN 1363-1"),
        }
        criteria = self.criteria.over(defaults)
        if "sensor" not in criteria:
            del criteria["sensor_from"], criteria["flare"]
        return criteria
