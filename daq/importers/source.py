"""What a file format has to provide, and the options that settle what a file leaves open."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from drivers.errors import InputError

Cells = Sequence[str] | NDArray[Any]
"""Part of a column: text, or from a binary format numbers or `datetime64` in UTC."""

BATCH_CELLS = 200_000


@dataclass(frozen=True)
class ReadOptions:
    """Each is found from the file where it can be. A message asks for the one that is needed."""

    time_column: str | None = None
    """The heading of the column that holds the time, or its position, as `#3`."""
    time_unit: str | None = None
    """Of a time column that does not say: a unit such as `min`, or `excel`, `mm:ss` or `hh:mm`."""
    period: float | None = None
    """Seconds between rows. The rows are then counted from 0 s, and any time column is passed over."""
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    zone: str | None = None
    """Of dates that name none: `Europe/Berlin`, `+01:00` or `local`. By default UTC."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """Of a text file that is not in UTF-8, UTF-16, cp1252 or DOS's code page."""
    sheet: str | None = None
    """The sheet of a workbook, or the group of a TDMS file."""

    def __post_init__(self) -> None:
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--dates {self.dates!r} is no order of dates. Choose from: dmy, mdy, ymd.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal {self.decimal!r} is no decimal mark. Choose from: point, comma.")
        if self.period is not None and not 1e-6 <= self.period <= 86400:
            raise InputError(f"--period must be between 1 microsecond and 1 day, not {self.period:g} s.")


@dataclass(frozen=True)
class Batch:
    rows: Sequence[int]
    """Each row's number as the user's editor or spreadsheet shows it."""
    cells: list[Cells]
    """Of the columns that were asked for."""
    progress: float
    """The share of the file that has been read."""


class Source(ABC):
    """A file as headings and cells. It holds nothing open between passes."""

    format = ""
    row_word = "row"
    decimal: str | None = None
    """The decimal mark, where the format states it."""
    likely_decimal: str | None = None
    """The mark to assume where the cells leave it open."""
    time_index: int | None = None
    """The time column, where the format fixes it."""
    origin = 0
    """Microseconds to add to that column."""
    hint = ""
    """To add to a message about a heading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.headings: list[str] = []
        self.units: list[str] = []
        """Those stated apart from the headings; empty for none."""
        self.aliases: dict[int, tuple[str, ...]] = {}
        """By column, other names that the file gives it."""
        self.metadata: dict[str, str] = {}
        self.notes: dict[str, str] = {}
        """What was passed over or assumed, by topic."""

    @abstractmethod
    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """One pass over the data rows. No batch is empty."""

    def check_together(self, indices: Sequence[int]) -> None:  # noqa: B027
        """Raise `InputError` if the cells of these columns in one row are not of one time."""

    def place(self, row: int) -> str:
        return f"{self.path}, {self.row_word} {row}"


def batch_rows(width: int) -> int:
    return max(16, min(10_000, BATCH_CELLS // max(1, width)))


@contextmanager
def parsing(path: Path, what: str) -> Iterator[None]:
    """The libraries raise every kind of exception for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as {what}; it may be damaged or cut short ({error}).") from None


def extra(module: str, what: str) -> Any:
    """A library of the `files` extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f'{what} files need the extra `files`. In fluedaq\'s folder: pip install ".[files]"') from None
