"""Blocks of hardware-timed samples from an NI task, which lives on a thread of its own."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import TypeVar

import numpy as np

from drivers.base import Driver, Environment, Reading
from drivers.clock import SECOND, micros
from drivers.errors import InputError, LinkError
from drivers.ni.modules import choose_timing, hum_warnings
from drivers.ni.session import OVERFLOWS, Refused
from drivers.ni.settings import RAW_UNITS, READS_A_SECOND, NiInput, NiSettings
from drivers.ni.task import AnalogTask, Scans
from drivers.ni.timing import SampleClock
from drivers.quality import Flag, Floats, Ints, flag_where

MAX_SAMPLES_A_SECOND = 2_000_000
MAX_BLOCKS_A_READ = 10  # while catching up
USUAL_PRODUCTS = {"thermocouple": "9213", "resistance": "9217"}
T = TypeVar("T")


class NiDaqmx(Driver[NiSettings, NiInput]):
    settings_model = NiSettings
    input_model = NiInput
    streaming = True

    def __init__(
        self, name: str, settings: NiSettings, inputs: Mapping[str, NiInput], environment: Environment
    ) -> None:
        super().__init__(name, settings, inputs, environment)
        _check_inputs(inputs, settings)
        rows = list(inputs.values())
        self._currents = np.flatnonzero([input.type == "current" for input in rows])
        self._low = np.array([[input.trusted[0]] for input in rows], dtype=float)
        self._high = np.array([[input.trusted[1]] for input in rows], dtype=float)
        self._coldest = np.maximum(self._low, [[input.coldest] for input in rows])
        self._thermocouples = np.array([[bool(input.letter)] for input in rows])
        self._open_until = np.zeros((len(rows), 1), np.int64)
        self._worker: ThreadPoolExecutor | None = None
        self._has_read = False
        self.warnings = _likely_warnings(rows, settings)

    @classmethod
    def raw_unit(cls, settings: NiSettings, input: NiInput) -> str:
        return RAW_UNITS[input.type]

    @classmethod
    def locate(cls, settings: NiSettings, input: NiInput) -> str:
        return input.channel

    def deadline(self) -> float:
        return 30 + 20 * self.settings.timeout + 2 / self.settings.rate

    async def connect(self) -> None:
        self._task = AnalogTask(self.settings, self.inputs)
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="ni")
        await self._call(self._task.open)
        self.identity = self._task.identity
        self.streaming = self._task.clocked
        self.warnings = hum_warnings(self._task.timings, self.settings, self._task.rate)
        await self._start()

    async def read(self) -> Reading:
        try:
            return await self._next_block()
        except Refused as error:
            if error.code not in OVERFLOWS:
                raise
            await self._call(self._task.stop)
            await self._start()
            reading = await self._next_block()
            reading.problem = f"samples were lost, and the task was restarted ({error})"
            return reading

    async def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            self._task.abandoned.set()
            clearing = asyncio.get_running_loop().run_in_executor(worker, self._task.close)
            worker.shutdown(wait=False)
            await asyncio.shield(clearing)

    async def _call(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._worker, work)

    async def _start(self) -> None:
        clock = self.environment.clock
        await self._call(self._task.start)
        self._sample_clock = SampleClock(self._task.rate, clock.now(), clock.speed)
        self._waiting = 0
        self._interrupted = self._has_read

    async def _next_block(self) -> Reading:
        if self._task.clocked:
            got, time = await self._clocked_scans()
        else:
            got = await self._call(lambda: self._task.read(1))
            time = np.array([self._when(got)])
        if got.open_rows:  # the status has no time, so it counts up to now, also for the scans still in the buffer
            self._open_until[got.open_rows] = self.environment.clock.now()
        flags = self._judge(got.values, time)
        problem = None
        if got.open_rows is None and not (flags & Flag.OPEN_THERMOCOUPLE.value).any():
            flags |= flag_where(self._thermocouples, Flag.SUSPECT)
            problem = "the module reports an open thermocouple without naming it, and none reads at its rail"
        if self._interrupted or self._sample_clock.stepped:
            flags[:, 0] |= Flag.GAP.value
        self._interrupted = False
        self._has_read = True
        return Reading(got.values, flags, time, problem)

    async def _clocked_scans(self) -> tuple[Scans, Ints]:
        block = self.settings.block
        scans = max(block, min(self._waiting, MAX_BLOCKS_A_READ * block))
        # A slow task is waited for here, where the wait can be cancelled.
        due = self._sample_clock.due(scans - self._waiting)
        await self.environment.clock.sleep_until(due - 2 * SECOND // READS_A_SECOND)
        got = await self._call(lambda: self._task.read(scans))
        self._waiting = got.waiting
        return got, self._sample_clock.stamp(scans, got.waiting, self._when(got))

    def _when(self, got: Scans) -> int:
        """When the read returned, and not when a busy event loop got round to it."""
        clock = self.environment.clock
        return clock.now() - micros((perf_counter() - got.returned) * clock.speed)

    def _judge(self, values: Floats, time: Ints) -> Ints:
        """Turns amperes into mA and what cannot be trusted into NaN, in place. Returns the flags."""
        values[self._currents] *= 1000
        flags = np.zeros(values.shape, np.int64)
        low = values < self._coldest
        high = values > self._high
        if low.any() or high.any() or self._open_until.max() >= time[0]:
            flags[low] = Flag.UNDER_RANGE
            flags[high] = Flag.OVER_RANGE
            railed = (high | (values < self._low)) & self._thermocouples
            flags[railed | (time <= self._open_until)] = Flag.OPEN_THERMOCOUPLE
            values[flags != 0] = np.nan
        return flags


def _check_inputs(inputs: Mapping[str, NiInput], settings: NiSettings) -> None:
    for channel, count in Counter(input.channel.lower() for input in inputs.values()).items():
        if count > 1:
            names = " and ".join(name for name, input in inputs.items() if input.channel.lower() == channel)
            raise InputError(f"{names} are both on {channel}. Give each its own input.")
    if len(inputs) * settings.rate > MAX_SAMPLES_A_SECOND:
        limit = f"{MAX_SAMPLES_A_SECOND:,} samples a second"
        raise InputError(f"{len(inputs)} channels at {settings.rate:g} Hz are over a device's limit of {limit}.")


def _likely_warnings(inputs: Sequence[NiInput], settings: NiSettings) -> list[str]:
    """The warnings on hum before the modules are known, taking each for the usual one of its kind."""
    products = {input.module: USUAL_PRODUCTS.get(input.type, "") for input in inputs}
    timings = []
    for module, channels in Counter(input.module for input in inputs).items():
        with contextlib.suppress(LinkError):  # the real module may have the mode, or be faster
            timings.append(choose_timing(module, products[module], channels, settings))
    return hum_warnings(timings, settings, settings.rate)
