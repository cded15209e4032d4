"""The rig file's tables for a Modbus device and its inputs."""

import re
from functools import cached_property
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, StrictInt, field_validator, model_validator

from drivers.base import DeviceSettings
from drivers.errors import InputError, suggest
from drivers.modbus.models import MODELS, Range
from drivers.modbus.registers import BIT_TABLES, MAX_READ, NumberType, Order, Place, Table
from drivers.settings import Duration, Settings, UnitName
from drivers.status import StatusFlag

DEFAULT_PORT = 502


def _plain(name: str) -> str:
    """Without the differences between `±10V` and `+-10 V`, or `4..20 mA` and `4-20 mA`."""
    name = re.sub(r"±|\+/-", "+-", name.lower())
    return re.sub(r"\s|type", "", re.sub(r"\.\.+|…|\u2013|to", "-", name))


def _listed(given: object) -> object:
    return [given] if isinstance(given, str) else given


class ModbusSettings(DeviceSettings):
    """A Modbus device. Devices with the same `url` share one link, and take turns on it."""

    url: str
    """`tcp://host:502`; or for RTU a port such as `COM3` or `/dev/serial/by-id/...`, or `rtu+tcp://host:port`."""
    unit_id: int = Field(default=1, ge=0, le=255)
    """The unit's address."""
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    """RTU: the line's speed."""
    data_bits: Literal[8] = 8
    """RTU: always 8."""
    parity: Literal["none", "even", "odd"] = "none"
    """RTU: the line's parity."""
    stop_bits: Literal[1, 2] = 1
    """RTU: the line's stop bits."""
    gap: Duration | None = Field(default=None, le=10)
    """The least pause between a reply and this unit's next request. By default 3.5 characters on RTU, none on TCP."""
    quiet: Duration | None = Field(default=None, le=600)
    """How long the whole link rests after this unit has timed out. By default one time-out on RTU, none on TCP."""
    max_read: int = Field(default=MAX_READ, ge=1, le=MAX_READ)
    """The most registers, or bits, that the device takes in one read. A single value is never cut."""
    model: str | None = None
    """A module such as `adam-4118`, whose channels then say only `input = { terminal = 0 }`."""
    range: str | None = None
    """The range of the model's terminals, such as `K` or `4-20 mA`. By default the model's first."""
    word_order: Order | None = None
    """Replaces the model's word order."""
    status_address: StrictInt | Literal["none"] | None = None
    """Replaces the address of the model's first burn-out coil or status register; `"none"` reads none."""
    verify: bool = True
    """Compare the ranges that a model's module has stored with the rig's, and give no value where they differ."""

    @field_validator("url")
    @classmethod
    def _is_link(cls, url: str) -> str:
        url = url.strip()
        try:
            parts = urlsplit(url)
            port = parts.port if parts.port is not None else DEFAULT_PORT * (parts.scheme == "tcp")
            remote = parts.scheme in ("tcp", "rtu+tcp", "socket", "rfc2217") and parts.hostname and port
        except ValueError:
            remote = False
        bare_host = re.fullmatch(r"\d+(\.\d+){3}|[\w.-]+:\d+", url)
        if not url or bare_host or "@" in url or ("://" in url and not remote):
            raise InputError('expected "tcp://192.0.2.10:502", "rtu+tcp://192.0.2.10:4001", or a port such as "COM3".')
        return re.sub(r"^[\w+]+://", lambda scheme: scheme[0].lower(), url)

    @field_validator("model")
    @classmethod
    def _is_model(cls, model: str | None) -> str | None:
        name = model and re.sub(r"[\s_]+", "-", model.strip().lower())
        if name is not None and name not in MODELS:
            raise InputError(f"{model!r} is not a known model. {suggest(name, MODELS)}")
        return name

    @model_validator(mode="after")
    def _is_consistent(self) -> "ModbusSettings":
        if self.rtu and not 1 <= self.unit_id <= 247:
            raise InputError("unit_id must be from 1 to 247 on RTU: 0 is a broadcast, which nobody answers.")
        if isinstance(self.status_address, int) and not 0 <= self.status_address <= 65500:
            raise InputError("status_address must be from 0 to 65500.")
        if self.model:
            self.named_range(None)
        elif given := sorted(self.model_fields_set & {"range", "word_order", "status_address", "verify"}):
            raise InputError(f"{given[0]} needs a model. Without one, each channel's input describes its register.")
        return self

    @property
    def rtu(self) -> bool:
        return not self.url.startswith("tcp://")

    @property
    def character(self) -> float:
        """Seconds that one byte takes on the line."""
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud if self.rtu else 0.0

    @cached_property
    def pause(self) -> float:
        """`gap`, or its default. The specification fixes it at 1.75 ms on fast lines."""
        return self.gap if self.gap is not None else max(3.5 * self.character, 0.00175 * self.rtu)

    @property
    def rest(self) -> float:
        """`quiet`, or its default."""
        return self.quiet if self.quiet is not None else self.timeout * self.rtu

    def freshness(self) -> float:
        """A sample outlasts the time for which a silent neighbour holds the link."""
        return self.stale_after or max(3 / self.rate, 1 / self.rate + self.timeout) + self.rest

    def named_range(self, name: str | None) -> Range:
        ranges = MODELS[self.model or ""].ranges
        wanted = name or self.range or next(iter(ranges))
        for known, found in ranges.items():
            if _plain(known) == _plain(wanted):
                return found
        raise InputError(f"the {self.model} has no range {wanted!r}. Choose from: {', '.join(ranges)}.")


