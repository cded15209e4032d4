"""The report of a four-hour door test, and of one with ten times the specimen's thermocouples: CPU and memory."""

import csv
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil

from daq.recording import record
from daq.rig import Rig, load_rig
from drivers.base import RawBlock
from simulators.bench import Bench

CONFIG = Path(__file__).resolve().parents[1] / "config"
HOURS = 4
MARKS = 24
MODULE = 16  # inputs


def _simulate(hours: float) -> Bench:
    bench = Bench(load_rig(CONFIG / "door.toml"), seed=1)
    bench.run(30)
    bench.command("start", specimen="Door", fields={"client": "Client"})
    bench.plant.set("furnace.lit", 1)
    for number in range(MARKS):
        bench.run(hours * 3600 / MARKS)
        bench.command("mark", text=f"Observation {number + 1}")
    bench.command("stop")
    bench.run(30)
    return bench


def _widened(folder: Path, channels: int) -> Rig:
    """The door, with copies of the thermocouples in its list until it has that many channels."""
    rows = list(csv.DictReader(io.StringIO((CONFIG / "door-channels.csv").read_text("utf-8"))))
    copies = []
    for count in range(channels - len(load_rig(CONFIG / "door.toml").channels)):
        row = rows[count % len(rows)]
        place = f"cDAQ2Mod{count // MODULE + 1}/ai{count % MODULE}"
        copies.append(row | {"name": f"{row['name']}-{count // len(rows) + 2}", "input.channel": place})
    with (folder / "door-channels.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows + copies)
    (folder / "door.toml").write_bytes((CONFIG / "door.toml").read_bytes())
    return load_rig(folder / "door.toml")


def _blocks(bench: Bench, rig: Rig) -> Iterator[RawBlock]:
    """A copy of a thermocouple has the signal of its original."""
    rows = {}
    for device, channels in bench.plant.rig.sources.items():
        originals = {channel.name: row for row, channel in enumerate(channels)}
        rows[device] = [originals[channel.name.partition("-")[0]] for channel in rig.sources[device]]
    for block in sorted(bench.blocks, key=lambda block: int(block.arrived[0])):
        yield replace(block, values=block.values[rows[block.device]], flags=block.flags[rows[block.device]])


def _measure(data: Path, out: Path) -> tuple[float, int]:
    """The CPU seconds and the peak bytes of a whole `fluedaq report` process, its start included."""
    cpu = 0.0
    peak = 0
    command = [sys.executable, "-m", "daq", "report", str(data), "--out", str(out)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
                cpu = sum(process.cpu_times()[:2])
            time.sleep(0.02)
    if not out.exists():
        raise RuntimeError(f"{out.name} was not written")
    return cpu, peak


def run(hours: float = HOURS) -> None:
    bench = _simulate(hours)
    usual = len(bench.plant.rig.channels)
    for channels in (usual, 10 * usual):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            rig = _widened(folder, channels)
            record(rig, folder / "data", _blocks(bench, rig), bench.events)
            for name in ("report.pdf", "report.html"):
                cpu, peak = _measure(folder / "data", folder / name)
                size = (folder / name).stat().st_size
                print(
                    f"{hours:g} h, {channels:,} channels, {name}: {cpu:.1f} s of CPU, peak {peak / 2**20:.0f} MiB, "
                    f"file {size / 2**20:.1f} MiB",
                    flush=True,
                )
