"""Vaisala barometers. The driver sends `S`, `R`, `SEND` and `VERS`, none of which changes a stored setting."""

import contextlib
import math
import re
from collections.abc import Mapping
from typing import Literal

from pydantic import Field, model_validator

from drivers.base import Environment, Reading
from drivers.clock import SECOND
from drivers.errors import DeviceError, InputError, LinkError
from drivers.instruments.text import Sample, TextInstrument, TextSettings, reading
from drivers.quality import Flag
from drivers.settings import Quantity, Settings, UnitName
from drivers.units import convert, unit

BANNER = re.compile(r"PTB\d{3}\w{0,4} */ *[\d.]{1,12}")
SETTLING = 4 * SECOND  # after power-up
PRINTED_UNITS = {
    **{name.lower(): name for name in ("hPa", "mbar", "kPa", "Pa", "inHg", "mmHg", "torr", "mmH2O", "inH2O", "psia")},
    **{"psi": "psi", "bar": "bar", "'c": "degC", "'f": "degF", "c": "degC", "f": "degF"},
}
STABLE = "OK"  # the stability indicator, which is blank while the pressure moves
_ERROR_FLAGS = re.compile(r"[01]{3}")  # ERR, with one flag for each transducer
_VALUE = re.compile(r"([-+]?\d++(?:\.\d++)?|\*++\.?\**+)(.*)", re.ASCII)


class Ptb220Settings(TextSettings):
    """A Vaisala PTB220 barometer."""

    data_bits: Literal[7, 8] = 7
    """Bits a character."""
    parity: Literal["none", "even", "odd"] = "even"
    """Parity."""
    mode: Literal["stop", "run", "poll"] = "stop"
    """`stop` asks for each reading, `run` listens to the stream, `poll` asks by `address` on a shared line."""
    address: int = Field(default=0, ge=0, le=99)
    """For `poll`."""

    @model_validator(mode="after")
    def _address_is_used(self) -> "Ptb220Settings":
        if self.address and self.mode != "poll":
            raise InputError('an address is used only in POLL mode. Add mode = "poll", or remove the address.')
        return self


class Ptb330Settings(Ptb220Settings):
    """A Vaisala PTB330 barometer, on its user port."""

    baud: int = Field(default=4800, ge=50, le=4_000_000)
    """Line speed."""
    address: int = Field(default=0, ge=0, le=255)
    """For `poll`."""


class PtbInput(Settings):
    """A value in a barometer's output. A line with only the pressure and its unit needs no `input` table."""

    field: int | None = Field(default=None, ge=1, le=64)
    """Which word of the line, counted from 1, where the output format has several values."""
    unit: UnitName | None = None
    """The unit, where the output format prints none. A temperature always needs one."""
    range: tuple[Quantity, Quantity] | None = None
    """A value outside it is not used, since a line that lost a digit is still a number. By default 500 to 1100 hPa."""
    error_field: int | None = Field(default=None, ge=0, le=64)
    """Which word is the format's `ERR`, or 0 for none. By default any other word of three digits that are 0 or 1."""
    stability_field: int | None = Field(default=None, ge=1, le=64)
    """Which word is the format's `OK`, if it stands before `field`. It is counted also while it is blank."""

    @model_validator(mode="after")
    def _has_limits(self) -> "PtbInput":
        if self.unit:
            unit(self.unit).to(unit(self.raw))
        if self.limits[0] >= self.limits[1]:
            raise InputError("range must go from the lower limit to the upper.")
        return self

    @property
    def raw(self) -> str:
        return "degC" if self.unit and unit(self.unit).dimension == unit("K").dimension else "Pa"

    @property
    def limits(self) -> tuple[float, float]:
        if self.range:
            return self.range[0].to(unit(self.raw)), self.range[1].to(unit(self.raw))
        return (50_000.0, 110_000.0) if self.raw == "Pa" else (-60.0, 100.0)


def words_of(line: str, input: PtbInput) -> list[str]:
    """The words of a line, as many whether or not the barometer calls the pressure stable."""
    words = line.lstrip("> ").split()
    if input.stability_field and STABLE not in words:
        words.insert(input.stability_field - 1, STABLE)
    counted = max(input.field or 1, input.error_field or 1)
    return words[:counted] + [word for word in words[counted:] if word != STABLE]


def _reports_error(words: list[str], input: PtbInput) -> bool:
    if input.error_field is None:
        others = (word for field, word in enumerate(words, 1) if field != (input.field or 1))
        return any("1" in word for word in others if _ERROR_FLAGS.fullmatch(word))
    if not input.error_field:
        return False
    flags = "".join(words[input.error_field - 1 : input.error_field])
    if not re.fullmatch(r"[01]{1,3}", flags):
        raise DeviceError(f"field {input.error_field} of {' '.join(words)[:80]!r} is no ERR. Correct error_field.")
    return "1" in flags


