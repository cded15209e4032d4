"""What NI-DAQmx and a CompactDAQ chassis do: tasks, reservations, a sample clock, converters and a buffer."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drivers.clock import SECOND
from drivers.ni.settings import NiInput
from drivers.quality import Floats

PRODUCTS = {"thermocouple": "NI 9214", "current": "NI 9203", "voltage": "NI 9205", "resistance": "NI 9217"}
VOLTAGE_RANGES = (0.2, 1.0, 5.0, 10.0)
HIGH_RESOLUTION = 10195
HIGH_SPEED = 14712
CONVERSION = {HIGH_RESOLUTION: 0.052, HIGH_SPEED: 735e-6}  # seconds a channel, on the 9214
EXTRA_CONVERSIONS = 4  # the 9214's three cold junctions, and its auto-zero
RAILS = {"current": 0.02156, "resistance": 500.0, "thermocouple": math.inf}
TYPE_B = 10047
FLOATING = 24.0  # degrees Celsius from an open thermocouple that nothing pulls to the rail
MESSAGES = {
    -50103: "The specified resource is reserved.",
    -50405: "The transfer was aborted.",
    -88709: "The device was removed, and its task aborted.",
    -200077: "The requested value is not supported.",
    -200088: "The task does not exist.",
    -200170: "There is no such physical channel.",
    -200220: "There is no such device.",
    -200279: "Unread samples were overwritten.",
    -200284: "The samples have not yet been acquired.",
    -200452: "The property is not supported.",
    -200473: "The task is not running.",
    -201171: "The lowest temperature is outside the accuracy of this type's polynomial.",
    -201194: "The status properties were read out of order.",
}


class DaqmxError(Exception):
    """As in NI's errors, a general first line is followed by lines of details."""

    def __init__(self, code: int, *details: str) -> None:
        lines = [MESSAGES.get(code, "A simulated error."), *details, "", f"Status Code: {code}"]
        super().__init__("\n".join(lines))
        self.code = code


@dataclass
class VirtualChannel:
    name: str
    row: int
    module: str
    kind: str
    rail: float
    """Where the converter clips, in volts, amperes or ohms."""
    request: Any
    """What the client asked for."""
    adc_timing: int = HIGH_RESOLUTION
    detects_open: bool = False


@dataclass
class Task:
    channels: list[VirtualChannel] = field(default_factory=list)
    rate: float = 1000.0
    clocked: bool = False
    continuous: bool = False
    buffer: int = 1000
    started: int | None = None
    period: float = 0.0
    """In microseconds of the host's clock."""
    position: int = 0
    error: int = 0
    opened: set[str] = field(default_factory=set)
    latched: list[str] | None = None

    def acquired(self, now: int) -> int:
        if self.started is None:
            return 0
        scans = int((now - self.started) / self.period)
        return scans if self.continuous else min(scans, self.buffer)


