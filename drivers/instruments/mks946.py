"""The MKS 946 controller. Its messages end in `;FF`, not in a line ending."""

import math
import re

from pydantic import Field

from drivers.errors import DeviceError
from drivers.instruments.readout import GaugeInput, Readout, ReadoutSettings
from drivers.instruments.text import Sample, number
from drivers.quality import Flag

ANY_ADDRESS = 254
UNITS = {"TORR": "Torr", "MBAR": "mbar", "PASCAL": "Pa", "MICRON": "mTorr"}
WORDS = {"ATM": Flag.OVER_RANGE, "WAIT": Flag.WARMING_UP}


class Mks946Settings(ReadoutSettings):
    """An MKS 946 controller."""

    address: int = Field(default=253, ge=1, le=ANY_ADDRESS)
    """Its address. 254 reaches any controller, and so needs the line to itself."""


class Mks946Input(GaugeInput):
    """A gauge on a 946."""

    channel: int = Field(ge=1, le=6)
    """1 to 6, for A1, A2, B1, B2, C1 and C2."""


def unwrap(message: str, address: int) -> tuple[bool, str]:
    """Whether the request was accepted, and the answer."""
    if not (match := re.fullmatch(r"@(\d{3})(ACK|NAK)([^@]*)", message, re.ASCII)):
        raise DeviceError(f"{message[:60]!r} is no reply of a 946")
    if address not in (int(match[1]), ANY_ADDRESS):
        raise DeviceError(f"address {match[1]} answered in place of {address}")
    return match[2] == "ACK", match[3].strip()


def parse(message: str, address: int) -> tuple[Sample, str | None]:
    accepted, answer = unwrap(message, address)
    if not accepted:
        return (math.nan, Flag.DEVICE_FAULT), f"the controller refused the request with code {answer[:20]!r}"
    if answer.startswith("LO<"):
        return (math.nan, Flag.UNDER_RANGE), None
    if answer in WORDS:
        return (math.nan, WORDS[answer]), None
    if re.fullmatch(r"[A-Z_]{2,20}", answer):
        return (math.nan, Flag.DEVICE_FAULT), f"the gauge reports {answer}"
    return (number(answer), 0), None


class Mks946(Readout[Mks946Settings, Mks946Input]):
    settings_model = Mks946Settings
    input_model = Mks946Input
    request_end = ";FF"
    reply_end = re.compile(rb";FF")

    def address(self) -> int | None:
        return None if self.settings.address == ANY_ADDRESS else self.settings.address

    async def shown_units(self) -> dict[int, str | None]:
        accepted, answer = unwrap(await self.ask(f"@{self.settings.address:03}U?"), self.settings.address)
        shown = UNITS.get(answer.upper(), repr(answer[:20]))
        return dict.fromkeys(range(1, 7), shown if accepted else None)

    async def measure(self, channel: int) -> tuple[Sample, str | None]:
        return parse(await self.ask(f"@{self.settings.address:03}PR{channel}?"), self.settings.address)
