"""The service's CPU for the door's 140 channels, an hour into a run, with a browser open."""

import asyncio
import time
from dataclasses import replace

from benchmarks.dashboard import own_cpu, scans
from benchmarks.parts.processes import broker, scratch, simulated, started, wait_for
from daq.recording import record
from daq.rig import load_rig
from daq.rig.network import free_port
from drivers.clock import SECOND
from simulators.bench import EPOCH, Bench
from tests.browser import chromium, show, watched_page
from tests.support import FLUEDAQ, example_rig

INTO_THE_RUN = 3600  # seconds
SETTLE = 10
SECONDS = 30


def record_open_run(rig, folder):
    bench = Bench(rig)
    bench.run(INTO_THE_RUN)
    start = (int(time.time()) - INTO_THE_RUN - 30) * SECOND
    shift = start - EPOCH
    blocks = sorted(bench.blocks, key=lambda block: block.arrived[0])
    moved = (replace(block, time=block.time + shift, arrived=block.arrived + shift) for block in blocks)
    record(rig, folder, moved, [(start + 10 * SECOND, {"command": "start"})])


async def share_of_a_core(service):
    await asyncio.sleep(SETTLE)
    before = own_cpu(service)
    began = time.monotonic()
    await asyncio.sleep(SECONDS)
    return (own_cpu(service) - before) / (time.monotonic() - began)


async def measure(url, service):
    print(f"No browser: {await share_of_a_core(service):.1%} of a core")
    async with chromium() as browser, watched_page(browser, url, width=1920, height=1080) as page:
        for tab in ("Overview", "Groups"):
            await show(page, tab)
            print(f"{tab}: {await share_of_a_core(service):.1%} of a core")
            assert await page.locator("#lost").is_hidden()
    print(f"Scans made and missed: {scans(url)}")


def run():
    with scratch() as folder, broker(folder) as running:
        address = f"127.0.0.1:{free_port()}"
        text = example_rig("door").text + f'\n[web]\nlisten = "{address}"\n[mqtt]\nurl = "{running.url}"\n'
        with simulated(text, folder) as rig:
            record_open_run(load_rig(rig), folder / "data")
            with started([*FLUEDAQ, "run", rig], folder) as service:
                wait_for(lambda: address in (folder / "log").read_text("utf-8"), folder)
                asyncio.run(measure(f"http://{address}", service))
