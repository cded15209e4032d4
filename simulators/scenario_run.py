"""Runs a scenario to its end, and judges its expectations."""

import asyncio
from collections.abc import Callable

from daq.acquisition import Acquisition, Listener
from daq.pipeline import Pipeline, Results
from daq.rig import Rig
from daq.rig.problems import Problems
from daq.service.supervisor import supervised
from drivers.errors import InputError
from simulators.bench import EPOCH, Bench
from simulators.expectations import Check, Judge
from simulators.plant import Plant
from simulators.scenario import Scenario, Step
from simulators.simulation import Simulation

LOOK_EVERY = 0.02  # real seconds
VIRTUAL_STRETCH = 10.0  # simulated seconds between looks


def judge_of(scenario: Scenario | None, plant: Plant, pipeline: Pipeline, origin: int) -> Judge:
    judge, problems = Judge(plant, pipeline, origin), Problems(scenario.file if scenario else "")
    for index, step in enumerate(scenario.steps if scenario else ()):
        for expectation in step.expect:
            with problems.at(f"steps[{index}].expect"):
                judge.add(expectation, step.at)
    problems.check()
    return judge


class ScenarioRun(Listener):
    """Joins a simulation to the acquisition that reads it: gives the scenario's commands, and judges the results."""

    def __init__(self, simulation: Simulation, acquisition: Acquisition, scenario: Scenario | None) -> None:
        self.judge = judge_of(scenario, simulation.plant, acquisition.pipeline, simulation.start)
        self._simulation, self._acquisition = simulation, acquisition
        self._file = scenario.file if scenario else ""
        self._commands = [step for step in simulation.timeline.taken if step.command]
        simulation.timeline.listeners.append(lambda step: self._commands.extend([step] if step.command else []))
        acquisition.listeners.append(self)

    def results(self, results: Results) -> None:
        self.judge.hear(results)

    def look(self) -> list[Check]:
        """Call it often. Returns what has been decided. Raises `InputError` if a command is refused."""
        self._simulation.check()
        while self._commands:
            step = self._commands.pop(0)
            try:
                self._acquisition.command(step.command)
            except InputError as error:
                raise InputError(f"{self._file}: the command at {step.at:g} s was refused: {error}") from None
        return self.judge.decide()

    @property
    def over(self) -> bool:
        waiting = self._simulation.timeline.pending or self._commands
        return not waiting and all(check.passed is not None for check in self.judge.checks)


async def over_the_wire(
    simulation: Simulation, scenario: Scenario, tell: Callable[[Check], None], stop: asyncio.Event
) -> list[Check]:
    """Through the real drivers. Nothing is published or recorded."""
    acquisition = Acquisition(simulation.rig(mqtt=None), simulation.clock)
    scenario_run = ScenarioRun(simulation, acquisition, scenario)
    async with supervised(acquisition.jobs(), acquisition):
        while not scenario_run.over and not stop.is_set():
            await asyncio.sleep(LOOK_EVERY)
            for check in scenario_run.look():
                tell(check)
    return scenario_run.judge.checks


def on_the_bench(
    rig: Rig, scenario: Scenario, tell: Callable[[Check], None], follow: Callable[[Step], None], seed: int | None
) -> list[Check]:
    """With no wires and no waiting, so the same seed gives the same result."""
    bench = Bench(rig, scenario, seed=seed, keep=False)
    judge = judge_of(scenario, bench.plant, bench.pipeline, EPOCH)
    bench.listeners.append(judge.hear)
    bench.timeline.listeners.append(follow)
    while (pending := bench.timeline.pending) or any(check.passed is None for check in judge.checks):
        # Stop short of the next step, so that verdicts and steps are told in their order.
        bench.run(min(VIRTUAL_STRETCH, max(0.001, pending[0].at - bench.seconds - 0.001 if pending else 1.0)))
        for check in judge.decide():
            tell(check)
    return judge.checks
