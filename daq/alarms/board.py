"""Every alarm's state, and the operator's acknowledging and shelving."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from daq.stations.base import CommandRefused, Priority
from drivers.clock import SECOND
from drivers.errors import suggest

CLEAR, ACTIVE, SUPPRESSED = range(3)


@dataclass(frozen=True)
class AlarmState:
    """Times are microseconds."""

    name: str
    priority: Priority
    time: int
    """When the service came to this state."""
    since: int
    """When, in the data's time, the condition last came or went."""
    message: str = ""
    active: bool = False
    acknowledged: bool = True
    suppressed: bool = False
    shelved_until: int | None = None

    @property
    def code(self) -> int:
        """Its condition as a number, for comparing with a block of ticks."""
        return SUPPRESSED if self.suppressed else int(self.active)

    @property
    def state(self) -> str:
        if self.shelved_until:
            return "shelved"
        if self.active:
            return "acknowledged" if self.acknowledged else "unacknowledged"
        if not self.acknowledged:
            return "returned"
        return "suppressed" if self.suppressed else "normal"

    def payload(self) -> dict[str, Any]:
        """As published under `alarms/<name>`."""
        return {
            "active": self.active,
            "state": self.state,
            "since": self.since / SECOND,
            "message": self.message,
            "priority": self.priority,
            "suppressed": self.suppressed,
            "shelved_until": self.shelved_until and self.shelved_until / SECOND,
        }

    def line(self) -> dict[str, Any]:
        """As a line of a `.jsonl` file or of the journal."""
        return {"alarm": self.name, "time": self.time / SECOND, **self.payload()}


class AlarmBoard:
    def __init__(self) -> None:
        self.states: dict[str, AlarmState] = {}
        self.changes: list[AlarmState] = []
        """Since the owner last emptied it."""
        self._shelved: dict[str, int] = {}

    def declare(self, name: str, priority: Priority, time: int, message: str) -> None:
        """List an alarm as normal before anything has happened to it."""
        self.states.setdefault(name, AlarmState(name, priority, time, time, message))

    def set(
        self,
        name: str,
        active: bool,
        message: str,
        time: int,
        *,
        since: int | None = None,
        suppressed: bool = False,
        priority: Priority = "medium",
    ) -> None:
        """Report an alarm's condition. Nothing happens unless it has changed."""
        self.expire(time, name)
        old = self.states.get(name) or AlarmState(name, priority, time, time)
        active = active and not suppressed
        if (active, suppressed) == (old.active, old.suppressed):
            return
        self._change(
            replace(old, active=active, suppressed=suppressed, message=message, since=since or time),
            time,
            acknowledged=bool(old.shelved_until) or (old.acknowledged and not active),
        )

    def acknowledge(self, name: str | None, time: int) -> list[str]:
        """One alarm, or all. Returns those that were waiting for it."""
        waiting = [s for s in ([self._find(name)] if name else self.states.values()) if not s.acknowledged]
        for state in waiting:
            self._change(state, time, acknowledged=True)
        return sorted(state.name for state in waiting)

    def shelve(self, name: str, until: int, time: int) -> None:
        self._change(self._find(name), time, acknowledged=True, shelved_until=until)
        self._shelved[name] = until

    def unshelve(self, name: str, time: int) -> None:
        state = self._find(name)
        if self._shelved.pop(name, None) is None:
            raise CommandRefused(f"{name} is not shelved.")
        self._change(state, time, acknowledged=not state.active, shelved_until=None)

    def expire(self, now: int, only: str | None = None) -> None:
        """End the shelving that has run out."""
        for name, until in list(self._shelved.items()):
            if until <= now and only in (None, name):
                self.unshelve(name, until)

    def snapshot(self) -> list[dict[str, Any]]:
        return [asdict(state) for state in self.states.values()]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        known = [field.name for field in fields(AlarmState)]
        for state in saved:
            self.states[state["name"]] = AlarmState(**{key: state[key] for key in known if key in state})
        self._shelved = {name: state.shelved_until for name, state in self.states.items() if state.shelved_until}

    def _find(self, name: str) -> AlarmState:
        if name not in self.states:
            raise CommandRefused(f"there is no alarm {name!r}. {suggest(name, self.states)}")
        return self.states[name]

    def _change(self, state: AlarmState, time: int, **changes: Any) -> None:
        state = self.states[state.name] = replace(state, time=time, **changes)
        self.changes.append(state)
