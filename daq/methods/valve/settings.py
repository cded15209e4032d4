"""The tables that describe a valve test, live or from a file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from daq.stations import (
    Command,
    Constant,
    Input,
    LengthConstant,
    Particular,
    PressureInput,
    StationSettings,
    Takes,
    TemperatureInput,
)
from drivers.errors import InputError
from drivers.settings import Measured, Rate, Settings, Temperature, written

Flow = Annotated[float, Measured("m3/h", positive=True)]
Loss = Annotated[float, Measured("bar", positive=True)]
Listed = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


class ValveParticulars(Command):
    """Describe the valve and the test, for the report."""

    manufacturer: Particular = ""
    """The manufacturer's name."""
    type: Particular = ""
    """Such as globe valve or check valve."""
    pressure_class: Particular = ""
    """PN and Class."""
    designation: Particular = ""
    """Commercial designation or identification number."""
    marking: Particular = ""
    """What is marked on the valve."""
    date: Particular = ""
    """Of the test. A live test knows its own."""
    obturator: Particular = ""
    """Its position, where the points have no opening of their own."""
    flow_direction: Particular = ""
    """If it matters."""
    thread_length: Particular = ""
    """The engaged length, for a threaded valve."""
    instruments: Particular = ""
    """Identification of the measuring instruments. A live test names its channels."""


class ValveSetup(Settings):
    """What the evaluation needs besides the points."""

    diameter: LengthConstant
    """The test tubes' inner diameter."""
    dn: int = Field(ge=1, le=10_000)
    """The valve's nominal size, such as 50."""
    mode: Literal["a", "b", "c", "d", "e"] = "e"
    """Of 5.3: the loss at a flow (a) or a range of them (b), the flow at a loss (c) or a range (d), or Kv (e)."""
    given_flow: Annotated[list[Flow], Listed] = Field(default_factory=list, max_length=50)
    """For mode a, one flow or more. For mode b, the ends of the range, and any flows between."""
    given_loss: Annotated[list[Loss], Listed] = Field(default_factory=list, max_length=50)
    """Likewise for modes c and d."""
    rated_flow: Flow | None = None
    """The top of the manufacturer's operating range. The highest flow of the test must exceed it."""
    cavitation_limit: float = Field(default=0.2, gt=0, le=1)
    """Warn where the valve's loss, over the inlet's margin to the vapour pressure, exceeds this."""
    opening_unit: str = Field(default="%", max_length=20)
    """What openings are counted in, such as `%`, `deg` or `turns`."""
    particulars: ValveParticulars = written({})
    """The report's descriptive items."""

    @model_validator(mode="after")
    def _gives_what_its_mode_needs(self) -> "ValveSetup":
        for key, modes in (("given_flow", "ab"), ("given_loss", "cd")):
            given = set(getattr(self, key))
            if given and self.mode not in modes:
                raise InputError(f"{key} is for the modes {' and '.join(modes)}, and the mode is {self.mode}.")
            if self.mode == modes[0] and not given:
                raise InputError(f"mode {self.mode} needs {key}.")
            if self.mode == modes[1] and len(given) < 2:
                raise InputError(f"mode {self.mode} needs both ends of its range in {key}.")
        return self

    @field_validator("diameter")
    @classmethod
    def _is_a_tube(cls, diameter: Constant) -> Constant:
        if not 1e-3 <= diameter.value <= 10:
            raise InputError(f"{diameter.value:g} m is no test tube: it must be from 1 mm to 10 m.")
        return diameter


class TubeLoss(Settings):
    """One point of the empty tubes, measured earlier."""

    flow: Flow
    """Of water."""
    dp: Loss
    """The loss between the tappings."""
    temperature: Temperature = Field(default=written("15 degC"), gt=273.15, lt=373.15)
    """Of the water."""


class ValveSettings(ValveSetup, StationSettings):
    """Kv, Cv and zeta of a valve in a flow of water, by EN 1267."""

    rate: Rate = Field(default=written("10 Hz"), ge=1, le=100)
    """Ticks a second. Fluctuations are those of the ticks, so keep it at the device's rate."""
    flow: Annotated[Input, Takes("m3/h")]
    """The volume flow of water."""
    dp: PressureInput
    """The loss between the tappings: valve and tubes together."""
    upstream: PressureInput
    """Gauge pressure at the upstream tapping."""
    temperature: TemperatureInput
    """Of the water."""
    tubes: list[TubeLoss] = Field(default_factory=list, max_length=200)
    """The empty tubes' loss at three flows or more, used until a series is measured."""
