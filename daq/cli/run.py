"""`fluedaq run`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from daq.rig import load_rig
from daq.service import Service, run_until_signal
from daq.service.logs import service_log
from daq.service.systemd import attend


def run(rig: Annotated[Path, typer.Argument(help="The rig file.")]) -> None:
    """Run the service until it is told to stop."""
    loaded = load_rig(rig)

    async def main(stop: asyncio.Event) -> None:
        async with Service(loaded) as service:
            print(f"Running {loaded.name}. Dashboard: {service.web_url} Broker: {service.broker_url}")
            await attend(service.acquisition, stop)
        if (recording := service.acquisition.health_of["recording"]())["held_bytes"]:
            raise OSError(f"The last data could not be recorded in {recording['folder']}: {recording['error']}.")

    with service_log():
        run_until_signal(main)
