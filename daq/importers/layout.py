"""Finds the headings, the units and the first row of data among a sheet's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from daq.importers.columns import bare_unit, key
from daq.importers.numbers import is_no_value, is_number, unit_in
from daq.importers.spellings import known_unit
from daq.importers.stamps import split_stamp

HEAD_ROWS = 1000
Row = list[str]
Block = tuple[list[int], list[int]]  # rows of words, and the full rows of data that follow them
BLANK, DATUM, TEXT = range(3)
_TIMED = re.compile(r"(test|elapsed)?(time|zeit|dat[eu])|elapsed|t(\(.*)?$")


@dataclass
class Layout:
    format: str
    names: int
    """The position of the row of headings."""
    data: int
    """That of the first row after the headings and units."""
    headings: Row
    units: Row
    numeric: list[int]
    """The columns that hold numbers or times in a full row."""
    metadata: dict[str, str] = field(default_factory=dict)
    aliases: dict[int, tuple[str, ...]] = field(default_factory=dict)
    fraction: tuple[int, int] | None = None
    """A column that holds the fraction of a second of the stamp before it, and its number of digits."""


@lru_cache(maxsize=4096)
def kind(cell: str) -> int:
    if len(cell) > 80:
        return TEXT if cell.strip() else BLANK
    if is_number(cell):
        return DATUM
    return BLANK if is_no_value(cell) else DATUM if split_stamp(cell) or unit_in(cell) else TEXT


def _data_columns(rows: Sequence[Row]) -> list[int]:
    """Those that hold a number or a time in most of the full rows."""
    found = [[index for index, cell in enumerate(row) if kind(cell) == DATUM] for row in rows]
    most = max(map(len, found), default=0)
    full = [columns for columns in found if 2 * len(columns) > most]
    counts = Counter(index for columns in full for index in columns)
    return sorted(index for index, count in counts.items() if 2 * count > len(full)) or sorted(counts)


def find_layout(rows: Sequence[Row]) -> Layout | None:
    layout = _campbell(rows) or _benchlink(rows) or _graphtec(rows) or _conecalc(rows) or _general(rows)
    if layout:
        layout.metadata = pairs(rows[: layout.names]) | layout.metadata
    return layout


def pairs(rows: Sequence[Row]) -> dict[str, str]:
    """The `key, value` and `key: value` lines of a preamble."""
    found: dict[str, str] = {}
    for row in rows:
        cells = [cell.strip() for cell in row if cell.strip()]
        if len(cells) == 1:
            cells = re.split(r"\s*(?::\s|=)\s*", cells[0], maxsplit=1)
        if len(cells) > 1 and (name := cells[0].strip("#: ")):
            found.setdefault(name, cells[1])
    return found


def _campbell(rows: Sequence[Row]) -> Layout | None:
    if len(rows) < 4 or rows[0][:1] != ["TOA5"] or len(rows[1]) < 2:
        return None
    keys = ("station", "logger", "serial number", "operating system", "program", "signature", "table")
    return Layout("TOA5", 1, 4, rows[1], rows[2], [0, 1], dict(zip(keys, rows[0][1:], strict=False)))


def _benchlink(rows: Sequence[Row]) -> Layout | None:
    """Its table of channels would pass for data."""
    for position, row in enumerate(rows):
        if row[:2] == ["Scan", "Time"] and len(row) > 2:
            return Layout("BenchLink", position, position + 1, row, [], [0, 1])
    return None


def _graphtec(rows: Sequence[Row]) -> Layout | None:
    """Its row of units begins like one of headings, and its table of amplifiers has the user's names."""
    for position, units in enumerate(rows[1:], 1):
        headings = rows[position - 1]
        leading = [cell.strip().upper() for cell in units[:4]]
        if "NO." not in leading or "TIME" not in leading:
            continue
        clock = leading.index("TIME")
        after = [cell.strip() for cell in headings[clock + 1 :]]
        if not any(re.fullmatch(r"CH ?\d+(-\d+)?", cell) for cell in after):
            continue
        given = {row[0].strip(): row[1].strip() for row in rows[: position - 1] if len(row) > 2}
        aliases = {}
        for index, (heading, unit) in enumerate(zip(headings, units, strict=False)):
            aliases[index] = tuple(filter(None, (given.get(heading.strip()), unit.strip())))
        stated = [""] * (clock + 1) + units[clock + 1 :]
        numeric = [leading.index("NO."), clock]
        layout = Layout("Graphtec", position - 1, position + 1, headings, stated, sorted(numeric), aliases=aliases)
        if digits := {"ms": 3, "us": 6}.get(after[0]):
            layout.fraction = clock + 1, digits
        return layout
    return None


