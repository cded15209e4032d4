"""Fetches one unit's registers, and learns which reads it takes."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from drivers.errors import DeviceError
from drivers.modbus.link import TOO_WIDE, Link, Refused, Run
from drivers.modbus.registers import MAX_READ, Read, RegisterMap
from drivers.modbus.settings import ModbusSettings

MOST_RETRIES = 14  # two for each halving of the longest read
T = TypeVar("T")


class Fetcher:
    """Halves a read that the unit refuses, or ignores for its length."""

    def __init__(self, link: Link, unit: ModbusSettings) -> None:
        self._link = link
        self._unit = unit
        self._plans: dict[RegisterMap, list[Read]] = {}
        self._longest_answered = 0  # bytes, since the last connection
        self._longest_allowed = 2 * MAX_READ
        self._failed: tuple[RegisterMap, Read] | None = None
        self.warnings: list[str] = []

    def start_afresh(self) -> None:
        """What answers after a new connection may be another module."""
        self._plans.clear()
        self._longest_answered = 0

    async def in_turn(self, scan: Callable[[], Awaitable[T]]) -> T:
        """Runs `scan` with the link to itself, so that its values are of one moment.

        A long read that has never been answered, and fails twice although a short one succeeds, is too long.
        """
        failed_before = None
        retries = 0
        while True:
            self._failed = None
            try:
                return await self._with_turn(scan)
            except DeviceError:
                retries += 1
                if not self._failed or retries > MOST_RETRIES or not await self._answers_a_shorter(*self._failed):
                    raise
                _, read = self._failed
                if read == failed_before:
                    self._longest_allowed = read.size - 1
                    self._plans.clear()
                    self.warnings = [
                        f"the device does not answer long reads, such as of {read}, so they are cut up. "
                        "Give its limit as `max_read` to spare the time-outs at each start."
                    ]
                failed_before = read

    async def fetch(self, registers: RegisterMap) -> dict[int, Refused]:
        """Returns what was refused, by place. A refused read is halved until the culprit is alone."""
        refused: dict[int, Refused] = {}
        if registers not in self._plans:
            self._plans[registers] = self._short_enough(registers, registers.reads)
        plan = self._plans[registers]

        def store(read: Read, data: bytes) -> None:
            registers.store(read, data)
            self._longest_answered = max(self._longest_answered, read.size)

        run = Run(plan, store)
        while run.index < len(plan):
            try:
                data = await self._link.carry_on(self._unit, run)
            except Refused as error:
                if error.code in TOO_WIDE and (halves := registers.halves(run.read)):
                    plan[run.index : run.index + 1] = halves
                    continue
                refused |= dict.fromkeys(run.read.rows, error)
            except DeviceError:
                self._failed = registers, run.read
                raise
            else:
                store(run.read, data)
            run.index += 1
        return refused

    def _short_enough(self, registers: RegisterMap, reads: list[Read]) -> list[Read]:
        plan = []
        for read in reads:
            if read.size > self._longest_allowed and (halves := registers.halves(read)):
                plan += self._short_enough(registers, halves)
            else:
                plan.append(read)
        return plan

    async def _with_turn(self, work: Callable[[], Awaitable[T]]) -> T:
        if (wait := self._link.held_back(self._unit)) > 0:
            await asyncio.sleep(wait)
        async with self._link.turn:
            return await work()

    async def _answers_a_shorter(self, registers: RegisterMap, read: Read) -> bool:
        """Tries the first value of a failed read alone, if the read's length may be to blame."""
        if read.size <= self._longest_answered or not registers.halves(read):
            return False
        first = replace(read, count=registers.places[read.rows[0]].width)
        try:
            with contextlib.suppress(Refused):
                await self._with_turn(lambda: self._link.request(self._unit, first))
        except DeviceError:
            return False
        return True
