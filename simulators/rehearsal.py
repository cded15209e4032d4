"""Simulators, a broker and the whole service on a thread of their own, for tests that are plain functions."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from daq.mqtt.broker import embedded_broker
from daq.rig import Rig, load_rig
from daq.rig.problems import validated
from daq.service import Service
from drivers.clock import SECOND, Clock
from drivers.errors import InputError, suggest
from simulators.expectations import Expectation
from simulators.scenario import Scenario, load_scenario
from simulators.scenario_run import LOOK_EVERY, ScenarioRun
from simulators.simulation import Simulation

T = TypeVar("T")


class Rehearsal:
    """`with Rehearsal("hood.toml", folder) as lab:` runs a rig against its simulators, all on free loopback ports.

    It is entered once every device has been read, or `patience` real seconds have passed. `speed` is simulated
    seconds per real second, and times in expectations are simulated.
    """

    broker_url: str
    web_url: str

    def __init__(
        self,
        rig: Rig | str | PathLike[str],
        folder: str | PathLike[str],
        scenario: Scenario | str | PathLike[str] | None = None,
        *,
        speed: float = 1.0,
        seed: int | None = None,
        noise: float | None = None,
        pty: bool = False,
        patience: float = 30.0,
    ) -> None:
        self.folder = Path(folder).resolve()
        """Where the service records."""
        self._scenario = scenario if isinstance(scenario, Scenario | None) else load_scenario(scenario)
        loaded = rig if isinstance(rig, Rig) else load_rig(rig)
        self._simulation = Simulation(loaded, self._scenario, seed=seed, noise=noise, clock=Clock(speed), pty=pty)
        self._patience = patience
        self._started: Future[None] = Future()
        self._ended: Future[None] = Future()
        self._leaving = threading.Event()
        self._lock = threading.Lock()
        self._calls: list[tuple[Callable[[], Any], Future[Any]]] = []
        self._thread = threading.Thread(target=self._main, name="rehearsal", daemon=True)

    def set(self, name: str, value: object, over: str = "0 s") -> None:
        """Turn a knob of the plant, or pin a channel: `lab.set("exhaust.fire", "2 MW", over="20 s")`."""
        plant = self._simulation.plant
        self._call(lambda: plant.set(name, value, plant.ramp_time(over)))

    def fault(self, target: str, kind: str, amount: object = None) -> None:
        """Give a channel, a device or a part of the plant a fault: `lab.fault("dp_a", "drift", "2 Pa")`."""
        self._call(lambda: self._simulation.plant.fault(target, kind, amount))

    def clear(self, target: str | None = None, kind: str | None = None) -> None:
        """End one fault, all of a target's, or all."""
        self._call(lambda: self._simulation.plant.clear(target, kind))

    def command(self, command: str, **arguments: Any) -> dict[str, Any]:
        """Give an operator's command, and return its event: `lab.command("start", specimen="A")`."""
        return self._call(lambda: self._service.acquisition.command({"command": command, **arguments}).payload())

    def state(self) -> dict[str, Any]:
        """The latest frames, the alarms and the health, as `/api/state` gives them."""
        return self._call(self._service.acquisition.state)

    def frame(self, source: str) -> dict[str, Any]:
        """The latest frame of a station or a device."""
        rig = self._simulation.plant.rig
        if source not in (known := [*rig.devices, *rig.stations]):
            raise InputError(f"there is no station or device {source!r}. {suggest(source, known)}")
        latest = self._service.acquisition.latest
        if not self._wait(lambda: source in latest, self._patience):
            raise AssertionError(f"{source} has published nothing in {self._patience:g} s.")
        return self._call(lambda: latest[source].frame())

    def expect(self, **expectation: Any) -> None:
        """Wait for an expectation, with a scenario's keys: `lab.expect(alarm="exhaust.ratio", within="30 s")`."""
        __tracebackhide__ = True
        wanted, simulation = validated(Expectation, expectation, "expect"), self._simulation
        check = self._call(
            lambda: self._scenario_run.judge.add(wanted, (simulation.clock.now() - simulation.start) / SECOND)
        )
        self._wait(lambda: check.passed is not None)
        if not check.passed:
            raise AssertionError(str(check))

    def finish(self) -> None:
        """Wait for the scenario's end. Raises `AssertionError` with the expectations that it failed."""
        __tracebackhide__ = True
        self._wait(lambda: self._scenario_run.over)
        if failed := [str(check) for check in self._scripted if not check.passed]:
            raise AssertionError("\n".join(failed))

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._started.result()
            pollers = self._service.acquisition.pollers.values()
            self._wait(lambda: all(poller.scans or poller.errors for poller in pollers), self._patience)
        except BaseException:
            self._leaving.set()
            self._thread.join()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._thread.join()
        self._ended.result()

    def _wait(self, condition: Callable[[], object], patience: float = float("inf")) -> bool:
        limit = time.monotonic() + patience
        while not self._call(condition):
            if time.monotonic() > limit:
                return False
        return True

    def _call(self, work: Callable[[], T]) -> T:
        """Runs `work` between two turns of the service's loop."""
        answer: Future[T] = Future()
        with self._lock:
            if self._ended.done():
                raise self._ended.exception() or RuntimeError("the rehearsal is over.")
            self._calls.append((work, answer))
        return answer.result()

    def _main(self) -> None:
        failure: BaseException | None = None
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._run())
        except BaseException as error:
            failure = error
        with self._lock:
            self._ended.set_exception(failure) if failure else self._ended.set_result(None)
            for answer in (self._started, *(answer for _, answer in self._calls)):
                if not answer.done():
                    answer.set_exception(failure or RuntimeError("the rehearsal is over."))

    async def _run(self) -> None:
        async with embedded_broker(0) as self.broker_url, self._simulation as simulation:
            recording = {**simulation.table("recording"), "folder": str(self.folder)}
            rig = simulation.rig(mqtt={"url": self.broker_url}, web={"listen": "127.0.0.1:0"}, recording=recording)
            async with Service(rig, simulation.clock) as self._service:
                self._scenario_run = ScenarioRun(simulation, self._service.acquisition, self._scenario)
                self._scripted, self.web_url = list(self._scenario_run.judge.checks), self._service.web_url
                self._started.set_result(None)
                while not self._leaving.is_set():
                    self._scenario_run.look()
                    self._answer()
                    await asyncio.sleep(LOOK_EVERY)

    def _answer(self) -> None:
        with self._lock:
            calls, self._calls = self._calls, []
        for work, answer in calls:
            try:
                self._simulation.catch_up()
                answer.set_result(work())
            except Exception as error:
                answer.set_exception(error)
