"""Gives the pipeline its clock and its devices, and passes on all that goes in and comes out."""

import logging
import secrets
from collections.abc import Awaitable, Callable
from typing import Any

import orjson

from daq.pipeline import Event, FrameBlock, Pipeline, Results
from daq.pipeline.meta import describe
from daq.pipeline.operator import ORIGIN
from daq.pipeline.readout import Readout
from daq.rig import FILE, Rig
from daq.stations.base import Priority
from drivers.base import Environment, RawBlock
from drivers.clock import SECOND, Clock
from drivers.errors import InputError
from drivers.polling import Poller

log = logging.getLogger(__name__)
STALL = 5.0  # real seconds
Job = Callable[[], Awaitable[None]]


class Listener:
    """Hears the acquisition, in order, on its event loop. No method may block or wait."""

    def raw(self, block: RawBlock) -> None:
        """A block, before the pipeline has seen it."""

    def command(self, command: Any, time: int) -> None:
        """A command that the pipeline has accepted, before its results."""

    def condition(self, name: str, active: bool, message: str, time: int, priority: Priority) -> None:
        """A change of an alarm that comes from outside the pipeline, before its results."""

    def results(self, results: Results) -> None:
        """What the pipeline put out up to its `now`."""

    def reloaded(self) -> None:
        """The acquisition has taken up an edited rig: its `rig`, `meta`, `pollers` and `readout` are new."""


class Acquisition:
    def __init__(self, rig: Rig, clock: Clock | None = None) -> None:
        if FILE in rig.sources:
            names = ", ".join(channel.name for channel in rig.sources[FILE][:5])
            raise InputError(f"{names}: no device reads these channels, so this rig is for `fluedaq replay` only.")
        self.rig, self.clock = rig, clock or Clock()
        self.pipeline = Pipeline(rig, self.clock.now(), boot=secrets.token_hex(6))
        self.meta = describe(self.pipeline)
        environment = Environment(self.clock)
        self.pollers = {name: Poller(device.build(environment), self.deliver) for name, device in rig.devices.items()}
        self.listeners: list[Listener] = []
        self.latest: dict[str, FrameBlock] = {}
        self.health_of: dict[str, Callable[[], dict[str, Any]]] = {}
        """Other parts of the service add their health here, by name."""

    @property
    def readout(self) -> Readout:
        """How the dashboard and the outputs read the pipeline."""
        return Readout(self.pipeline)

    def jobs(self) -> dict[str, Job]:
        """What has to keep running, by name."""
        return {f"device {name}": poller.run for name, poller in self.pollers.items()} | {"pipeline": self._tick}

    def deliver(self, block: RawBlock) -> None:
        self._tell(lambda listener: listener.raw(block))
        self.pipeline.feed(block)
        self.advance(int(block.arrived[-1]))

    def command(self, command: Any, *, by: str = "", route: str = "python") -> Event:
        """Carry out an operator's command, given as its JSON object. Raises `InputError`.

        `by` is who gave it, if that is known, and `route` how it came. Both are recorded.
        """
        if isinstance(command, dict):
            command = command | {ORIGIN: {"by": by, "route": route}}
        try:
            orjson.dumps([[[command]]])  # as deep as it lies in a recorded event
        except TypeError as error:
            raise InputError(f"the command is not plain JSON, and so could not be recorded: {error}.") from None
        now = self.clock.now()
        self.advance(now - 1)
        event = self.pipeline.command(command, now)
        self._tell(lambda listener: listener.command(command, now))
        self.advance(now)
        return event

    def condition(self, name: str, active: bool, message: str, priority: Priority = "high") -> None:
        """Raise or clear the alarm `service.<name>`."""
        name, now = f"service.{name}", self.clock.now()
        state = self.pipeline.board.states.get(name)
        if active != bool(state and state.active):
            self.advance(now - 1)
            self.pipeline.condition(name, active, message, now, priority)
            self._tell(lambda listener: listener.condition(name, active, message, now, priority))
            self.advance(now)

    def advance(self, now: int) -> None:
        if results := self.pipeline.advance(now):
            for block in results.frames:
                self.latest[block.source] = block
            for alarm in results.alarms:
                log.log(
                    logging.WARNING if alarm.active else logging.INFO,
                    "%s is %s. %s",
                    alarm.name,
                    alarm.state,
                    alarm.message,
                )
            self._tell(lambda listener: listener.results(results))

    def health(self) -> dict[str, Any]:
        """Per device."""
        return {name: poller.health() for name, poller in self.pollers.items()}

    def state(self) -> dict[str, Any]:
        run = self.pipeline.run
        return {
            "frames": {source: block.frame() for source, block in self.latest.items()},
            "alarms": {name: state.payload() for name, state in self.pipeline.board.states.items()},
            "health": self.health(),
            "service": {name: report() for name, report in self.health_of.items()},
            "run": run and run.payload(),
            "armed": self.readout.armed,
            "time": self.pipeline.now / SECOND,
        }

    async def _tick(self) -> None:
        while True:
            await self.clock.sleep_until(due := self.pipeline.next_due())
            late = -self.clock.seconds_until(due)
            self.advance(self.clock.now())
            if late > STALL:  # the devices' alarms come too, and would send the operator to their cables
                message = f"The service stood still for {late:.0f} s and measured nothing. Was the PC asleep, or busy?"
                self.condition("stalled", True, message)
                self.condition("stalled", False, message)

    def _tell(self, call: Callable[[Listener], None]) -> None:
        for listener in tuple(self.listeners):
            try:
                call(listener)
            except Exception:  # nothing downstream may stop the acquisition
                log.exception("%s failed", type(listener).__name__)
