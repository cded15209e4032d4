"""`fluedaq replay`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.archive import is_pack, newest_runs, open_recording, revised, trial
from daq.cli import writing
from daq.cli.pairs import RunSettings, read_settings, read_timed
from daq.cli.reading import reads_a_file
from daq.cli.writing import DecimalComma, Job, Out, RunId, Sources, say, write_out
from daq.export import Shape
from daq.export.output import check_output
from daq.export.recorded import Recorded
from daq.importers import ReadOptions
from daq.replay import FileReplay, RecordingReplay
from daq.rig import Rig, load_rig
from drivers.errors import InputError


@reads_a_file()
def replay(
    rig: Annotated[Path, typer.Argument(help="The rig file; or a recording or pack alone, to use its own rig.")],
    out: Out,
    file: Annotated[Path | None, typer.Argument(help="A logger's file, a recording's folder, or a pack.")] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The test's start in the file's time, such as 105s. [default: the rig's, or its first row]",
        ),
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="The test's end. [default: the last row]")] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME=COMMAND", help="An operator's command: '30s=zero channel=dp'. May be repeated."),
    ] = None,
    settings: RunSettings = None,
    run: RunId = None,
    revision: writing.Revision = None,
    source: Sources = None,
    decimal_comma: DecimalComma = False,
    interval: writing.Interval = None,
    average: writing.Average = False,
    whole_seconds: writing.WholeSeconds = False,
    values_only: writing.ValuesOnly = False,
    display_units: writing.DisplayUnits = False,
    marks: writing.Marks = False,
    *,
    options: ReadOptions,
) -> None:
    """Run a logger's file or a recording through a rig."""
    inputs = [rig, file] if file else [rig]
    check_output(out, inputs)
    shape = Shape(writing.read_interval(interval), average, whole_seconds, values_only, display_units, marks)
    given = read_settings(settings)
    if inputs[-1].is_dir() or is_pack(inputs[-1]):
        if start or stop or at or options != ReadOptions():
            raise InputError(
                "a recording has its own times and commands, so --start and the other options for files do not "
                "apply. Pick a run with --run, or correct one with `fluedaq amend`."
            )
        corrected = load_rig(rig) if file else None
        with _recorded(inputs[-1], corrected, run, revision, given) as job:
            write_out(job, out, job.contents.only(source or ()), inputs, decimal_comma, "Replaying", shape)
        return

    file = _checked_file(rig, file, out)
    if (run or revision is not None) and file.exists():
        raise InputError(f"--run and --revision are for a recording, and {file} is a file. Use --start and --stop.")
    logged = FileReplay(load_rig(rig), file, start, stop, options, [read_timed(text) for text in at or ()], given)
    write_out(logged, out, logged.contents.only(source or ()), inputs, decimal_comma, "Replaying", shape)
    say(logged.reading)


def _checked_file(rig: Path, file: Path | None, out: Path) -> Path:
    if file is None:
        raise InputError(f"{rig} is not a recording's folder. To replay a file: fluedaq replay RIG FILE --out OUT.")
    if rig.is_dir() or (file.suffix == ".toml" and rig.suffix != ".toml"):
        raise InputError(f"the rig comes first: fluedaq replay {file} {rig} --out {out}")
    if file.suffix == ".sqlite":
        raise InputError(f"{file} is one part of a recording. Give its folder, {file.parent}.")
    return file


@contextmanager
def _recorded(
    path: Path, rig: Rig | None, run: str | None, revision: int | None, settings: dict[str, Any]
) -> Iterator[Job]:
    """A pack, a revision and settings each belong to one run, which is the last unless it is named."""
    recording = open_recording(path)
    if not (run or settings or revision is not None or is_pack(path)):
        whole = RecordingReplay(recording, rig)
        for amended, newest in newest_runs(recording):
            if newest:
                whole.notes.append(f"Run {amended.id} is replayed as recorded. For its revision {newest}, add --run.")
        yield whole
        return

    shown = revised(recording, run or "last", revision)
    job: Job
    with ExitStack() as stack:
        if settings:  # the trial is computed once, and its frames are then only read
            computed = stack.enter_context(trial(shown.recording, shown.run.id, settings=settings, rig=rig))
            job = Recorded(computed, shown.run.id)
            changed = ", ".join(f"{key}={value}" for key, value in settings.items())
            whose = "another rig" if rig else "the recorded rig"
            job.contents.about["replayed with"] = f"{whose}, and other settings than the run's: {changed}"
            job.notes.append(f"These results are with {changed}. To keep them with the run, use `fluedaq amend`.")
        else:
            job = RecordingReplay(shown.recording, rig, shown.run.id)
        job.contents.about["recording"] = str(path)
        if shown.newest:
            job.contents.about["revision"] = f"{shown.number} of {shown.newest}"
            job.notes.append(f"This is from revision {shown.number} of the run. The newest is {shown.newest}.")
        yield job
