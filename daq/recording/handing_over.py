"""Gives a new service's housekeeping what the last one may have left undone."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from daq.pipeline import Pipeline
from daq.recording.database import is_unfinished
from daq.recording.format import FOREVER
from daq.recording.housekeeping import Housekeeping
from daq.recording.last_state import FALL_BACK, unsealed_runs
from daq.recording.listing import every_segment, list_segments
from daq.recording.manifest import LABELS, RunInfo
from daq.recording.stored import entries
from drivers.errors import InputError


def hand_over(folder: Path, pipeline: Pipeline, housekeeping: Housekeeping) -> None:
    for leftover in folder.glob("*Z-*.new*"):
        leftover.unlink()
    for segment in every_segment(folder):
        if is_unfinished(segment.path):
            housekeeping.finish(segment)
    # A run that was copied here from another rig, while it was open there, is none of this service's business.
    rig = pipeline.rig
    unsealed = [run for run in unsealed_runs(folder) if run.stop or run.rig in ("", rig.name)]
    for run in unsealed:
        housekeeping.note(run)
    accounted_for = {run.id for run in pipeline.operator.runs}
    end = 0
    for segment in list_segments(folder)[-FALL_BACK:]:
        with suppress(InputError):
            end = segment.end()
            if segment.until == FOREVER and segment.head.boot.is_of(rig.name, rig.simulated):
                events = segment.events(0, FOREVER)
                housekeeping.follow(events, end)
                accounted_for |= {event.data["run"]["id"] for event in events if event.closes_run}
    for run in unsealed:
        if not run.closed and run.id not in accounted_for:
            text = f"Run {run.id} cannot be carried on. It ends where its recording does, without results."
            housekeeping.notices.add(text)
            stop = end if end > run.start else pipeline.now  # with nothing left, all of its time is a hole
            housekeeping.note(replace(run, stop=run.stop or stop, closed=pipeline.now))
    for open_run in pipeline.operator.runs:
        housekeeping.note(RunInfo(**entries(open_run, LABELS)))
