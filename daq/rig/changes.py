"""What differs between two rigs, in sentences."""

import json
from collections.abc import Iterator
from typing import Any

from daq.rig.text import parse_toml
from daq.rig.toml_text import NAMED_TABLES

MOST_SENTENCES = 50
MOST_NAMES = 12
LONGEST_VALUE = 120


def changes(old_text: str, new_text: str) -> list[str]:
    """Of two texts as a recording keeps them. Comments and layout are no change."""
    old = parse_toml(old_text, "the old rig")
    new = parse_toml(new_text, "the new rig")
    sentences = []
    for section in NAMED_TABLES:
        before = old.pop(section, {})
        after = new.pop(section, {})
        sentences += _listed(f"Added to {section}", [name for name in after if name not in before])
        sentences += _listed(f"Removed from {section}", [name for name in before if name not in after])
        for name in after:
            if name in before:
                sentences += _differences(f"{section}.{name}", before[name], after[name])
    sentences += _differences("", old, new)
    if len(sentences) > MOST_SENTENCES:
        return [*sentences[:MOST_SENTENCES], f"And {len(sentences) - MOST_SENTENCES} more changes."]
    return sentences


def _listed(lead: str, names: list[str]) -> list[str]:
    if not names:
        return []
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return [f"{lead}: {', '.join(names[:MOST_NAMES])}{more}."]


def _differences(path: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict | None) and isinstance(new, dict | None):
        old = old or {}
        new = new or {}
        for key in old | new:
            yield from _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif old is None:
        yield f"{path} is set to {_written(new)}."
    elif new is None:
        yield f"{path} is no longer set; it was {_written(old)}."
    elif _written(old, None) != _written(new, None):
        yield f"{path} changes from {_written(old)} to {_written(new)}."


def _written(value: object, longest: int | None = LONGEST_VALUE) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    if longest and len(text) > longest:
        return f"{text[:longest]}..."
    return text
