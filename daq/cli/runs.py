"""`fluedaq runs` and `fluedaq verify`."""

import json
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.remote import printable
from daq.recording import Recording, RunInfo
from daq.recording.manifest import readable_runs, run_ids
from drivers.clock import SECOND
from drivers.errors import InputError

PATIENCE = 120  # seconds
Folder = Annotated[Path, typer.Argument(help="The recording's folder.")]


def runs(
    folder: Folder = Path("data"),
    as_json: Annotated[bool, typer.Option("--json", help="For programs: with fields, files and results.")] = False,
) -> None:
    """List the runs of a recording."""
    recording, found = Recording(folder), readable_runs(folder)
    if as_json:
        print(json.dumps([_payload(run) for run in found], indent=1))
    elif found:
        _print_table(found)
    for id in sorted({*run_ids(folder)} - {run.id for run in found}):
        recording.run(id)  # says why it cannot be read
    if not found and not as_json:
        print(f"{folder} has no runs yet. `fluedaq ctl start` starts one.")


def _print_table(found: list[RunInfo]) -> None:
    rows = [("Run", "Started", "Length", "Seal", "Operator", "Specimen"), *map(_row, found)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _row(run: RunInfo) -> tuple[str, ...]:
    started = datetime.fromtimestamp(run.start // SECOND, UTC).astimezone().strftime("%Y-%m-%d %H:%M:%S %z")
    seconds = round(((run.stop or run.start) - run.start) / SECOND)
    length = "open" if run.stop is None else f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return run.id, started, length, (run.hash or "-")[:12], printable(run.operator), printable(run.specimen)


def _payload(run: RunInfo) -> dict[str, Any]:
    times = {"start": run.start / SECOND, "stop": run.stop and run.stop / SECOND}
    rest = {key: getattr(run, key) for key in ("specimen", "operator", "fields", "hash", "files", "results")}
    return {"id": run.id, **times, **rest}


def _once_sealed(recording: Recording, id: str) -> RunInfo:
    """Straight after `ctl stop`, waits for the service to seal the run."""
    end = None
    for _ in range(PATIENCE):
        run, before = recording.run(id), end
        if run.hash or run.files or run.stop is None or (end := recording.span()[1]) == before:
            break
        time.sleep(1)
    return run


def verify(
    folder: Folder = Path("data"),
    run: Annotated[str | None, typer.Option(help="A run's id, or `last`. By default every closed run.")] = None,
    hash: Annotated[str | None, typer.Option(help="The seal that it must have, as a report prints it.")] = None,
) -> None:
    """Check that runs are exactly as they were sealed. Exits with 1 if one is not."""
    recording, wanted = Recording(folder), (hash or "").strip().lower()
    if hash is not None and (not run or len(wanted) < 12):
        raise InputError("--hash needs --run, and at least the first 12 characters of the seal.")
    if not (ids := [recording.run(run).id] if run else run_ids(folder)):
        raise InputError(f"{folder} has no runs to verify.")
    failed = False
    for id in ids:
        try:
            info = _once_sealed(recording, id)
            if not run and not info.closed and not info.files:
                print(f"{id}: not closed yet.")
                continue
            problems = recording.verify(id)
            if info.hash and not info.hash.startswith(wanted):
                problems.append(f"its seal is {info.hash}, and not the one given")
        except InputError as error:
            problems = [str(error).rstrip(".")]
        failed |= bool(problems)
        print(printable(f"{id}: FAILED: {'; '.join(problems)}." if problems else f"{id}: intact, {info.hash}"))
    raise typer.Exit(int(failed))
