"""The options of every command that reads a data file."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from daq.importers import ReadOptions
from daq.replay.moments import seconds
from drivers.errors import InputError

OPTIONS = {
    "time_column": ("HEADING", "The column that holds the time, or its position, as #3."),
    "time_unit": ("UNIT", "Of the time column: s, ms, min, h, excel, mm:ss or hh:mm."),
    "period": ("TIME", "The time between rows, such as 0.1s, in place of a time column."),
    "dates": ("dmy|mdy|ymd", "The order of day, month and year."),
    "zone": ("NAME", "Of the file's dates: Europe/Berlin, +01:00 or local. [default: UTC]"),
    "decimal": ("point|comma", "The file's decimal mark."),
    "encoding": ("NAME", "Of a file not in UTF-8, UTF-16, cp1252 or DOS's code page."),
    "sheet": ("NAME", "The sheet of a workbook, or the group of a TDMS file."),
}
UNTIMED = ("decimal", "encoding", "sheet")
Command = Callable[..., None]


def reads_a_file(timed: bool = True) -> Callable[[Command], Command]:
    """Gives a command the options for reading a file. They reach it together, as its keyword `options`."""
    names = list(OPTIONS) if timed else list(UNTIMED)

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_options(*arguments: Any, **given: Any) -> None:
            typed = {name: given.pop(name, None) for name in names}
            command(*arguments, **given, options=_read_options(typed))

        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
        parameters = [*own, *map(_parameter, names)]
        vars(with_options)["__signature__"] = signature.replace(parameters=parameters)
        with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_options

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    metavar, help = OPTIONS[name]
    annotation = Annotated[str | None, typer.Option(metavar=metavar, help=help)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _read_options(typed: dict[str, Any]) -> ReadOptions:
    if period := typed.pop("period", None):
        if typed["time_column"]:
            raise InputError("give --period or --time-column, not both.")
        typed["period"] = seconds("--period", period)
    typed["decimal"] = {".": "point", ",": "comma"}.get(typed["decimal"], typed["decimal"])
    return ReadOptions(**typed)
