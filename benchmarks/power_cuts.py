"""Cuts a recording's files at random bytes, as a power failure could, and starts the service on what is left.

Each trial copies a folder as it stood in mid-run, cuts one to three of its files, starts the whole service on it
with simulated devices, stops the run and reads it back. The samples that went in are the truth.
"""

import asyncio
import logging
import random
import shutil
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.mqtt.broker import embedded_broker
from daq.pipeline import Pipeline
from daq.recording import Recording
from daq.recording.lock import claimed
from daq.recording.manifest import readable_runs
from daq.recording.recorder import COMMIT_EVERY, Recorder
from daq.rig import Rig, parse_rig
from daq.service import Service
from drivers.base import RawBlock
from drivers.clock import SECOND, micros
from simulators import Simulation

TRIALS = 200
PERIOD = SECOND // 10
RUN_FROM = 20  # seconds into the recording
MOMENTS = (25, 70, 115, 130, 175)  # at which the power fails; a file begins every minute
RIG = """
format = 1
name = "cuts"
[devices.io]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
rate = "10 Hz"
[channels.dp_a]
device = "io"
input = { table = "input", register = 0, type = "float32", unit = "Pa" }
[channels.dp_b]
device = "io"
input = { table = "input", register = 2, type = "float32", unit = "Pa" }
[stations.flow]
method = "pitot"
rate = "10 Hz"
diameter = "2 m"
pressure = "101325 Pa"
probes.a = { k = 0.6, dp = "dp_a", temperature = "20 degC" }
probes.b = { k = 0.6, dp = "dp_b", temperature = "20 degC" }
[recording]
rotate_after = "1 min"
[simulation]
active = true
"""


@dataclass
class Failure:
    """A folder as it stood when the power failed, and the samples of its run: the first channel, by time."""

    folder: Path
    truth: dict[int, float]


@dataclass
class Outcome:
    facts: dict[str, bool]
    lost: float
    """Seconds of samples that had been committed."""
    misstated: float
    """By how many seconds the stated loss differs from that."""


def _failures(rig: Rig, scratch: Path) -> list[Failure]:
    start = (int(time.time()) - 600) * SECOND
    folder = scratch / "live"
    noise = np.random.default_rng(1)
    truth: dict[int, float] = {}
    failures = []
    with claimed(folder):
        pipeline = Pipeline(rig, start, "before")
        recorder = Recorder(folder, pipeline, None)
        for now in range(start, start + max(MOMENTS) * SECOND + 1, micros(COMMIT_EVERY) // 2):
            if now == start + RUN_FROM * SECOND:
                pipeline.command({"command": "start"}, now + 1)
                recorder.command({"command": "start"}, now + 1)
            times = now + PERIOD // 2 + PERIOD * np.arange(2)
            block = RawBlock("io", times, times, noise.normal(27, 1, (2, 2)), np.zeros((2, 2), np.int64))
            if pipeline.run:
                truth |= zip(times.tolist(), block.values[0].tolist(), strict=True)
            recorder.raw(block)
            pipeline.feed(block)
            recorder.results(pipeline.advance(now + 2 * PERIOD))
            recorder.flush()
            recorder.writer.drain()
            if (now - start) / SECOND in MOMENTS:
                time.sleep(0.5)  # for the housekeeping
                failures.append(Failure(shutil.copytree(folder, scratch / str(now)), dict(truth)))
        recorder.close()
    return failures


def _cut(folder: Path, dice: random.Random) -> None:
    """The open file and its log are the likeliest to suffer, but any file may."""
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.stat().st_size)
    newest = max(folder.glob("*.sqlite"))
    weights = [4 if path.name in (newest.name, f"{newest.name}-wal") else 1 for path in files]
    for path in dict.fromkeys(dice.choices(files, weights, k=dice.randint(1, 3))):
        with path.open("r+b") as file:
            file.truncate(dice.randrange(path.stat().st_size))


async def _until(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.02)


