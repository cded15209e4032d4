"""256 NI channels at 4 kHz through the real nidaqmx client and the gRPC simulator, recorded, with 8 pitot stations."""

import time

import numpy as np

from benchmarks.parts.processes import MIB, broker, cpu_seconds, scratch, simulated, started, wait_for
from benchmarks.parts.release import both_releases
from daq.recording import Recording
from drivers.quality import Flag

WARM_UP, SECONDS = 8, 30


def rig(url):
    text = f'format = 1\nname = "ni"\nmqtt.url = "{url}"\n[web]\nlisten = "127.0.0.1:0"\n'
    text += '[devices.chassis]\ndriver = "nidaqmx"\nrate = "4 kHz"\n'
    for i in range(256):
        ends = '["0 Pa", "100 Pa"]' if i % 2 == 0 else '["0 degC", "1000 degC"]'
        text += f'[channels.c{i}]\ndevice = "chassis"\n'
        text += f'input = {{ channel = "cDAQ1Mod{i // 32 + 1}/ai{i % 32}", type = "voltage", terminals = "rse" }}\n'
        text += f'sensor = {{ type = "linear", range = {ends}, signal = ["0 V", "10 V"], accuracy = "0.25 %" }}\n'
    for i in range(8):
        text += f'[stations.s{i}]\nmethod = "pitot"\nrate = "10 Hz"\ndiameter = "2 m"\npressure = "1 atm"\n'
        text += "ratio = { baseline = 1.05 }\n"
        for probe, n in (("a", 4 * i), ("b", 4 * i + 2)):
            text += f'probes.{probe} = {{ type = "annubar-485", dp = "c{n}", temperature = "c{n + 1}" }}\n'
    return text


def measure(name, command):
    with scratch() as folder, broker(folder) as mqtt, simulated(rig(mqtt.url), folder) as pointed:
        with started([*command, "run", pointed], folder) as service:
            wait_for(lambda: "Running" in (folder / "log").read_text("utf-8"), folder)
            time.sleep(WARM_UP)
            before = cpu_seconds(service)
            time.sleep(SECONDS)
            cpu, memory = (cpu_seconds(service) - before) / SECONDS, service.memory_info().rss / MIB
        times, gaps = [], 0
        for block in Recording(folder / "data").raw():
            times.append(block.time)
            gaps += int((block.flags[0] & Flag.GAP.value != 0).sum())
        steps = np.diff(np.concatenate(times))
        size = sum(file.stat().st_size for file in (folder / "data").rglob("*")) / (steps.sum() / 3.6e9) / 1e9
    print(f"{name}: {len(steps) + 1:,} scans recorded, {int((steps > 375).sum())} holes, {gaps} overflows")
    print(f"  {cpu:.1%} of a core, {memory:.0f} MiB resident, {size:.1f} GB of recording an hour")


def run():
    for name, command in both_releases().items():
        measure(name, command)
