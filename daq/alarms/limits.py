"""Limit alarms, with deadband, delays and suppression outside runs."""

import numpy as np

from daq.alarms.board import ACTIVE, CLEAR, SUPPRESSED, AlarmBoard
from daq.rig.watches import LimitSettings
from daq.stations.statistics import last_change, latch
from drivers.clock import micros
from drivers.quality import Bools, Floats, Ints
from drivers.units import Unit


class LimitAlarm:
    def __init__(self, name: str, settings: LimitSettings, unit: Unit, board: AlarmBoard, start: int) -> None:
        self.name = name
        self.settings = settings
        self._unit = unit
        self._board = board
        self._low, self._high, self._deadband = settings.levels(unit)
        self.beyond = False
        self.since = start
        board.declare(name, settings.priority, start, f"{settings.value} is within its limits.")

    def watch(self, time: Ints, noticed: Ints, values: Floats, in_run: Bools) -> None:
        settings = self.settings
        before = self._board.states[self.name]
        suppressed = ~in_run & settings.only_in_run
        outside = (values > self._high) | (values < self._low)
        inside = (values <= self._high - self._deadband) & (values >= self._low + self._deadband)
        beyond = latch(outside & ~suppressed, inside | suppressed, self.beyond)
        since = last_change(time, beyond, self.beyond, self.since)
        raised = beyond & outside & (time - since >= micros(settings.on_delay))
        cleared = suppressed | (~beyond & (time - since >= micros(settings.off_delay)))
        code = np.where(suppressed, SUPPRESSED, latch(raised, cleared, before.active))
        self.beyond = bool(beyond[-1])
        self.since = int(since[-1])
        for i in np.diff(code, prepend=before.code).nonzero()[0].tolist():
            state = int(code[i])
            message = self._message(int(code[i]), float(values[i]))
            self._board.set(
                self.name, state == ACTIVE, message, int(noticed[i]), since=int(time[i]), suppressed=state == SUPPRESSED
            )

    def _message(self, state: int, value: float) -> str:
        name = self.settings.value
        unit = "" if self._unit.name == "1" else f" {self._unit.name}"
        if state == SUPPRESSED:
            return f"{name} is watched only during runs."
        if state == CLEAR:
            return f"{name} is within its limits."
        side, limit = ("above", self._high) if value > self._high else ("below", self._low)
        return f"{name} is {value:.4g}{unit}, {side} its limit of {limit:.4g}{unit}. {self.settings.message}".strip()
