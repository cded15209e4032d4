"""The rig file's tables for a pitot station."""

import math
import statistics
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from daq.stations import (
    AbsolutePressureInput,
    Constant,
    Factor,
    Fixed,
    KelvinOrOff,
    LengthConstant,
    PressureInput,
    SignalRules,
    StationSettings,
    TemperatureInput,
)
from drivers.errors import InputError, suggest
from drivers.settings import Fraction, Length, Measured, Name, PositiveDuration, Pressure, Settings, written

DEFAULT_SIGMA = 0.008  # of NIST's 3 MW hood


class Probe(Settings):
    """One averaging probe, or several on one manifold."""

    type: Literal["annubar-485", "volu-probe", "bidirectional"] | None = None
    """Gives the flow coefficient and its uncertainty."""
    k: Factor | None = None
    """The flow coefficient in V = K sqrt(2 dp / rho), in place of the type's."""
    shape_factor: Factor = written(1.0)
    """The duct's mean velocity over the velocity at the probe, from a traverse."""
    width: Length | None = None
    """Across the flow, for the Reynolds number. An Annubar's is 26.92 mm unless given."""
    dp: PressureInput
    """The probe's pressure difference."""
    temperature: TemperatureInput
    """The gas at the probe."""

    @model_validator(mode="after")
    def _has_coefficient(self) -> "Probe":
        if not self.type and not self.k:
            raise InputError('give the probe\'s type, such as "annubar-485", or its coefficient k.')
        return self


class Baseline(Settings):
    """The healthy ratio of one flow path."""

    baseline: float = Field(gt=0.5, lt=2)
    """The first probe's velocity over the second's."""
    sigma: float = Field(default=DEFAULT_SIGMA, gt=0, lt=0.2)
    """How much the ratio's mean varies while all is well."""


class RatioSettings(Settings):
    """The alarm on the ratio of the first two probes."""

    baseline: float | None = Field(default=None, gt=0.5, lt=2)
    """The healthy ratio, as the baseline named `default`."""
    sigma: float = Field(default=DEFAULT_SIGMA, gt=0, lt=0.2)
    """How much the ratio's mean varies while all is well."""
    baselines: dict[Name, Baseline] = Field(default_factory=dict)
    """Named baselines, for probes that serve several hoods."""
    active: str | None = None
    """The baseline in force until the operator selects another; by default the first."""
    allowance: float = Field(default=3.0, gt=0)
    """Departures within this many sigma are ignored."""
    limit: PositiveDuration = written("0.4 s")
    """The alarm is raised when the departure beyond the allowance, times its duration, reaches this."""
    min_dp: Pressure | None = Field(default=None, gt=0)
    """Below this the transducers cannot resolve the flow. By default 0.1 % of the span or 5 u, or else 1 Pa."""
    carry_on: bool = True
    """Whether to leave out a probe that the data show to be at fault. Otherwise the uncertainty widens over both."""

    def given(self) -> dict[str, Baseline]:
        default = {"default": Baseline(baseline=self.baseline, sigma=self.sigma)} if self.baseline else {}
        return default | self.baselines

    @model_validator(mode="after")
    def _active_exists(self) -> "RatioSettings":
        if self.active and self.active not in self.given():
            raise InputError(f"there is no baseline {self.active!r}. {suggest(self.active, self.given())}")
        return self


class ProbeRules(SignalRules):
    """When a probe's sensors are doubted. `false` switches a rule off."""

    below_start: KelvinOrOff = written("20 K")
    """In a run the gas reads this much colder than both 20 degC and the run's start."""


class PitotSettings(StationSettings):
    """Velocity and mass flow in a duct, from one or more averaging probes."""

    diameter: LengthConstant | None = None
    """Of a round duct. A list of measured chords gives their mean, with its standard error."""
    width: LengthConstant | None = None
    """Of a rectangular duct."""
    height: LengthConstant | None = None
    """Of a rectangular duct: the side that the probes span."""
    pressure: AbsolutePressureInput
    """Absolute pressure in the duct."""
    molar_mass: Annotated[Constant, Fixed("kg/kmol", positive=True)] = written(
        {"value": "28.97 kg/kmol", "u": "0.35 %"}
    )
    """Of the gas."""
    probes: dict[Name, Probe] = Field(min_length=1, max_length=16)
    """The probes by name."""
    ratio: RatioSettings = written({})
    """The ratio alarm."""
    skew: Fraction | None = Field(default=None, gt=0, lt=1)
    """Relative standard uncertainty of the velocity profile, in place of the one that the ratio gives."""
    heated_above: Annotated[float, Measured("degC", positive=True)] = written("50 degC")
    """A run's ratio is reported apart for gas below and above this temperature."""
    zero_drift: Pressure | None = Field(default=None, gt=0)
    """Standard uncertainty of the transducers' zero during a test. It is taken to be common to them."""
    coldest: Annotated[float, Measured("degC", positive=True)] = written("-30 degC")
    """Colder gas is doubted: a reversed thermocouple reads so in a fire."""
    doubt: ProbeRules = written({})
    """When a transducer or a thermocouple is doubted by itself."""

    @field_validator("diameter", mode="before")
    @classmethod
    def _mean_of_chords(cls, given: object) -> object:
        if not isinstance(given, list):
            return given
        chords = [Measured("m", positive=True).parse(chord) for chord in given]
        if len(chords) < 2:
            raise InputError("give at least two chords, or one diameter.")
        return Constant(statistics.fmean(chords), statistics.stdev(chords) / math.sqrt(len(chords)) or None)

    @model_validator(mode="after")
    def _is_consistent(self) -> "PitotSettings":
        sides = [side for side in (self.width, self.height) if side]
        if len(sides) != (0 if self.diameter else 2):
            raise InputError("give the duct's diameter, or else its width and height.")
        if len(self.probes) < 2 and self.ratio.given():
            raise InputError("a ratio needs two probes. Remove it, or add the second probe.")
        transducers = [name for probe in self.probes.values() for name in probe.dp.names]
        if len(set(transducers)) < len(transducers):
            raise InputError("two probes name the same dp channel. List probes on one manifold as one probe.")
        return self
