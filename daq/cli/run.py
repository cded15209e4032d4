"""`fluedaq run`."""

import asyncio
import logging
from pathlib import Path
from typing import Annotated

import typer

from daq.rig import load_rig
from daq.service import Service, run_until_signal
from daq.service.logs import service_log
from daq.service.systemd import attend
from daq.service.whereabouts import Whereabouts

logger = logging.getLogger(__name__)


def run(
    rig: Annotated[Path, typer.Argument(help="The rig file.")],
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also log to this file. At 10 MB it is rotated; five are kept.")
    ] = None,
) -> None:
    """Run the service until it is told to stop."""
    with service_log(log):
        _serve(rig)


def _serve(rig_file: Path) -> None:
    rig = load_rig(rig_file)
    whereabouts = Whereabouts(rig_file, rig)
    whereabouts.settle()

    async def main(stop: asyncio.Event) -> None:
        async with Service(rig) as service:
            folder = rig.recording.folder.absolute()
            print(f"Running {rig.name}. Dashboard: {service.web_url} Broker: {service.broker_url}")
            print(f"Recording in {folder}")
            logger.info("Running %s at %s, and recording in %s.", rig.name, service.web_url, folder)
            await asyncio.to_thread(whereabouts.remember)
            warning = await asyncio.to_thread(whereabouts.open_elsewhere)
            service.acquisition.condition("open-run", bool(warning), warning or "No run is open in another folder.")
            await attend(service.acquisition, stop)
        if (recording := service.acquisition.health_of["recording"]())["held_bytes"]:
            raise OSError(f"The last data could not be recorded in {recording['folder']}: {recording['error']}.")

    run_until_signal(main)
