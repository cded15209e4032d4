"""A unit that stands in the middle of a heading, or without brackets: `101 (°F)- Furnace`, `TC1 °F`, `dp_kPa`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from daq.importers.spellings import known_unit, same_unit

_IN_BRACKETS = re.compile(r"\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
# With the signs that stand in for a degree, and the ø that it becomes when a DOS file is read as Windows text.
_DEGREE_SIGN = r"[°º˚] ?|(?<![a-z])(?:deg(?:rees?)?\.?[ _]?|[ø'*?]|(?-i:o(?=[CF])))"
_DEGREES = re.compile(rf"[\s_]*(?:(?:{_DEGREE_SIGN})([CFK])|([℃℉]))(?![a-z\d])", re.IGNORECASE)
_SCALES = {"C": "degC", "℃": "degC", "F": "degF", "℉": "degF", "K": "K"}
_GAP = re.compile(r" in (?!H2O|W\.?[CG]|Hg)|\s*[,/_ ]\s*")
_WORD = re.compile(r"[ _.:,;<{-]*((?:in|mm|cm)[ _]H2O|[^ _.:,;<>{}()\[\]-]+)[>}]?")
_GLUED = re.compile(r"(?<=[a-z\d])(kPa|hPa|mbar|mV|mA|kW|ppm|%)$|(?<=[A-Z])(ppm|%)$|(?<=Temp)([CFK])$")
_AFTER_A_NUMBER = re.compile(r"(^|[ _])[\d.,]+$")
_LABEL = re.compile(r"[A-Za-z]{1,2}\d+|[A-Z]{2}")  # such as the sampling point in `o2_g1`, or left bottom in `TC_LB`
# In brackets, any other single letter is more likely a label, as in `Probe (A) dp`.
_LETTERS_IN_BRACKETS = "CFKVW%sgmh\u03a9\u2126"
# These are as often words or places, as in `T min`, `TC bar` and `TC_mm`.
_WORDS = {
    "min", "in", "bar", "ft", "mm", "cm", "atm", "sec", "second", "hours", "day", "days", "amps", "oc", "pa", "ma",
    "cal", "mol", "inch", "hour", "minute",
}  # fmt: skip
_GAUGE = {"psig", "barg", "mbarg", "kpag"}  # seen, so as to be refused: a rig may need an absolute pressure


class Implied(NamedTuple):
    name: str
    """The heading without it."""
    unit: str
    sure: bool
    """If not, it may as well be part of the name."""


def implied_unit(heading: str) -> Implied | None:
    """The sure one, if all sure ones agree; or else any."""
    found = _candidates(heading[:200])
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


def _candidates(heading: str) -> list[Implied]:
    """Those of the plainest form that the heading has. Degrees come first, since `TC1 (K) °F` is of type K."""
    for form in (_degrees, _bracketed, _suffixed):
        if first := next(form(heading), None):
            return [first]
    return list(_words(heading)) or list(_glued(heading))


def _degrees(heading: str) -> Iterator[Implied]:
    for match in _DEGREES.finditer(heading):
        name = re.sub(r"\s*(\(\)|\[\]|\{\}|<>)", "", _without(match))
        yield Implied(name.strip(), _SCALES[(match[1] or match[2]).upper()], True)


def _bracketed(heading: str) -> Iterator[Implied]:
    for match in _IN_BRACKETS.finditer(heading):
        unit = (match[1] or match[2] or "").strip()
        if _is_unit(unit):
            yield Implied(_without(match), unit, len(unit) > 1 or unit in _LETTERS_IN_BRACKETS)


def _suffixed(heading: str) -> Iterator[Implied]:
    for name, unit in suffixes(heading):
        if not _names_a_type(name):
            yield Implied(name, unit, _is_surely_a_unit(unit, name))


def _words(heading: str) -> Iterator[Implied]:
    """A unit between any separators: `dp-kPa`, `dp <kPa>`, `dp kPa mean`."""
    for match in _WORD.finditer(heading):
        word = match[1].replace("_", " ")
        before = heading[: match.start()]
        name = _without(match)
        if not name or not _is_unit(word) or _names_a_type(before):
            continue
        sure = _is_surely_a_unit(word, before)
        if before or sure:  # a first word such as the C of `C factor` is the name
            yield Implied(name, word, sure)


def _glued(heading: str) -> Iterator[Implied]:
    """A unit with nothing before it: `TC1mV`, `CO%`, `StackTempF`."""
    if match := _GLUED.search(heading):
        yield Implied(_without(match), match[0], False)


def _without(match: re.Match[str]) -> str:
    heading = match.string
    return f"{heading[: match.start()]}{heading[match.end() :]}".strip()


def _is_unit(text: str) -> bool:
    if text.isdigit() or text == "-" or text.count("(") != text.count(")"):
        return False
    return bool(known_unit(text)) or text.lower() in _GAUGE


def _names_a_type(before: str) -> bool:
    """Whether a thermocouple's letter comes next."""
    return before.lower().endswith(("type", "typ"))


def _is_surely_a_unit(word: str, before: str) -> bool:
    """After a number it may be a gauge's range or a depth, as in `Baratron 1 Torr`."""
    if _AFTER_A_NUMBER.search(before) or _LABEL.fullmatch(word):
        return False
    if word in ("Pa", "mA"):
        return True
    return len(word) > 1 and word.lower() not in _WORDS
