"""Finds the subcommand, and turns errors into one message and an exit status."""

import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from daq import __version__
from drivers.errors import DeviceError, InputError
from drivers.plugins import load_plugin, registered


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fluedaq {__version__}")
        raise typer.Exit


def build_app(wanted: str | None = None) -> typer.Typer:
    """The command line with only the subcommand `wanted`, or with all of them if there is no such one."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def fluedaq(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Real-time data acquisition for fire-test laboratories. Try `fluedaq demo`."""

    names = sorted(registered("commands"))
    for name in [wanted] if wanted in names else names:
        try:
            command = load_plugin("commands", name)
        except InputError:
            if name == wanted:
                raise
            continue  # one broken plugin must not take the help away
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # as under pythonw.exe, or when it was closed
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115 (it stays open)
        elif isinstance(stream, io.TextIOWrapper):  # a Windows pipe may lack the characters of a unit or a name
            stream.reconfigure(errors="backslashreplace", line_buffering=True)


def dispatch() -> None:
    _prepare_streams()
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="fluedaq")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except (DeviceError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(1)
