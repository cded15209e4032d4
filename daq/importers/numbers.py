"""Numbers from cells, in whichever way the file writes them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from daq.importers.source import Cells
from daq.importers.spellings import known_unit
from drivers.quality import OVERLOAD, Floats

_SPACES = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")  # as accountants write it
_WITH_UNIT = re.compile(rf"({_NUMBER.pattern})\s*([^\d\s.,:/+-].*)")
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_NO_VALUE = re.compile(
    r"|[-+]?(nan|inf(inity)?|over(load|flow|range)?|under|ovld|ol|open|burnout|err(or)?|n/?a|n\.a\.|null|none)"
    r"|[-+*?.#\u2013\u2014]+|#(div/0|n/a|value|num|ref|null|nv|wert|zahl)!?|-?1[.,]#(inf|ind|qnan)\d*",
    re.IGNORECASE,
)
_NAMES = {".": "point", ",": "comma"}


class CellError(Exception):
    """A cell that cannot be read, by its position in the batch."""

    def __init__(self, position: int, problem: str) -> None:
        self.position = position
        self.problem = problem


def plain(cell: str) -> str:
    """Without padding, spaces between thousands, and what spreadsheets put round a number to keep it as text."""
    cell = cell.strip()
    if not cell.isascii():
        cell = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
        cell = cell.replace("\u2212", "-").replace("\u2013", "-")
    if negative := _NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    if cell.startswith(("'", '="')):
        cell = cell.strip("='\"")
    if cell[1:2] == " " and cell[0] in "+-":  # Graphtec pads between the sign and the digits
        cell = cell[0] + cell[1:].lstrip()
    return _SPACES.sub("", cell)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(plain(cell)))


def unit_in(cell: str) -> str | None:
    """Of a cell such as `20.95%` or `127 Pa`."""
    match = None if is_number(cell) else _WITH_UNIT.fullmatch(plain(cell))
    return match[2] if match and known_unit(match[2]) else None


def is_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell.strip()))


def _mark(number: str) -> str | None:
    """The decimal mark that a number proves."""
    if MAYBE_THOUSANDS.fullmatch(number) or not (marks := re.sub(r"[^.,]", "", number)):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(number)), None)
    return marks[-1]


class Numbers:
    """Reads cells that share a decimal mark. Until one of them proves which, `1,234` cannot be read."""

    def __init__(self, decimal: str | None, likely: str | None) -> None:
        self.decimal = decimal
        self._likely = likely

    def learn(self, cells: Iterable[str]) -> None:
        if self.decimal is None:
            numbers = (plain(cell) for cell in cells if "," in cell or "." in cell)
            marks = [mark for number in numbers if _NUMBER.fullmatch(number) and (mark := _mark(number))]
            self.decimal = max(".,", key=marks.count) if marks else None

    def parse(self, cells: Cells, suffix: str | None = None) -> Floats:
        """NaN for a blank, a word or an overload code. Cells may end in `suffix`. Raises `CellError`."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            raise CellError(0, "is a date, not a number.")
        if suffix:
            cells = [cell.rstrip().removesuffix(suffix) for cell in cells]
        values = np.array(cells, float) if isinstance(cells, np.ndarray) else self._from_text(cells)
        values[~(np.abs(values) < OVERLOAD)] = np.nan
        return values

    def _from_text(self, cells: Cells) -> Floats:
        self.learn(cells)
        text = "\0".join(cells)
        if self.decimal is None and ("," in text or "." in text):
            self._assume(cells)
        if "_" not in text and not (self.decimal == "," and "." in text):
            simple = text.replace(",", ".").split("\0") if self.decimal == "," else cells
            try:
                return np.array([cell or "nan" for cell in simple], float)
            except ValueError:
                pass
        return np.array([self._one(position, cell) for position, cell in enumerate(cells)], float)

    def _assume(self, cells: Cells) -> None:
        """A point is taken as decimal unless semicolons speak for commas, and a comma only if they do."""
        for position, number in enumerate(map(plain, cells)):
            if MAYBE_THOUSANDS.fullmatch(number):
                mark = number[-4]
                if mark != (self.decimal or self._likely or "."):
                    options = f"{number.replace(mark, '.')} or {number.replace(mark, '')}"
                    raise CellError(position, f"could be {options}. Say which with --decimal comma or --decimal point.")
                self.decimal = mark

    def _one(self, position: int, cell: str) -> float:
        number = plain(cell)
        if not _NUMBER.fullmatch(number):
            if is_no_value(number) or not re.search(r"\d", number):
                return np.nan
            raise CellError(position, "is not a number. Correct the cell, or empty it.")
        decimal = self.decimal or "."
        other = "," if decimal == "." else "."
        if other in number and not _GROUPED[decimal].fullmatch(number):
            problem = f"has a {_NAMES[other]}, but the decimal mark here is a {_NAMES[decimal]}. Use one throughout."
            raise CellError(position, problem)
        try:
            return float(number.replace(other, "").replace(",", ".").lower().replace("d", "e"))
        except ValueError:
            raise CellError(position, "is not a number. Correct the cell, or empty it.") from None


def readers(samples: Mapping[int, Sequence[str]], decimal: str | None, likely: str | None) -> dict[int, Numbers]:
    """One for all columns; or one each, where a spreadsheet has converted some columns' marks and not others'."""
    own = {index: Numbers(decimal, ",") for index in samples}
    for index, numbers in own.items():
        numbers.learn(samples[index])
    marks = {numbers.decimal for numbers in own.values()} - {None}
    return own if len(marks) > 1 else dict.fromkeys(samples, Numbers(next(iter(marks), decimal), likely))