def _conecalc(rows: Sequence[Row]) -> Layout | None:
    """It keeps the test's description in two columns beside the series."""
    for position, row in enumerate(rows[:10]):
        left = [cell.strip().lower() for cell in row[:2]]
        if left in (["general information", ""], ["parameter", "value"]) and len(row) > 2:
            described = pairs([line[:2] for line in rows[position + 1 :]])
            return Layout("ConeCalc", position, position + 1, ["", "", *row[2:]], [], [*range(2, len(row))], described)
    return None


def _general(rows: Sequence[Row]) -> Layout | None:
    numeric = _data_columns(rows)
    if not numeric:
        return None
    blocks: list[Block] = []
    ended = True
    for position, row in enumerate(rows):
        kinds = [kind(row[index]) if index < len(row) else BLANK for index in numeric]
        words = kinds.count(TEXT)
        data = kinds.count(DATUM)
        # Channels may have numbers for names (`Time,101,102`), but a mistyped first cell does not make a heading.
        named = kinds[0] == TEXT and not (blocks and re.search(r"\d", row[numeric[0]]))
        if words and (words > data or named or (kinds[0] != DATUM and _is_units(row))):
            if ended:
                blocks.append(([], []))
            blocks[-1][0].append(position)
            ended = False
        elif data and blocks:
            blocks[-1][1].append(position)
            ended = True
    tables = [(words, data) for words, data in blocks if data and _covers(rows, words, numeric)]
    if not tables:
        return None
    bodies = [table for table in tables if _is_body(rows, table[1], numeric)] or tables[-1:]
    above, _ = next((table for table in bodies[1:] if _is_preamble(rows, bodies[0], table)), bodies[0])
    names, units = _names_and_units(rows, above, numeric)
    headings = [rows[names][0].lstrip("#% "), *rows[names][1:]]
    return Layout("table", names, above[-1] + 1, headings, units, numeric)


def _filled(row: Row, numeric: list[int]) -> int:
    return sum(index < len(row) and bool(row[index].strip()) for index in numeric)


def _covers(rows: Sequence[Row], words: list[int], numeric: list[int]) -> bool:
    """The first column may lack a heading, as PicoLog's times do."""
    needed = numeric[1:] if numeric[0] == 0 and len(numeric) == 2 else numeric
    return any(2 * _filled(rows[position], needed) > len(needed) for position in words)


def _is_body(rows: Sequence[Row], data: list[int], numeric: list[int]) -> bool:
    return len(data) > 1 or _filled(rows[data[0]], numeric) == len(numeric) > 2


def _is_preamble(rows: Sequence[Row], first: Block, later: Block) -> bool:
    """Whether `first` is a table of channels or constants above the series: short, untimed, and of other columns."""
    ours, theirs = ({key(cell) for at in words for cell in rows[at]} - {""} for words, _ in (first, later))
    timed = [any(_TIMED.match(name) for name in names) for names in (ours, theirs)]
    return timed == [False, True] and not ours & theirs and len(first[1]) < len(later[1])


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip() and not is_number(cell)]
    units = [cell for cell in cells if cell[0] in "[(" or not bare_unit(cell) or known_unit(cell) or ":mm" in cell]
    return bool(cells) and 2 * len(units) >= len(cells) and any(map(bare_unit, units))


def _names_and_units(rows: Sequence[Row], words: list[int], numeric: list[int]) -> tuple[int, Row]:
    """The headings are the last of the fullest rows; a row of units may follow them."""

    def fullness(position: int) -> tuple[int, int, int]:
        row = rows[position]
        return _filled(row, numeric), sum(kind(row[i]) == TEXT for i in numeric if i < len(row)), position

    for position in reversed(words[1:]):
        if _is_units(rows[position]):
            above = max(words[: words.index(position)], key=fullness)
            # Headings such as `t, V` look like units too, but then no row above names as many columns.
            if fullness(above)[0] >= fullness(position)[0]:
                return above, rows[position]
    return max(words, key=fullness), []
