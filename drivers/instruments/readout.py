"""What MKS readouts share: their replies are bare numbers, in whatever unit the front panel was last set to."""

import math
from abc import abstractmethod
from typing import TypeVar

from pydantic import field_validator

from drivers.base import Reading
from drivers.errors import InputError
from drivers.instruments.text import Sample, TextInstrument, TextSettings, reading
from drivers.quality import Flag
from drivers.settings import Settings, UnitName
from drivers.units import unit

UNCHECKED = "the readout will not tell its unit, so the rig's is trusted. Compare it with the display."


def _is_same_unit(theirs: str, ours: str) -> bool:
    try:
        gain, _ = unit(theirs).to(unit(ours))
    except InputError:  # a unit that is unknown, or no pressure
        return False
    return math.isclose(gain, 1, rel_tol=1e-6)


class ReadoutSettings(TextSettings):
    """An MKS readout."""

    check_unit: bool = True
    """Ask for the readout's unit with every scan, and give no value while it is not the channel's."""


class GaugeInput(Settings):
    """A gauge on a readout."""

    channel: int
    """The readout's channel."""
    unit: UnitName
    """The unit that the readout shows."""

    @field_validator("unit")
    @classmethod
    def _is_pressure(cls, name: str) -> str:
        unit(name).to(unit("Pa"))
        return name


SettingsT = TypeVar("SettingsT", bound=ReadoutSettings)
InputT = TypeVar("InputT", bound=GaugeInput)


class Readout(TextInstrument[SettingsT, InputT]):
    @classmethod
    def raw_unit(cls, settings: SettingsT, input: InputT) -> str:
        return input.unit

    @classmethod
    def locate(cls, settings: SettingsT, input: InputT) -> str:
        return f"channel {input.channel}"

    @abstractmethod
    async def shown_units(self) -> dict[int, str | None]:
        """By channel. None where the readout will not say."""

    @abstractmethod
    async def measure(self, channel: int) -> tuple[Sample, str | None]:
        """With the reason, if there is no value."""

    async def read(self) -> Reading:
        measured = [await self.measure(input.channel) for input in self.inputs.values()]
        # Asked afterwards, so that no value from after a change is taken in the unit from before it.
        shown = await self.shown_units() if self.settings.check_unit else {}
        self.warnings = [UNCHECKED] if None in shown.values() else []
        samples = []
        problems = []
        for (name, input), (sample, problem) in zip(self.inputs.items(), measured, strict=True):
            theirs = shown.get(input.channel)
            if theirs and not _is_same_unit(theirs, input.unit):
                sample = math.nan, Flag.DEVICE_FAULT
                problem = f"the readout shows {theirs}, and the rig says {input.unit}"
            samples.append(sample)
            if problem:
                problems.append(f"{name}: {problem}")
        return reading(samples, "; ".join(problems) or None)
