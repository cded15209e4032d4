"""`fluedaq amend`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from daq.archive import Amendment, amend, revised
from daq.cli.pairs import Fields, RunSettings, read_pairs, read_settings, read_timed
from daq.cli.remote import printable
from daq.recording import Recording
from daq.replay.run_times import seconds_into_run
from daq.rig import load_rig
from daq.rig.problems import validated

AT_THE_END = "end"


def amend_run(
    folder: Annotated[Path, typer.Argument(help="The recording's folder.")],
    run: Annotated[str, typer.Option(metavar="ID", help="The run, or `last`.")],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who amends it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the report.")],
    specimen: Annotated[str | None, typer.Option(help="What was tested.")] = None,
    operator: Annotated[str | None, typer.Option(help="Who ran the test.")] = None,
    field: Fields = None,
    settings: RunSettings = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The true start on the run's clock, such as -45s or 2min.")
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="The true stop, on the same clock.")] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME=COMMAND", help="A command to add: '20min=exclude channel=t3 reason=Loose'."),
    ] = None,
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="A corrected rig.")] = None,
) -> None:
    """Correct a sealed run in a new revision. No recorded file changes."""
    newest = revised(Recording(folder), run).run
    given: dict[str, Any] = {"by": by, "reason": reason, "route": "command line"}
    given |= {"specimen": specimen, "operator": operator, "fields": read_pairs(field)}
    given["settings"] = read_settings(settings)
    given["rig"] = load_rig(rig).text if rig else None
    moved = 0.0
    if start is not None:
        moved = given["start"] = seconds_into_run("--start", start, newest.start)
    if stop is not None:
        given["stop"] = seconds_into_run("--stop", stop, newest.start)
    true_start = newest.start + round(moved * 1e6)
    given["commands"] = [
        (None if moment.strip() == AT_THE_END else seconds_into_run("--at", moment, true_start), command)
        for moment, command in map(read_timed, at or ())
    ]
    entry = amend(folder, newest.id, validated(Amendment, given))
    print(f"Run {newest.id} is now at revision {entry.number}, with the hash {entry.hash}.")
    for sentence in entry.changes:
        print(f"  {printable(sentence)}")
