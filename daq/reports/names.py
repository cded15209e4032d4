"""Long lists of channels, made short enough to read."""

import re
from collections.abc import Sequence
from itertools import groupby

MOST_NAMES = 12


def ranges(names: Sequence[str]) -> list[str]:
    """Three or more names that count up become one, such as `face_1 to face_9`."""
    parts = []
    for _, members in groupby(enumerate(names), key=lambda entry: _series(*entry)):
        series = [name for _, name in members]
        parts += series if len(series) < 3 else [f"{series[0]} to {series[-1]}"]
    return parts


def some(names: Sequence[str]) -> str:
    if len(parts := ranges(names)) <= MOST_NAMES:
        return ", ".join(parts)
    return f"{', '.join(parts[:MOST_NAMES])} and others ({len(names)} in all)"


def _series(place: int, name: str) -> tuple[str, int]:
    """What the names of one series have in common: their stem, and how far their number is from their place."""
    if numbered := re.fullmatch(r"([^\W\d][\w-]*?)(\d{1,9})", name):
        return numbered[1], int(numbered[2]) - place
    return "", place
