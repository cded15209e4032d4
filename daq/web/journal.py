"""Events and changes of alarms, as the page lists them."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from daq.recording import Recording

KEYS = ("event", "time", "elapsed", "station", "text")


def journal_entry(event: dict[str, Any]) -> dict[str, Any]:
    """An event without its data, which for a closed run holds all of the results."""
    entry = {key: event.get(key) for key in KEYS}
    entry |= {key: event[key] for key in ("by", "route", "warnings") if key in event}
    if isinstance(run := event.get("run"), dict):
        entry["run"] = run["id"]
        entry["settings"] = run.get("settings", {})
    return entry


def read_journal(recording: Recording, start: int, stop: int | None, most: int) -> tuple[list[dict[str, Any]], int]:
    """The latest `most` entries, oldest first, and how many earlier ones are left out."""
    events, event_count = _last((journal_entry(event.payload()) for event in recording.events(start, stop)), most)
    alarms, alarm_count = _last((alarm.line() for alarm in recording.alarms(start, stop)), most)
    entries = sorted([*events, *alarms], key=lambda entry: entry["time"])[-most:]
    return entries, event_count + alarm_count - len(entries)


def _last(entries: Iterable[dict[str, Any]], most: int) -> tuple[list[dict[str, Any]], int]:
    """The last `most`, and the number of all."""
    numbered = deque(enumerate(entries, 1), most)
    if not numbered:
        return [], 0
    return [entry for _, entry in numbered], numbered[-1][0]
