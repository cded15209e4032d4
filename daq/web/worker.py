"""Does the page's long jobs: each in a process of its own at low priority, one at a time."""

import asyncio
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiohttp import web

from daq.web.replies import Refused

MOST_WAITING = 4
MAKE_WITHIN = 900.0  # seconds
BAD_INPUT = 2  # the exit status


class Worker:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "downloads")
        self._closing = False
        self._waiting = 0

    async def cancel(self, _: web.Application) -> None:
        self._closing = True

    async def lifetime(self, _: web.Application) -> AsyncIterator[None]:
        yield
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)

    @contextlib.asynccontextmanager
    async def job(self) -> AsyncIterator[Path]:
        """A place in the queue, and an empty folder to work in."""
        if self._waiting >= MOST_WAITING:
            raise Refused(429, f"{MOST_WAITING} files are being prepared. Try again when one is done.")
        scratch = tempfile.TemporaryDirectory(prefix="fluedaq-", ignore_cleanup_errors=True)
        self._waiting += 1
        try:
            yield Path(scratch.name)
        finally:
            self._waiting -= 1
            await asyncio.to_thread(scratch.cleanup)

    async def run(
        self, module: str, arguments: list[str], scratch: Path, wanted: Callable[[], bool] = lambda: True
    ) -> str:
        """Runs a module as a program, and gives what it printed. It is ended once its result is no longer `wanted`."""
        if any("\0" in argument for argument in arguments):
            raise Refused(400, "a text holds a null character.")
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, self._run, [module, *arguments], scratch, wanted)

    def _run(self, arguments: list[str], scratch: Path, wanted: Callable[[], bool]) -> str:
        deadline = time.monotonic() + MAKE_WITHIN
        with _start_gently(arguments, scratch) as process:
            while True:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    said, complaint = process.communicate(timeout=0.2)
                    break
                if self._closing or not wanted() or time.monotonic() > deadline:
                    process.kill()
                    raise Refused(503, "it was not finished in time. Do it on the command line.")
        if process.returncode == BAD_INPUT:
            raise Refused(422, complaint.strip().removeprefix("Error: "))
        if process.returncode:
            raise RuntimeError(f"{arguments[:2]} ended with status {process.returncode}: {complaint[-2000:]}")
        return said.strip()


def _start_gently(arguments: list[str], scratch: Path) -> subprocess.Popen[str]:
    """Nothing is imported from a working directory: -P takes it off the path, and an empty one disarms PYTHONPATH=."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", *arguments],
        cwd=scratch,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "OMP_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    )
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + 5)
    return process
