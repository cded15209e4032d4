"""`fluedaq demo`."""

import asyncio
import contextlib
import logging
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import numpy as np
import typer

from daq.acquisition import Acquisition
from daq.recording import Recording
from daq.rig import load_rig
from daq.rig.examples import FOLDER, example, examples
from daq.rig.network import free_port
from daq.service import Service, run_until_signal
from daq.web import CannotListen
from drivers.clock import SECOND, Clock, micros
from drivers.errors import InputError
from simulators.cli.controls import Controls
from simulators.scenario import load_scenario
from simulators.simulation import Simulation

PRINT_EVERY = 5.0  # seconds, where the output is no terminal
USUAL_PORT = 8080
FIRST_VALUES = 30.0  # real seconds
HICCUP = 0.3  # real seconds


def demo(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(examples())}.")] = "hood",
    speed: Annotated[float, typer.Option(min=0.1, max=100, help="Simulated seconds per real second.")] = 1.0,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many simulated seconds.")] = None,
    folder: Annotated[Path | None, typer.Option(help="Keep the recording here; by default it is deleted.")] = None,
    script: Annotated[bool, typer.Option(help="Play the example's scenario, or leave everything to you.")] = True,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The dashboard's port, if it is free.")] = USUAL_PORT,
) -> None:
    """Run simulators, broker, service and dashboard in one go."""
    if not (speed > 0 and (duration or 0) < 1e9):
        raise InputError("--speed and --duration must be ordinary numbers.")
    rig = load_rig(example(name))
    if not rig.devices:
        raise InputError(f"the example {name} replays files, and has no demo. Write it out with `fluedaq init {name}`.")
    story = FOLDER / "scenarios" / f"{name}.toml"
    scenario = load_scenario(story) if script and story.exists() else None
    logging.basicConfig(level=logging.ERROR)

    async def main(stop: asyncio.Event) -> None:
        clock = Clock(speed)
        if folder:
            with contextlib.suppress(InputError):  # a fast demo leaves a recording that reaches into the future
                clock.not_before(Recording(folder).span()[1])
        simulation = Simulation(rig, scenario, clock=clock)
        controls = Controls(simulation)
        with tempfile.TemporaryDirectory(prefix="fluedaq-demo-", ignore_cleanup_errors=True) as scratch:
            async with simulation, _service(simulation, controls, folder or Path(scratch), port) as service:
                print(f"Dashboard: {service.web_url}")
                print(f'Watch it:  mosquitto_sub -h 127.0.0.1 -p {urlsplit(service.broker_url).port} -t "fluedaq/#" -v')
                print("Everything here is simulated. Ctrl-C stops it.\n", flush=True)
                await _show(service, simulation, controls, stop, duration)

    run_until_signal(main)


@contextlib.asynccontextmanager
async def _service(simulation: Simulation, controls: Controls, folder: Path, port: int) -> AsyncIterator[Service]:
    if (speed := simulation.clock.speed) > 1:  # or the PC's shortest hiccup would pass for a device's silence
        for name, device in simulation.plant.rig.devices.items():
            simulation.addresses[name]["stale_after"] = f"{device.settings.freshness() + HICCUP * (speed - 1):g} s"

    def on(port: int) -> Service:
        rig = simulation.rig(mqtt=None, web={"listen": f"127.0.0.1:{port}"}, recording={"folder": str(folder)})
        return Service(rig, simulation.clock, simulator=controls)

    async with contextlib.AsyncExitStack() as stack:
        try:
            service = await stack.enter_async_context(on(free_port(port)))
        except CannotListen:  # another program took the port in the meantime
            service = await stack.enter_async_context(on(0))
        yield service


def _all_answer(acquisition: Acquisition) -> bool:
    blocks = [acquisition.latest.get(name) for name in acquisition.rig.devices]
    return all(block is not None and np.isfinite(block.values[:, -1]).any() for block in blocks)


async def _show(
    service: Service, simulation: Simulation, controls: Controls, stop: asyncio.Event, duration: float | None
) -> None:
    acquisition = service.acquisition
    clock = simulation.clock
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(FIRST_VALUES):
            while not (stop.is_set() or _all_answer(acquisition)):  # or a script would start its run on no values
                await asyncio.sleep(0.02)

    from rich.console import Console  # not before the first frames are out
    from rich.live import Live

    from simulators.cli.table import live_table

    console = Console(highlight=False)
    simulation.catch_up()
    controls.play(acquisition)
    start = clock.now()
    with Live(console=console, auto_refresh=False) as live:
        while not stop.is_set():
            pause = 0.5 if console.is_terminal else PRINT_EVERY
            if duration is not None:
                if (left := clock.seconds_until(start + micros(duration))) <= 0:
                    break
                pause = min(pause, left)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), pause)
            simulation.check()
            table = live_table(acquisition, f"{(clock.now() - start) / SECOND:.0f} s. {controls.story}")
            if console.is_terminal:
                live.update(table, refresh=True)
            else:
                console.print(table, "")
