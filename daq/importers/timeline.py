"""Which columns of a file hold its time, and that time in microseconds."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from daq.importers.columns import Column, key
from daq.importers.numbers import CellError, Numbers, is_no_value
from daq.importers.source import Cells, ReadOptions, Source
from daq.importers.spellings import known_unit
from daq.importers.stamps import DAY, Stamp, Zone, readings, split_stamp
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Floats, Ints
from drivers.units import unit

NO_TIME = np.iinfo(np.int64).min
LATEST = 7e9  # seconds either side of 1970
EXCEL_EPOCH = 25569  # days from Excel's day 0 to 1970
_TIME = "time|zeit|temps|tiempo|tempo|tijd|tid|czas"
_ELAPSED = re.compile(rf"(test|run|rel|relative|elapsed|mess|versuchs)?({_TIME})|elapsed|seconds|secs?|minutes|xvalue")
_TIMELY = re.compile(rf"({_TIME})(stamp|stempel)|(unix|epoch|utc|ntp).*|date({_TIME})?|datum")
_TIME_WORD = re.compile(rf"({_TIME}|timestamp|elapsed)\d*")
_SUFFIX = re.compile(r"(?i)(.+?)(?: in |\s*[,/_ ]\s*)(s|secs?|seconds|ms|us|ns|mins?|minutes|h|hours)")
_UNIT_WORDS = {
    "ms", "msec", "milliseconds", "s", "sec", "secs", "seconds", "sekunden",
    "m", "min", "mins", "minute", "minutes", "minuten", "h", "hr", "hrs", "hour", "hours", "stunden", "days",
}  # fmt: skip
_SMALL = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}


def stamps_in(cells: Cells) -> list[Stamp]:
    """Those of a sample, if it is mostly dates or times of day."""
    if isinstance(cells, np.ndarray):
        return [Stamp("1970-01-01", 0, False, 0)] if cells.dtype.kind == "M" else []
    filled = [cell for cell in cells[:20] if not is_no_value(cell)]
    found = [stamp for stamp in map(split_stamp, filled) if stamp]
    return found if 2 * len(found) > len(filled) else []


def _name_and_unit(column: Column) -> tuple[str, str | None]:
    if column.unit and not column.unit.isdigit():  # `Time (2)` is a second column of that name
        return column.short_name, column.unit
    if match := _SUFFIX.fullmatch(column.name):
        return match[1], match[2].lower()
    if column.implied and column.implied.unit.lower() in ("min", "sec", "hours"):
        return column.implied.name, column.implied.unit
    return column.name, "min" if key(column.name) == "minutes" else None


def _unit_among_words(heading: str) -> str | None:
    """In the time column's heading such a word is the unit, wherever it stands: `Minutes since ignition`."""
    return next((word for word in _words(heading) if word in _UNIT_WORDS), None)


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+", spaced.lower())


def _seconds_per(name: str) -> float | None:
    found = known_unit(name.lower())
    return _SMALL.get(name) or (found.scale if found and found.dimension == unit("s").dimension else None)


def time_columns(columns: Sequence[Column], sample: list[Cells], numbers: Mapping[int, Numbers]) -> list[Column]:
    """One column, a date's and a clock's, or none. Seconds that count up are preferred, being exact and unambiguous."""
    ranked = ranked_times(columns, sample, numbers)
    return min(ranked, key=lambda entry: entry[0])[1] if ranked else []


def ranked_times(
    columns: Sequence[Column], sample: list[Cells], numbers: Mapping[int, Numbers]
) -> list[tuple[int, list[Column]]]:
    """Everything that may be the time. The lowest rank is the best."""
    ranked: list[tuple[int, list[Column]]] = []
    for column in columns:
        name, stated = _name_and_unit(column)
        timed = stated is not None and _seconds_per(stated) is not None
        if stamps := stamps_in(sample[column.index]):
            ranked.append((2 if stamps[0].date else 3, with_clock(column, columns, sample)))
        elif _ELAPSED.fullmatch(key(name)) or (key(name) == "t" and (timed or (name == "t" and not stated))):
            sure = timed or key(name) != "t"  # a bare t may be a temperature
            ranked.append((1 if sure and _rises(sample[column.index], column, numbers[column.index]) else 4, [column]))
        elif _TIMELY.fullmatch(key(name)) or (timed and (column is columns[0] or re.search(_TIME, key(name)))):
            ranked.append((5, [column]))
    return ranked


