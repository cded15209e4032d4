"""Arguments of the form KEY=VALUE."""

import json
from typing import Annotated, Any

import typer

from drivers.errors import InputError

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


def _value(text: str) -> Any:
    if not text.startswith(("[", "{")):
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
