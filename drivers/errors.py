"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


class InputError(ValueError):
    """Bad input from a user. The command line prints the message and exits with status 2."""


class DeviceError(Exception):
    """One exchange with an instrument failed; the link may still be sound."""

    gist: str | None = None
    """The part of the message that stays the same each time, by which the log knows a failure that it has told of."""


class LinkError(DeviceError):
    """The link to an instrument is broken, and has to be opened again."""


def _digits(name: str) -> list[str]:
    return sorted(character for character in name if character.isdigit())


def _letters(name: str) -> str:
    return "".join(character for character in name if not character.isdigit())


def _could_be_meant(name: str, word: str) -> bool:
    """Other digits mean another thing, as `float32` for `float16`. So do the same digits alone: `pt100` for `ni100`."""
    if _digits(name) != _digits(word):
        return False
    return not _digits(word) or SequenceMatcher(None, _letters(name), _letters(word)).ratio() >= 0.5


def suggest(word: str, known: Iterable[str]) -> str:
    """The likely fix for an unknown name, as a sentence."""
    names = {name.lower(): name for name in known}
    candidates = list(names)
    if any(character.isalpha() for character in word):
        candidates = [name for name in names if _could_be_meant(name, word.lower())]
    if close := get_close_matches(word.lower(), candidates, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    return choose_from(names.values())


def choose_from(known: Iterable[str]) -> str:
    """The names that there are, as a sentence."""
    listed = sorted(known)
    if not listed:
        return "There are none."
    return f"Choose from: {', '.join(listed[:24])}{', ...' if len(listed) > 24 else '.'}"
