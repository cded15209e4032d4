"""One insulation station with 40 and 400 thermocouples, replayed from an hour's file, beside 0.1.0."""

import json
import time

import numpy as np
import psutil

from benchmarks.parts.processes import MIB, scratch, started
from benchmarks.parts.release import both_releases

ROWS = 3600


def write_test(folder, count):
    names = [f"t{number}" for number in range(count)]
    rig = 'format = 1\nname = "wall"\n'
    rig += "".join(
        f'channels.{name} = {{ input = {{ column = "{name}", unit = "degC" }}, u = "1 K" }}\n' for name in names
    )
    rig += f'[stations.wall]\nmethod = "insulation"\ntemperatures = {json.dumps(names)}\n'
    (folder / "rig.toml").write_text(rig)
    random = np.random.default_rng(0)
    seconds = np.arange(ROWS)[:, None]
    celsius = 20 + random.uniform(80, 120, count) * seconds / ROWS + random.normal(0, 0.05, (ROWS, count))
    heading = ",".join(["time (s)", *names])
    np.savetxt(folder / "log.csv", np.hstack((seconds, celsius)), "%.2f", ",", header=heading, comments="")


def replay(command, folder):
    """CPU seconds, and the peak of resident MiB."""
    cpu = peak = 0
    with started(
        [*command, "replay", "rig.toml", "log.csv", "--source", "wall", "--out", "out.csv"], folder
    ) as process:
        while process.poll() is None:
            try:
                cpu = sum(process.cpu_times()[:2])
                peak = max(peak, process.memory_info().rss)
            except psutil.Error:
                break
            time.sleep(0.01)
        assert process.wait() == 0, (folder / "log").read_text("utf-8")
    return cpu, peak / MIB


def run():
    for count in (40, 400):
        for name, command in both_releases().items():
            with scratch() as folder:
                write_test(folder, count)
                cpu, peak = replay(command, folder)
            print(f"{count} thermocouples, {name}: {cpu:.1f} s of CPU, {peak:,.0f} MiB", flush=True)
