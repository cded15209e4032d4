"""Which files may be deleted. Nothing under `runs/` ever is."""

from itertools import pairwise
from pathlib import Path

from daq.recording.listing import every_segment, from_time, list_segments, read_set_back, run_ids
from daq.recording.manifest import read_run
from daq.recording.run_files import in_time_of
from daq.recording.segment import Segment
from daq.rig.recording import RecordingSettings
from drivers.clock import micros


def expired(folder: Path, settings: RecordingSettings, now: int, lead_in: int) -> list[Segment]:
    """The files outside runs that are too old or too many. Raises `InputError` if a run's files are not known."""
    segments = list_segments(folder)
    following = {segment.name: after for segment, after in pairwise(segments)}
    # A run that starts now needs its lead-in, and a restart needs a file to fall back on.
    kept = {segment.name for segment in (*from_time(segments, now - lead_in), *segments[-2:])}
    for id in run_ids(folder):
        run = read_run(folder, id)
        names = sorted(run.files) or [segment.name for segment in in_time_of(run, segments)]
        kept.update(names)
        if names and names[-1] in following:  # a replay with a longer delay reads past the run's end
            kept.add(following[names[-1]].name)
    ends = {name: after.start for name, after in following.items()} | read_set_back(folder).until
    doomed = []
    size = 0
    for segment in reversed(every_segment(folder)):
        if segment.name in kept or segment.name not in ends:
            continue
        size += segment.path.stat().st_size
        if size > settings.keep_size or now - ends[segment.name] > micros(settings.keep_for):
            doomed.append(segment)
    return doomed[::-1]
