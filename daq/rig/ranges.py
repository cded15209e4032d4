"""`{1..9}` in a channel's name makes nine channels, and the ranges in its values run in step."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from daq.rig.key_kinds import NAME, KeyPath, kind_of
from drivers.errors import InputError

_RANGE = re.compile(r"\{ ?(-?\d{1,9}) ?\.\. ?(-?\d{1,9}) ?(?:\.\. ?(-?\d{1,9}) ?)?\}")


class RangeError(InputError):
    def __init__(self, keys: KeyPath, text: str) -> None:
        super().__init__(text)
        self.keys = keys


@dataclass(frozen=True)
class _Range:
    numbers: range
    width: int
    """`{01..12}` keeps its zeros."""

    def text(self, index: int) -> str:
        return f"{self.numbers[index]:0{self.width}d}"


def count(name: str) -> int:
    """How many channels a name stands for. Raises `RangeError`."""
    ranges = [_parse(match, NAME) for match in _RANGE.finditer(name)]
    if len(ranges) > 1:
        raise RangeError(NAME, "a name can hold one range. Write a table for each value of the other.")
    if "{" in name and not ranges:
        raise RangeError(NAME, "this is no range. Write {1..9}, or with a step {0..10..2}.")
    return len(ranges[0].numbers) if ranges else 1


def unrolled(name: str, table: Any, inputs: type[BaseModel] | None) -> Iterator[tuple[str, Any]]:
    """Each name and table. A name without a range leaves its values as they are. Raises `RangeError`.

    `inputs` is the model of a channel's input. Without it the table is no channel's, and its text stays text.
    """
    if not _RANGE.search(name):
        yield name, table
        return
    length = count(name)
    for index in range(length):
        step = _Step(index, length, inputs)
        yield step.text(name, NAME), step.value(table, ())


@dataclass(frozen=True)
class _Step:
    index: int
    length: int
    inputs: type[BaseModel] | None

    def value(self, given: Any, keys: KeyPath) -> Any:
        if isinstance(given, dict):
            return {key: self.value(item, (*keys, key)) for key, item in given.items()}
        if isinstance(given, list):
            return [self.value(item, keys) for item in given]
        if not isinstance(given, str):
            return given
        text = self.text(given, keys)
        if self.inputs and _RANGE.fullmatch(given) and kind_of(keys, self.inputs) != "text":
            return int(text)
        return text

    def text(self, given: str, keys: KeyPath) -> str:
        def number(match: re.Match[str]) -> str:
            found = _parse(match, keys)
            if len(found.numbers) != self.length:
                raise RangeError(keys, f"{match[0]} has {len(found.numbers)} numbers, and the name has {self.length}.")
            return found.text(self.index)

        return _RANGE.sub(number, given)


def _parse(match: re.Match[str], keys: KeyPath) -> _Range:
    first = int(match[1])
    last = int(match[2])
    step = abs(int(match[3] or 1))
    if step == 0 or (last - first) % step:
        raise RangeError(keys, f"in {match[0]}, steps of {step} do not lead from {first} to {last}.")
    if last < first:
        step = -step
    padded = [len(end) for end in match.group(1, 2) if re.match(r"0\d", end)]
    return _Range(range(first, last + step, step), max(padded, default=1))
