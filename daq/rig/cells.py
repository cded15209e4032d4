"""A channel list's cell as the value that a rig file would hold, whichever language's spreadsheet saved it."""

import re
from datetime import date, timedelta
from typing import Any

from daq.importers.numbers import MAYBE_THOUSANDS, plain
from daq.importers.stamps import DAY, readings, split_stamp
from daq.rig.key_kinds import Kind
from daq.rig.text import parse_toml
from drivers.errors import InputError

YES = {"true", "yes", "1", "x", "wahr", "ja", "vrai", "oui"}
NO = {"false", "no", "0", "falsch", "nein", "faux", "non"}
_LEADING_NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d+)?|[.,]\d+)(?:[eE][-+]?\d+)?) ?(?![\d.,])(.*)")


def cell_value(cell: str, kind: Kind, separator: str | None) -> Any:
    """`separator` is the file's, which tells how its spreadsheet writes numbers and dates. Raises `InputError`."""
    if kind == "text":
        return cell
    if re.match(r"\[|\{\s*\w+\s*=", cell):
        return _as_toml(cell)
    if kind == "names":
        names = re.findall(r"[^;,|]+", cell)
        return names[0].strip() if len(names) == 1 else [name.strip() for name in names]
    if kind == "date":
        return _date(cell, separator)
    if kind == "switch":
        return _switch(cell)
    if kind == "list":
        return [_amount(item.strip(), separator) for item in re.split(r";|\| | to ", cell)]
    return _amount(cell, separator)


def _as_toml(cell: str) -> Any:
    try:
        return parse_toml(f"cell = {cell}", "")["cell"]
    except InputError:
        raise InputError(f'{cell[:60]!r} is not written as in a rig file, such as ["0 Pa", "50 Pa"].') from None


def _switch(cell: str) -> bool:
    if cell.casefold() not in YES | NO:
        raise InputError(f"{cell[:60]!r} is neither true nor false.")
    return cell.casefold() in YES


def _date(cell: str, separator: str | None) -> date:
    stamp = split_stamp(cell[:60])
    days = dict(readings(stamp.date)) if stamp and stamp.date else {}
    days.pop("ymd", None)  # a year of four digits gives the same day in every order
    if "dmy" in days and (separator == ";" or "." in cell):  # no country with either puts the month first
        days = {"dmy": days["dmy"]}
    if len(set(days.values())) != 1:
        raise InputError(f"{cell[:60]!r} is not one certain date. Write the year first: 2026-03-31.")
    return date(1970, 1, 1) + timedelta(days=days.popitem()[1] // DAY)


def _amount(cell: str, separator: str | None) -> int | float | str:
    """What is not plainly a number, with a unit or without, is left for its key to judge."""
    match = _LEADING_NUMBER.fullmatch(plain(cell)) if len(cell) < 100 else None
    if not match:
        return cell
    digits, unit = match.groups()
    if MAYBE_THOUSANDS.fullmatch(digits):
        _check_mark(digits, bool(unit), separator)
    digits = digits.replace(",", ".")
    if unit:
        return f"{digits} {unit}"
    number = float(digits)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _check_mark(digits: str, has_unit: bool, separator: str | None) -> None:
    """Spreadsheets that separate with semicolons write 1,250 for 1.25. They leave text, such as 1.250 m, as typed."""
    mark = digits[-4]
    own = "," if separator == ";" else "."
    if mark != own and not (has_unit and mark == "."):
        decimal = digits.replace(mark, own)
        raise InputError(f"{digits} could be {decimal} or {digits.replace(mark, '')}. Write the one that you mean.")
