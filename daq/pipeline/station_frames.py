"""A station's frames and alarms, made from what its method has computed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from daq.alarms import AlarmBoard
from daq.alarms.board import ACTIVE, SUPPRESSED
from daq.pipeline.budget import Budget
from daq.pipeline.buffer import Buffer
from daq.pipeline.device_frames import Emit, Watch
from daq.pipeline.inputs import Inputs
from daq.pipeline.results import Event
from daq.stations import NUDGE, Output, Signal, Ticks
from drivers.quality import Flag, Floats, Ints, flag_where
from drivers.units import unit


@dataclass(frozen=True)
class AlarmChange:
    name: str
    state: int
    text: str
    time: int


@dataclass(frozen=True)
class Computed:
    """One block of a method's work, in a form that can no longer fail."""

    time: Ints
    stack: Floats  # (outputs, 1 + sources, ticks)
    flags: Ints  # (outputs, ticks)
    alarms: list[AlarmChange]
    events: list[Event]


class StationFrames:
    def __init__(self, name: str, outputs: Mapping[str, Output], inputs: Inputs, board: AlarmBoard) -> None:
        self._name = name
        self._inputs = inputs
        self._board = board
        self.names = tuple(outputs)
        units = [unit(output.unit) for output in outputs.values()]
        self._scale = np.array([[each.scale] for each in units])
        self._nudged_scale = NUDGE * self._scale
        self._offset = np.array([[each.offset] for each in units])
        self.budgets = {
            key: Budget(inputs.sources, unit(output.unit).scale) for key, output in outputs.items() if output.budget
        }
        self.buffers: dict[str, Buffer] = {}
        """Of the outputs that other stations read."""
        self.watches: list[tuple[int, Watch]] = []

    def gather(self, ticks: Ticks, signals: Mapping[str, Signal]) -> Computed:
        """Raises if the method has made a mistake, and changes nothing."""
        stack, flags = self._empty(ticks.time)
        for row, name in enumerate(self.names):
            signal = signals[name]
            if not isinstance(signal, Signal):
                raise TypeError(f"the output {name} is no Signal")
            stack[row] = signal.value
            flags[row] = signal.flags
        return Computed(ticks.time, stack, flags, list(self._alarm_changes(ticks)), list(self._events(ticks)))

    def nothing(self, time: Ints) -> Computed:
        """What stands in for a block that the method failed on."""
        stack, flags = self._empty(time)
        stack[:] = np.nan
        return Computed(time, stack, flags, [], [])

    def publish(self, computed: Computed, in_run: bool, emit: Emit) -> None:
        time = computed.time
        flags = computed.flags
        noticed = time + self._inputs.lag
        values = computed.stack[:, 0]
        nudges = computed.stack - computed.stack[:, :1]
        if np.count_nonzero(np.isfinite(nudges)) < nudges.size:
            missing = ~np.isfinite(values)
            values[missing] = np.nan
            unexplained = flags & ~(Flag.GAP | Flag.PROVISIONAL).value == 0
            flags |= flag_where(missing & unexplained, Flag.UNDEFINED)
        u = np.sqrt(np.square(nudges).cumsum(axis=1)[:, -1]) / self._nudged_scale
        u[(u == 0) | (u == np.inf)] = np.nan
        published = (values - self._offset) / self._scale
        emit(time, published, u, flags)
        for row, watch in self.watches:
            watch(time, noticed, published[row])
        for name, budget in self.budgets.items():
            budget.add(computed.stack[self.names.index(name)], in_run)
        for name, buffer in self.buffers.items():
            row = self.names.index(name)
            buffer.append(time, noticed, _for_downstream(values[row], nudges[row]), flags[row])
        for change in computed.alarms:
            active = change.state == ACTIVE
            suppressed = change.state == SUPPRESSED
            now = change.time + self._inputs.lag
            self._board.set(change.name, active, change.text, now, since=change.time, suppressed=suppressed)

    def _empty(self, time: Ints) -> tuple[Floats, Ints]:
        stack = np.empty((len(self.names), 1 + len(self._inputs.sources), len(time)))
        return stack, np.zeros((len(self.names), len(time)), np.int64)

    def _alarm_changes(self, ticks: Ticks) -> Iterator[AlarmChange]:
        for key, condition in ticks.conditions.items():
            name = f"{self._name}.{key}"
            if name not in self._board.states:
                raise LookupError(f"the alarm {key} is not among those that alarms() declares")
            previous = self._board.states[name].code
            states = np.where(condition.suppressed, SUPPRESSED, condition.active)
            if not np.count_nonzero(states != previous):
                continue
            for index in np.diff(states, prepend=previous).nonzero()[0].tolist():
                text = condition.message if isinstance(condition.message, str) else condition.message(index)
                yield AlarmChange(name, int(states[index]), f"{self._name}: {text}", int(ticks.time[index]))

    def _events(self, ticks: Ticks) -> Iterator[Event]:
        for index, kind, text, data in ticks.events:
            elapsed = None if ticks.elapsed is None else float(ticks.elapsed[index])
            yield Event(int(ticks.time[index]), kind, text, self._name, elapsed, data)


def _for_downstream(values: Floats, nudges: Floats) -> Floats:
    """The values above their nudges. Every row is missing where the value is, so that means skip the same ticks."""
    kept = nudges.copy()
    if np.count_nonzero(unknown := ~np.isfinite(nudges)):
        kept[unknown] = 0.0
        kept[:, np.isnan(values)] = np.nan
    kept[0] = values
    return kept
