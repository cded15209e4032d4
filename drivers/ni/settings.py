"""An NI device and its inputs in the rig file."""

import math
import re
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from drivers.base import DeviceSettings
from drivers.errors import InputError
from drivers.sensors.thermocouple import RANGES
from drivers.settings import Measured, PositiveDuration, Quantity, Rate, Settings, written
from drivers.units import unit

READS_A_SECOND = 10  # NI's advice; thousands of small reads overflow a device
JITTER = 0.4  # seconds allowed for USB transfers, the network and a busy computer
GRPC_PORT = 31763
RAW_UNITS = {"voltage": "V", "current": "mA", "thermocouple": "degC", "resistance": "ohm"}
USUAL_LIMITS = {"voltage": (-10.0, 10.0), "current": (-20.0, 20.0), "resistance": (0.0, 400.0)}
OWN_KEYS = {"terminals": "voltage", "letter": "thermocouple", "wires": "resistance", "excitation": "resistance"}
FASTEST_ON_DEMAND = 100.0  # Hz
COLDEST_TYPE_B = 250.0  # degC; NI scales by NIST's inverse polynomials, and type B's begin here


def server_address(given: str) -> str:
    """`host:port`, from that or from a bare host."""
    match = re.fullmatch(r"(?:grpc://)?([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?/?", given.strip())
    if not match or not 0 < int(match[2] or GRPC_PORT) < 65536:
        raise InputError(f'{given!r} is no server address. Write "host" or "host:{GRPC_PORT}".')
    return f"{match[1]}:{match[2] or GRPC_PORT}"


class NiSettings(DeviceSettings):
    """One NI-DAQmx analog input task. It may span the modules of a chassis, and a module belongs to one task."""

    max_rate: ClassVar[float] = 100_000.0

    server: str | None = None
    """`host:port` of an NI gRPC Device Server. Without it, the NI-DAQmx on this computer is used."""
    rate: Rate = Field(default=written("10 Hz"), ge=0.1)
    """Scans a second, timed by the hardware, which moves it to the nearest rate that it has."""
    timeout: PositiveDuration = Field(default=written("2 s"), le=600)
    """How long overdue samples are waited for."""
    buffer: PositiveDuration = Field(default=written("30 s"), ge=0.5, le=600)
    """How long NI-DAQmx keeps samples that have not been read. A longer stall is a gap."""
    adc_timing: Literal["auto", "high_resolution", "high_speed", "best_50_hz_rejection", "best_60_hz_rejection"] = (
        "auto"
    )
    """For modules with a choice, such as the 9213. `auto` takes high resolution where that keeps up with `rate`."""
    timing: Literal["auto", "on_demand"] = "auto"
    """`on_demand` reads each scan by itself, timed by the computer. `auto` does so where there is no sample clock."""

    @field_validator("server")
    @classmethod
    def _is_address(cls, server: str | None) -> str | None:
        return None if server is None else server_address(server)

    @model_validator(mode="after")
    def _can_be_polled(self) -> "NiSettings":
        if self.timing == "on_demand" and self.rate > FASTEST_ON_DEMAND:
            raise InputError(f"rate is {self.rate:g} Hz, and the limit on demand is {FASTEST_ON_DEMAND:g} Hz.")
        return self

    @property
    def block(self) -> int:
        """Scans a read."""
        return max(1, round(self.rate / READS_A_SECOND))

    def latency(self) -> float:
        return (self.block - 1) / self.rate + JITTER


class NiInput(Settings):
    """An analog input of an NI module."""

    channel: str
    """The physical channel, as NI MAX and `fluedaq scan` name it: `cDAQ1Mod1/ai0`."""
    type: Literal["voltage", "current", "thermocouple", "resistance"]
    """What is measured. The signal is in V, mA, degC or ohm."""
    range: tuple[Quantity, Quantity] | None = None
    """The signal's limits, which choose the module's range. By default ±10 V, ±20 mA, 400 ohm or the thermocouple's."""
    terminals: Literal["differential", "rse", "nrse", "pseudo_differential"] | None = None
    """How a voltage is wired. It has no default: the wrong one gives a believable wrong number."""
    letter: (
        Annotated[Literal["B", "E", "J", "K", "N", "R", "S", "T"], BeforeValidator(lambda v: str(v).upper())] | None
    ) = None
    """The thermocouple's type. The module's own cold junction is used."""
    wires: Literal[2, 3, 4] | None = None
    """How a resistance is wired. It has no default: the wrong one gives a believable wrong number."""
    excitation: Annotated[float, Measured("mA", positive=True)] = written("1 mA")
    """The current that the module sends through a resistance. The default is the 9217's."""

    @field_validator("channel")
    @classmethod
    def _is_one_channel(cls, channel: str) -> str:
        if not (match := re.fullmatch(r"/?([\w-]+)/ai(\d{1,4})", channel.strip(), re.IGNORECASE)):
            raise InputError(f'{channel!r} is not one analog input, such as "cDAQ1Mod1/ai0".')
        return f"{match[1]}/ai{int(match[2])}"

    @model_validator(mode="after")
    def _suits_type(self) -> "NiInput":
        if self.type == "voltage" and not self.terminals:
            raise InputError('say how the voltage is wired: terminals = "differential", "rse" or "nrse".')
        if self.type == "thermocouple" and not self.letter:
            raise InputError('give the thermocouple\'s type, such as letter = "K".')
        if self.type == "resistance" and not self.wires:
            raise InputError("say how the resistance is wired: wires = 2, 3 or 4.")
        for key, kind in OWN_KEYS.items():
            if key in self.model_fields_set and self.type != kind:
                raise InputError(f"{key} is for a {kind}, and this is a {self.type}. Remove it.")
        low, high = self._given_limits
        if low >= high:
            raise InputError("range must go from the lower limit to the upper.")
        return self

    @property
    def module(self) -> str:
        return self.channel.partition("/")[0]

    @property
    def _given_limits(self) -> tuple[float, float]:
        if self.range:
            raw = unit(RAW_UNITS[self.type])
            return self.range[0].to(raw), self.range[1].to(raw)
        if self.letter:
            return RANGES[self.letter]
        return USUAL_LIMITS[self.type]

    @property
    def coldest(self) -> float:
        """Below this a sound thermocouple's value is wrong: type B reads 98 degC in the room."""
        return COLDEST_TYPE_B if self.letter == "B" else -math.inf

    @property
    def limits(self) -> tuple[float, float]:
        """What NI-DAQmx is asked for, in the raw unit."""
        low, high = self._given_limits
        return max(low, self.coldest), high

    @property
    def trusted(self) -> tuple[float, float]:
        """Beyond these levels the converter may have clipped, or the thermocouple be open."""
        low, high = self.limits
        if self.letter:
            return min(-50, RANGES[self.letter][0]), RANGES[self.letter][1]
        # A loop is valid to 20.5 mA and has failed from 21 mA (NAMUR NE 43); the 9203 clips near 21.56 mA.
        margin = (0.05 if self.type == "current" else 0.01) * max(abs(low), abs(high))
        return low - margin, high + margin
