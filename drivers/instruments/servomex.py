"""The Servomex 4100 gas analyser's continuous output. The driver only listens."""

import math
import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from drivers.base import Reading
from drivers.errors import DeviceError
from drivers.instruments.text import Sample, TextInstrument, TextSettings, number, reading
from drivers.quality import Flag
from drivers.settings import Settings

HEADER, BLOCK = 5, 8  # fields
UNITS = {"%": ("%", 1.0), "vpm": ("%", 1e-4), "ppm": ("%", 1e-4), "mA": ("mA", 1.0)}


class ServomexSettings(TextSettings):
    """A Servomex 4100 in continuous mode. `rate` is that of its frames, which is set on the analyser."""

    baud: int = Field(default=19200, ge=50, le=4_000_000)
    """Line speed."""
    checksum: bool = True
    """Refuse a frame whose checksum is wrong."""


class ServomexInput(Settings):
    """One channel of the analyser."""

    channel: Annotated[
        Literal["I1", "I2", "I3", "I4", "D1", "D2", "D3", "D4", "E1", "E2"], BeforeValidator(lambda v: str(v).upper())
    ]
    """A transducer (`I`), a derived value (`D`), both in %; or an external input (`E`), in mA."""

    @property
    def unit(self) -> str:
        return "mA" if self.channel[0] == "E" else "%"


def parse(line: str, checksum: bool = True) -> dict[str, tuple[Sample, str]]:
    """Each channel's sample and unit, from a frame without its opening blank."""
    fields = line.split(";")
    blocks = fields[HEADER:-2]
    if not blocks or fields[-1] or not re.fullmatch(r"\d\d?", count := fields[4].strip(), re.ASCII):
        raise DeviceError(f"{line[:60]!r} is no frame of a Servomex 4100")
    if len(blocks) != BLOCK * int(count):
        raise DeviceError(f"a frame that announces {count} channels has {len(blocks) / BLOCK:g}")
    if checksum and fields[-2].upper() != f"{sum(map(ord, line[: -len(fields[-2]) - 1])) % 65536:04X}":
        raise DeviceError("a frame's checksum is wrong")
    analyser = fields[2]
    calibration_gas = "C" in fields[3]
    channels: dict[str, tuple[Sample, str]] = {}
    for start in range(0, len(blocks), BLOCK):
        name, _, value, shown, _, state, calibrating, warming = (part.strip() for part in blocks[start : start + BLOCK])
        unit, gain = UNITS.get(shown, (shown, 1.0))
        flags = (
            Flag.DEVICE_FAULT * ("F" in analyser + state)
            | Flag.CALIBRATING * (calibrating == "C" or (calibration_gas and not name.startswith("E")))
            | Flag.WARMING_UP * (warming == "W")
        )
        try:
            sample = (math.nan, flags) if flags else (number(value) * gain, Flag.DEGRADED * ("M" in analyser + state))
        except DeviceError:
            sample = math.nan, Flag.INVALID
        channels[name] = sample, unit
    return channels


class Servomex4100(TextInstrument[ServomexSettings, ServomexInput]):
    settings_model = ServomexSettings
    input_model = ServomexInput
    streaming = True

    @classmethod
    def raw_unit(cls, settings: ServomexSettings, input: ServomexInput) -> str:
        return input.unit

    @classmethod
    def locate(cls, settings: ServomexSettings, input: ServomexInput) -> str:
        return input.channel

    async def read(self) -> Reading:
        frame = parse(await self.listen(), self.settings.checksum)
        samples = []
        problem = None
        for input in self.inputs.values():
            sample, unit = frame.get(input.channel, (None, None))
            if not sample:
                problem = f"the analyser sends {list(frame)}, and no {input.channel}"
            elif unit != input.unit:
                problem = f"{input.channel} is in {unit!r}, not in {input.unit}"
            samples.append(sample if sample and unit == input.unit else (math.nan, Flag.DEVICE_FAULT))
        return reading(samples, problem)
