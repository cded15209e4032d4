"""What happened in a run: the operator's observations, and the journal of gaps, alarms, zeros and commands."""

from collections.abc import Iterator

from daq.export.journal import BREAKS, clock
from daq.pipeline import Event
from daq.reports import numbers
from daq.reports.details import Details
from daq.reports.document import Block, Grid
from daq.reports.findings import Findings
from daq.reports.sections.alarms import alarms
from daq.reports.sections.constants import written
from daq.reports.sections.grids import listing
from drivers.clock import micros

NOT_LISTED = ("mark", "ack", "shelve", "unshelve", "arm", "disarm", *BREAKS)
"""Kinds of event that have a table of their own, or that say nothing of the test."""
OWN_WORDS = {"start": "The run was started.", "stop": "The run was stopped.", "reload": "The rig file was read again."}


def observations(found: Findings, details: Details) -> Iterator[Block]:
    """All of them, numbered as in the graphs."""
    if not found.marks:
        return
    columns = ["No.", "Test time", "Time of day", "Observation", "By"]
    rows = []
    for number, mark in enumerate(found.marks, 1):
        when = [clock(found.elapsed(mark.time)), f"{details.local(mark.time):%H:%M:%S}"]
        rows.append([str(number), *when, mark.text, mark.data.get("by", "")])
    width = 5 if any(row[-1] for row in rows) else 4
    yield Grid("", columns[:width], [row[:width] for row in rows], [True, True, True, False, False][:width])


def journal(found: Findings) -> Iterator[Block]:
    def when(time: int) -> str:
        return clock(found.elapsed(time))

    told = [event for event in found.events if event.kind in BREAKS and event.time > found.run.start]
    breaks = [[when(event.time), BREAKS[event.kind], event.text] for event in told]
    yield from listing("Gaps and changes", ["Test time", "Kind", "What"], breaks, "The recording has no gap.")
    opening = next((event.data for event in found.events if event.kind == "start" and not event.source), {})
    yield from alarms(found, opening.get("active_alarms", {}))
    zeros = [
        [when(micros(time)), channel, kind, numbers.number(signal, 6), numbers.number(value, 6)]
        for channel, points in opening.get("zeros", {}).items()
        for kind, (signal, value, time) in points.items()
    ]
    columns = ["Test time", "Channel", "Point", "Raw signal", "Reads as"]
    yield from listing("Zeros and spans at the start", columns, zeros, "No channel had been zeroed at the start.")
    listed = [e for e in found.events if e.kind not in NOT_LISTED and not e.closes_run and not e.data.get("final")]
    rows = [[when(event.time), event.source or "", _what(event), _who(event)] for event in listed]
    yield from listing("Commands and events", ["Test time", "Station", "What", "By"], rows)


def _what(event: Event) -> str:
    """A method's reply to a command tells the operator what to do next, so the command itself is given."""
    command = event.data.get("command")
    if event.source and isinstance(command, dict):
        arguments = {key: value for key, value in command.items() if key not in ("command", "station")}
        given = "; ".join(f"{key}: {written(value)}" for key, value in arguments.items())
        name = f"Command: {event.kind.replace('_', ' ')}"
        return f"{name} ({given})" if given else name
    if not event.source and event.kind in OWN_WORDS:
        return OWN_WORDS[event.kind]
    return numbers.typeset(event.text)


def _who(event: Event) -> str:
    by = event.data.get("by", "")
    route = event.data.get("route", "")
    return f"{by} ({route})" if by and route else str(by or route)
