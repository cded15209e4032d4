"""The service under a soak: `soaked_service.py RIG SPEED`. It prints its own vital signs every second.

Its wall clock is stepped by an hour, forwards and backwards, by replacing the functions of `time` that read it.
"""

import asyncio
import ctypes
import json
import sys
import threading
import time
from pathlib import Path

import psutil

from daq.rig import load_rig
from daq.service import Service, run_until_signal
from daq.service.logs import service_log
from drivers.clock import Clock

RELOAD_EVERY = 45  # seconds, so that some reloads fall in a run
STEPS = [3600, -3600, 0]
step, true_time = 0, time.time_ns
time.time_ns = lambda: true_time() + step * 10**9
time.time = lambda: time.time_ns() / 1e9


class Mallinfo(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def memory(process):
    """In MiB. Besides what is in use, resident memory holds pages of libraries, and what was freed and is kept."""
    info = process.memory_info()
    sizes = {"MiB": info.rss}
    ask = getattr(ctypes.CDLL(None), "mallinfo2", None) if sys.platform == "linux" else None
    if ask:
        ask.restype = Mallinfo
        counts = ask().counts
        sizes["MiB of files' pages"] = info.shared
        sizes["MiB that malloc has handed out"] = counts[4] + counts[7]  # mapped, and in the heaps
        sizes["MiB that malloc keeps free"] = counts[8]
    return {name: size / 2**20 for name, size in sizes.items()}


async def main(stop):
    global step
    me, seconds = psutil.Process(), 0
    async with Service(load_rig(sys.argv[1]), Clock(float(sys.argv[2]))) as service:
        acquisition = service.acquisition
        while not stop.is_set():
            await asyncio.sleep(1)
            seconds += 1
            step = STEPS[seconds // 17 % 3]
            if seconds % 100 in (20, 30):
                acquisition.command({"command": "stop" if acquisition.pipeline.run else "start"})
            if seconds % RELOAD_EVERY == 0:
                with Path(sys.argv[1]).open("a") as rig:
                    rig.write(f"# Edited after {seconds} s\n")
                acquisition.command({"command": "reload"})
            signs = {
                **memory(me),
                "thousands of Python allocations": sys.getallocatedblocks() / 1000,
                "descriptors": me.num_fds() if hasattr(me, "num_fds") else me.num_handles(),
                "tasks": len(asyncio.all_tasks()),
                "threads": threading.active_count(),
            }
            line = json.dumps({"signs": signs, "boot": acquisition.pipeline.boot, "seq": acquisition.pipeline.seq})
            print(line + "\n", end="", flush=True)  # in one write, since the log goes to the same file


with service_log():
    run_until_signal(main)
