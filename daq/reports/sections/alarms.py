"""When each alarm stood. An alarm's message advises the operator, so a report says only what the alarm is about."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from daq.export.journal import clock
from daq.reports import numbers
from daq.reports.document import Block
from daq.reports.findings import Findings
from daq.reports.sections.constants import written
from daq.reports.sections.grids import listing
from drivers.errors import InputError

SUBJECTS = {
    "offline": "The device did not answer",
    "fault": "The channel gave no usable reading",
    "error": "The station could not compute",
    "state-lost": "The station lost what it had learned before a restart",
    "data-lost": "Data could not be recorded",
    "zero-dropped": "A channel's zero no longer applied",
    "clock": "The computer's clock differed from the recording's",
}
"""By the last part of its name, what an alarm of the service itself is about."""


def alarms(found: Findings, at_the_start: dict[str, Any]) -> Iterator[Block]:
    subjects = _subjects(found)
    rows: list[list[str]] = []
    standing: dict[str, list[str]] = {}
    changes = [(name, True, "the start") for name in at_the_start]
    for alarm in found.alarms:
        if alarm.since < found.stop or alarm.active:
            changes.append((alarm.name, alarm.active, clock(found.elapsed(alarm.since))))
    for name, active, when in changes:
        if active and name not in standing:
            subject = subjects.get(name) or SUBJECTS.get(name.rpartition(".")[2], "")
            standing[name] = [when, "the end", name, numbers.typeset(subject)]
            rows.append(standing[name])
        elif not active and name in standing:
            standing.pop(name)[1] = when
    return listing("Alarms", ["From", "To", "Alarm", "About"], rows, "There was no alarm.")


def _subjects(found: Findings) -> dict[str, str]:
    """By name, those of the rig's own alarms and of its stations'."""
    subjects = {}
    for name, table in found.rig_table.get("alarms", {}).items():
        sides = [f"{side} {written(table[side])}" for side in ("above", "below") if side in table]
        subjects[name] = f"{table['value']} was {' or '.join(sides)}"
    if rig := found.rig:
        for station in rig.stations:
            with suppress(InputError):
                for name, alarm in rig.build_station(station).alarms().items():
                    subjects[f"{station}.{name}"] = alarm.description
    return subjects
