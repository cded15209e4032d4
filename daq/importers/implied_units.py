"""A unit that stands in the middle of a heading, or without brackets: `101 (°F)- Furnace`, `TC1 °F`, `dp_kPa`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from daq.importers.spellings import known_unit, same_unit

_IN_BRACKETS = re.compile(r"\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_DEGREES = re.compile(r"[\s_]*((?:[°º] ?|(?<![a-z])deg[ _]?)[CF]|[℃℉])(?![a-z])", re.IGNORECASE)
_GAP = re.compile(r" in |\s*[,/_ ]\s*")
_WORD = re.compile(r"[ _]([^ _]+)(?=[ _])")
_AFTER_A_NUMBER = re.compile(r"(^|[ _])[\d.,]+$")
_LABEL = re.compile(r"[A-Za-z]{1,2}\d+")  # such as the sampling point in `o2_g1`
# In brackets, any other single letter is more likely a label, as in `Probe (A) dp`.
_LETTERS_IN_BRACKETS = "CFKVW%sgmh"
# These are as often words or places, as in `T min`, `TC bar` and `TC_mm`.
_WORDS = {"min", "in", "bar", "ft", "mm", "cm", "atm", "sec", "second", "hours", "amps", "oc", "pa", "ma"}


class Implied(NamedTuple):
    name: str
    """The heading without it."""
    unit: str
    sure: bool
    """If not, it may as well be part of the name."""


def implied_unit(heading: str) -> Implied | None:
    """The sure one, if all sure ones agree; or else any."""
    found = list(_candidates(heading[:200]))
    sure = [each for each in found if each.sure]
    if sure and all(same_unit(each.unit, sure[0].unit) for each in sure):
        return sure[0]
    return found[0]._replace(sure=False) if found else None


def suffixes(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to read a heading such as `dp_Pa`, `dp / Pa` or `dp in Pa` as a name and a unit, the longest first."""
    for gap in _GAP.finditer(heading[:100]):
        rest = heading[gap.end() :]
        if _is_unit(rest) and not re.match(r"[\d.]+ ", rest):
            yield heading[: gap.start()], rest


def _candidates(heading: str) -> Iterator[Implied]:
    def without(match: re.Match[str]) -> str:
        return f"{heading[: match.start()]}{heading[match.end() :]}".strip()

    for match in _IN_BRACKETS.finditer(heading):
        unit = (match[1] or match[2] or "").strip()
        if _is_unit(unit):
            yield Implied(without(match), unit, len(unit) > 1 or unit in _LETTERS_IN_BRACKETS)
            return
    for match in _DEGREES.finditer(heading):
        fahrenheit = match[1][-1] in "Ff℉"
        yield Implied(without(match), "degF" if fahrenheit else "degC", True)
        return
    for name, unit in suffixes(heading):
        yield Implied(name, unit, _is_surely_a_unit(unit, name))
        return
    for match in _WORD.finditer(heading):
        if _is_unit(match[1]):
            yield Implied(without(match), match[1], _is_surely_a_unit(match[1], heading[: match.start()]))


def _is_unit(text: str) -> bool:
    return bool(known_unit(text)) and not text.isdigit() and text != "-"


def _is_surely_a_unit(word: str, before: str) -> bool:
    """After a number it may be a gauge's range or a depth, as in `Baratron 1 Torr`."""
    if _AFTER_A_NUMBER.search(before) or _LABEL.fullmatch(word):
        return False
    if word in ("Pa", "mA"):
        return True
    return len(word) > 1 and word.lower() not in _WORDS
