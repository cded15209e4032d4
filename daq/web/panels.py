"""The parts of the dashboard that are sent only when they change."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from daq.acquisition import Acquisition
from daq.stations import Summary
from daq.web.channels import flagged_channels
from daq.web.checklist import checklist
from daq.web.overall import overall
from daq.web.simulator import Simulator

log = logging.getLogger(__name__)


class Panels:
    def __init__(self, acquisition: Acquisition, simulator: Simulator | None) -> None:
        self._acquisition = acquisition
        self._simulator = simulator
        self._logged = False
        self.charted: dict[str, list[str]] = {}
        """By station: the outputs that its charts draw."""

    def quick(self) -> Iterator[tuple[str, Any]]:
        readout = self._acquisition.readout
        yield "run", readout.run and readout.run.payload()
        yield "armed", readout.armed
        yield "alarms", {name: state.payload() for name, state in readout.alarms.items() if state.state != "normal"}

    def slow(self) -> Iterator[tuple[str, Any]]:
        acquisition = self._acquisition
        yield "health", acquisition.health()
        yield "service", {name: report() for name, report in acquisition.health_of.items()}
        yield "checklist", self._checklist()
        yield "flagged", flagged_channels(acquisition)
        if self._simulator:
            yield "simulator", self._simulator.state()
        yield from self._stations()

    def _stations(self) -> Iterator[tuple[str, Any]]:
        self.charted = {}
        summaries = {}
        for name, station in self._acquisition.readout.stations.items():
            view = station.view()
            summary = station.summary() if self._has_reached_the_run(name) else None
            self.charted[name] = [value for chart in view.charts for value in (*chart.values, *(chart.band or ()))]
            if summary:
                summaries[name] = summary
            yield f"view.{name}", view.model_dump()
            yield f"summary.{name}", summary and _shown(summary)
            yield f"budgets.{name}", station.live_budgets()
        yield "overall", overall(summaries, running=self._acquisition.readout.run is not None)

    def _has_reached_the_run(self, station: str) -> bool:
        """A station that waits for a slow analyser still holds the last specimen's result when the next run starts."""
        run = self._acquisition.readout.run
        latest = self._acquisition.latest.get(station)
        return run is None or latest is None or int(latest.time[-1]) >= run.start

    def _checklist(self) -> list[dict[str, Any]]:
        try:
            return checklist(self._acquisition)
        except Exception:  # which must not take the rest from the screen
            if not self._logged:
                self._logged = True
                log.exception("The checklist failed")
            return [{"topic": "Checklist", "ok": False, "text": "It could not be made. The service's log says why."}]


def _shown(summary: Summary) -> Mapping[str, Any]:
    """Of the results for programs, only those that the page reads."""
    data = {key: summary.data[key] for key in ("doubted", "excluded", "governs") if key in summary.data}
    return summary.model_dump(exclude={"data"}) | {"data": data}
