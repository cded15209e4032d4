"""Finds a rig's outputs, and starts and stops them."""

import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from functools import partial
from typing import Any

import orjson

from daq.acquisition import Acquisition, Job
from daq.mqtt.connection import link_factory
from daq.outputs.base import Context, Output
from daq.outputs.frames import Frames
from daq.recording.recorder import Recorder
from daq.rig import Rig
from drivers.settings import Settings

log = logging.getLogger(__name__)
Supervisor = Callable[[Mapping[str, Job], Acquisition], AbstractAsyncContextManager[None]]


@asynccontextmanager
async def running_outputs(
    acquisition: Acquisition, recorder: Recorder, broker_url: str, supervised: Supervisor
) -> AsyncIterator[None]:
    """Runs every output of the acquisition's present rig. They stop side by side, and leave nothing behind."""
    context = Context(acquisition, recorder, broker_url)
    jobs: dict[str, Job] = {}
    with ExitStack() as stack:
        for name, (kind, settings) in _wanted(acquisition.rig).items():
            output = kind(settings, context)
            stack.callback(_close, name, output)
            acquisition.listeners.append(output)
            stack.callback(acquisition.listeners.remove, output)
            acquisition.health_of[name] = partial(_health, output)
            if name != "mqtt":  # clients count on that entry, also in the middle of a reload
                stack.callback(acquisition.health_of.pop, name, None)
            jobs[name] = output.run
        async with supervised(jobs, acquisition):
            yield


def check_outputs(rig: Rig) -> None:
    """Raises `InputError` for a table, secret or certificate that would stop the outputs. Connects to nothing."""
    _wanted(rig)
    link_factory(rig, rig.mqtt.url or "")


def _wanted(rig: Rig) -> dict[str, tuple[type[Output], Settings]]:
    return {"mqtt": (Frames, rig.mqtt)}


def _health(output: Output) -> dict[str, Any]:
    """One output's defect must not take the service's state away."""
    try:
        health = output.health()
        orjson.dumps(health)
    except Exception as error:
        return {"last_error": f"{type(error).__name__}: {error}"}
    return health


def _close(name: str, output: Output) -> None:
    try:
        output.close()
    except Exception:
        log.exception("the output %s failed to close", name)
