"""A run that waits for the rig's `start_when`."""

from typing import Any

from daq.rig import Rig
from daq.stations import CommandRefused
from drivers.quality import Floats, Ints


class Arming:
    """It starts nothing itself. Whoever drives the pipeline gives `due_start` as a command, which is recorded.

    A replay with a corrected rig therefore starts the run at the same moment.
    """

    def __init__(self, rig: Rig) -> None:
        self.condition = rig.run.start_when
        self.command: dict[str, Any] | None = None
        """The `start` that waits."""
        self._met = False
        if self.condition:
            self._low, self._high = self.condition.levels(rig.unit_of(self.condition.value))

    @property
    def due_start(self) -> dict[str, Any] | None:
        return self.command if self._met else None

    def arm(self, start: dict[str, Any]) -> str:
        if not self.condition:
            raise CommandRefused("this rig has no condition to start on. Give it [run] start_when, or use start.")
        self.restore(start)
        return f"Armed. The run starts when {self.condition}."

    def disarm(self) -> str:
        if not self.command:
            raise CommandRefused("no run is armed.")
        self.restore(None)
        return "Disarmed. No run will start by itself."

    def restore(self, start: dict[str, Any] | None) -> None:
        self.command = start if self.condition else None
        self._met = False

    def watch(self, time: Ints, noticed: Ints, values: Floats) -> None:
        if self.command and ((values > self._high) | (values < self._low)).any():
            self._met = True