class Chassis:
    def __init__(self, inputs: Sequence[NiInput], now: Callable[[], int]) -> None:
        self.inputs = inputs
        self.now = now
        self.rows = {input.channel.lower(): row for row, input in enumerate(inputs)}
        self.modules = {i.module: name for kind, name in reversed(PRODUCTS.items()) for i in inputs if i.type == kind}
        self.tasks: dict[str, Task] = {}
        self.timebase = 80e6
        self.has_clock = True
        self.largest_voltage = math.inf
        """A wider range is refused, though only when the task is verified."""
        self.hum = 0.0
        """The amplitude of 50 Hz on the voltages, in volts."""
        self.open_reads = 2300.0
        """Degrees Celsius from an open thermocouple with detection on."""
        self.history: deque[tuple[int, Floats]] = deque()
        """What was at the terminals from each time on, in V, mA, ohm and degC."""

    def product(self, module: str) -> str:
        for name, product in self.modules.items():
            if name.lower() == module.lower():
                return product
        raise DaqmxError(-200220)

    def add_channel(self, task: Task, kind: str, physical: str, name: str, largest: float, request: object) -> None:
        module = physical.partition("/")[0]
        self.product(module)
        if (row := self.rows.get(physical.lower())) is None:
            raise DaqmxError(-200170)
        if kind != self.inputs[row].type or (kind == "current" and largest > 0.022):
            raise DaqmxError(-200077)
        # A rig for a module with a wider range than the 9205's is served too.
        rail = 1.04 * next((volts for volts in VOLTAGE_RANGES if volts >= largest), largest)
        task.channels.append(
            VirtualChannel(name or physical, row, module.lower(), kind, RAILS.get(kind, rail), request)
        )

    def verify(self, task: Task) -> None:
        """NI-DAQmx checks most settings only when the task is started, or a coerced value is asked for."""
        if task.clocked and not self.has_clock:
            choices = "Requested Value: DAQmx_Val_SampClk", "Possible Values: DAQmx_Val_OnDemand"
            raise DaqmxError(-200077, "Property: DAQmx_SampTimingType", *choices)
        for channel in task.channels:
            asked = channel.request
            named = f"Channel Name: {channel.name}"
            if channel.kind == "voltage" and asked.max_val > self.largest_voltage:
                values = f"Requested Value: {asked.max_val}", f"Maximum Value: {self.largest_voltage}"
                raise DaqmxError(-200077, "Property: DAQmx_AI_Max", *values, "", named)
            if channel.kind == "thermocouple" and asked.thermocouple_type_raw == TYPE_B and asked.min_val < 250:
                raise DaqmxError(-201171, named)

    def set_rate(self, task: Task, rate: float) -> None:
        if not 0 < rate <= min(250e3, self.timebase):
            raise DaqmxError(-200077)
        task.clocked = True
        task.rate = self.timebase / math.floor(self.timebase / rate + 1e-6)

    def start(self, task: Task) -> None:
        self.verify(task)
        running = (other for other in self.tasks.values() if other.started is not None and other is not task)
        if {c.module for other in running for c in other.channels} & {c.module for c in task.channels}:
            raise DaqmxError(-50103)
        task.period = SECOND / task.rate
        task.position = 0
        task.error = 0
        task.started = self.now()

    def abort(self, code: int) -> None:
        for task in list(self.tasks.values()):
            if task.started is not None:
                task.error = task.error or code

    def waiting(self, task: Task) -> int:
        """Scans in the buffer."""
        if task.started is None:
            raise DaqmxError(-200473)
        waiting = task.acquired(self.now()) - task.position if task.clocked else 1
        if waiting > task.buffer:
            task.error = task.error or -200279
        if task.error:
            raise DaqmxError(task.error)
        return waiting

    def take(self, task: Task, scans: int) -> Floats:
        """The next scans as (channels, scans), in volts, amperes and degrees Celsius."""
        assert task.started is not None
        time = task.started + (task.position + np.arange(1, scans + 1)) * task.period
        if not task.clocked:
            time = np.full(scans, float(self.now()))
        task.position += scans
        groups: dict[float, list[int]] = {}
        counts: dict[str, int] = {}
        for channel in task.channels:
            counts[channel.module] = counts.get(channel.module, 0) + 1
        for index, c in enumerate(task.channels):
            scan = 0.0
            if c.kind == "thermocouple" and task.clocked:
                scan = CONVERSION[c.adc_timing] * (min(counts[c.module], 16) + EXTRA_CONVERSIONS) * SECOND
            groups.setdefault(scan if scan > task.period else 0.0, []).append(index)
        since, signals = self._signals_from(time[0] - max(groups))
        converted = self._convert(task, signals[[channel.row for channel in task.channels]])
        values = np.empty((len(task.channels), scans))
        for scan, members in groups.items():  # a module that cannot keep up repeats its last conversion
            converted_at = time - (time - task.started) % scan if scan else time
            values[members] = converted[members][:, np.maximum(0, since.searchsorted(converted_at, "right") - 1)]
        if self.hum:
            voltages = [channel.kind == "voltage" for channel in task.channels]
            values[voltages] += self.hum * np.cos(2 * np.pi * 50 * (time - task.started) / SECOND)
        return values

    def _signals_from(self, moment: float) -> tuple[Floats, Floats]:
        recent = []
        for entry in reversed(self.history.copy()):  # the event loop appends meanwhile
            recent.append(entry)
            if entry[0] <= moment:
                break
        return np.array([time for time, _ in recent[::-1]], float), np.array([row for _, row in recent[::-1]]).T

    def _convert(self, task: Task, signals: Floats) -> Floats:
        channels = task.channels
        rails = np.array([[channel.rail] for channel in channels])
        values: Floats = signals * np.array([[1e-3 if channel.kind == "current" else 1.0] for channel in channels])
        values = np.clip(np.where(np.isnan(values), np.inf, values), -rails, rails)
        fine = np.array([[channel.kind in ("thermocouple", "resistance")] for channel in channels])
        steps = np.where(fine, 1e-4, rails / 2**15)  # 24 bits, or 16
        values = np.round(values / steps) * steps
        for index in np.flatnonzero(np.isinf(values).any(axis=1)):
            channel = channels[index]
            values[index, np.isinf(values[index])] = self.open_reads if channel.detects_open else FLOATING
            if channel.detects_open:
                task.opened.add(channel.name)
        return values
