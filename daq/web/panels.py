"""The parts of the dashboard that are sent only when they change."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from daq.acquisition import Acquisition
from daq.web.channels import flagged_channels
from daq.web.checklist import checklist
from daq.web.simulator import Simulator

log = logging.getLogger(__name__)
T = TypeVar("T")
Fallback = TypeVar("Fallback")
FAILED = "This could not be worked out. The service's log says why."


class Panels:
    def __init__(self, acquisition: Acquisition, simulator: Simulator | None) -> None:
        self._acquisition, self._simulator = acquisition, simulator
        self._failed: set[str] = set()
        self.charted: dict[str, list[str]] = {}
        """By station: the outputs that its charts draw."""

    def quick(self) -> Iterator[tuple[str, Any]]:
        pipeline = self._acquisition.pipeline
        yield "run", pipeline.run and pipeline.run.payload()
        yield "alarms", {name: s.payload() for name, s in pipeline.board.states.items() if s.state != "normal"}

    def slow(self) -> Iterator[tuple[str, Any]]:
        acquisition = self._acquisition
        yield "health", acquisition.health()
        yield "service", {name: report() for name, report in acquisition.health_of.items()}
        unknown = [{"topic": "Checklist", "ok": False, "text": FAILED}]
        yield "checklist", self._safely("The checklist", lambda: checklist(acquisition), unknown)
        yield "flagged", flagged_channels(acquisition)
        if self._simulator:
            yield "simulator", self._simulator.state()
        for name, runner in acquisition.pipeline.runners.items():
            view = runner.view()
            summary = runner.summary()
            drawn = (value for chart in view.charts for value in (*chart.values, *(chart.band or ())))
            self.charted[name] = list(dict.fromkeys(drawn))
            yield f"view.{name}", view.model_dump()
            yield f"summary.{name}", summary and summary.model_dump(exclude={"data"})
            yield f"budgets.{name}", runner.live_budgets()

    def _safely(self, what: str, work: Callable[[], T], otherwise: Fallback) -> T | Fallback:
        """One method's mistake must not take the screen from the others."""
        try:
            return work()
        except Exception:
            if what not in self._failed:
                self._failed.add(what)
                log.exception("%s failed", what)
            return otherwise
