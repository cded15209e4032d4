"""Puts the parts of the service together."""

import asyncio
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Self

from daq.acquisition import Acquisition
from daq.mqtt.publisher import Publisher
from daq.recording.lock import claimed
from daq.recording.recorder import Recorder
from daq.recording.recovery import recover
from daq.rig import Rig
from daq.service.supervisor import supervised
from daq.web import Simulator, serve_web
from drivers.clock import Clock


class Service:
    """`async with Service(rig) as service:` runs a rig. It starts even while devices or the broker are down.

    With `simulator`, the dashboard has buttons that inject faults.
    """

    broker_url: str
    web_url: str

    def __init__(self, rig: Rig, clock: Clock | None = None, *, simulator: Simulator | None = None) -> None:
        self.rig, self._simulator = rig, simulator
        self.acquisition = Acquisition(rig, clock)

    async def __aenter__(self) -> Self:
        # The parts stop in the opposite order, so that the last scan is still published and recorded.
        acquisition, folder = self.acquisition, self.rig.recording.folder.absolute()
        async with AsyncExitStack() as stack:
            stack.enter_context(claimed(folder))
            self.broker_url = self.rig.mqtt.url or await self._start_broker(stack)
            recorder = self._start_recorder(stack, folder)
            try:
                await self._start_publisher(stack, recorder)
            finally:  # the gap since the last start is recorded even if this one fails
                acquisition.advance(acquisition.pipeline.now)
            self.web_url = await stack.enter_async_context(serve_web(acquisition, self._simulator))
            jobs = acquisition.jobs() | {"recording": partial(recorder.run, acquisition)}
            await stack.enter_async_context(supervised(jobs, acquisition))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @staticmethod
    async def _start_broker(stack: AsyncExitStack) -> str:
        from daq.mqtt.broker import embedded_broker  # slow to import, and most rigs have a broker

        return await stack.enter_async_context(embedded_broker())

    def _start_recorder(self, stack: AsyncExitStack, folder: Path) -> Recorder:
        acquisition = self.acquisition
        acquisition.pipeline, previous = recover(folder, self.rig, acquisition.clock, acquisition.pipeline.boot)
        recorder = Recorder(folder, acquisition.pipeline, previous)
        stack.push_async_callback(asyncio.to_thread, recorder.close)
        acquisition.listeners.append(recorder)
        acquisition.health_of["recording"] = recorder.health
        return recorder

    async def _start_publisher(self, stack: AsyncExitStack, recorder: Recorder) -> None:
        acquisition = self.acquisition
        publisher = Publisher(acquisition, self.broker_url, recorder)
        stack.callback(publisher.save)
        acquisition.listeners.append(publisher)
        acquisition.health_of["mqtt"] = publisher.health
        await stack.enter_async_context(
            supervised({"mqtt": publisher.run, "backlog": publisher.keep_saving}, acquisition)
        )
