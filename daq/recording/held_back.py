"""Reads what was published in a stretch of time, a little at a time, for store-and-forward."""

from pathlib import Path

from daq.pipeline import Event, Results
from daq.recording.disk import reason_of
from daq.recording.listing import from_time, list_segments
from daq.recording.timeline import refuse_against_seals, refuse_overlap
from drivers.clock import SECOND
from drivers.errors import InputError

PIECE = 2**16  # bytes of values


def held_back(folder: Path, start: int, stop: int) -> tuple[Results, int]:
    """The first results of the batches from `start` to `stop`, and the batch that they reach.

    What has expired, was never written or cannot be read is told by an event of kind `lost`.
    """
    segments = list_segments(folder)
    names = {segment.name for segment in segments}
    later = from_time(segments, start)
    for index, segment in enumerate(later):
        try:
            head = segment.head
            if segment.start > start and head.previous and head.previous not in names:
                return _lost(start, min(stop, segment.start), "they are no longer in the recording")
            if segment.start > start and not head.previous and head.boot.start <= segment.start:
                return _lost(start, min(stop, segment.start), "the disk failed to record them")
            if segment.start > stop:
                break
            if (end := min(stop, segment.end())) >= start:
                refuse_against_seals(folder, [segment])
                refuse_overlap(segments, later[index : index + 2], start)
                reached, frames = next(segment.frames(start, end, "batch", size=PIECE), (end, []))
                alarms = segment.alarms(start, reached, "batch")
                events = segment.events(start, reached, "batch")
                return Results(frames, alarms, events), reached
        except InputError as error:
            end = min([stop, *(following.start for following in later[index + 1 :])])
            if end >= start:
                return _lost(start, end, reason_of(error))
    return Results(), stop


def _lost(start: int, stop: int, reason: str) -> tuple[Results, int]:
    seconds = (stop - start) / SECOND
    text = f"{seconds:.1f} s of held-back messages cannot be sent: {reason}."
    return Results(events=[Event(stop, "lost", text, data={"from": start / SECOND, "seconds": seconds})]), stop
