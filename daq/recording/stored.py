"""The JSON that a recording holds. These keys are the format, and the shapes of the classes are not.

A key that a later release adds is passed over. Whatever is read with a default may be absent.
"""

from collections.abc import Mapping
from typing import Any

from daq.alarms import AlarmState
from daq.pipeline import Event
from daq.recording.format import Boot, Head, to_json

Saved = Mapping[str, Any]

BOOT_KEYS = ("boot", "start", "rig_text", "version", "meta", "channels")
HEAD_KEYS = ("start", "previous", "lag")
EVENT_KEYS = ("time", "kind", "text", "source", "elapsed", "data")
ALARM_KEYS = ("name", "priority", "time", "since", "message", "active", "acknowledged", "suppressed", "shelved_until")


def entries(thing: object, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(thing, key) for key in keys}


def known(saved: Saved, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: saved[key] for key in keys if key in saved}


def head_json(head: Head) -> str:
    return to_json({"boot": entries(head.boot, BOOT_KEYS), **entries(head, HEAD_KEYS)})


def read_head(saved: Saved) -> Head:
    boot = Boot(**{"version": "unknown", **known(saved["boot"], BOOT_KEYS)})
    return Head(boot, saved["start"], saved.get("previous"), saved.get("lag", 0))


def event_json(event: Event) -> str:
    return to_json(entries(event, EVENT_KEYS))


def read_event(saved: Saved) -> Event:
    return Event(**{"text": "", **known(saved, EVENT_KEYS)})


def alarm_json(alarm: AlarmState) -> str:
    return to_json(entries(alarm, ALARM_KEYS))


def read_alarm(saved: Saved) -> AlarmState:
    return AlarmState(**{"priority": "medium", "since": saved["time"], **known(saved, ALARM_KEYS)})
