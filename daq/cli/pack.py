"""`fluedaq pack` and `fluedaq rig`: what is handed over of one run."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq import archive
from daq.cli.runs import Folder
from daq.cli.writing import Revision

Run = Annotated[str, typer.Option(metavar="ID", help="The run, or `last`.")]


def pack(folder: Folder, run: Run, out: Annotated[Path, typer.Option(help="The .zip file to write.")]) -> None:
    """Write one run, and nothing of any other, as one file that verifies, replays and reports."""
    packed = archive.pack(folder, run, out)
    lead_in = (packed.start - packed.keep_from) / 1e6
    print(f"Wrote {out}: run {packed.id} with {lead_in:.0f} s before its start. The pack's seal is {packed.hash}.")


def rig(folder: Folder, run: Run = "last", revision: Revision = None) -> None:
    """Print the rig with which a run was recorded."""
    shown = archive.revised(archive.open_recording(folder), run, revision)
    texts = [boot.rig_text for boot in shown.recording.boots(shown.run.start, shown.run.stop)]
    if len(set(texts)) > 1:
        print("The rig changed during this run. This is the last; the run's journal has the changes.", file=sys.stderr)
    sys.stdout.flush()
    sys.stdout.buffer.write(texts[-1].encode())  # as it is, so that the file has the recorded hash
