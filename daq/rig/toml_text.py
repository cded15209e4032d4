"""Writes an expanded rig as TOML, a table for each channel, in time that grows only with its length."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Any

NAMED_TABLES = ("devices", "channels", "stations", "alarms", "redundant")
"""The sections that hold a table for each name."""


def rig_text(data: Mapping[str, Any]) -> str:
    sections = {key: value for key, value in data.items() if isinstance(value, dict)}
    parts = [_lines({key: value for key, value in data.items() if key not in sections})]
    for name, section in sections.items():
        parts += _tables(name, section)
    return "\n".join(parts)


def table_text(path: tuple[str, ...], table: Mapping[str, Any]) -> str:
    return f"[{'.'.join(map(_key, path))}]\n{_lines(table)}"


def _tables(name: str, section: dict[str, Any]) -> Iterator[str]:
    if name in NAMED_TABLES and all(isinstance(table, dict) for table in section.values()):
        for key, table in section.items():
            yield table_text((name, key), table)
    else:
        yield table_text((name,), section)


def _lines(table: Mapping[str, Any]) -> str:
    lines = []
    for key, value in table.items():
        if isinstance(value, dict) and value and all(isinstance(item, dict) for item in value.values()):
            lines += [f"{_key(key)}.{_key(name)} = {_value(item)}\n" for name, item in value.items()]
        else:
            lines.append(f"{_key(key)} = {_value(value)}\n")
    return "".join(lines)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value)
    written = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f\u00a0\u202f]", lambda match: f"\\u{ord(match[0]):04x}", written)
