"""The MKS PR4000B readout. `AV1` reads; with an argument it would write a set point, and it never gets one."""

import math
import re
from typing import Literal

from pydantic import Field

from drivers.errors import DeviceError
from drivers.instruments.readout import GaugeInput, Readout, ReadoutSettings
from drivers.instruments.text import NUMBER, Sample, number
from drivers.quality import Flag

# From the EPICS driver of the ISIS neutron source. 11 is N/m2, and 12 to 16 are flows.
UNIT_CODES = {
    0: "ubar", 1: "mbar", 2: "bar", 3: "mTorr", 4: "Torr", 5: "kTorr", 6: "Pa", 7: "kPa", 8: "mH2O", 9: "cmH2O",
    10: "psi", 11: "Pa", 17: "mA", 18: "V", 19: "%", 20: "degC",
}  # fmt: skip
ERRORS = {
    "#E001": "communication error",
    "#E002": "the converter is over or under its range",
    "#E003": "a value is out of range",
    "#E010": "syntax error",
    "#E020": "the command was not executed",
    "#W001": "the offset is too large",
}


class Pr4000bSettings(ReadoutSettings):
    """An MKS PR4000B readout."""

    data_bits: Literal[7, 8] = 7
    """Bits a character."""
    parity: Literal["none", "even", "odd"] = "odd"
    """Parity."""


class Pr4000bInput(GaugeInput):
    """A gauge on a PR4000B."""

    channel: int = Field(default=1, ge=1, le=2)
    """1 or 2."""


def parse(line: str) -> tuple[Sample, str | None]:
    if re.fullmatch(r"#[EW]\d{3}", line):
        return (math.nan, Flag.DEVICE_FAULT), f"{line}, {ERRORS.get(line, 'an unknown error')}"
    return (number(line), 0), None


def parse_unit(line: str) -> str | None:
    """From the reply to `?RG`: the range, and a code for its unit."""
    if match := re.fullmatch(rf"{NUMBER} *, *(\d{{1,3}})", line, re.ASCII):
        return UNIT_CODES.get(int(match[1]), f"the unit with the code {int(match[1])}")
    if line.startswith("#"):
        return None
    raise DeviceError(f"expected a range and a unit, and got {line[:60]!r}. If it stays so, set check_unit = false.")


class Pr4000b(Readout[Pr4000bSettings, Pr4000bInput]):
    settings_model = Pr4000bSettings
    input_model = Pr4000bInput

    async def shown_units(self) -> dict[int, str | None]:
        return {input.channel: parse_unit(await self.ask(f"?RG{input.channel}")) for input in self.inputs.values()}

    async def measure(self, channel: int) -> tuple[Sample, str | None]:
        return parse(await self.ask(f"AV{channel}"))
