"""What kind of value each key of a channel takes, for values that arrive as text: cells and ranges."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from daq.rig.channel import ChannelSettings, ColumnInput
from daq.rig.problems import fields_at
from drivers.errors import InputError
from drivers.plugins import load_plugin

KeyPath = tuple[str, ...]
NAME: KeyPath = ("name",)
"""Stands for a channel's name, which is a column in a list and no key in a table."""
Kind = Literal["text", "names", "date", "switch", "list", "amount"]
"""An amount is a number, with a unit or without."""


def input_model(table: Mapping[str, Any], devices: Mapping[str, Any]) -> type[BaseModel]:
    """The model of a channel's `input`, which depends on its device's driver."""
    device = devices.get(str(table.get("device")))
    if isinstance(device, dict):
        with suppress(InputError):  # the loader reports a driver that does not exist
            model: type[BaseModel] = load_plugin("drivers", str(device.get("driver"))).input_model
            return model
    return ColumnInput


@lru_cache(maxsize=1024)
def kind_of(path: KeyPath, inputs: type[BaseModel]) -> Kind:
    if path == ("group",):
        return "names"
    if path[0] == "input" and len(path) > 1:
        field = fields_at(inputs, path[1:-1]).get(path[-1])
    else:
        field = fields_at(ChannelSettings, path[:-1]).get(path[-1])
    if field is None:
        return "text"
    types = set(_types(field.annotation)) - {type(None)}
    if types == {str}:
        return "text"
    if types == {date}:
        return "date"
    if types == {bool}:
        return "switch"
    if types <= {list, tuple}:
        return "list"
    return "amount"


def _types(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin in (list, tuple, dict):
        yield origin
    elif origin is Literal:
        yield from map(type, get_args(annotation))
    elif origin is Annotated:
        yield from _types(get_args(annotation)[0])
    elif origin is None:
        yield annotation
    else:
        for member in get_args(annotation):
            yield from _types(member)
