"""A rig's plant and pipeline on a virtual clock, with no wire between them. Hours take seconds."""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from daq.alarms import AlarmState
from daq.pipeline import Event, FrameBlock, Pipeline, Results
from daq.rig import Rig
from drivers.base import RawBlock
from drivers.clock import SECOND, micros
from drivers.quality import Floats
from simulators.scenario import Scenario, Timeline, plant_for
from simulators.sensors import BURN_OUT

EPOCH = 1_800_000_000 * SECOND
STRETCH = 60 * SECOND  # simulated between calls of the pipeline
ARMED_STRETCH = SECOND // 2
RAIL = 1e9


class Bench:
    """Set something on `plant`, `run` for a while, then look at `frame`, `series`, `alarms` and `events`.

    A device with any fault is silent. Without `keep`, only `listeners` hear the results, and memory stays flat.
    """

    def __init__(
        self,
        rig: Rig,
        scenario: Scenario | None = None,
        *,
        seed: int | None = None,
        noise: float | None = None,
        keep: bool = True,
    ) -> None:
        self.plant, _ = plant_for(rig, scenario, seed, noise)
        rig = self.plant.rig
        self.plant.fault_kinds |= {name: {"mute": "silent", "unplugged": "silent"} for name in rig.devices}
        self.timeline = Timeline(self.plant, scenario)
        self.timeline.listeners.append(lambda step: self._commands.extend([step.command] if step.command else []))
        self.pipeline = Pipeline(rig, EPOCH + 1, boot="bench")
        self.now = EPOCH
        self.blocks: list[RawBlock] = []
        self.frames: dict[str, list[FrameBlock]] = {}
        self.alarms: list[AlarmState] = []
        self.events: list[Event] = []
        self.listeners: list[Callable[[Results], None]] = []
        self._keep = keep
        self._commands: list[dict[str, Any]] = []

    @property
    def seconds(self) -> float:
        return (self.now - EPOCH) / SECOND

    def run(self, seconds: float) -> None:
        end = self.now + micros(seconds)
        while True:
            self.timeline.advance_to(self.seconds)
            while self._commands:
                self.command(self._commands.pop(0))
            if self.now >= end:
                break
            due = [EPOCH + micros(step.at) for step in islice(self.timeline.pending, 1)]
            arming = self.pipeline.operator.arming
            stretch = ARMED_STRETCH if arming.command else STRETCH
            until = max(self.now + 1, min(end, self.now + stretch, *due))
            self._sample(until)
            self.now = until
            self._collect(until - 1)  # the tick at this very moment waits for any command
            if arming.due_start:
                self.command(arming.due_start)
        self._collect(self.now - 1)

    def command(self, command: dict[str, Any] | str, **arguments: Any) -> Event:
        """`bench.command("start", specimen="A")`. Raises `InputError` if it is refused."""
        given = {"command": command, **arguments} if isinstance(command, str) else command
        event = self.pipeline.command(given, self.now)
        self._collect(self.now - 1)
        return event

    def frame(self, source: str) -> dict[str, Any]:
        """A source's latest frame."""
        return self.frames[source][-1].frame()

    def series(self, name: str) -> tuple[Floats, Floats]:
        """Seconds since the start, and published values, of `source.value`."""
        source, _, value = name.partition(".")
        blocks = self.frames[source]
        values = np.concatenate([block.values[block.names.index(value)] for block in blocks])
        return (np.concatenate([block.time for block in blocks]) - EPOCH) / SECOND, values

    def _sample(self, until: int) -> None:
        plant = self.plant
        polls = []
        for name in plant.rig.devices:
            period = self.pipeline.sources[name].timing.period
            first = (self.now - period // 2) // period * period + period + period // 2
            polls += [(time, name) for time in range(first, until + 1, period)]
        scans: dict[str, tuple[list[int], list[list[float]]]] = {}
        for time, name in sorted(polls):
            plant.advance_to((time - EPOCH) / SECOND)
            if not plant.world.faults.get(name):
                times, rows = scans.setdefault(name, ([], []))
                times.append(time)
                rows.append([plant.transmitters[c.name].signal() for c in plant.rig.devices[name].channels])
        for name, (times, rows) in scans.items():
            values = np.array(rows).T
            values[values == BURN_OUT] = RAIL
            block = RawBlock(name, np.array(times), np.array(times), values, np.zeros(values.shape, np.int64))
            if self._keep:
                self.blocks.append(block)
            self.pipeline.feed(block)

    def _collect(self, now: int) -> None:
        results = self.pipeline.advance(now)
        for listener in self.listeners:
            listener(results)
        if not self._keep:
            return
        for block in results.frames:
            self.frames.setdefault(block.source, []).append(block)
        self.alarms += results.alarms
        self.events += results.events
