"""What follows when a station's stored state could not be restored: an alarm, a flag, and no pass."""

from daq.alarms import AlarmBoard
from daq.pipeline.results import Event
from daq.stations import Summary


class LostState:
    """It holds until the end of the run that is open or comes next.

    If the operator acknowledges the alarm before that run starts, the run is taken as set up anew.
    """

    def __init__(self, station: str, board: AlarmBoard) -> None:
        self.reason = ""
        """A clause; empty while nothing is lost."""
        self._ended_with = ""
        self._station = station
        self._board = board
        self._alarm = f"{station}.state-lost"

    @property
    def holds(self) -> bool:
        return bool(self.reason)

    @property
    def sentence(self) -> str:
        reason = self.reason or self._ended_with
        return f"What {self._station} had learned or summed could not be restored in full: {reason}."

    def announce(self, now: int) -> list[Event]:
        state = self._board.states.get(self._alarm)
        if not self.holds or (state and state.active):
            return []
        advice = "Set its baselines and factors again. Its raw data are recorded, and can be replayed."
        self._board.set(self._alarm, True, f"{self.sentence} {advice}", now, priority="high")
        return [Event(now, "state-lost", self.sentence, self._station)]

    def run_started(self, from_its_beginning: bool, now: int) -> None:
        self._ended_with = ""
        state = self._board.states.get(self._alarm)
        if self.holds and from_its_beginning and state and state.acknowledged:
            self._clear(now)

    def run_ended(self, now: int) -> None:
        if self.holds:
            self._ended_with = self.reason
            self._clear(now)

    def checklist(self) -> list[tuple[bool, str]]:
        return [(False, self.sentence)] if self.holds else []

    def qualify(self, summary: Summary | None) -> Summary | None:
        if summary and (self.holds or self._ended_with):
            if self.sentence not in summary.status:
                summary.status = f"{summary.status} {self.sentence}".strip()
            summary.data = summary.data | {"state_lost": True}
            if summary.verdict == "pass":
                summary.verdict = "undetermined"
        return summary

    def _clear(self, now: int) -> None:
        self.reason = ""
        self._board.set(self._alarm, False, f"{self._station} no longer depends on what was lost.", now)
