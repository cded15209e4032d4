"""Modbus TCP to MQTT beside 0.1.0, modpoll, Node-RED and a bare loop: each process's CPU per value delivered."""

import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.parts import contenders, register_bank
from benchmarks.parts.processes import MIB, broker, cpu_seconds, scratch, started, wait_for
from daq.rig.network import free_port

WARM_UP = 5
WINDOW = 60
FLAT_OUT_WINDOW = 15
PATIENCE = 600  # seconds; the first run installs the peers
JOBS = [("64 registers at 10 Hz", 64, 10), ("1,000 registers at 10 Hz", 1000, 10), ("1,000 flat out", 1000, None)]
CONTENDERS = [
    contenders.fluedaq,
    contenders.release_0_1_0,
    contenders.modpoll,
    contenders.node_red,
    contenders.bare_loop,
]
TOPICS = ["fluedaq/+/devices/#", "modpoll/#", "node-red", "bare"]


def values_in(line):
    message = json.loads(line)
    if isinstance(message, list):
        return len(message)
    return sum(name[0] == "r" and value is not None for name, value in message.get("values", message).items())


def measure(contender, count, rate, ready):
    """Values a second, CPU seconds per million values, and resident MiB. It waits for the others at `ready`."""
    with scratch() as folder, broker(folder) as mqtt:
        port, heard = free_port(), folder / "heard"
        if not (command := contender(folder, port, mqtt.port, count, rate)):
            ready.wait()  # once before the window, and once after
            ready.wait()
            return None
        topics = [word for topic in TOPICS for word in ("-t", topic)]
        with (
            started([sys.executable, register_bank.__file__, port], folder),
            started(["mosquitto_sub", "-h", "127.0.0.1", "-p", mqtt.port, *topics], folder, "heard"),
        ):
            time.sleep(2)
            with started(command, folder) as process:
                wait_for(lambda: heard.stat().st_size, folder)
                ready.wait()
                marks = []
                for pause in (WARM_UP, WINDOW if rate else FLAT_OUT_WINDOW):
                    time.sleep(pause)
                    marks.append((time.monotonic(), cpu_seconds(process), heard.stat().st_size))
                memory = process.memory_info().rss / MIB
                ready.wait()
        (start, cpu_before, first), (end, cpu_after, last) = marks
        with heard.open("rb") as file:
            values = sum(values_in(line) for line in file if first < file.tell() <= last)
        return values / (end - start), 1e6 * (cpu_after - cpu_before) / values, memory


def measure_all(count, rate):
    """At a set rate all run at the same time, so that a computer whose speed drifts treats them alike."""
    at_once = len(CONTENDERS) if rate else 1
    ready = threading.Barrier(at_once, timeout=PATIENCE)
    with ThreadPoolExecutor(at_once) as threads:
        return list(threads.map(lambda contender: measure(contender, count, rate, ready), CONTENDERS))


def run():
    for title, count, rate in JOBS:
        print(title)
        for contender, figures in zip(CONTENDERS, measure_all(count, rate), strict=True):
            line = "needs Node"
            if figures:
                line = "{:9,.0f} values/s {:6.2f} CPU s per million {:4.0f} MiB".format(*figures)
            print(f"  {contender.__name__:14}{line}", flush=True)
