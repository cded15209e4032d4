"""Which files may be deleted."""

from itertools import pairwise
from pathlib import Path

from daq.recording.manifest import read_run, run_ids
from daq.recording.segment import Segment, from_time, list_segments
from daq.rig.recording import RecordingSettings
from drivers.clock import micros


def expired(folder: Path, settings: RecordingSettings, now: int, lead_in: int) -> list[Segment]:
    """The files outside runs that are too old or too many. Raises `InputError` if a run's files are not known."""
    segments = list_segments(folder)
    following = {segment.path.name: after for segment, after in pairwise(segments)}
    # A run that starts now needs its lead-in, and a restart needs a file to fall back on.
    kept = {segment.path.name for segment in (*from_time(segments, now - lead_in), *segments[-2:])}
    for id in run_ids(folder):
        run = read_run(folder, id)
        names = sorted(run.files) if run.hash else [segment.path.name for segment in run.among(segments)]
        kept.update(names)
        if names and names[-1] in following:  # a replay with a longer delay reads past the run's end
            kept.add(following[names[-1]].path.name)
    doomed, size = [], 0
    for segment in reversed(segments):
        if segment.path.name not in kept:
            size += segment.path.stat().st_size
            if size > settings.keep_size or now - following[segment.path.name].start > micros(settings.keep_for):
                doomed.append(segment)
    return doomed[::-1]
