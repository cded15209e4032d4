"""Seven days on a fast clock, then 40 real minutes, with faults, outages, reloads, the mirror and every output."""

import asyncio
import json
import math
import random
import statistics
import sys
import time
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import paho.mqtt.client as mqtt
import psutil
import tomlkit

from benchmarks.parts.processes import MIB, broker, scratch, started, wait_for
from daq.recording import Recording
from daq.rig import parse_rig
from drivers.clock import Clock
from simulators import Simulation
from tests.postgres import cluster, query
from tests.support import FLUEDAQ, example_rig

FAULTS = [("io", "mute"), ("io", "unplugged"), ("io", "late"), ("barometer", "power_cycle"), ("barometer", "garbled")]
FAULTS += [("barometer", "unplugged"), ("t_a1", "open"), ("dp_a", "nan"), ("exhaust.b", "plugged")]
SETTLE = 30  # seconds at the end with no fault, in which the backlog drains


def hood(slower):
    """The example hood, with every rate divided by `slower`."""
    rig = tomlkit.parse(example_rig("hood").text)
    for table in (*rig["devices"].values(), *rig["stations"].values()):
        table["rate"] = f"{float(table.get('rate', '1 Hz').split()[0]) / slower} Hz"
    rig["simulation"] = {"step": f"{0.1 * slower} s"}
    return parse_rig(tomlkit.dumps(rig))


class Subscriber:
    """Has a persistent session, and notes which frames came."""

    def __init__(self, port):
        self.seen, self.backfilled = defaultdict(dict), 0
        self.sparkplug = Counter()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "soak", clean_session=False)
        self.client.on_message = self._note
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe(
            [(f"fluedaq/+/{way}{kind}/+", 1) for way in ("", "backfill/") for kind in ("stations", "devices")]
        )
        self.client.subscribe("spBv1.0/#")
        self.client.loop_start()

    def _note(self, client, data, message):
        if message.topic.startswith("spBv1.0/"):
            self.sparkplug[message.topic.split("/")[2]] += 1
            return
        frame = json.loads(message.payload)
        self.seen[frame["source"]][frame["boot"], frame["seq"]] = frame["time"]
        self.backfilled += "/backfill/" in message.topic


async def trouble(plant, mosquitto, settings, seconds):
    """A fault every ten seconds or so. Every third one is the broker's: stopped, or frozen."""
    choose, end, count = random.Random(1), time.monotonic() + seconds, 0
    while time.monotonic() < end:
        await asyncio.sleep(choose.uniform(4, 8))
        count, length = count + 1, choose.uniform(2, 6)
        if count % 3:
            plant.fault(*choose.choice(FAULTS))
            await asyncio.sleep(length)
            plant.clear()
        elif count % 6:
            mosquitto.process.terminate()
            await asyncio.sleep(length)
            mosquitto.start(*settings)
        else:
            (frozen := psutil.Process(mosquitto.process.pid)).suspend()
            await asyncio.sleep(2 * length)
            frozen.resume()
    await asyncio.sleep(SETTLE)
    return count


async def soak(seconds, speed, slower):
    with scratch() as folder, broker(folder) as mosquitto, cluster() as postgres:
        settings = [
            "allow_anonymous true",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            "max_inflight_messages 10000",
        ]
        mosquitto.kill()
        mosquitto.start(*settings)
        subscriber = Subscriber(mosquitto.port)
        recording = {"rotate_after": f"{10 * speed} s", "keep_for": f"{90 * speed} s", "lead_in": "1 min"}
        recording["mirror"] = "mirror"
        collect = [*FLUEDAQ, "collect", "--broker", mosquitto.url, "--database", postgres.url()]
        async with Simulation(hood(slower), clock=Clock(speed)) as simulation:
            network = {"mqtt": {"url": mosquitto.url, "backfill_rate": "2 kHz"}, "web": {"listen": "127.0.0.1:0"}}
            text = simulation.rig_text(recording=recording, sparkplug={"group": "lab"}, **network)
            (folder / "rig.toml").write_text(text, "utf-8")
            service = [sys.executable, Path(__file__).parent / "parts" / "soaked_service.py", "rig.toml", speed]
            with started(collect, folder, "collector") as collector:
                wait_for(lambda: "Collecting" in (folder / "collector").read_text("utf-8"), folder)
                with started(service, folder):
                    faults = await trouble(simulation.plant, mosquitto, settings, seconds / speed - SETTLE)
                    await asyncio.sleep(2)
                await asyncio.sleep(10)
                print(f"  The collector ends with {collector.memory_info().rss / MIB:.0f} MiB")
        subscriber.client.loop_stop()
        report(folder, subscriber, faults)
        report_copies(folder, subscriber, postgres)


def report(folder, subscriber, faults):
    lines = [json.loads(line) for line in (folder / "log").read_text("utf-8").splitlines() if line.startswith("{")]
    samples, errors = (
        [line for line in lines if "signs" in line],
        [line for line in lines if line.get("level") == "error"],
    )
    boots = {sample["boot"]: sample["seq"] for sample in samples[:-2]}
    made = [(source, boot, seq) for boot, counts in boots.items() for source in counts for seq in range(counts[source])]
    lost = sum((boot, seq) not in subscriber.seen[source] for source, boot, seq in made)
    ticks = sorted(subscriber.seen["exhaust"].items())
    steps = {round(b - a, 4) for ((boot, _), a), ((other, _), b) in pairwise(ticks) if boot == other}
    times = sorted(moment for _, moment in ticks)
    recording = Recording(folder / "data")
    runs = [run for run in recording.runs() if run.stop]
    damaged = sum(bool(recording.verify(run.id)) for run in runs)
    kept = sum(len(block) for block in recording.frames(sources=["exhaust"]))
    hours = (times[-1] - times[0]) / 3600
    print(f"  {hours:.2f} h, {faults} faults, {len(boots) - 1} reloads, {len(errors)} errors in the log")
    print(f"  {len(made):,} frames, {subscriber.backfilled:,} backfilled, {lost} lost; tick steps {steps} s")
    print(f"  {len(runs)} runs, {damaged} damaged; expiry kept {kept / len(times):.0%} of the frames")
    eighth = len(samples) // 8
    for name in samples[0]["signs"]:
        medians = [statistics.median(s["signs"][name] for s in samples[i * eighth :][:eighth]) for i in range(8)]
        print(f"  {name}, median of each eighth: " + ", ".join(f"{median:.5g}" for median in medians))
    for message in {error["message"] for error in errors}:
        print(f"  In the log: {message}")


def report_copies(folder, subscriber, postgres):
    sealed = [run.id for run in Recording(folder / "data").runs() if run.hash]
    mirror = Recording(folder / "mirror")
    print(f"  {sum(not mirror.verify(id) for id in sealed)} of {len(sealed)} sealed runs verify in the mirror")
    seconds = {math.ceil(moment - 1e-6) for moment in subscriber.seen["exhaust"].values()}
    rows = "SELECT count(*) FROM readings WHERE source = 'exhaust' AND name = 'mass_flow'"
    print(f"  The database has {query(postgres.url(), rows)[0][0]:,} of the flow's {len(seconds):,} seconds")
    print(f"  Sparkplug: {dict(subscriber.sparkplug)}")


def run():
    for title, *plan in (
        ("7 days at 1,000 times real time, rates divided by 200", 7 * 86400, 1000, 200),
        ("40 minutes", 2400, 1, 1),
    ):
        print(title, flush=True)
        asyncio.run(soak(*plan))
