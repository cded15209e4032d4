"""Puts the parts of the service together."""

import asyncio
import logging
import secrets
from contextlib import AsyncExitStack
from functools import partial
from typing import Self

from daq.acquisition import Acquisition
from daq.outputs import running_outputs
from daq.recording.lock import claimed
from daq.recording.recorder import Recorder
from daq.recording.recovery import recover
from daq.rig import Rig
from daq.service import upkeep
from daq.service.reload import Reloader
from daq.service.supervisor import supervised
from daq.web import Simulator, serve_web
from drivers.clock import Clock, PcClock
from drivers.errors import InputError

log = logging.getLogger(__name__)
RETRY_AFTER = 1.0  # real seconds


class Service:
    """`async with Service(rig) as service:` runs a rig. It starts even while devices or the broker are down.

    The folder's lock, the broker, the acquisition and the dashboard last as long as the service. The pipeline, the
    devices, the recorder and the outputs are its parts: a reload starts them anew, with a new boot.

    With `simulator`, the dashboard has buttons that inject faults.
    """

    broker_url: str
    web_url: str

    def __init__(self, rig: Rig, clock: Clock | None = None, *, simulator: Simulator | None = None) -> None:
        self.rig = rig
        self.acquisition = Acquisition(rig, clock or PcClock())
        self._simulator = simulator
        self._folder = rig.recording.folder.absolute()
        self._own_broker: str | None = None
        self._brokers = AsyncExitStack()
        self._parts = AsyncExitStack()
        self._restarting = asyncio.Lock()
        self._stopping = False

    async def __aenter__(self) -> Self:
        # Everything stops in the opposite order, so that the last scan is still published and recorded.
        async with AsyncExitStack() as stack:
            stack.enter_context(claimed(self._folder))
            await stack.enter_async_context(self._brokers)
            await self._find_broker()
            previous = self._recover()
            acquisition = self.acquisition
            reloader = self._reloader = Reloader(acquisition)
            acquisition.reload = reloader.command
            acquisition.health_of["rig"] = reloader.health
            stack.push_async_callback(self._parts.aclose)
            await self._start_parts(previous)
            self.web_url = await stack.enter_async_context(serve_web(acquisition, self._simulator))
            jobs = {"rig file": reloader.watch, "reload": self._reload} | upkeep.jobs(acquisition, self._start_anew)
            await stack.enter_async_context(supervised(jobs, acquisition))
            stack.push_async_callback(self._restarting.acquire)  # a reload under way is finished first
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stopping = True
        await self._stack.aclose()

    async def _find_broker(self) -> None:
        if not self.rig.mqtt.url and not self._own_broker:
            from daq.mqtt.broker import embedded_broker  # slow to import, and most rigs have a broker

            self._own_broker = await self._brokers.enter_async_context(embedded_broker())
        self.broker_url = self.rig.mqtt.url or str(self._own_broker)

    def _recover(self) -> str | None:
        """Give the acquisition the recorded state. Returns the file in which that state ended."""
        pipeline, previous = recover(self._folder, self.rig, self.acquisition.clock, secrets.token_hex(6))
        self.acquisition.take_up(pipeline)
        return previous

    async def _start_parts(self, previous: str | None) -> None:
        acquisition = self.acquisition
        recorder = Recorder(self._folder, acquisition.pipeline, previous)
        self._parts.push_async_callback(
            asyncio.to_thread, lambda: recorder.close(restarting=not self._stopping and acquisition.restarting)
        )
        self._parts.enter_context(acquisition.heard_by(recorder))
        acquisition.health_of["recording"] = recorder.health
        try:
            await self._parts.enter_async_context(running_outputs(acquisition, recorder, self.broker_url, supervised))
        finally:  # the gap since the last start is recorded even if this one fails
            acquisition.advance(acquisition.pipeline.now)
        jobs = acquisition.jobs() | {"recording": partial(recorder.run, acquisition)}
        await self._parts.enter_async_context(supervised(jobs, acquisition))

    async def _reload(self) -> None:
        while True:
            rig = await self._reloader.wanted.get()
            await self._take_up(rig)

    async def _start_anew(self) -> None:
        """With the rig in force, as when a corrected clock is taken up."""
        await self._take_up(self.rig)

    async def _take_up(self, rig: Rig) -> None:
        """A rig that loads may still fail to start, as without its password. Then the one before is started again."""
        before = self.rig
        async with self._restarting:
            self.acquisition.restarting = True
            failure = await self._restart(rig)
            while failure and await self._restart(before) and not self._stopping:
                await asyncio.sleep(RETRY_AFTER)
        if failure:
            text = f"The rig could not be started anew, so the one before is in force: {failure}"
        else:
            text = "The rig is in force."
        self.acquisition.condition("reload", bool(failure), text)

    async def _restart(self, rig: Rig) -> str:
        """Returns why it failed, if it did."""
        acquisition = self.acquisition
        try:
            await self._parts.aclose()
            self.rig = rig
            await self._find_broker()
            await self._start_parts(self._recover())
        except Exception as error:
            log.error("The rig could not be started: %s", error, exc_info=not isinstance(error, InputError))
            return str(error) or type(error).__name__
        acquisition.restarting = False
        return ""
