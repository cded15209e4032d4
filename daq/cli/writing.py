"""What `replay` and `export` share: the output's options, the progress bar and the closing summary."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import Annotated, Any, Protocol

import numpy as np
import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from daq.export import Contents, Shape, writing
from daq.export.summaries import summaries_in
from daq.pipeline import FrameBlock, Results
from daq.stations import Summary, clock
from drivers.errors import InputError
from drivers.units import quantity

Out = Annotated[Path, typer.Option(help="The file to write: .jsonl, .csv, .parquet, .xlsx or .tdms.")]
Sources = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Write only this station or device. May be repeated.")
]
DecimalComma = Annotated[bool, typer.Option("--decimal-comma", help="Write CSV with decimal commas and semicolons.")]
RunId = Annotated[str | None, typer.Option(metavar="ID", help="One run of the recording: its id, or last.")]
Revision = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="A revision of the run: 0 is the run as recorded. [default: the newest]"),
]
_PEOPLE = "For people"
Interval = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="A row every so often of test time, such as 10s.", rich_help_panel=_PEOPLE),
]


def switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help, rich_help_panel=_PEOPLE)


Average = Annotated[bool, switch("--average", "Give each row the means since the row before, not the readings.")]
WholeSeconds = Annotated[bool, switch("--whole-seconds", "Put the rows on whole seconds of test time.")]
ValuesOnly = Annotated[bool, switch("--values-only", "Leave out uncertainties and flags, and any flagged value.")]
DisplayUnits = Annotated[bool, switch("--display-units", "Use the units in which the rig shows its values.")]
Marks = Annotated[bool, switch("--marks", "Add a column of marks to the table, as each of these options does.")]
MOST_RUNS = 5  # whose summaries are printed
MOST_NAMES = 12
OUTCOMES = {"failed": "Check failed", "not_made": "Not checked", "impossible": "Cannot be checked"}


class Job(Protocol):
    contents: Contents
    progress: float

    @property
    def notes(self) -> list[str]: ...

    def __iter__(self) -> Iterator[Results]: ...


def read_interval(text: str | None) -> float | None:
    try:
        return None if text is None else quantity(text, "s")
    except InputError as error:
        raise InputError(f"--interval: {error}") from None


def write_out(
    job: Job,
    out: Path,
    contents: Contents,
    inputs: Sequence[Path],
    decimal_comma: bool,
    doing: str,
    shape: Shape | None = None,
) -> None:
    frames = Counter[str]()
    alarms = Counter[str]()
    sources = contents.sources
    summaries: dict[str, list[tuple[str, Summary]]] = {}
    active: dict[str, bool] = {}
    flagged: set[str] = set()
    console = Console(stderr=True)
    columns = (doing, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with (
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
        writing(out, contents, inputs, decimal_comma, shape) as writer,
    ):
        task = bar.add_task(doing, total=1.0)
        for results in job:
            writer.write(results)
            for block in results.frames:
                frames[block.source] += len(block)
                if shape and shape.values_only and block.source in sources:
                    flagged.update(_flagged(block))
            for alarm in results.alarms:
                alarms[alarm.name] += alarm.active and not active.get(alarm.name)
                active[alarm.name] = alarm.active
            for run, station, summary in summaries_in(results):
                summaries.setdefault(run, []).append((station, summary))
            bar.update(task, completed=job.progress)
    for run, listed in summaries.items() if len(summaries) <= MOST_RUNS else ():
        if len(summaries) > 1:
            say(f"Run {run}")
        for station, summary in listed:
            _show(station, summary)
    if raised := [name if count == 1 else f"{name} ({count} times)" for name, count in alarms.items() if count]:
        say(f"Alarms: {', '.join(raised)}.")
    for note in dict.fromkeys(job.notes):
        say(f"Note: {note}")
    if "simulated" in contents.about:
        say("Note: The instruments were simulated.")
    if shape and shape.values_only and flagged:
        say(f"Note: These have flags, and are left blank where they do: {_some(sorted(flagged))}.")
    counts = [f"{frames[name]:,} of {name}" for name in sources]
    listing = f": {', '.join(counts)}" if len(counts) <= 6 else ""
    say(f"Wrote {out} from {sum(frames[name] for name in sources):,} {'scans' if contents.raw else 'frames'}{listing}.")


def _flagged(block: FrameBlock) -> Iterator[str]:
    """The names of the values that are there, but have a flag."""
    rows = ((block.flags != 0) & ~np.isnan(block.values)).any(axis=1)
    for name in compress(block.names, rows):
        yield f"{block.source}.{name}" if block.kind == "stations" else name


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:MOST_NAMES])
    return f"{listed} and {len(names) - MOST_NAMES} more" if names[MOST_NAMES:] else listed


def say(text: str) -> None:
    """Files and operators supply some of this text, so it may not steer the terminal."""
    print("".join(character if character.isprintable() else " " for character in text))


def _show(station: str, summary: Summary) -> None:
    say(f"{station}: {summary.title}" + (f": {summary.verdict_word}" if summary.verdict else ""))
    width = max((len(figure.label) for figure in summary.figures), default=0)
    figures = [f"{figure.label:<{width}}  {figure.text()}" for figure in summary.figures]
    for line in filter(None, [summary.status, *figures, *summary.notes, *_reservations(summary)]):
        say(f"  {line}")


def _reservations(summary: Summary) -> Iterator[str]:
    """The doubted sensors, and the checks that were not passed, unless the result has given them already."""
    doubts = summary.data.get("doubted") or []
    for doubt in doubts[:MOST_NAMES]:
        if "meaning" in doubt:
            yield f"Doubted from {clock(doubt['from'])}: {doubt['channel']}, since {doubt['meaning']}."
    if len(doubts) > MOST_NAMES:
        yield f"The result lists {len(doubts) - MOST_NAMES} more doubts."
    said = " ".join([summary.status, *summary.notes])
    for check in summary.checks:
        if check.outcome != "passed" and check.text not in said:
            yield f"{OUTCOMES[check.outcome]}: {check.text}"