def further_times(columns: Sequence[Column], sample: list[Cells], numbers: Mapping[int, Numbers]) -> list[Column]:
    """Rising columns such as `Time.1` or `HRR time`: too vague to be chosen, but they may time their neighbours."""
    found = []
    for column in columns:
        named = column.unit is None and any(map(_TIME_WORD.fullmatch, _words(column.heading)))
        if named and _rises(sample[column.index], column, numbers[column.index]):
            found.append(column)
    return found


def _rises(cells: Cells, column: Column, numbers: Numbers) -> bool:
    try:
        steps = np.diff(numbers.parse(cells, column.suffix))
    except CellError:
        return False
    return bool((steps >= 0).all() and 2 * np.count_nonzero(steps) >= len(steps))


def with_clock(column: Column, columns: Sequence[Column], sample: list[Cells]) -> list[Column]:
    """A column of dates together with the column of times beside it, whichever of the two is given."""
    kinds = {}
    for other in columns:
        if abs(other.index - column.index) <= 1 and (stamps := stamps_in(sample[other.index])):
            dated = stamps[0].date is not None
            clocked = any(stamp.clock for stamp in stamps)
            kinds[other] = "clock" if not dated else "both" if clocked else "date"
    for other, kind in kinds.items():
        if {kind, kinds.get(column)} == {"date", "clock"}:
            return [column, other] if kind == "clock" else [other, column]
    return [column]


