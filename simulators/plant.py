"""The whole plant of a rig: its models and sensors, stepped together, with knobs and faults. No clock, no I/O."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import Field

from daq.rig import Rig
from daq.rig.problems import Problems
from drivers.errors import InputError, suggest
from drivers.plugins import load_plugin, registered
from drivers.settings import Amount, PositiveDuration, Settings
from drivers.units import quantity, unit
from simulators import sensors
from simulators.plants.base import Fault, Knob, PlantModel, World
from simulators.plants.surroundings import surroundings

FREE = "free"
TIMED = ("late", "late_once", "split", "power_cycle", "idle_close", "needs_gap", "last_only")
"""The faults of a link whose amount is a time."""


class SimulationSettings(Settings):
    """The `[simulation]` table of a rig file."""

    active: bool = False
    """Marks a rig whose devices are simulators. `fluedaq sim` sets it in the rig that it writes."""
    seed: int = 0
    """Of all random variation."""
    noise: float = Field(default=1.0, ge=0)
    """Scales all random variation; 0 gives exact values."""
    step: PositiveDuration | None = Field(default=None, ge=0.001)
    """The plant's time step; by default the fastest device's period, between 20 ms and 0.5 s."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Knobs and channels to set at the start, such as `"exhaust.fan" = "8 kg/s"`."""
    models: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Parts of the plant that no station describes, `door` or `room`, each with the channels that it drives."""


class Plant:
    def __init__(self, rig: Rig, *, seed: int | None = None, noise: float | None = None) -> None:
        problems = Problems(rig.name)
        settings = problems.validate(SimulationSettings, rig.simulation, "simulation")
        problems.check()
        assert settings
        world = World(rig, settings.seed if seed is None else seed, settings.noise if noise is None else noise)
        self.rig = rig
        self.world = world
        fastest = max((device.settings.rate for device in rig.devices.values()), default=1.0)
        self.dt = settings.step or min(0.5, max(0.02, 1 / fastest))
        self.models: dict[str, PlantModel[Any]] = {
            name: load_plugin("plants", plan.settings.method)(name, plan.settings, world)
            for name, plan in rig.stations.items()
            if plan.settings.method in registered("plants")
        }
        self.models |= surroundings(settings.models, world)
        self.knobs: dict[str, Knob] = {
            f"{name}.{key}": knob for name, model in self.models.items() for key, knob in model.knobs().items()
        }
        world.knobs |= {name: knob.default for name, knob in self.knobs.items()}
        self.transmitters = {name: sensors.Transmitter(channel, world) for name, channel in rig.channels.items()}
        self.fault_kinds: dict[str, Mapping[str, str]] = dict.fromkeys(rig.channels, sensors.FAULTS)
        """By target. Device simulators add theirs."""
        for name, model in self.models.items():
            self.fault_kinds |= {f"{name}.{part}": model.fault_kinds for part in model.parts()}
        self.watchers: list[Callable[[], None]] = []
        """Called when a fault comes or goes."""
        self.observers: list[Callable[[], None]] = []
        """Called after each step."""
        self._delayed = [sensor for sensor in self.transmitters.values() if sensor.channel.settings.delay]
        self._ramps: dict[str, tuple[float, float]] = {}
        self._steps = 0
        for name, value in flatten(settings.set).items():
            self.set(name, value)
        self._step()

    @property
    def truth(self) -> dict[str, float]:
        """By `station.output`, in SI units."""
        return self.world.truth

    def advance_to(self, seconds: float) -> None:
        while (self._steps + 1) * self.dt <= seconds + 1e-9:
            self._steps += 1
            self.world.time = self._steps * self.dt
            self._step()

    def _step(self) -> None:
        knobs = self.world.knobs
        for name, (target, end) in list(self._ramps.items()):
            left = end - self.world.time
            if left <= 0:
                del self._ramps[name]
            share = self.dt / (self.dt + max(0.0, left))
            if name in knobs:
                knobs[name] += (target - knobs[name]) * share
            else:
                now = self.transmitters[name].true
                self.transmitters[name].pinned = self.world.values[name] = now + (target - now) * share
        for model in reversed(self.models.values()):
            model.drive(self.dt)
        for model in self.models.values():
            model.step(self.dt)
        for sensor in self._delayed:
            sensor.remember()
        for observer in self.observers:
            observer()

    @staticmethod
    def ramp_time(given: object) -> float:
        return max(0.0, quantity(given, "s"))

    def parse(self, name: str, value: object) -> float | None:
        """The SI value that `set` would give a knob or channel; None if it would free the channel."""
        if name in self.transmitters and value in (None, FREE):
            return None
        if name in self.knobs:
            return quantity(value, self.knobs[name].unit)
        if name in self.transmitters:
            return quantity(value, self.transmitters[name].channel.response.unit.name)
        raise InputError(f"there is no knob or channel {name!r}. {suggest(name, [*self.knobs, *self.transmitters])}")

    def set(self, name: str, value: object, over: float = 0.0) -> None:
        """Turn a knob or pin a channel, at once or over some seconds. None or `"free"` gives a channel back."""
        number = self.parse(name, value)
        self._ramps.pop(name, None)
        if number is None:
            self.transmitters[name].pinned = None
        elif over > 0:
            self._ramps[name] = number, self.world.time + over
        elif name in self.transmitters:
            self.transmitters[name].pinned = self.world.values[name] = number
        else:
            self.world.knobs[name] = number

    def check_fault(self, target: str, kind: str | None = None, amount: Amount | None = None) -> None:
        if target not in self.fault_kinds:
            raise InputError(f"{target!r} is nothing that can fail. {suggest(target, self.fault_kinds)}")
        if kind and kind not in self.fault_kinds[target]:
            raise InputError(f"{target} has no fault {kind!r}. {suggest(kind, self.fault_kinds[target])}")
        if amount and target in self.transmitters and kind in ("offset", "drift", "clipped"):
            amount.to(self.transmitters[target].channel.response.unit, difference=True)
        elif amount and target in self.rig.devices and kind in TIMED and amount.to(unit("s")) < 0:
            raise InputError(f"the amount of {kind} must not be negative.")

    def fault(self, target: str, kind: str, amount: object = None) -> None:
        """Give a channel, a device or a part of the plant a fault."""
        size = None if amount is None else Amount.parse(amount)
        self.check_fault(target, kind, size)
        self.world.faults.setdefault(target, {})[kind] = Fault(self.world.time, size)
        self._notify()

    def clear(self, target: str | None = None, kind: str | None = None) -> None:
        """End one fault, all of a target's, or all."""
        if target is None:
            self.world.faults.clear()
        else:
            self.check_fault(target, kind)
            faults = self.world.faults.get(target, {})
            for key in [kind] if kind else list(faults):
                faults.pop(key, None)
        self._notify()

    def _notify(self) -> None:
        for watcher in self.watchers:
            watcher()


def flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads the bare key `exhaust.fan` as a table in a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= {f"{key}.{inner}": item for inner, item in value.items()} if isinstance(value, dict) else {key: value}
    return flat
