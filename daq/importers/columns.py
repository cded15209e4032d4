"""Headings, the units in them, and finding a column by a name that is nearly its own."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from daq.importers.implied_units import Implied, implied_unit, suffixes
from daq.importers.spellings import known_unit
from drivers.errors import InputError

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_BENCHVUE = re.compile(r"(\d{3,4}) \(([^() ]+)\)- ?(.+)")
_WIDE = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_NO_UNIT = {"", "-", "--", "none", "n/a", "unitless", "ts", "rn"}  # the last two are Campbell's, for stamp and record


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    """As the file has it."""
    name: str
    """The heading without its unit."""
    unit: str | None
    """As the file spells it, in the heading, in a row of units or in its cells."""
    suffix: str | None = field(default=None, repr=False)
    """The unit that its cells end in."""
    implied: Implied | None = field(default=None, repr=False)
    """What looks like a unit inside a heading that does not end in one in brackets."""
    aliases: tuple[str, ...] = field(default=(), repr=False)
    """Other names that the file gives it."""

    @property
    def short_name(self) -> str:
        return self.implied.name if self.implied and self.implied.sure else self.name

    @property
    def place(self) -> str:
        return f"{self.heading!r} (column {self.index + 1})"


def bare_unit(cell: str) -> str | None:
    """A cell of a units row without its brackets."""
    match = _BRACKETED.fullmatch(cell := cell.strip()[:200].translate(_WIDE))
    text = (match[2] or match[3] or "").strip() if match and not match[1] else cell
    return None if text.lower() in _NO_UNIT else text


def column_of(index: int, heading: str, stated: str = "") -> Column:
    heading = " ".join(heading.split())
    if channel := _BENCHVUE.fullmatch(heading):  # the instrument's unit holds, whatever the user's label says
        number, unit, label = channel.groups()
        return Column(index, heading, heading, unit, implied=Implied(f"{number}- {label}", unit, True))
    match = _BRACKETED.fullmatch(heading.translate(_WIDE)) if len(heading) < 300 else None
    name = heading
    own = None
    if match and match[1]:
        name = match[1]
        own = bare_unit(match[2] or match[3] or "")
    if (apart := bare_unit(stated)) and not known_unit(own):
        return Column(index, heading, heading, apart)
    says_none = name != heading and own is None
    if apart or known_unit(own) or says_none or not (implied := implied_unit(heading.translate(_WIDE))):
        return Column(index, heading, name, apart or own)
    return Column(index, heading, name, implied.unit if implied.sure else own, implied=implied)


def unnamed(index: int) -> Column:
    return Column(index, f"#{index + 1}", f"#{index + 1}", None)


def key(name: str) -> str:
    """What is left of a name when case, spacing and the kind of bracket do not count."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("[", "(").replace("]", ")")
    return re.sub(r"[\s_\u200b\ufeff]+|(?<=\w)-(?=\w)", "", plain)


def _aliases(column: Column) -> list[str]:
    """Loggers put the channel's number before its name: `5: Pe`, `101 <Stack>`, `101 (°C)- Stack`."""
    names = list(column.aliases)
    if match := re.fullmatch(r"(\d+)(?:\s*[:-]\s*(.+)|\s*<(.+)>| ([^\W\d].*))", column.short_name):
        names += [part for part in match.groups() if part]
    return names


def _readings(column: Column) -> Iterator[tuple[str, Column]]:
    """The names of a column whose heading holds a unit, each with the column as that name understands it."""
    if column.implied:
        yield column.implied.name, replace(column, name=column.implied.name, unit=column.implied.unit)
    if column.implied or column.unit is None:
        for name, unit in suffixes(column.heading):
            yield name, replace(column, name=name, unit=unit)


class Headings:
    """Indexed, since a rig may look for thousands of columns among thousands."""

    def __init__(self, columns: Sequence[Column], width: int, file: str) -> None:
        self._columns = columns
        self._by_index = {column.index: column for column in columns}
        self._width = width
        self._file = file
        self._index: dict[tuple[str, str], dict[int, Column]] = {}
        for column in columns:
            names = [("heading", column.heading), ("name", column.name), ("whole", key(column.heading))]
            names += [("short", key(column.name)), *(("alias", key(alias)) for alias in _aliases(column))]
            for name in names:
                self._index.setdefault(name, {})[column.index] = column
            for short, reading in _readings(column):
                self._index.setdefault(("suffixed", key(short)), {}).setdefault(column.index, reading)

    def _at(self, position: int) -> Column:
        """Counted from 1. It need have no heading."""
        if not 1 <= position <= self._width:
            raise InputError(f"{self._file} has no column #{position}. Its columns are #1 to #{self._width}.")
        return self._by_index.get(position - 1) or unnamed(position - 1)

    def find(self, wanted: str) -> Column:
        asked = column_of(0, wanted)
        whole = key(wanted)
        # A bracket that holds no unit is part of the name: `T (front)` must not find `T (rear)`.
        short = key(asked.name) if not asked.implied and (asked.unit is None or known_unit(asked.unit)) else whole
        exact = [("heading", asked.heading), ("name", asked.heading), ("whole", whole), ("short", whole)]
        for name in [*exact, ("short", short), ("alias", short), ("suffixed", short)]:
            matches = list(self._index.get(name, {}).values())
            if len(matches) == 1:
                return matches[0]
            if matches:
                listed = " and ".join(column.place for column in matches[:4])
                advice = f"Name one in full, or by its position, as '#{matches[-1].index + 1}'."
                raise InputError(f"{self._file}: {wanted!r} could be {listed}. {advice}")
        if position := re.fullmatch(r"#(\d{1,6})", wanted.strip()):
            return self._at(int(position[1]))
        names = {key(column.name): column.heading for column in self._columns}
        near = [name for name in names if short and short in name][:3] + get_close_matches(short, names, 3, 0.5)
        shown = [repr(names[name][:60]) for name in dict.fromkeys(near or list(names)[:24])]
        lead = "The nearest are" if near else "Its columns are"
        more = ", ..." if not near and len(names) > 24 else "."
        raise InputError(f"{self._file} has no column {wanted!r}. {lead} {', '.join(shown)}{more}")
