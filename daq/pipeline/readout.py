"""All that the dashboard and the outputs may know of a pipeline. Nothing here changes it."""

from collections.abc import Mapping
from typing import Any, Protocol

from daq.alarms import AlarmState
from daq.pipeline.core import Pipeline
from daq.pipeline.operator import ORIGIN
from daq.stations import Alarm, Command, Run, StationSettings, Summary, View
from drivers.quality import Floats


class StationReadout(Protocol):
    """One station. A defect in its method raises nothing here: it gives a plain answer, and the station's alarm."""

    @property
    def settings(self) -> StationSettings:
        """Those in force, with the open run's own."""

    @property
    def commands(self) -> Mapping[str, type[Command]]: ...

    @property
    def alarms(self) -> Mapping[str, Alarm]: ...

    @property
    def feeds_others(self) -> bool: ...

    def view(self) -> View: ...

    def summary(self) -> Summary | None: ...

    def checklist(self) -> list[tuple[bool, str]]: ...

    def live_budgets(self) -> dict[str, list[dict[str, Any]]]: ...


class Readout:
    """Times are microseconds. Ask the acquisition for it each time: a reload brings a new one."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    @property
    def now(self) -> int:
        return self._pipeline.now

    @property
    def boot(self) -> str:
        return self._pipeline.boot

    @property
    def lag(self) -> int:
        """How far the slowest source runs behind."""
        return self._pipeline.lag

    @property
    def run(self) -> Run | None:
        """The open run."""
        return self._pipeline.run

    @property
    def armed(self) -> dict[str, Any] | None:
        """The labels and settings of a run that waits for the rig's condition, and that condition as `when`."""
        arming = self._pipeline.operator.arming
        if not arming.command:
            return None
        labels = {key: value for key, value in arming.command.items() if key not in ("command", ORIGIN)}
        return labels | {"when": str(arming.condition)}

    @property
    def alarms(self) -> Mapping[str, AlarmState]:
        return self._pipeline.board.states

    @property
    def frame_counts(self) -> Mapping[str, int]:
        """By source, since this boot."""
        return self._pipeline.seq

    @property
    def stations(self) -> Mapping[str, StationReadout]:
        """Each after those that it depends on."""
        return self._pipeline.runners

    def zeros(self) -> dict[str, dict[str, float]]:
        """By channel: when its `zero` and its `span` were taken, in Unix seconds."""
        taken = {}
        for channel, points in self._pipeline.zeros.points.items():
            taken[channel] = {kind: point[2] for kind, point in points.items()}
        return taken

    def latest_raw(self, device: str) -> Floats:
        """The signals of a device's last scan, before scaling, in the order of its channels."""
        return self._pipeline.sources[device].latest_raw
