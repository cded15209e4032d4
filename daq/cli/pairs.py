"""Arguments of the form KEY=VALUE."""

import json
import re
from typing import Annotated, Any

import typer

from drivers.errors import InputError

Fields = Annotated[list[str] | None, typer.Option("--field", metavar="KEY=VALUE", help="For the report; repeat it.")]
RunSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="STATION.KEY=VALUE", help="A constant or criterion for this run alone; repeat it."),
]


def read_pairs(given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given or ():
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f'{pair!r} is not KEY=VALUE. Quote a value that has spaces: mass="1.2 g".')
        if key.strip() in pairs:
            raise InputError(f"{key.strip()} is given twice.")
        pairs[key.strip()] = value
    return pairs


def read_values(given: list[str] | None) -> dict[str, Any]:
    """As `read_pairs`, but a value in [ ] or { } is read as JSON."""
    return {key: _value(text) for key, text in read_pairs(given).items()}


def read_settings(given: list[str] | None) -> dict[str, Any]:
    """The values of `--set`."""
    return {key: value.strip() if isinstance(value, str) else value for key, value in read_values(given).items()}


def read_timed(text: str) -> tuple[str, dict[str, Any]]:
    """The value of `--at`: `30s=zero channel=dp`, or the command as JSON after the equals sign."""
    moment, _, given = text.partition("=")
    name, *arguments = re.split(r"\s+(\w+)=", given.strip())
    try:
        if name.startswith("{"):
            return moment, json.loads(given)
        if name.isidentifier():
            return moment, {"command": name, **dict(zip(arguments[::2], arguments[1::2], strict=True))}
    except (ValueError, RecursionError):
        pass
    raise InputError(f"--at {text!r} is not a time and a command. Write, for instance, '90s=mark text=Door opened'.")


def _value(text: str) -> Any:
    if not text.startswith(("[", "{")):
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
