"""Any instrument that prints its numbers on one line."""

import math
import re
from collections.abc import Mapping
from typing import Literal

from pydantic import Field, field_validator, model_validator

from drivers.base import Environment, Reading
from drivers.errors import DeviceError, InputError, suggest
from drivers.instruments.pattern import compile_pattern
from drivers.instruments.text import Command, Sample, TextInstrument, TextSettings, reading
from drivers.quality import OVERLOAD, Flag
from drivers.settings import Quantity, Settings, UnitName
from drivers.units import unit

SCPI_NAN = 9.91e37  # SCPI's code for no value
MAX_SKIPPED = 100


class LineSettings(TextSettings):
    """An instrument that prints its numbers on one line."""

    poll: Command | None = Field(default=None, min_length=1)
    """What to send for each reading. Without it the driver listens, and `rate` says how often lines come."""
    request_end: Command = "\r\n"
    """What follows each command."""
    reply_end: Command | None = Field(default=None, min_length=1)
    """What follows each reply. By default CR, LF or both."""
    pattern: str = Field(max_length=2000)
    """The reply, with `{name}` for a number, `{}` for a word to pass over, and a final `...` for any rest."""
    decimal: Literal[".", ","] = "."
    """The instrument's decimal mark."""
    skip_other_lines: bool = False
    """When listening, pass over lines that do not fit the pattern, and do not count them as errors."""

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        compile_pattern(pattern)
        return pattern

    @model_validator(mode="after")
    def _skips_only_when_listening(self) -> "LineSettings":
        if self.skip_other_lines and self.poll:
            raise InputError("skip_other_lines is for an instrument that sends by itself. Remove it, or remove poll.")
        return self

    @property
    def expression(self) -> re.Pattern[str]:
        return compile_pattern(self.pattern, self.decimal)


class LineInput(Settings):
    """One number of the line."""

    field: str
    """Its name in the device's `pattern`."""
    unit: UnitName
    """Its unit, after `scale` and `offset`."""
    scale: float = 1.0
    """The signal is the number times `scale`, plus `offset`."""
    offset: float = 0.0
    """See `scale`."""
    missing: tuple[float, ...] = ()
    """Numbers that the instrument prints for "no value", such as `[-9999]`."""
    range: tuple[Quantity, Quantity] | None = None
    """A signal outside it is not used, since a line that lost a character can still be a number."""

    @model_validator(mode="after")
    def _is_sound(self) -> "LineInput":
        if not self.scale:
            raise InputError("scale must not be zero.")
        if self.limits[0] >= self.limits[1]:
            raise InputError("range must go from the lower limit to the upper.")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        if self.range:
            return self.range[0].to(unit(self.unit)), self.range[1].to(unit(self.unit))
        return -math.inf, math.inf


def parse(line: str, settings: LineSettings) -> dict[str, str] | None:
    """The fields' texts by name, or None if the line does not fit. A prompt may stand before it."""
    match = settings.expression.fullmatch(line) or settings.expression.fullmatch(line.removeprefix(">"))
    return match.groupdict() if match else None


def sample(text: str, input: LineInput) -> Sample:
    if text.startswith(("*", "--")):
        return math.nan, Flag.DEVICE_FAULT
    printed = float(text.replace(" ", "").replace(",", "."))
    if printed in input.missing or printed == SCPI_NAN:
        return math.nan, Flag.DEVICE_FAULT
    if abs(printed) >= OVERLOAD:
        return math.nan, Flag.OVER_RANGE if printed > 0 else Flag.UNDER_RANGE
    value = printed * input.scale + input.offset
    return (value, 0) if input.limits[0] <= value <= input.limits[1] else (math.nan, Flag.OUT_OF_RANGE)


class Line(TextInstrument[LineSettings, LineInput]):
    settings_model = LineSettings
    input_model = LineInput

    def __init__(
        self, name: str, settings: LineSettings, inputs: Mapping[str, LineInput], environment: Environment
    ) -> None:
        super().__init__(name, settings, inputs, environment)
        self.streaming = not settings.poll
        self.request_end = settings.request_end
        if settings.reply_end:
            self.reply_end = re.compile(re.escape(settings.reply_end.encode()))

    @classmethod
    def raw_unit(cls, settings: LineSettings, input: LineInput) -> str:
        if input.field not in (fields := settings.expression.groupindex):
            raise InputError(f"the device's pattern has no field {input.field!r}. {suggest(input.field, fields)}")
        return input.unit

    @classmethod
    def locate(cls, settings: LineSettings, input: LineInput) -> str:
        return f"field {input.field}"

    def address(self) -> str | None:
        return self.settings.poll

    def decode(self, line: bytes) -> str:
        """A degree sign may come in UTF-8 or in Latin-1. Where the pattern has no such sign, it is damage."""
        if self.settings.pattern.isascii():
            return super().decode(line)
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode("latin-1")

    async def read(self) -> Reading:
        for _ in range(MAX_SKIPPED if self.settings.skip_other_lines else 1):
            line = await (self.ask(self.settings.poll) if self.settings.poll else self.listen())
            if fields := parse(line, self.settings):
                return reading(sample(fields[input.field], input) for input in self.inputs.values())
        raise DeviceError(f"{line[:120]!r} does not fit the pattern {self.settings.pattern[:120]!r}")
