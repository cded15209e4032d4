"""The service's care for its PC: that the clock is right, and that it does not sleep during a test."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from functools import partial

from daq.acquisition import Acquisition, Job
from daq.recording.dating import note_clock_error
from drivers.clock import SECOND, PcClock

LOOK_EVERY = 1.0  # seconds
TRY_AGAIN_AFTER = 30.0  # seconds, if a restart has not brought the clock right
CONTINUOUS = 0x80000000  # the flags of Windows' SetThreadExecutionState
SYSTEM_REQUIRED = 0x00000001

Restart = Callable[[], Awaitable[None]]


def jobs(acquisition: Acquisition, restart: Restart) -> dict[str, Job]:
    """What has to keep running, by name. `restart` begins a new boot, and must not cancel these."""
    found: dict[str, Job] = {}
    if isinstance(acquisition.clock, PcClock):
        found["clock"] = ClockWatch(acquisition, acquisition.clock, restart).run
    if sys.platform == "win32":
        found["awake"] = partial(keep_awake, acquisition)
    return found


def is_testing(acquisition: Acquisition) -> bool:
    """Whether a run is armed, open, or waiting for its last samples."""
    return bool(acquisition.pipeline.operator.runs or acquisition.readout.armed)


class ClockWatch:
    """Outside a test the service's clock follows the PC's. In one it keeps its own pace, and an alarm says so."""

    def __init__(self, acquisition: Acquisition, clock: PcClock, restart: Restart) -> None:
        self._acquisition = acquisition
        self._clock = clock
        self._restart = restart
        self._folder = acquisition.rig.recording.folder.absolute()
        self._noted: int | None = None
        self._next_try = 0.0

    async def run(self) -> None:
        while True:
            if not self._acquisition.restarting:
                await self.look()
            await asyncio.sleep(LOOK_EVERY)

    async def look(self) -> None:
        clock = self._clock
        error = clock.error()
        testing = is_testing(self._acquisition)
        if abs(error) <= clock.TOLERANCE:
            clock.slew(0 if testing else error)
            if abs(error) < clock.TOLERANCE / 2:
                self._acquisition.condition("clock", False, "The service's clock agrees with the PC's.")
            await self._note(0)
            return
        clock.slew(0)
        self._acquisition.condition("clock", True, _message(error, testing), "medium")
        if testing:
            await self._note(error)
        elif asyncio.get_running_loop().time() >= self._next_try:
            await self._restart()
            if abs(clock.error()) > clock.TOLERANCE:
                self._next_try = asyncio.get_running_loop().time() + TRY_AGAIN_AFTER

    async def _note(self, error: int) -> None:
        if self._noted is None or abs(error - self._noted) > SECOND // 10:
            await asyncio.to_thread(note_clock_error, self._folder, error)
            self._noted = error


def _message(error: int, testing: bool) -> str:
    side = "ahead of" if error > 0 else "behind"
    found = f"The PC's clock is {abs(error) / SECOND:.1f} s {side} the service's."
    if testing:
        return f"{found} The test's time stays steady, so its dates differ by that much until it has ended."
    return f"{found} The service is taking up the PC's time."


async def keep_awake(acquisition: Acquisition) -> None:
    """Windows does not fall asleep by itself while a thread asks it not to. A closed lid still has its way."""
    try:
        while True:
            _ask_to_stay_awake(is_testing(acquisition))
            await asyncio.sleep(1)
    finally:
        _ask_to_stay_awake(False)


def _ask_to_stay_awake(wanted: bool) -> None:
    if sys.platform == "win32":
        import ctypes

        state = CONTINUOUS | SYSTEM_REQUIRED if wanted else CONTINUOUS
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint32(state))
