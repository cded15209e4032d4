"""The commands of a revision: the recorded ones and the added ones, between its own start and stop."""

from typing import Any

from daq.archive.corrections import Added, Corrections
from daq.archive.feeding import Given, recorded_commands
from daq.pipeline.operator import ORIGIN
from daq.recording import RunInfo
from daq.recording.segment import Segment
from drivers.clock import SECOND, micros
from drivers.errors import InputError
from drivers.units import quantity

TIMES_INTO_THE_RUN = ("since", "until")


def commands_of(segments: list[Segment], run: RunInfo, corrections: Corrections) -> list[Given]:
    """In order of time."""
    others = []
    origins: dict[str, dict[str, str]] = {"start": {}, "stop": {}}
    for segment in segments:
        for given in recorded_commands(segment):
            name = given.content.get("command")
            if (name, given.time) in (("start", run.start), ("stop", run.stop)):
                origins[name] = given.content.get(ORIGIN, {})
            elif run.start <= given.time <= (run.stop or 0):
                others.append(_retimed(given, run.start, corrections))
            else:
                others.append(given)
    others += [_added(added, corrections) for added in corrections.commands]
    labels = corrections.model_dump(include={"specimen", "operator", "fields", "settings"})
    start = {"command": "start", **labels, ORIGIN: origins["start"] | {"run": run.id}}
    stop = {"command": "stop", ORIGIN: origins["stop"]}
    commands = [
        Given(corrections.start, "command", start, needed=True),
        *others,
        Given(corrections.stop, "command", stop, needed=True),
    ]
    return sorted(commands, key=lambda given: given.time)


def _added(added: Added, corrections: Corrections) -> Given:
    """Its refusal ends the amendment, unless a moved start or stop has left it outside the run."""
    content = added.command | {ORIGIN: {"by": added.by, "route": "amend"}}
    given = _retimed(Given(added.time, "command", content), added.counted_from, corrections)
    is_left_behind = given.time < corrections.start and added.counted_from != corrections.start
    return given._replace(needed=given.time <= corrections.stop and not is_left_behind)


def _retimed(given: Given, counted_from: int, corrections: Corrections) -> Given:
    """What was observed keeps its moment, even if that is now outside the run.

    A decision about a stretch of the run keeps that stretch. It is given at the nearest moment inside the run.
    """
    stretch = _stretch(given.content, counted_from)
    if "since" not in stretch:
        return given
    start = corrections.start
    stop = corrections.stop
    if given.time > stop and stretch["since"] >= stop:
        return given
    if given.time < start and given.content["command"] == "accept":
        return given
    time = min(max(given.time, start), stop)
    content = dict(given.content)
    for key, moment in stretch.items():
        if time != given.time:
            moment = min(moment, time)
        if key in content and (time != given.time or start != counted_from):
            content[key] = f"{max(0, moment - start) / SECOND:.6f} s"
    return given._replace(time=time, content=content)


def _stretch(command: dict[str, Any], counted_from: int) -> dict[str, int]:
    """The moments that a command names, by key. One that cannot be read is left for the station to refuse."""
    stretch = {}
    if command.get("command") == "accept":
        stretch["since"] = counted_from
    for key in TIMES_INTO_THE_RUN:
        if isinstance(command.get(key), str):
            try:
                stretch[key] = counted_from + micros(quantity(command[key], "s"))
            except (InputError, OverflowError):
                return {}
    return stretch
