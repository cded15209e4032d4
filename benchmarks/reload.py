"""The data that a reload costs: the gap that it records, for the hood and for the door's 140 channels."""

import json
import time
from itertools import pairwise
from urllib.request import urlopen

from benchmarks.parts.processes import broker, scratch, simulated, started, wait_for
from daq.recording import Recording
from daq.rig.network import free_port
from tests.support import FLUEDAQ, example_rig

RELOADS = 5
BETWEEN = 4  # seconds


def longest_silences(recording):
    """By device, the longest time between two of its samples, less the usual one."""
    times = {}
    for block in recording.raw():
        times.setdefault(block.device, []).extend(block.time.tolist())
    steps = {name: sorted(b - a for a, b in pairwise(each)) for name, each in times.items()}
    return {name: (each[-1] - each[len(each) // 2]) / 1e6 for name, each in steps.items()}


def run():
    for name in ("hood", "door"):
        with scratch() as folder, broker(folder) as running:
            address = f"127.0.0.1:{free_port()}"
            text = example_rig(name).text + f'\n[mqtt]\nurl = "{running.url}"\n'
            text = (
                text.replace("127.0.0.1:8080", address) if "[web]" in text else f'{text}[web]\nlisten = "{address}"\n'
            )
            with simulated(text, folder) as rig, started([*FLUEDAQ, "run", rig], folder):
                wait_for(lambda: address in (folder / "log").read_text("utf-8"), folder)  # noqa: B023
                for number in range(RELOADS):
                    time.sleep(BETWEEN)
                    rig.write_text(f"{rig.read_text('utf-8')}\n# Edit {number}\n", "utf-8")
                    urlopen(f"http://{address}/api/commands", json.dumps({"command": "reload"}).encode()).close()
                time.sleep(BETWEEN)
            recording = Recording(folder / "data")
            gaps = [event.data["seconds"] for event in recording.events() if event.kind == "gap"]
            silences = ", ".join(f"{device} {seconds:.2f} s" for device, seconds in longest_silences(recording).items())
            print(
                f"{name}: {len(gaps)} gaps of {min(gaps):.2f} to {max(gaps):.2f} s; most lost by a device: {silences}"
            )
