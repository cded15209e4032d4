"""`fluedaq collect`."""

import asyncio
import os
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from daq.rig.mqtt import MqttSettings
from daq.rig.problems import validated
from drivers.clock import SECOND, micros
from drivers.errors import InputError
from drivers.settings import Name
from drivers.units import quantity

PASSWORD = "FLUEDAQ_BROKER_PASSWORD"
DAY = 86400  # seconds
PasswordFile = Annotated[Path | None, typer.Option(help="The file with the database's password. Or set PGPASSWORD.")]


def collect(
    broker: Annotated[str, typer.Option(help="Such as mqtt://127.0.0.1:1883, or mqtts://... for TLS.")],
    database: Annotated[str, typer.Option(help="Such as postgresql://collector@127.0.0.1/fluedaq.")],
    rig: Annotated[list[str] | None, typer.Option(help="A rig to store; give it for each. By default all.")] = None,
    every: Annotated[str, typer.Option(help="How often a value is kept, with its least and greatest.")] = "1 s",
    keep: Annotated[str | None, typer.Option(help='How long to keep readings: "400 d". Or for good.')] = None,
    name: Annotated[str, typer.Option(help="Names the broker's session, to outlive a change of --rig.")] = "",
    username: Annotated[str | None, typer.Option(help="The login at the broker.")] = None,
    password_file: Annotated[Path | None, typer.Option(help=f"The file with its password. Or set {PASSWORD}.")] = None,
    ca_file: Annotated[Path | None, typer.Option(help="The authority that signed the broker's certificate.")] = None,
    cert_file: Annotated[Path | None, typer.Option(help="A client certificate for the broker.")] = None,
    key_file: Annotated[Path | None, typer.Option(help="Its key.")] = None,
    database_password_file: PasswordFile = None,
) -> None:
    """Store the rigs on a broker in PostgreSQL, until stopped."""
    from daq.collector.collector import Collector  # here, so that the help works without the extra
    from daq.collector.database import Database
    from daq.collector.store import Keeping
    from daq.mqtt.connection import Connector
    from daq.service.logs import service_log
    from daq.service.process import run_until_signal

    login = {"url": broker, "username": username, "password_file": password_file}
    login |= {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    connector = Connector(_broker_settings(login), broker, Path())
    target = Database.at(database, database_password_file)
    collector = Collector(connector, target, Keeping(_slot(every), _retention(keep)), _rigs(rig or []), name)

    async def main(stop: asyncio.Event) -> None:
        collecting = asyncio.create_task(collector.run())
        collecting.add_done_callback(lambda _: stop.set())
        await stop.wait()
        collecting.cancel()
        with suppress(asyncio.CancelledError):
            await collecting

    with service_log():
        run_until_signal(main)


def _broker_settings(given: dict[str, Any]) -> MqttSettings:
    if "@" in given["url"]:
        raise InputError(f"keep credentials out of --broker. Use --username, and {PASSWORD} or --password-file.")
    if given["username"] and not given["password_file"] and os.environ.get(PASSWORD):
        given = given | {"password_env": PASSWORD}
    return validated(MqttSettings, given, "--broker")


def _rigs(given: list[str]) -> list[str]:
    names = [name.strip() for several in given for name in several.split(",")]
    for name in names:
        try:
            TypeAdapter(Name).validate_python(name)
        except ValidationError:
            raise InputError(f"--rig: {name!r} is no name of a rig.") from None
    return names


def _slot(every: str) -> int:
    length = micros(_seconds("--every", every))
    if length <= 0 or DAY * SECOND % length:
        raise InputError(f'--every: {every!r} does not divide a day evenly. Try "0.1 s", "1 s" or "1 min".')
    return length


def _retention(keep: str | None) -> timedelta | None:
    if keep is None:
        return None
    seconds = _seconds("--keep", keep)
    if not DAY <= seconds <= 36500 * DAY:
        raise InputError(f"--keep: {keep!r} is not between a day and 100 years.")
    return timedelta(seconds=seconds)


def _seconds(option: str, given: str) -> float:
    try:
        return quantity(given, "s")
    except InputError:
        raise InputError(f"{option}: {given!r} is no length of time. Give a number with s, min, h or d.") from None
