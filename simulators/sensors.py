"""From the true value at a sensor to its signal, with the sensor's delay, noise and faults."""

import math
import random
from collections import deque
from collections.abc import Callable

import numpy as np

from daq.rig import Channel
from drivers.sensors import Platinum, Sensitivity, Thermocouple, Transducer
from drivers.sensors.its90 import millivolts
from drivers.settings import Amount
from drivers.units import quantity, unit
from simulators.plants.base import ROOM_PRESSURE, ROOM_TEMPERATURE, Fault, World

BURN_OUT = math.inf
"""The signal of an open thermocouple. Each device turns it into what it really sends."""

FAULTS = {
    "open": "the loop or the thermocouple is open",
    "frozen": "the signal stops changing",
    "offset": "the value is off by `amount`",
    "drift": "the value drifts by `amount` a minute",
    "saturated": "the output is driven past its upper end",
    "nan": "the input gives no number",
    "clipped": "the input module passes nothing above `amount`, or above the value of the moment",
    "reversed": "the leads are swapped: a thermocouple falls from room temperature as it should rise",
    "detached": "the sensor falls off, and within a minute or two reads the room",
    "floating": "a broken thermocouple gives arbitrary readings between overloads",
}
DETACHING_TIME = 20.0  # s, the time constant of a thermocouple's disc in air
FLOATING_CYCLE = 20.0  # s, of which the first 70 % are overloads


def _si(amount: Amount) -> float:
    return amount.unit.to_si(amount.number)


