"""The service's log: a JSON object a line, limited in rate, and written so that it never holds up a scan."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Any, TextIO

from daq.service.streams import Spool, writer_to
from drivers.errors import DeviceError, InputError

BURST = 20  # lines at once from one place in the code
REFILL = 0.1  # lines a second after that
FILE_SIZE = 10 * 10**6  # bytes
OLD_FILES = 5


@dataclass
class Allowance:
    """What one place in the code may still log."""

    lines: float
    at: float
    skipped: int = 0


class LogFile:
    """A log that moves to `NAME.1`, and so on, when it is full. It is open only while a line is written."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()

    def write(self, text: str) -> None:
        with suppress(OSError):  # as on Windows while a viewer has it open; the next line tries again
            if self._path.stat().st_size >= FILE_SIZE:
                self._rotate()
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a", encoding="utf-8") as file:
            file.write(text)

    def _rotate(self) -> None:
        full = self._path.replace(self._numbered(0))  # first, so that a refusal costs no old file
        for number in range(OLD_FILES, 1, -1):
            with suppress(FileNotFoundError):
                self._numbered(number - 1).replace(self._numbered(number))
        full.replace(self._numbered(1))

    def _numbered(self, number: int) -> Path:
        return self._path.with_name(f"{self._path.name}.{number}")


class Log(logging.Handler):
    def __init__(self, stream: TextIO | LogFile, readable: bool) -> None:
        super().__init__()
        self._readable = readable
        self._allowances: dict[tuple[str, int], Allowance] = {}
        self._spool = Spool(stream.write if isinstance(stream, LogFile) else writer_to(stream))

    def emit(self, record: logging.LogRecord) -> None:
        now = monotonic()
        allowance = self._allowances.setdefault((record.pathname, record.lineno), Allowance(BURST, now))
        allowance.lines = min(BURST, allowance.lines + (now - allowance.at) * REFILL)
        allowance.at = now
        if allowance.lines >= 1 and self._spool.put(self._line(record, allowance.skipped) + "\n"):
            allowance.lines -= 1
            allowance.skipped = 0
        else:
            allowance.skipped += 1

    def close(self) -> None:
        self._spool.close()
        super().close()

    def _line(self, record: logging.LogRecord, skipped: int) -> str:
        entry: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if skipped:
            entry["skipped"] = skipped
        if record.exc_info:
            entry["exception"] = logging.Formatter().formatException(record.exc_info)
        if self._readable:
            return _sentence(entry)
        return json.dumps(entry)


def _sentence(entry: dict[str, Any]) -> str:
    message = "".join(character if character.isprintable() else " " for character in entry["message"])
    line = f"{entry['time']} {entry['level']:7} {message}"
    if "skipped" in entry:
        line += f" ({entry['skipped']} like it skipped)"
    if "exception" in entry:
        line += f"\n{entry['exception']}"
    return line


@contextmanager
def service_log(file: Path | None = None) -> Iterator[None]:
    """Logs to standard error, as sentences on a terminal and as JSON anywhere else; and as JSON to `file`."""
    handlers = []
    if sys.stderr:
        handlers.append(Log(sys.stderr, readable=sys.stderr.isatty()))
    if file:
        handlers.append(Log(LogFile(file), readable=False))
    root = logging.getLogger()
    root.setLevel(logging.INFO)
    for handler in handlers:
        root.addHandler(handler)
    try:
        if file:
            _try_out(file)
        yield
    except Exception as error:
        if file:  # where nobody sees standard error, this is all that says why the service ended
            handlers[-1].emit(_last_word(error))
        raise
    finally:
        for handler in handlers:
            root.removeHandler(handler)
            handler.close()


def _last_word(error: Exception) -> logging.LogRecord:
    expected = isinstance(error, InputError | DeviceError | OSError)
    trace = None if expected else (type(error), error, error.__traceback__)
    return logging.LogRecord(__name__, logging.ERROR, __file__, 0, "The service has stopped: %s", (error,), trace)


def _try_out(file: Path) -> None:
    """A log that cannot be written is worth a warning, and no reason not to measure."""
    try:
        LogFile(file).write("")
    except OSError as error:
        logging.getLogger(__name__).warning("--log: %s cannot be written: %s.", file, error.strerror)
