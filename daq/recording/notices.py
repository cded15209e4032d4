"""Alarms for what was lost or set aside. No later state mends that, so each stays until it is acknowledged."""

import logging
from collections import deque
from collections.abc import Iterable

from daq.acquisition import Acquisition
from daq.pipeline import Event

log = logging.getLogger(__name__)

DATA_LOST = "data-lost"
ZERO_DROPPED = "zero-dropped"
CLOCK_SET_BACK = "clock-set-back"
ALARMS = (DATA_LOST, ZERO_DROPPED, CLOCK_SET_BACK)
LONGEST = 1000  # characters of a message that gathers several notices


class Notices:
    """Any thread may add a notice. The event loop raises them."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[str, str]] = deque(maxlen=100)

    def add(self, text: str, alarm: str = DATA_LOST) -> None:
        log.error("%s", text)
        self._waiting.append((alarm, text))

    def hear(self, events: Iterable[Event]) -> None:
        """Take up the events in which a start says what it has found. They name their alarm."""
        for event in events:
            if event.source is None and event.data.get("raises") in ALARMS:
                self.add(event.text, event.data["raises"])

    def raise_in(self, acquisition: Acquisition) -> None:
        """Clear the alarms that have been acknowledged, and raise the new ones."""
        states = acquisition.pipeline.board.states
        for alarm in ALARMS:
            state = states.get(f"service.{alarm}")
            if state and state.state == "acknowledged":
                acquisition.condition(alarm, False, state.message)
        while self._waiting:
            alarm, text = self._waiting.popleft()
            state = states.get(f"service.{alarm}")
            if state and state.active:
                acquisition.condition(alarm, False, state.message)
                if len(state.message) + len(text) < LONGEST:
                    text = f"{state.message} {text}"
            acquisition.condition(alarm, True, text)
