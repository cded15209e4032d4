"""`fluedaq view`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from daq.rig.network import free_port
from daq.rig.problems import validated
from daq.rig.web import WebSettings
from daq.service import run_until_signal
from daq.web import serve_archive
from drivers.errors import InputError

USUAL_PORT = 8081  # beside a service's 8080


def view(
    folder: Annotated[Path, typer.Argument(help="A recording's folder, or a pack.")],
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"By default {USUAL_PORT}, or any free one if that is taken.")
    ] = None,
    address: Annotated[str, typer.Option(help="Where to listen. 0.0.0.0 lets other computers in.")] = "127.0.0.1",
    host: Annotated[list[str] | None, typer.Option(help="A name that browsers use, besides this PC's own.")] = None,
    users: Annotated[Path | None, typer.Option(help="A users file. Looking then needs a login.")] = None,
    cert_file: Annotated[Path | None, typer.Option(help="A PEM certificate, for HTTPS.")] = None,
    key_file: Annotated[Path | None, typer.Option(help="Its key, unless the certificate's file holds it.")] = None,
    details: Annotated[Path | None, typer.Option(help="A TOML file whose [report] table gives the letterhead.")] = None,
) -> None:
    """Look at recorded runs in a browser, and compare, amend and issue them. It needs no rig and no service."""
    if details and not details.is_file():
        raise InputError(f"--details: there is no file {details}.")
    if port is None:
        port = free_port(USUAL_PORT)
    if ":" in address:
        address = f"[{address.strip('[]')}]"
    table = {"listen": f"{address}:{port}", "hosts": host or [], "users_file": users}
    settings = validated(WebSettings, table | {"cert_file": cert_file, "key_file": key_file}, "view")
    if settings.exposed and not users:
        raise InputError("other computers could read every run. Give --users; see `fluedaq users --help`.")

    async def main(stop: asyncio.Event) -> None:
        async with serve_archive(folder, settings, details) as url:
            print(f"Viewer: {url}\nCtrl-C stops it.", flush=True)
            await stop.wait()

    run_until_signal(main)
