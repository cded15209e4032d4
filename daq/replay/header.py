"""Puts the constants of a file's header into the rig that replays it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daq.importers.columns import key as plain_key
from daq.importers.numbers import is_no_value
from daq.rig import Rig, parse_rig
from daq.rig.cells import cell_value
from daq.rig.problems import Problems
from daq.rig.replay import FromHeader
from daq.rig.text import parse_toml
from daq.rig.toml_text import rig_text
from drivers.errors import InputError, suggest

LEAVE_OUT = object()
KEEP = object()
_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))")
"""A number that shows how the others are to be read: 43,892 beside it is no count of thousands."""


def with_header(rig: Rig, header: Mapping[str, str], file: str) -> Rig:
    """The rig as this file needs it. Its text holds the values, and no longer asks for them. Raises `RigError`."""
    if not rig.replay.header:
        return rig
    data = parse_toml(rig.text, rig.name)
    del data["replay"]["header"]
    stated = {plain_key(name): text for name, text in header.items()}
    separator = ";" if any(map(_DECIMAL_COMMA.fullmatch, header.values())) else None
    problems = Problems(file)
    values = {}
    for path, wanted in rig.replay.header.items():
        with problems.at(f"{wanted.key!r}, for {path}"):
            text = stated.get(plain_key(wanted.key), "")
            if wanted.zero_is_blank and not text.strip("0.,"):
                text = ""
            if is_no_value(text) and not wanted.optional:
                raise InputError(f"the header has no value for it. {suggest(wanted.key, header)}")
            values[path] = _value(text, wanted, separator)
    problems.check()
    # Values first, so that none brings back a table that is left out.
    for path, value in sorted(values.items(), key=lambda item: item[1] is LEAVE_OUT):
        _put(data, path.split("."), value)
    return replace(parse_rig(rig_text(data), f"{rig.name}, with the header of {file}", rig.folder), file=rig.file)


def _value(text: str, wanted: FromHeader, separator: str | None) -> Any:
    if is_no_value(text):
        return LEAVE_OUT
    if wanted.switch:
        return KEEP if cell_value(text, "switch", None) else LEAVE_OUT
    if wanted.cases is not None:
        cases = {plain_key(case): value for case, value in wanted.cases.items()}
        if plain_key(text) not in cases and not wanted.optional:
            raise InputError(f"{text!r} is none of the rig's cases. {suggest(text, wanted.cases)}")
        return cases.get(plain_key(text), LEAVE_OUT)
    if wanted.unit is None:
        return text
    number = cell_value(text, "amount", separator)
    if not isinstance(number, int | float) or (wanted.inverse and number == 0):
        raise InputError(f"{text[:60]!r} is not a number that can be used here.")
    if wanted.inverse:
        number = 1 / number
    return number if wanted.unit == "1" else f"{number} {wanted.unit}"


def _put(table: Any, keys: list[str], value: Any) -> None:
    """A constant keeps the uncertainty that the rig gives it."""
    *tables, last = keys
    for name in tables:
        table = table.get(name, {})
    if value is LEAVE_OUT:
        table.pop(last, None)
    elif value is KEEP:
        return
    elif isinstance(table.get(last), dict) and "value" in table[last]:
        table[last]["value"] = value
    else:
        table[last] = value