async def _restart(simulation: Simulation, broker: str, folder: Path) -> dict[str, bool]:
    rig = simulation.rig(mqtt={"url": broker}, web={"listen": "127.0.0.1:0"}, recording={"folder": str(folder)})
    async with Service(rig, simulation.clock) as service:
        acquisition = service.acquisition
        await _until(lambda: acquisition.pollers["io"].scans)
        carried_on = acquisition.pipeline.run is not None
        if carried_on:
            acquisition.command({"command": "stop"})
            await _until(lambda: any(run.hash for run in readable_runs(folder)))
        await asyncio.sleep(COMMIT_EVERY + 0.1)
        alarms = acquisition.state()["alarms"]
    # The second is the alarm for a manifest that cannot be read.
    raised = any(alarms.get(name, {}).get("active") for name in ("service.data-lost", "service.recording"))
    return {"started": True, "carried the run on": carried_on, "raised an alarm": raised}


def _read_back(folder: Path, start: int, failed_at: int) -> tuple[dict[int, float], list[range]]:
    """The run's samples from before the failure, and the stretches of that time that are stated as lost."""
    recording = Recording(folder)
    if readable_runs(folder):  # or else the run's manifest was cut, and so was its start
        recording = recording.of_run("last")
    found: dict[int, float] = {}
    for block in recording.raw(start, failed_at):
        found |= zip(block.time.tolist(), block.values[0].tolist(), strict=True)
    stated = []
    for gap in recording.events():
        if gap.kind == "gap" and gap.source is None:
            begins = micros(gap.data["from"])
            ends = begins + micros(gap.data["seconds"])
            stated.append(range(max(begins, start), min(ends, failed_at)))
    return found, stated


def _judge(failure: Failure, folder: Path, facts: dict[str, bool]) -> Outcome:
    found, stated = _read_back(folder, min(failure.truth) - PERIOD // 2, max(failure.truth) + PERIOD // 2)
    missing = failure.truth.keys() - found.keys()
    in_gaps = {moment for moment in failure.truth if any(moment in gap for gap in stated)}
    facts["gave only true values"] = found.items() <= failure.truth.items()
    facts["stated as gaps exactly the samples that were lost"] = missing == in_gaps
    lost = len(missing) * PERIOD / SECOND
    return Outcome(facts, lost, abs(sum(map(len, stated)) / SECOND - lost))


async def _campaign(trials: int, scratch: Path) -> list[Outcome]:
    rig = parse_rig(RIG)
    failures = _failures(rig, scratch)
    outcomes = []
    async with Simulation(rig) as simulation, embedded_broker() as broker:
        for seed in range(trials):
            dice = random.Random(seed)
            failure = dice.choice(failures)
            folder = shutil.copytree(failure.folder, scratch / "trial")
            _cut(folder, dice)
            try:
                outcome = _judge(failure, folder, await _restart(simulation, broker, folder))
            except Exception as error:
                print(f"Trial {seed} failed: {error!r}", flush=True)
            else:
                outcomes.append(outcome)
                if unmet := [fact for fact, holds in outcome.facts.items() if not holds]:
                    print(f"Trial {seed} has not: {'; '.join(unmet)}", flush=True)
            shutil.rmtree(folder)
    return outcomes


def run(trials: int = TRIALS) -> None:
    logging.disable(logging.ERROR)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            outcomes = asyncio.run(_campaign(trials, Path(scratch)))
    finally:
        logging.disable(logging.NOTSET)
    counts = Counter[str]()
    for outcome in outcomes:
        counts.update(outcome.facts)
    for fact, count in counts.items():
        print(f"{count:d} of {trials} {fact}")
    lost = [outcome.lost for outcome in outcomes]
    print(f"Lost: {statistics.median(lost):.1f} s in the median trial, and at most {max(lost):.1f} s")
    print(f"The stated loss was wrong by at most {max(outcome.misstated for outcome in outcomes):.3f} s")
