"""The hood in a run, beside 0.1.0 at the same time: first frame, latency to a subscriber, CPU and memory."""

import compileall
import json
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from urllib.request import urlopen

import numpy as np
import paho.mqtt.client as mqtt
import psutil

from benchmarks.parts.processes import MIB, broker, cpu_seconds, scratch, simulated, started, wait_for
from benchmarks.parts.release import both_releases
from daq.rig.network import free_port
from tests.support import ROOT, example_rig

BASELINE = 15  # seconds before the run
SECONDS = 60


@dataclass
class Hood:
    service: psutil.Process
    url: str
    heard: list
    first_flow: float


@contextmanager
def hood(command):
    heard = []
    address = f"127.0.0.1:{free_port()}"
    with scratch() as folder, broker(folder) as running:
        text = example_rig("hood").text.replace("127.0.0.1:8080", address) + f'\n[mqtt]\nurl = "{running.url}"\n'
        subscriber = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        subscriber.on_message = lambda _, __, message: heard.append((time.time(), json.loads(message.payload)))
        subscriber.connect("127.0.0.1", running.port)
        subscriber.subscribe("fluedaq/hood/stations/exhaust", qos=1)
        subscriber.loop_start()
        with simulated(text, folder) as rig:
            launch = time.time()
            with started([*command, "run", rig], folder) as service:
                wait_for(lambda: any(frame["values"]["mass_flow"] for _, frame in heard), folder)
                yield Hood(service, f"http://{address}", heard, time.time() - launch)
        subscriber.loop_stop()


def run():
    for package in ("daq", "drivers"):  # as pip does; compiling at launch takes a fifth of the start
        compileall.compile_dir(ROOT / package, quiet=1)
    with ExitStack() as stack:
        hoods = {name: stack.enter_context(hood(command)) for name, command in both_releases().items()}
        time.sleep(BASELINE)
        for each in hoods.values():
            urlopen(f"{each.url}/api/commands", b'{"command": "start"}').close()
            each.heard.clear()
        before = {name: cpu_seconds(each.service) for name, each in hoods.items()}
        time.sleep(SECONDS)
        for name, each in hoods.items():
            cpu = (cpu_seconds(each.service) - before[name]) / SECONDS
            memory = each.service.memory_info().rss / MIB
            median, worst = np.percentile([1000 * (now - frame["time"]) for now, frame in each.heard], [50, 99])
            print(f"{name}: {cpu:.2%} of a core, {memory:.0f} MiB; first mass flow after {each.first_flow:.2f} s")
            print(f"  tick to subscriber, {len(each.heard)} frames: median {median:.1f} ms, p99 {worst:.1f} ms")