class Timeline:
    """Reads the time of successive batches. Make a new one for each pass."""

    def __init__(
        self, source: Source, columns: list[Column], sample: list[Cells], numbers: Numbers, options: ReadOptions
    ) -> None:
        self._source = source
        self._columns = columns
        self._numbers = numbers
        self._options = options
        self._zone = Zone(options.zone)
        self._heading = columns[0].heading
        self._turns = 0
        self._last = 0
        self._order: str | None = options.dates
        cells = sample[columns[0].index]
        stamps = stamps_in(cells)
        self.dated = bool(source.origin or (stamps and stamps[0].date))
        self._parse: Callable[[list[Cells]], Ints] = self._from_stamps
        if not stamps:
            self._parse = self._from_numbers
            self._scale, self._excel = self._unit_of(numbers.parse(cells, columns[0].suffix))
            self.dated |= self._excel
        elif not self.dated:
            self._minutes_first = stamps[0].short and self._is_minutes(cells)

    def parse(self, cells: list[Cells]) -> Ints:
        """`NO_TIME` for a row that has none. Raises `CellError`."""
        return self._parse(cells)

    def _unit_of(self, values: Floats) -> tuple[float, bool]:
        """Seconds per unit, and whether the numbers are Excel's dates."""
        stated = self._options.time_unit or _name_and_unit(self._columns[0])[1] or _unit_among_words(self._heading)
        if stated == "excel":
            return 86400, True
        if stated and stated.lower() not in ("utc", "unix", "epoch"):
            if scale := _seconds_per(stated):
                return scale, False
            raise self._error(f"is in {stated!r}, which is no unit of time. Give --time-unit s, or --time-column.")
        values = values[~np.isnan(values)]
        step = float(np.median(np.diff(values))) if len(values) > 1 else 0.0
        if 0 < step < 0.05 and 30_000 < values[0] < 70_000:
            raise self._error("could hold seconds or Excel's dates. Say which with --time-unit s or --time-unit excel.")
        tenths = step * 864_000  # of a second, if the numbers are Excel's times of day
        if 0 < step < 0.001 and abs(values[0]) < 2 and abs(tenths - round(tenths)) < min(0.02, tenths / 50):
            raise self._error(
                "could hold seconds or fractions of a day. Say which with --time-unit s or --time-unit d."
            )
        size = abs(values[0]) if len(values) else 0  # as seconds since 1970, these would be thousands of years
        return (1e-9 if size > 1e17 else 1e-6 if size > 1e14 else 1e-3 if size > 1e11 else 1), False

    def _is_minutes(self, cells: Cells) -> bool:
        stated = (self._options.time_unit or self._columns[0].unit or "").lower()
        if re.match(r"m+(in)?:s|h+:m", stated):
            return stated[0] == "m"
        if any(re.search(r"[.,]\d", cell) for cell in cells[:20]):
            return True
        raise self._error(f"has times like {cells[0]!r}. Say what they are with --time-unit mm:ss or hh:mm.")

    def _from_numbers(self, cells: list[Cells]) -> Ints:
        seconds = (self._numbers.parse(cells[0], self._columns[0].suffix) - EXCEL_EPOCH * self._excel) * self._scale
        if (beyond := np.abs(seconds) > LATEST).any():
            raise CellError(int(beyond.argmax()), "is too large for a time. Check --time-unit.")
        known = ~np.isnan(seconds)
        time = np.full(len(seconds), NO_TIME)
        if self._excel:  # which keeps milliseconds at best
            time[known] = [self._zone.to_utc(round(value * 1000) * 1000) for value in seconds[known].tolist()]
        else:
            time[known] = np.rint(seconds[known] * SECOND).astype(np.int64) + self._source.origin
        return time

    def _from_stamps(self, cells: list[Cells]) -> Ints:
        if isinstance(cells[0], np.ndarray):
            return cells[0].astype("datetime64[us]").astype(np.int64)
        texts = cells[0] if len(cells) == 1 else [f"{_date_part(d)} {c.strip()}" for d, c in zip(*cells, strict=True)]
        return np.array([self._one(position, text) for position, text in enumerate(texts)], np.int64)

    def _one(self, position: int, text: str) -> int:
        stamp = split_stamp(text)
        if stamp is None and not re.search(r"\d", text):
            return NO_TIME
        if stamp is None or bool(stamp.date) != self.dated:
            raise CellError(position, "is not a time like those above it. Correct the cell, or remove the row.")
        if not stamp.date:
            return self._unwrapped(stamp)
        if not (days := readings(stamp.date)):
            raise CellError(position, "is not a date. Correct the cell, or remove the row.")
        self._order = self._order or self._find_order()
        if self._order not in days:
            raise CellError(position, f"is not a date in the order {self._order}. Check --dates.")
        wall = days[self._order] + (stamp.clock or 0)
        if not 0 < wall < LATEST * SECOND:
            raise CellError(position, "is not a date between 1970 and 2190. Correct the cell.")
        if stamp.offset is None and not self._options.zone:
            self._source.notes["zone"] = "The dates name no time zone and were taken as UTC; --zone changes that."
        return self._zone.to_utc(wall) if stamp.offset is None else wall - stamp.offset

    def _unwrapped(self, stamp: Stamp) -> int:
        """A clock with no date starts again at midnight; Excel's `mm:ss.0` does so every hour."""
        assert stamp.clock is not None
        clock, turn = (stamp.clock // 60, DAY // 24) if stamp.short and self._minutes_first else (stamp.clock, DAY)
        if self._last < turn and self._last - clock > turn * 0.9:
            self._turns += turn
        self._last = clock
        return clock + self._turns

    def _dates(self) -> Iterator[str]:
        """Each date of the file, as it changes."""
        last = None
        for batch in self._source.batches([self._columns[0].index]):
            for cell in batch.cells[0]:
                if last and cell.startswith(f"{last} "):
                    continue
                if (stamp := split_stamp(cell)) and stamp.date and stamp.date != last and readings(stamp.date):
                    yield (last := stamp.date)

    def _find_order(self) -> str:
        """The order in which every date exists, or else the only one in which each follows the day before."""
        dates = self._dates()
        text = next(dates)
        first = last = readings(text)
        # Dots are day first wherever they are used, and a two-digit year comes first only if the user says so.
        orders = [order for order in (("dmy",) if "." in text else ("dmy", "mdy")) if order in first] or list(first)
        daily = set(orders)
        if len({first[order] for order in orders}) == 1 and (len(orders) == 1 or len(first) == 3):
            return orders[0]
        differ = len({first[order] for order in orders}) > 1
        for days in map(readings, dates):
            orders = [order for order in orders if order in days] or orders[:1]
            if len(orders) == 1:
                return orders[0]
            daily = {order for order in daily if days[order] - last[order] == DAY}
            differ = differ or days["dmy"] != days["mdy"]
            last = days
        if len(daily) == 1 or not differ:
            return min(daily or orders)
        raise self._error(f"has the date {text!r}. Say whether day or month is first with --dates dmy or --dates mdy.")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._source.path}: the time column {self._heading!r} {problem}")


def _date_part(cell: str) -> str:
    stamp = split_stamp(cell)
    return stamp.date if stamp and stamp.date else cell
