"""Keeps a defect in one method from the other stations, and from the recording."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from daq.alarms import AlarmBoard

log = logging.getLogger(__name__)


class Guard:
    """Every call of a method is made inside `with guard.at(...)`. Code after the block runs also if it failed."""

    def __init__(self, station: str, board: AlarmBoard) -> None:
        self._station = station
        self._board = board
        self._alarm = f"{station}.error"
        self._logged: set[type[Exception]] = set()

    @contextmanager
    def at(self, time: int | None) -> Iterator[None]:
        """Without `time` no alarm is raised: a call that is not recorded, as the screen's, must leave no trace."""
        try:
            yield
        except Exception as error:
            cause = self.describe(error)
            if time is not None:
                text = f"{self._station}: its method failed ({cause}). The raw data are recorded, and can be replayed."
                self._board.set(self._alarm, True, text, time, priority="high")

    def describe(self, error: Exception) -> str:
        """The error in a few words. The log gets the first of each kind in full."""
        if type(error) not in self._logged:
            self._logged.add(type(error))
            log.error("the station %s failed", self._station, exc_info=error)
        return f"{type(error).__name__}: {error}"

    def recovered(self, time: int) -> None:
        state = self._board.states.get(self._alarm)
        if state and state.active:
            self._board.set(self._alarm, False, f"{self._station} computes again.", time)
