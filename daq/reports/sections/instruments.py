"""The instruments of a run, from the recorded rig file. It is read as plain TOML, so no driver need be installed."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from daq.reports.document import Block, Paragraph
from daq.reports.names import ranges
from daq.reports.sections.constants import written
from daq.reports.sections.grids import grid

SENSOR_NAMES = ("type", "letter")
CHANNEL_CONSTANTS = ("u", "delay", "range")
INPUT_CONSTANTS = ("scale", "offset")
COLUMNS = ["Name", "Instrument", "Serial number", "Calibrated", "Due"]


def overdue(rig: dict[str, Any], day: date) -> list[str]:
    """Those whose calibration had run out on `day`."""
    return [name for name, table in _tables(rig) if _is_overdue(table, day)]


def instruments(rig: dict[str, Any], day: date) -> Iterator[Block]:
    """Neighbours that are alike in all but their names share a row."""
    rows = []
    for cells, alike in groupby(_tables(rig), key=lambda entry: _cells(entry[0], entry[1], day)):
        rows.append([", ".join(ranges([name for name, _ in alike])), *cells])
    if any(cell for row in rows for cell in row[2:]):
        yield grid("", COLUMNS, [[cell or None for cell in row] for row in rows])
    elif rows:
        yield grid("", COLUMNS[:2], [row[:2] for row in rows])
        yield Paragraph("The rig file gives no serial numbers and no dates of calibration.", small=True)


def _tables(rig: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    return [*rig.get("devices", {}).items(), *rig.get("channels", {}).items()]


def _date(given: Any) -> date | None:
    return date.fromisoformat(str(given)[:10]) if given else None


def _is_overdue(table: dict[str, Any], day: date) -> bool:
    due = _date(table.get("calibration_due"))
    return due is not None and due < day


def _cells(name: str, table: dict[str, Any], day: date) -> list[str]:
    description = table.get("description", "")
    if _letters(description) == _letters(name):
        description = ""
    due = str(_date(table.get("calibration_due")) or "")
    if _is_overdue(table, day):
        due += " OVERDUE"
    what = "; ".join(filter(None, (description, _kind(table))))
    return [what, table.get("serial_number", ""), str(_date(table.get("calibrated")) or ""), due]


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _kind(table: dict[str, Any]) -> str:
    """What it is, with the constants that turn its signal into a value."""
    if "driver" in table:
        return ", ".join(filter(None, (table.get("model") or table["driver"], table.get("rate"))))
    sensor = table.get("sensor", {})
    signal = table.get("input", {})
    constants = [(key, value) for key, value in sensor.items() if key not in SENSOR_NAMES]
    constants += [(key, signal[key]) for key in INPUT_CONSTANTS if key in signal]
    constants += [("allowed" if key == "range" else key, table[key]) for key in CHANNEL_CONSTANTS if key in table]
    parts = [" ".join(sensor[key] for key in SENSOR_NAMES if key in sensor)]
    parts += [f"{key.replace('_', ' ')} {_amount(value)}" for key, value in constants]
    parts.append(f"on device {table['device']}" if "device" in table else "read from a file")
    return ", ".join(filter(None, parts))


def _amount(value: Any) -> str:
    if isinstance(value, list) and len(value) == 2 and not isinstance(value[0], list):
        return " to ".join(map(written, value))
    return written(value)
