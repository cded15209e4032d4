"""What a plant model is: the true state behind one station, stepped in time."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from daq.rig import Rig
from daq.stations import Constant, Input, StationSettings
from drivers.settings import Amount

ROOM_TEMPERATURE = 293.15
ROOM_PRESSURE = 100_762.0  # the barometer of Bryant and Bundy's Table 4


@dataclass(frozen=True)
class Knob:
    """Something about the plant that a scenario can set."""

    unit: str
    default: float
    """In SI units."""
    description: str


@dataclass(frozen=True)
class Fault:
    since: float
    """Plant time in seconds."""
    amount: Amount | None = None

    def share(self, usual: float) -> float:
        """The amount as a plain number, or `usual` if none is given."""
        return self.amount.unit.to_si(self.amount.number) if self.amount else usual


@dataclass
class World:
    """What the models, sensors and devices of one simulation share. Everything is in SI units."""

    rig: Rig
    seed: int = 0
    noise: float = 1.0
    """Scales all random variation; 0 gives exact values."""
    time: float = 0.0
    knobs: dict[str, float] = field(default_factory=dict)
    """By `station.knob`."""
    truth: dict[str, float] = field(default_factory=dict)
    """By `station.output`: what a perfect measurement would give."""
    values: dict[str, float] = field(default_factory=dict)
    """By channel: what its sensor is exposed to."""
    wanted: dict[str, float] = field(default_factory=dict)
    """By `station.output`: what a model further down has decided it to be, as a leak decides its meter's flow."""
    faults: dict[str, dict[str, Fault]] = field(default_factory=dict)
    """By target, then kind."""

    def put(self, input: Input | None, value: float) -> None:
        """Make an input's true value `value`."""
        for name in input.names if input else ():
            (self.wanted if "." in name else self.values)[name] = value

    def get(self, input: Input | Constant | None, default: float) -> float:
        """An input's true value. One that no model has set becomes `default`."""
        member = input.members[0] if isinstance(input, Input) else input
        if isinstance(member, Constant):
            return member.value
        if not isinstance(input, Input) or member is None:
            return default
        if "." in member:
            return self.truth.get(member, default)
        for name in input.names:
            self.values.setdefault(name, default)
        return self.values[member]

    def fault(self, target: str, kind: str) -> Fault | None:
        return self.faults.get(target, {}).get(kind)


SettingsT = TypeVar("SettingsT", bound=StationSettings)


class PlantModel(Generic[SettingsT]):
    """Each step calls `drive` on every model from the last station to the first, then `step` from the first."""

    fault_kinds: ClassVar[Mapping[str, str]] = {}
    """The faults of each of `parts`, with a description."""

    def __init__(self, name: str, settings: SettingsT, world: World) -> None:
        self.name = name
        self.settings = settings
        self.world = world
        self._random = random.Random(f"{world.seed}:{name}")

    def knobs(self) -> dict[str, Knob]:
        return {}

    def parts(self) -> list[str]:
        """What can be given a fault, as `<station>.<part>`."""
        return []

    def drive(self, dt: float) -> None:
        """Decide what the stations before this one see."""

    def step(self, dt: float) -> None:
        """Move on by `dt` seconds, and set the station's channels and truth."""

    def knob(self, name: str) -> float:
        return self.world.knobs[f"{self.name}.{name}"]

    def tell(self, **truth: float) -> None:
        for output, value in truth.items():
            self.world.truth[f"{self.name}.{output}"] = value

    def gauss(self, sigma: float) -> float:
        return self._random.gauss(0.0, sigma * self.world.noise)

    def wander(self, value: float, sigma: float, tau: float, dt: float) -> float:
        """The next value of noise with standard deviation `sigma` and correlation time `tau`."""
        kept = math.exp(-dt / tau)
        return kept * value + self.gauss(sigma * math.sqrt(1 - kept * kept))


def approach(value: float, target: float, tau: float, dt: float) -> float:
    """One step of a first-order lag."""
    return target + (value - target) * math.exp(-dt / tau) if tau > 0 else target


def pulsation(amplitude: float, time: float) -> float:
    """A fan's pulse, as a share of the flow."""
    return amplitude * math.sin(2 * math.pi * 1.3 * time)
