"""Gives the pipeline its clock and its devices, and passes on all that goes in and comes out."""

import logging
import secrets
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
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


def require_devices(rig: Rig) -> None:
    if FILE in rig.sources:
        names = ", ".join(channel.name for channel in rig.sources[FILE][:5])
        raise InputError(f"{names}: no device reads these channels, so this rig is for `fluedaq replay` only.")


class Acquisition:
    def __init__(self, rig: Rig, clock: Clock | None = None) -> None:
        require_devices(rig)
        self.clock = clock or Clock()
        self.listeners: list[Listener] = []
        self.health_of: dict[str, Callable[[], dict[str, Any]]] = {}
        """Other parts of the service add their health here, by name."""
        self.reload: Callable[[dict[str, Any], dict[str, str]], Event] = _cannot_reload
        """Carries out the command `reload`, given who gave it."""
        self.restarting = False
        """While a reload is under way, a command could not be recorded."""
        self.take_up(Pipeline(rig, self.clock.now(), boot=secrets.token_hex(6)))

    def take_up(self, pipeline: Pipeline) -> None:
        """Go on with another pipeline and its rig. The jobs must have been stopped, and are to be started anew."""
        environment = Environment(self.clock)
        devices = pipeline.rig.devices
        self.pollers = {name: Poller(device.build(environment), self.deliver) for name, device in devices.items()}
        self.pipeline = pipeline
        self.rig = pipeline.rig
        self.meta = describe(pipeline)
        self.latest: dict[str, FrameBlock] = {}
        self._tell(lambda listener: listener.reloaded())

    @contextmanager
    def heard_by(self, listener: Listener) -> Iterator[None]:
        self.listeners.append(listener)
        try:
            yield
        finally:
            self.listeners.remove(listener)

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
        self._start_if_due()

    def command(self, command: Any, *, by: str = "", route: str = "python") -> Event:
        """Carry out an operator's command, given as its JSON object. Raises `InputError`.

        `by` is who gave it, if that is known, and `route` how it came. Both are recorded.
        """
        if self.restarting:
            raise InputError("the edited rig is being taken up. Give the command again in a second.")
        origin = {"by": by, "route": route}
        if isinstance(command, dict) and command.get("command") == "reload":
            return self.reload(command, origin)
        return self.carry_out(command, origin)

    def carry_out(self, command: Any, origin: dict[str, str]) -> Event:
        """Give a command to the pipeline and the listeners. Whatever it says of its own origin is replaced."""
        if isinstance(command, dict):
            command = command | {ORIGIN: origin}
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
        if self.restarting:
            return
        name = f"service.{name}"
        now = self.clock.now()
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
            self._start_if_due()
            if late > STALL:  # the devices' alarms come too, and would send the operator to their cables
                message = f"The service stood still for {late:.0f} s and measured nothing. Was the PC asleep, or busy?"
                self.condition("stalled", True, message)
                self.condition("stalled", False, message)

    def _start_if_due(self) -> None:
        arming = self.pipeline.operator.arming
        if not (start := arming.due_start):
            return
        try:
            self.carry_out(start, start[ORIGIN])
        except InputError as error:
            self.carry_out({"command": "disarm"}, start[ORIGIN])
            self.condition("start", True, f"The armed run could not start: {error} Start it by hand now.")
            self.condition("start", False, f"The armed run could not start: {error}")

    def _tell(self, call: Callable[[Listener], None]) -> None:
        for listener in tuple(self.listeners):
            try:
                call(listener)
            except Exception:  # nothing downstream may stop the acquisition
                log.exception("%s failed", type(listener).__name__)


def _cannot_reload(command: dict[str, Any], origin: dict[str, str]) -> Event:
    raise InputError("only `fluedaq run` can reload its rig file.")