def parse(line: str, input: PtbInput) -> Sample:
    """One value of a line of output, in Pa or degC."""
    words = words_of(line, input)
    value, *after = words[(input.field or 1) - 1 :] or [""]
    if not (match := _VALUE.fullmatch(value)):
        where = f"field {input.field} of {line[:80]!r} is no number" if input.field else f"{line[:80]!r} is no pressure"
        raise DeviceError(f"{where}. If the output format has several values, give the channel its `field`.")
    printed = PRINTED_UNITS.get((match[2] or "".join(after[:1])).lower())
    if not printed and (match[2] or (after and not input.field)):
        raise DeviceError(f"{line[:80]!r} has no known unit. If it has several values, give the channel its `field`.")
    if not input.field and len(after) > (0 if match[2] else 1):
        raise DeviceError(f"{line[:80]!r} has several values. Give the channel its field: input = {{ field = 1 }}")
    if "*" in match[1] or _reports_error(words, input):
        return math.nan, Flag.DEVICE_FAULT
    if not (name := printed or input.unit):
        raise DeviceError(f'{line[:80]!r} has no unit. Give the channel one: input = {{ unit = "hPa" }}')
    try:
        converted = convert(float(match[1]), name, input.raw)
    except InputError as error:
        raise DeviceError(f"{line[:80]!r} does not suit the channel: {error}") from None
    return (converted, 0) if input.limits[0] <= converted <= input.limits[1] else (math.nan, Flag.OUT_OF_RANGE)


class Ptb220(TextInstrument[Ptb220Settings, PtbInput]):
    settings_model = Ptb220Settings
    input_model = PtbInput

    def __init__(
        self, name: str, settings: Ptb220Settings, inputs: Mapping[str, PtbInput], environment: Environment
    ) -> None:
        super().__init__(name, settings, inputs, environment)
        self.streaming = settings.mode == "run"
        self._settled = 0
        self._lengths: list[int] = []

    @classmethod
    def raw_unit(cls, settings: Ptb220Settings, input: PtbInput) -> str:
        return input.raw

    @classmethod
    def locate(cls, settings: Ptb220Settings, input: PtbInput) -> str:
        return f"field {input.field}" if input.field else ""

    def address(self) -> int | None:
        return self.settings.address if self.settings.mode == "poll" else None

    async def prepare(self) -> None:
        if self.settings.mode != "poll":
            await self.tell("\rS")  # a streaming unit obeys nothing else; the CR ends any noise that it has heard
            await self._identify()
        await super().prepare()
        if self.streaming:
            await self.align()
            await self.send("R")

    async def _identify(self) -> None:
        """The reply is the power-up banner, so it has to be waited for. A unit that cannot hear us is still read."""
        await self.send("VERS")
        with contextlib.suppress(DeviceError):
            for _ in range(3):
                line = await self.port.read_until(self.reply_end, self.settings.timeout)
                if banner := BANNER.search(line.decode("latin-1")):
                    self.identity = banner[0]
                    return

    def overheard(self, text: str) -> bool:
        if banner := BANNER.search(text):
            self.identity = banner[0]
            self._settled = self.environment.clock.now() + SETTLING
            raise LinkError(f"the barometer has restarted ({banner[0]}). Check its supply.")
        return False

    async def _line(self) -> str:
        if not self.streaming:
            return await self.ask("SEND" if self.address() is None else f"SEND {self.address()}")
        line = await self.listen()
        if line.lstrip("> ").upper() == "R":
            line = await self.listen()
        self.overheard(line)
        return line

    async def _counted_line(self) -> str:
        """Fields are found by counting, so a line must have as many as the one before it."""
        before = self._lengths or self._lengths_of(await self._line())
        line = await self._line()
        self._lengths = self._lengths_of(line)
        for count, earlier in zip(self._lengths, before, strict=True):
            if count != earlier:
                advice = "If the format has OK before a field, give `stability_field`."
                raise DeviceError(f"{line[:80]!r} has {count} fields, and the line before had {earlier}. {advice}")
        return line

    def _lengths_of(self, line: str) -> list[int]:
        return [len(words_of(line, input)) for input in self.inputs.values()]

    async def read(self) -> Reading:
        counted = any(input.field for input in self.inputs.values())
        line = await (self._counted_line() if counted else self._line())
        settling = Flag.WARMING_UP if self.environment.clock.now() < self._settled else 0
        samples = [parse(line, input) for input in self.inputs.values()]
        return reading((value, flags or settling) for value, flags in samples)


class Ptb330(Ptb220):
    settings_model = Ptb330Settings
