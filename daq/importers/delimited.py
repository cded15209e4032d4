"""Delimited text, in whichever encoding and with whichever separator it was saved."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import mode

from daq.importers.layout import HEAD_ROWS, Layout, Row, find_layout
from daq.importers.numbers import is_no_value, is_number
from daq.importers.rows import RowSource
from daq.importers.source import ReadOptions
from drivers.errors import InputError

MAX_LINE = 2**20  # characters
HEAD_SIZE = 4 * 2**20
SEPARATORS = ("\t", ";", ",", "|", " ", "  ")
GLANCE, GLANCE_SIZE = 200, 200_000  # rows, characters
ALIKE = 20  # rows that must end in as many decimals before a last row with fewer counts as cut
_SPACED = {
    # A unit in brackets belongs to the heading before it, and a time to the date before it.
    " ": re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+(?: [\[(][^\])]*[\])])?)'),
    "  ": re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
}
_DOS_PADDING = re.compile(rb"(?<!\S)\0{1,2}(?!\0)|(?<!\0)\0{1,2}(?!\S)")  # a zero or two beside a space
_GRAPHTEC_IN_JAPANESE = "ベンダ".encode("cp932")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def find_encoding(path: Path, given: str | None) -> str:
    with path.open("rb") as file:
        head = file.read(2**18)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(head), given, "replace").read(4096)
        except LookupError:
            raise InputError(f"--encoding {given!r} is not known. Write, for instance, cp1250 or shift_jis.") from None
        except UnicodeError:
            raise InputError(f"{path} cannot be read as {given}. Leave --encoding out, or give another.") from None
        return given
    even = head[:400:2].count(0)
    odd = head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    start = _DOS_PADDING.sub(b"", head.rstrip(b"\0")[:1024])
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > max(2, len(start) / 50):
        raise InputError(f"{path} is not text, TDMS, Parquet or a workbook. Export it as CSV from its own program.")
    if head.lstrip(b'"').startswith(_GRAPHTEC_IN_JAPANESE):
        return "cp932"
    return "cp437" if _is_from_dos(head) else "utf-8"


def _is_from_dos(head: bytes) -> bool:
    """Told by its degree sign or its ruled lines, which in cp1252 would be ø and a row of Ä or Í."""
    if re.search(rb"\xb0 ?[CF]", head):
        return False
    return bool(re.search(rb"(?<![A-Za-z\x80-\xff])\xf8[CF](?![a-z])|[A-Za-z]\xf8[CF]\b|\xc4{4}|\xcd{4}", head))


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, because the first degree sign may come late, and a file that was appended to may hold both.
codecs.register_error("fluedaq-cp1252", _as_cp1252)


class Delimited(RowSource):
    format = "delimited text"
    row_word = "line"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self._encoding = find_encoding(path, options.encoding)
        self._size = path.stat().st_size
        self._position = 0
        self.unfinished = False
        self.separator = ","
        head = []
        size = 0
        for line in self.lines():
            head.append(line)
            if len(head) >= HEAD_ROWS or (size := size + len(line)) > HEAD_SIZE:
                break
        if not any(line.strip() for line in head):
            raise InputError(f"{path} is empty.")
        self.adopt(self.read_head(head))
        if self._encoding == "utf-8" and re.search("[^\0-\x7f°²³µ·]", "".join([*self.headings, *self.units])):
            self.hint = " If the headings look garbled, give the file's --encoding."

    def read_head(self, head: list[str]) -> Layout | None:
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0])
        separators = [declared[1]] if declared else SEPARATORS
        # A wide file's rows are slow to classify, and few are needed unless the preamble is long.
        glance = max(20, min(GLANCE, GLANCE_SIZE // max(map(len, head))))
        self.separator, layout = _best_split(head[:glance], separators)
        sure = layout and len(layout.numeric) > 1 and layout.data < glance / 2
        if len(head) > glance and (not sure or any(line.startswith(("Scan", "NO.")) for line in head[glance:])):
            self.separator, layout = _best_split(head, separators)
        self.likely_decimal = "," if self.separator == ";" else None
        return layout

    def lines(self) -> Iterator[str]:
        errors = "fluedaq-cp1252" if self._encoding.startswith("utf-8") else "replace"
        with self.path.open("rb") as binary, io.TextIOWrapper(binary, self._encoding, errors) as file:
            number = 0
            while line := file.readline(MAX_LINE + 1):
                number += 1
                if len(line) > MAX_LINE and line.strip("\0"):
                    raise InputError(f"{self.place(number)} is longer than the limit of {MAX_LINE:,} characters.")
                if not number % 256:
                    self._position = binary.tell()
                self.unfinished = line[-1] != "\n"
                if "\0" in line or self.unfinished:  # a power cut leaves zeros, and DOS ends a file with Ctrl-Z
                    line = _without_zeros(line)
                yield line.lstrip("\ufeff")
        self._position = self._size

    def rows(self) -> Iterator[tuple[int, Row]]:
        number = 1
        width = len(self.headings)
        above = deque[Row](maxlen=3 * ALIKE)
        try:
            for row in _split(self.lines(), self.separator):
                text = "".join(row)
                if (more := text.count("\n")) and text.partition("\n")[2].count(self.separator) >= max(1, width - 1):
                    raise csv.Error
                if self.unfinished and row and (len(row) < self._usual_width() or _lacks_digits(row, above)):
                    self.notes["cut"] = f"Line {number} is cut short; its last cell was left out."
                    row = row[:-1]
                elif self.separator in _SPACED and number > self.layout.data and len(row) < width:
                    self._check_whole(number, row)
                yield number, row
                above.append(row)
                number += 1 + more
        except csv.Error:
            raise InputError(f"{self.place(number)} opens a quotation mark that is not closed. Remove it.") from None

    def _check_whole(self, number: int, row: Row) -> None:
        """Between spaces an empty cell leaves no trace, and the cells after it would move to the left."""
        if self.is_data(number, row):
            raise InputError(
                f"{self.place(number)} lacks a cell, and spaces cannot show which. Write NaN in its place."
            )

    def _usual_width(self) -> int:
        return self.layout.numeric[-1] + 1

    def progress(self, number: int) -> float:
        return min(1.0, self._position / self._size)


def _without_zeros(line: str) -> str:
    """Zeros inside a line spoil their cell, since they may stand for digits that were lost."""
    text = line.removesuffix("\n")
    kept = text.lstrip("\0\x1a")
    if text == line or not re.search(r"\d\0+$", kept):
        kept = kept.rstrip("\0\x1a")
    return kept.replace("\0", "\ufffd") + line[len(text) :]


def _lacks_digits(row: Row, above: Iterable[Row]) -> bool:
    """Whether a logger that writes a fixed number of decimals was stopped within the row's last number."""

    def tail(cell: str) -> int:
        return len(match[0]) if (match := re.search(r"[.,].*", cell.strip())) else 0

    tails = [tail(other[-1]) for other in above if len(other) == len(row) and is_number(other[-1])]
    return len(tails) >= ALIKE and min(tails) == max(tails) > tail(row[-1]) and not is_no_value(row[-1])


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if cell := _SPACED.get(separator):
        return ([quoted or bare for quoted, bare in cell.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _best_split(lines: list[str], separators: Sequence[str]) -> tuple[str, Layout | None]:
    """The separator that gives the most columns of numbers under headings."""
    best: tuple[float, str, Layout | None] = (0, ",", None)
    text = "".join(lines)
    for separator in separators:
        if (separator in _SPACED and best[0] >= 2) or (separator != "\t" and separator not in text):
            continue
        try:
            layout = find_layout(rows := list(_split(lines, separator)))
        except csv.Error:
            continue
        if not layout or not any(character.isalpha() for character in "".join(layout.headings)):
            continue
        if separator in _SPACED:
            layout.headings = layout.headings[not layout.headings[0] :]  # where a `#` stood alone
            if len(layout.headings) != mode(len(row) for row in rows[layout.data :] if row):
                continue  # a heading has a space in it
        named = sum(index < len(layout.headings) and bool(layout.headings[index].strip()) for index in layout.numeric)
        # Beside an empty column `1,` is a number too, so a split that fits the headings wins a tie.
        fits = named > 0 and any(1 < len(layout.headings) == len(row) for row in rows[layout.data :][:3])
        if (score := named + fits / 2 + 1000 * (layout.format != "table")) > best[0]:
            best = (score, separator, layout)
    return best[1:]