class ModbusInput(Settings):
    """A `terminal` of the device's model; or `table`, `register`, `type` and `unit`; or a bit."""

    terminal: int | None = Field(default=None, ge=0)
    """The model's input, counted from 0."""
    range: str | None = None
    """The terminal's range, where it differs from the device's."""
    table: Table | None = None
    """`input` (function 4) or `holding` (function 3) for registers; `coil` (1) or `discrete` (2) for bits."""
    address: int | None = Field(default=None, alias="register", ge=0, le=65535)
    """The zero-based wire address: a manual's 40001, 30001, 10001 or 00001 is 0."""
    type: NumberType | None = None
    """32-bit types take two registers, and 64-bit types four."""
    bit: int | None = Field(default=None, ge=0, le=31)
    """One bit of the register, 0 being the least significant. The signal is 0 or 1."""
    word_order: Order = "high_first"
    """Which end of a 32-bit or 64-bit value is in the first register."""
    byte_order: Order = "high_first"
    """Which byte of each register comes first."""
    scale: float = 1.0
    """The signal is the number times `scale`, plus `offset`."""
    offset: float = 0.0
    """See `scale`."""
    unit: UnitName | None = None
    """The signal's unit."""
    rails: tuple[float, float] | None = None
    """Fault codes, before scaling: a number at or beyond either gives no value. By default an integer's ends."""
    sets: StatusFlag | None = None
    """The flag that this input puts on the channels `on`, such as `calibrating`."""
    on: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    """The channels that get the flag. They may be on any device."""
    when: float = 1.0
    """The signal at which they get it: 0 for a contact that opens, or a state's code."""

    @property
    def is_bit(self) -> bool:
        return self.bit is not None or self.table in BIT_TABLES

    @property
    def place(self) -> Place:
        """Where an input without a `terminal` is."""
        assert self.table and self.address is not None
        return Place(self.table, self.address, self.type or "uint16", self.word_order, self.byte_order, self.bit)

    @model_validator(mode="after")
    def _is_possible(self) -> "ModbusInput":
        if self.terminal is not None:
            self._refuse(self.model_fields_set - {"terminal", "range"}, "the model knows all about a terminal")
            return self
        self._is_complete()
        if self.range:
            raise InputError("range goes with a terminal. The range of a transducer goes into its sensor.")
        if self.scale == 0:
            raise InputError("scale must not be zero.")
        if self.rails and self.rails[0] >= self.rails[1]:
            raise InputError("give the lower rail first.")
        if self.place.address + self.place.width > 65536:
            raise InputError(f"a {self.type} here would reach past the last register.")
        if self.is_bit:
            self._is_a_possible_bit()
        if self.model_fields_set & {"sets", "on", "when"} and not (self.sets and self.on):
            raise InputError('a status needs both its flag and its channels: sets = "calibrating", on = ["o2"].')
        return self

    def _is_complete(self) -> None:
        needed: dict[str, object] = {"table": self.table, "register": self.address}
        if not self.is_bit:
            needed |= {"type": self.type, "unit": self.unit}
        if missing := [key for key, value in needed.items() if value is None]:
            example = '{ table = "input", register = 0, type = "float32", unit = "V" }'
            raise InputError(f"is missing {', '.join(missing)}. Write {example}, or with a model {{ terminal = 0 }}.")

    def _is_a_possible_bit(self) -> None:
        self._refuse(self.model_fields_set & {"scale", "offset", "rails"}, "a bit is 0 or 1")
        if self.sets and self.when not in (0, 1):
            raise InputError(f"a bit is never {self.when:g}. Write when = 0 or when = 1.")
        if self.table in BIT_TABLES:
            register_keys = {"type", "bit", "word_order", "byte_order"}
            self._refuse(self.model_fields_set & register_keys, f"the table {self.table} holds single bits")
        elif self.place.is_float or self.place.width > 2:
            raise InputError("a bit is taken from a 16-bit or 32-bit integer. Correct type.")
        elif (self.bit or 0) >= 16 * self.place.width:
            raise InputError('a register has the bits 0 to 15. For two registers, give type = "uint32".')

    @staticmethod
    def _refuse(keys: set[str], reason: str) -> None:
        if keys:
            raise InputError(f"{reason}. Remove {', '.join(sorted(keys)).replace('address', 'register')}.")
