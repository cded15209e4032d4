"""Alicat flow meters and controllers, in their polling mode. The request is the unit's letter and nothing more."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from drivers.base import Reading
from drivers.errors import DeviceError, InputError
from drivers.instruments.text import NUMBER, Sample, TextInstrument, TextSettings, number, reading
from drivers.quality import Flag
from drivers.settings import Measured, Settings, UnitName
from drivers.units import unit

Column = Literal["pressure", "temperature", "volume_flow", "mass_flow", "set_point", "total"]
UNITS = {"slpm": "L/min", "nlpm": "L/min", "sccm": "cm3/min", "nccm": "cm3/min", "ccm": "cm3/min", "scfm": "cfm"}
LIKE = {"pressure": ["Pa"], "temperature": ["degC"], "volume_flow": ["m3/s"], "mass_flow": ["m3/s", "kg/s"]}
# Mass flow is computed from the other three, so it is wrong when any of them is over its range.
OVER_RANGE = {
    "POV": {"pressure", "mass_flow"},
    "TOV": {"temperature", "volume_flow", "mass_flow"},
    "VOV": {"volume_flow", "mass_flow"},
    "MOV": {"mass_flow"},
    "OVR": {"total"},  # it has rolled over, or stands still at its limit
}


class AlicatSettings(TextSettings):
    """An Alicat flow meter or controller."""

    baud: int = Field(default=19200, ge=50, le=4_000_000)
    """Line speed."""
    address: Annotated[str, BeforeValidator(lambda v: str(v).upper())] = Field(default="A", pattern=r"^[A-Z]$")
    """Its unit letter."""
    columns: tuple[Column, ...] = ("pressure", "temperature", "volume_flow", "mass_flow")
    """The first numbers of its reply, in order. A controller's fifth is `set_point`."""
    gas: str | None = Field(default=None, pattern=r"^[!-~]+$")
    """The gas that it must be set to, as it prints it: `CH4`. With any other, the flows have no value."""


class AlicatInput(Settings):
    """One number of an Alicat's reply."""

    quantity: Column = "mass_flow"
    """Which of the device's `columns`."""
    unit: Annotated[UnitName, BeforeValidator(lambda v: UNITS.get(v.lower(), v) if isinstance(v, str) else v)]
    """The unit that the display shows, such as `SLPM`, `SCCM`, `g/s` or `psia`. The reply has none."""
    standard_density: Annotated[float, Measured("kg/m3", positive=True)] | None = None
    """The gas's density at the meter's standard conditions. It turns a standard volume flow into a mass flow."""

    @model_validator(mode="after")
    def _unit_suits(self) -> "AlicatInput":
        given = unit(self.unit)
        like = LIKE.get(self.quantity)
        if like and given.dimension not in [unit(name).dimension for name in like]:
            given.to(unit(like[0]))
        if self.standard_density and (self.quantity == "volume_flow" or given.dimension != unit("m3/s").dimension):
            raise InputError("standard_density is for a mass flow that is shown in a unit such as SLPM.")
        return self

    @property
    def gain(self) -> float:
        return self.standard_density * unit(self.unit).scale if self.standard_density else 1.0


@dataclass(frozen=True)
class Frame:
    numbers: list[float]
    words: list[str]
    """The gas, then any status codes."""


def parse(line: str, settings: AlicatSettings) -> Frame:
    address, *words = line.split() or [""]
    if "?" in (address, *words[:1]):
        raise DeviceError("the meter refused the request")
    if address != settings.address:
        raise DeviceError(f"{line[:60]!r} is not from unit {settings.address}")
    numbers = [number(word) for word in takewhile(lambda word: re.fullmatch(NUMBER, word), words)]
    rest = words[len(numbers) :]
    if len(numbers) < len(settings.columns) or any(word[0] in "+-" for word in rest):
        raise DeviceError(f"{line[:80]!r} does not begin with the {len(settings.columns)} numbers of `columns`")
    return Frame(numbers, rest)


class Alicat(TextInstrument[AlicatSettings, AlicatInput]):
    settings_model = AlicatSettings
    input_model = AlicatInput

    @classmethod
    def raw_unit(cls, settings: AlicatSettings, input: AlicatInput) -> str:
        if input.quantity not in settings.columns:
            raise InputError(f"{input.quantity} is not among the device's columns. List them all there, in order.")
        return "kg/s" if input.standard_density else input.unit

    @classmethod
    def locate(cls, settings: AlicatSettings, input: AlicatInput) -> str:
        return input.quantity

    def address(self) -> str:
        return self.settings.address

    async def read(self) -> Reading:
        frame = parse(await self.ask(self.settings.address), self.settings)
        gas = self.settings.gas
        shown = "".join(frame.words[:1])
        wrong_gas = gas is not None and shown.lower() != gas.lower()
        problem = f"the meter is set to the gas {shown[:20]!r}, and the rig says {gas!r}" if wrong_gas else None
        return reading((self._sample(frame, input, wrong_gas) for input in self.inputs.values()), problem)

    def _sample(self, frame: Frame, input: AlicatInput, wrong_gas: bool) -> Sample:
        if "ADC" in frame.words or (wrong_gas and input.quantity not in ("pressure", "temperature")):
            return math.nan, Flag.DEVICE_FAULT
        if any(input.quantity in OVER_RANGE.get(word, ()) for word in frame.words):
            return math.nan, Flag.OVER_RANGE
        value = frame.numbers[self.settings.columns.index(input.quantity)] * input.gain
        if input.quantity == "total" and "TMF" in frame.words:  # it has missed some flow
            return value, Flag.INCOMPLETE
        return value, 0
