"""`fluedaq runs` and `fluedaq verify`."""

import json
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.archive import listing_warnings, newest_runs, open_recording, packed_from, revised, verify_run
from daq.cli.remote import printable
from daq.recording import Recording, RunInfo
from daq.recording.listing import run_ids
from drivers.clock import SECOND
from drivers.errors import InputError

PATIENCE = 120  # seconds
SHORTEST_HASH = 12
Folder = Annotated[Path, typer.Argument(help="The recording's folder, or a pack.")]
Listed = tuple[RunInfo, int | None]
"""A run, and the number of its newest revision; None if its amendments are broken."""


def runs(
    folder: Folder = Path("data"),
    as_json: Annotated[bool, typer.Option("--json", help="For programs: with fields, files and results.")] = False,
) -> None:
    """List the runs of a recording."""
    recording = open_recording(folder)
    found = newest_runs(recording)
    if as_json:
        print(json.dumps([_payload(*listed) for listed in found], indent=1))
    elif found:
        _print_table(found)
    for warning in listing_warnings(recording):
        print(warning, file=sys.stderr)
    for id in sorted({*run_ids(recording.folder)} - {run.id for run, _ in found}):
        recording.run(id)  # says why it cannot be read
    if not found and not as_json:
        print(f"{folder} has no runs yet. `fluedaq ctl start` starts one.")


def _print_table(found: list[Listed]) -> None:
    rows = [("Run", "Started", "Length", "Seal", "Revision", "Operator", "Specimen")]
    rows += [_row(*listed) for listed in found]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _row(run: RunInfo, revision: int | None) -> tuple[str, str, str, str, str, str, str]:
    started = datetime.fromtimestamp(run.start // SECOND, UTC).astimezone().strftime("%Y-%m-%d %H:%M:%S %z")
    length = "open" if run.stop is None else _duration(run.stop - run.start)
    seal = (run.hash or "-")[:SHORTEST_HASH]
    number = "broken" if revision is None else str(revision)
    return run.id, started, length, seal, number, printable(run.operator), printable(run.specimen)


def _duration(microseconds: int) -> str:
    minutes, seconds = divmod(round(microseconds / SECOND), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}"


def _payload(run: RunInfo, revision: int | None) -> dict[str, Any]:
    times = {"start": run.start / SECOND, "stop": run.stop and run.stop / SECOND}
    rest = {key: getattr(run, key) for key in ("specimen", "operator", "fields", "hash", "files", "results")}
    return {"id": run.id, **times, **rest, "revision": revision}


def verify(
    folder: Folder = Path("data"),
    run: Annotated[str | None, typer.Option(help="A run's id, or `last`. By default every closed run.")] = None,
    hash: Annotated[str | None, typer.Option(help="The seal that it must have, as a report prints it.")] = None,
    database: Annotated[str | None, typer.Option(help="Also compare the seals with the collector's database.")] = None,
    database_password_file: Annotated[
        Path | None, typer.Option(help="The file with its password. Or set PGPASSWORD.")
    ] = None,
) -> None:
    """Check that runs are whole, and exactly as they were sealed. Exits with 1 if one is not."""
    recording = open_recording(folder)
    wanted = (hash or "").strip().lower()
    if hash is not None and (not run or len(wanted) < SHORTEST_HASH):
        raise InputError(f"--hash needs --run, and at least the first {SHORTEST_HASH} characters of the seal.")
    ids = [recording.run(run).id] if run else run_ids(recording.folder)
    if not ids:
        raise InputError(f"{folder} has no runs to verify.")
    witness = None
    if database:
        from daq.collector.seals import Witness  # needs the extra `database`, and says so

        witness = Witness(database, database_password_file)
    failed = False
    for id in ids:
        try:
            info = _once_sealed(recording, id)
            if not run and not info.closed and not info.files:
                print(f"{id}: not closed yet.")
                continue
            problems = verify_run(recording, id)
            problems += _other_seal(recording, info, wanted)
            if witness:
                problems += witness.problems(recording, info)
            lines = [] if problems else _intact(recording, info)
        except InputError as error:
            problems = [str(error).rstrip(".")]
        if problems:
            failed = True
            lines = [f"{id}: FAILED: {'; '.join(problems)}."]
        for line in lines:
            print(printable(line))
    raise typer.Exit(int(failed))


def _once_sealed(recording: Recording, id: str) -> RunInfo:
    """Straight after `ctl stop`, waits for the service to seal the run."""
    end = None
    for _ in range(PATIENCE):
        run = recording.run(id)
        if run.hash or run.files or run.stop is None:
            break
        before = end
        end = recording.span()[1]
        if end == before:  # no service is recording
            break
        time.sleep(1)
    return run


def _other_seal(recording: Recording, run: RunInfo, wanted: str) -> list[str]:
    """A clause, if neither the run's seal nor that of any of its revisions begins as `wanted` does."""
    if not run.hash or run.hash.startswith(wanted):
        return []
    if any(entry.hash.startswith(wanted) for entry in revised(recording, run.id).history):
        return []
    if (packed_from(recording.folder, run.id) or "").startswith(wanted):
        return [f"it was packed from the run with that seal, but a pack has a seal of its own, which is {run.hash}"]
    return [f"its seal is {run.hash}, and not the one given"]


def _intact(recording: Recording, run: RunInfo) -> list[str]:
    """What to say of a run that verifies. A gap that it states is no fault, but is not passed over either."""
    line = f"{run.id}: intact, {run.hash}"
    if number := revised(recording, run.id).newest:
        line += f", revision {number}"
    if original := packed_from(recording.folder, run.id):
        line += f"; packed from the run sealed as {original}"
    events = recording.of_run(run.id).events(run.start + 1, run.closed)
    gaps = [event for event in events if event.kind == "gap" and event.source is None]
    return [line, *(f"  Gap until {_duration(gap.time - run.start)}: {gap.text}" for gap in gaps)]
