"""What a driver is: connect, read, close. Polling, deadlines, back-off and health are in `polling`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar, Generic, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from drivers.clock import Clock
from drivers.errors import InputError
from drivers.quality import Floats, Ints
from drivers.settings import PositiveDuration, Rate, Settings, written
from drivers.status import Status
from drivers.unasked import Unasked


class Traceable(Settings):
    """What a report lists about an instrument."""

    description: str = ""
    """Free text."""
    serial_number: str = ""
    """Printed in reports."""
    calibrated: date | None = None
    """Date of the last calibration, such as 2026-03-01."""
    calibration_due: date | None = None
    """Date on which the calibration runs out."""


class DeviceSettings(Traceable):
    """A `[devices.<name>]` table."""

    max_rate: ClassVar[float] = 1000.0

    driver: str
    """The driver's name."""
    rate: Rate = Field(default=written("1 Hz"), ge=1 / 3600)
    """Scans a second."""
    timeout: PositiveDuration = Field(default=written("1 s"), le=600)
    """How long to wait for a reply."""
    publish_rate: Rate = Field(default=written("10 Hz"), ge=1 / 3600, le=10_000)
    """Faster scans are published as means at this rate. Every scan is still recorded and used."""
    stale_after: PositiveDuration | None = None
    """The age at which a sample stops being used. By default three periods, or a period and a time-out."""

    @model_validator(mode="after")
    def _rate_within_limit(self) -> "DeviceSettings":
        if self.rate > self.max_rate:
            raise InputError(f"rate is {self.rate:g} Hz, and this driver's limit is {self.max_rate:g} Hz.")
        return self

    def freshness(self) -> float:
        return self.stale_after or max(3 / self.rate, 1 / self.rate + self.timeout)

    def latency(self) -> float:
        """Seconds by which samples may arrive after their time stamps. Stations wait that long for them."""
        return 0.0


@dataclass
class Reading:
    """One scan, with a value per input; or several, with `values` as (inputs, scans) and their `time`."""

    values: ArrayLike
    flags: ArrayLike | None = None
    time: Ints | None = None
    problem: str | None = None
    """Why some values are missing, for the device's health."""


@dataclass(frozen=True)
class RawBlock:
    """Samples of one device before any scaling. Times are microseconds and never decrease."""

    device: str
    time: Ints  # (scans,) when each scan was acquired
    arrived: Ints  # (scans,) when it reached the service, never before `time`
    values: Floats  # (channels, scans), NaN where missing
    flags: Ints  # (channels, scans)

    def part(self, scans: slice) -> "RawBlock":
        return RawBlock(self.device, self.time[scans], self.arrived[scans], self.values[:, scans], self.flags[:, scans])

    @staticmethod
    def join(blocks: Sequence["RawBlock"]) -> "RawBlock":
        """Consecutive blocks of one device as one."""
        if len(blocks) == 1:
            return blocks[0]
        parts = zip(*((b.time, b.arrived, b.values, b.flags) for b in blocks), strict=True)
        return RawBlock(blocks[0].device, *(np.concatenate(part, axis=-1) for part in parts))


T = TypeVar("T")
Trace = Callable[[str, Literal["sent", "heard"], bytes], None]
"""Is given a link's `url`, and the bytes that pass on it."""


@dataclass
class Environment:
    """What the drivers of one service have in common."""

    clock: Clock = field(default_factory=Clock)
    trace: Trace | None = None
    statuses: dict[str, Status] = field(default_factory=dict)
    """The status inputs by channel name. A driver adds its own when it is made."""
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """One object per key, such as the port that several instruments are wired to."""
        if key not in self._shared:
            self._shared[key] = make()
        return cast(T, self._shared[key])


SettingsT = TypeVar("SettingsT", bound=DeviceSettings)
InputT = TypeVar("InputT", bound=Settings)


class Driver(ABC, Generic[SettingsT, InputT]):
    """Reads one device. Raise `DeviceError` for a failed exchange and `LinkError` for a broken link."""

    settings_model: ClassVar[type[DeviceSettings]] = DeviceSettings
    input_model: ClassVar[type[Settings]] = Settings
    """A channel's `input` table."""

    streaming = False
    """True where the device sets the pace, so that `read` waits for what it sends next."""
    identity = ""
    """What the device says it is, where `connect` can ask."""
    warnings: Sequence[str] = ()
    """What the user should know although the device works. `fluedaq check` prints each, and the log has it once."""

    def __init__(self, name: str, settings: SettingsT, inputs: Mapping[str, InputT], environment: Environment) -> None:
        self.name = name
        self.settings = settings
        self.inputs = dict(inputs)
        """By channel name, in the order of a reading's values."""
        self.environment = environment
        self.unasked = Unasked()
        """A reply that is counted here flags the device's values `unsolicited` for a while."""

    @classmethod
    @abstractmethod
    def raw_unit(cls, settings: SettingsT, input: InputT) -> str:
        """The unit of this input's values. Raise `InputError` if the input does not suit the device."""

    @classmethod
    def locate(cls, settings: SettingsT, input: InputT) -> str:
        """Where an input is on its device, for messages: `register 4`."""
        return ""

    def deadline(self) -> float:
        """Seconds after which a `connect` or `read` that has not returned counts as hung."""
        return 10 + 10 * self.settings.timeout + 2 / self.settings.rate

    def waking(self) -> bool:
        """Whether a new link has been silent so far, and may yet answer. `connect` then follows without a `close`."""
        return False

    async def overhear(self, spare: float) -> None:
        """Runs after each `read`: listen for up to `spare` seconds, and count what comes in `unasked`."""

    @abstractmethod
    async def connect(self) -> None: ...

    @abstractmethod
    async def read(self) -> Reading: ...

    @abstractmethod
    async def close(self) -> None:
        """Release the link. Also called after a `connect` that failed or was cancelled, and when it is closed."""
