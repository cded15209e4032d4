"""A moment of a recorded run that a user names."""

from datetime import datetime

from daq.importers.stamps import split_stamp
from daq.replay.moments import UNIX, seconds
from drivers.clock import SECOND
from drivers.errors import InputError


def seconds_into_run(option: str, given: str, start: int) -> float:
    """From `-45s`, `2 min`, `0:02:00`, Unix seconds, or a date and time with its zone. `start` is microseconds."""
    stamp = split_stamp(given)
    if stamp is None:
        value = seconds(option, given)
        return value - start / SECOND if value > UNIX else value
    if not stamp.date and not stamp.short and stamp.offset is None:
        return (stamp.clock or 0) / SECOND
    try:
        moment = datetime.fromisoformat(given.strip())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise InputError(
            f"{option}: {given!r} cannot be placed. Give a time into the run, as 105s, "
            "or a date with its zone, as 2026-03-31T14:05:00+02:00."
        )
    return moment.timestamp() - start / SECOND