class Transmitter:
    def __init__(self, channel: Channel, world: World) -> None:
        self.channel, self._world = channel, world
        self.pinned: float | None = None
        """A value in SI units that replaces the plant's, free of noise."""
        self._logged: Callable[[], float] | None = None
        self._logs_signal = False
        self._random = random.Random(f"{world.seed}:{channel.name}")
        self._history: deque[tuple[float, float]] = deque()
        self._last = math.nan
        self._ceilings: dict[Fault, float] = {}
        response, sensor = channel.response, channel.settings.sensor
        is_temperature = response.unit.dimension == unit("K").dimension
        self._noise = 0.02 if is_temperature else 2e-5 * (response.span or 0.0)
        self._noise = min(self._noise, response.accuracy.absolute or math.inf)
        self._idle = ROOM_TEMPERATURE if is_temperature else 0.0
        self._plain = not (sensor or self._noise or channel.settings.delay)
        self._table = None
        if isinstance(sensor, Transducer | Sensitivity):
            low, high = sorted(map(_si, sensor.range))
            self._idle = self._idle if low <= self._idle <= high else (low + high) / 2
            if response.curve:
                raws = np.linspace(*response.usable, 4001)
                values = response.curve(raws * response.gain + response.offset) + response.unit.offset
                self._table = values[values.argsort()], raws[values.argsort()]
        elif response.unit.name == "Pa":
            self._idle = ROOM_PRESSURE

    def play(self, logged: Callable[[], float], *, as_signal: bool) -> None:
        """Follow a log, which has its delay and noise already: a value in SI units, or a signal in the raw unit."""
        self._logged, self._logs_signal = logged, as_signal

    @property
    def true(self) -> float:
        """In SI units, before any delay or fault."""
        if self.pinned is not None:
            return self.pinned
        if not self._logged:
            return self._world.values.get(self.channel.name, self._idle)
        if not self._logs_signal:
            return self._logged()
        response = self.channel.response
        return math.nan if self.channel.junction else response.unit.to_si(response.value(self._logged()))

    def remember(self) -> None:
        """Called after each step of the plant, for a channel with a delay."""
        history, now = self._history, self._world.time
        history.append((now, self.true))
        while len(history) > 1 and history[1][0] <= now - self.channel.settings.delay + 1e-9:
            history.popleft()

    def signal(self) -> float:
        """In the channel's raw unit."""
        world, faults = self._world, self._world.faults.get(self.channel.name)
        if not faults and self._plain and not self._logged:  # spared four calls, for rigs of a thousand registers
            value = world.values.get(self.channel.name, self._idle) if self.pinned is None else self.pinned
            self._last = (value - self.channel.raw_unit.offset) / self.channel.raw_unit.scale
            return self._last
        if not faults:
            self._last = self._sense(0.0)
            return self._last
        sensed = self._sense(sum(self._error(kind, fault) for kind, fault in faults.items()))
        if floating := faults.get("floating"):
            sensed = self._float(floating)
        if clipped := faults.get("clipped"):
            level = self._encode(_si(clipped.amount)) if clipped.amount else sensed
            sensed = min(sensed, self._ceilings.setdefault(clipped, level))
        if "nan" in faults:
            return math.nan
        if "open" in faults or "saturated" in faults:
            return self._rail(high="open" not in faults)
        if "frozen" not in faults or math.isnan(self._last):
            self._last = sensed
        return self._last

    def _error(self, kind: str, fault: Fault) -> float:
        """What a fault adds to the true value, in SI units."""
        lasted = self._world.time - fault.since
        if kind == "reversed":
            return 2 * (self._idle - self.true)
        if kind == "detached":
            return (self._idle - self.true) * (1 - math.exp(-lasted / DETACHING_TIME))
        size = fault.amount.number * fault.amount.unit.scale if fault.amount else 500 * self._noise
        if kind == "offset":
            return size
        if kind == "drift":
            return size * lasted / 60
        return 0.0

    def _float(self, fault: Fault) -> float:
        cycle, phase = divmod((self._world.time - fault.since) / FLOATING_CYCLE, 1)
        if phase < 0.7:
            return self._rail(high=True)
        level = random.Random(f"{self._world.seed}:{self.channel.name}:{cycle}").uniform(0, 900)
        return self._encode(ROOM_TEMPERATURE + level)

    def _sense(self, error: float) -> float:
        """The signal of a sensor that is off by `error`, in SI units."""
        if self._logged and self.pinned is None:
            logged, response = self._logged(), self.channel.response
            if not self._logs_signal:
                return logged if math.isnan(logged) else self._encode(logged + error)
            step = 1e-4 * (abs(logged) or 1.0)
            slope = (response.value(logged + step) - response.value(logged)) / step if error else 1.0
            return logged + error / (slope * response.unit.scale)
        value = self._history[0][1] if self._history else self.true
        if self._noise and self.pinned is None:
            value += self._random.gauss(0.0, self._noise * self._world.noise)
        return self._encode(value + error)

    def _rail(self, *, high: bool) -> float:
        sensor = self.channel.settings.sensor
        if not isinstance(sensor, Transducer):
            return BURN_OUT
        bottom, top = sorted(map(_si, sensor.signal))
        return self.channel.raw_unit.from_si(top + 0.12 * (top - bottom) if high else 0.0)

    def _encode(self, value: float) -> float:
        sensor, raw = self.channel.settings.sensor, self.channel.raw_unit
        if sensor is None:
            return raw.from_si(value)
        if self._table:
            return float(np.interp(value, *self._table))
        if isinstance(sensor, Transducer):
            (low, high), (first, last) = map(_si, sensor.range), map(_si, sensor.signal)
            share = min(1.12, max(-0.12, (value - low) / (high - low)))
            return raw.from_si(first + share * (last - first))
        if isinstance(sensor, Thermocouple) and sensor.cold_junction:
            terminals = self._world.values.get(sensor.cold_junction, ROOM_TEMPERATURE)
            if not sensor.junction_channel:
                terminals = quantity(sensor.cold_junction, "degC")
            emf = millivolts(sensor.letter, value - 273.15) - millivolts(sensor.letter, terminals - 273.15)
            return BURN_OUT if math.isnan(emf) else raw.from_si(1e-3 * emf)
        if isinstance(sensor, Platinum) and raw.dimension == unit("ohm").dimension:
            celsius = value - 273.15
            cold = min(celsius, 0.0)
            ratio = 1 + 3.9083e-3 * celsius - 5.775e-7 * celsius**2 - 4.183e-12 * (cold - 100) * cold**3  # IEC 60751
            return raw.from_si(sensor.ice_point * ratio + sensor.lead_resistance)
        if isinstance(sensor, Sensitivity):
            return self.channel.response.raw(self.channel.response.unit.from_si(value))
        return raw.from_si(value)
