"""Where each channel was written, so that a mistake is reported there and not in the expanded rig."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from daq.rig.key_kinds import NAME, KeyPath


@dataclass(frozen=True)
class Entry:
    """One channel, or one range of them, as the user wrote it."""

    name: str
    table: dict[str, Any]
    row: str = ""
    """In a list: its file and row."""
    headings: Mapping[KeyPath, str] = field(default_factory=dict)
    """In a list: the heading of each key."""

    def place(self, keys: KeyPath = ()) -> str:
        if not self.row:
            name = f'"{self.name}"' if "{" in self.name else self.name
            return ".".join(("channels", name, *(() if keys == NAME else keys)))
        columns = [heading for path, heading in self.headings.items() if keys and _overlap(path, keys)]
        if len(columns) == 1:
            return f"{self.row}, column {columns[0]!r}"
        if keys:
            return f"{self.row}, {'.'.join(keys)}"
        return self.row


@dataclass(frozen=True)
class Origin:
    entry: Entry
    templates: dict[str, dict[str, Any]]
    """Those that it takes keys from, the nearest first."""

    def place(self, keys: KeyPath) -> str:
        if keys and not _has(self.entry.table, keys):
            for name, template in self.templates.items():
                if _has(template, keys):
                    return ".".join(("templates", name, *keys))
        return self.entry.place(keys)


def relocate(path: str, text: str, origins: Mapping[str, Origin]) -> tuple[str, str]:
    """A problem of the expanded rig, at the place where it can be mended."""
    section, _, rest = path.partition(".")
    name, *keys = re.sub(r"\[\d+\]", "", rest).split(".")
    if section == "channels" and name in origins:
        origin = origins[name]
        if origin.entry.row or origin.templates or origin.entry.name != name:
            return origin.place(tuple(keys)), text
    if section == "devices":  # such as two channels on one terminal
        named = [word for word in dict.fromkeys(re.findall(r"[\w-]+", text)) if word in origins]
        rows = [f"{word} is in {origins[word].place(('input',))}." for word in named if origins[word].entry.row]
        return path, " ".join([text, *rows[:4]])
    return path, text


def _overlap(one: KeyPath, other: KeyPath) -> bool:
    return one[: len(other)] == other[: len(one)]


def _has(table: Any, keys: KeyPath) -> bool:
    for key in keys:
        if not isinstance(table, dict) or key not in table:
            return False
        table = table[key]
    return True
