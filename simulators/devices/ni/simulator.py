"""Feeds the chassis from the plant, and serves it on loopback."""

import asyncio
import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, cast

import numpy as np

from drivers.clock import SECOND, micros
from drivers.errors import InputError
from drivers.ni.settings import NiInput
from simulators.devices.base import ServerDevice
from simulators.devices.ni.chassis import Chassis

LOOK_PER_CHANNEL = 4e-4  # seconds between looks at the plant, so that a large rig costs no more than a small one
ABORTS = {"unplugged": -88709, "transfer_aborted": -50405, "overflow": -200279}


class NiSimulator(ServerDevice):
    """Has the channels that the rig names, on a 9205, 9203, 9214 or 9217. Samples are held between looks."""

    fault_kinds: ClassVar = {
        "mute": "the server stays connected, and answers nothing",
        "unplugged": "the chassis is removed until the fault ends",
        "transfer_aborted": "every transfer fails with -50405 until the fault ends",
        "reserved": "another program has the modules, so no task can start",
        "overflow": "the buffer overflows once, when the fault begins",
    }

    async def start(self) -> dict[str, Any]:
        try:
            import grpc

            from simulators.devices.ni.service import DeviceServer
        except ImportError:
            raise InputError(
                'simulating NI needs the extra `ni`: run pip install ".[ni]" in fluedaq\'s folder.'
            ) from None
        # The server's threads cannot share the simulation's clock, which is not thread-safe.
        origin = self.clock.now()
        ticks = time.perf_counter()
        speed = self.clock.speed
        inputs = [cast(NiInput, channel.input) for channel in self.device.channels]
        self.chassis = Chassis(inputs, lambda: origin + micros((time.perf_counter() - ticks) * speed))
        self.service = DeviceServer(self.chassis, self.fault, speed)
        self._seen: dict[str, object] = {}
        self.plant.watchers.append(self._abort_tasks)
        self._look()
        self._threads = ThreadPoolExecutor(8, thread_name_prefix="ni-simulator")
        self._server = grpc.server(self._threads, [self.service.handler()], options=[("grpc.so_reuseport", 0)])
        port = self._server.add_insecure_port("127.0.0.1:0")
        self._server.start()
        self._looking = asyncio.create_task(self._keep_looking())
        return {"server": f"127.0.0.1:{port}"}

    async def stop(self) -> None:
        self._looking.cancel()
        self.plant.watchers.remove(self._abort_tasks)
        self.service.stopping.set()
        self._server.stop(None).wait()
        self._threads.shutdown()
        with contextlib.suppress(asyncio.CancelledError):
            await self._looking

    def _abort_tasks(self) -> None:
        for kind, code in ABORTS.items():
            if (fault := self.fault(kind)) and fault is not self._seen.get(kind):
                self.chassis.abort(code)
            self._seen[kind] = fault

    def _look(self) -> None:
        history = self.chassis.history
        now = self.chassis.now()
        history.append((now, np.array(self.signals())))
        while history[0][0] < now - (self.settings.buffer + 2 / self.settings.rate + 2) * SECOND:
            history.popleft()

    async def _keep_looking(self) -> None:
        every = max(0.02, self.plant.dt / 2, LOOK_PER_CHANNEL * len(self.device.channels))
        while True:
            await asyncio.sleep(max(0.005, every / self.clock.speed))
            self._look()
