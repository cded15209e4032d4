"""Finds a rig's outputs, and starts and stops them."""

import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from functools import partial
from typing import Any

import orjson

from daq.acquisition import Acquisition, Job
from daq.mqtt.connection import Connector
from daq.outputs.base import Context, Output
from daq.outputs.frames import Frames
from daq.outputs.plain import Plain
from daq.outputs.sparkplug.node import EdgeNode
from daq.recording.recorder import Recorder
from daq.rig import Rig
from daq.rig.problems import Problems
from drivers.errors import InputError
from drivers.plugins import load_plugin
from drivers.settings import Settings

log = logging.getLogger(__name__)
BUILT_IN: dict[str, type[Output]] = {"mqtt": Frames, "plain": Plain, "sparkplug": EdgeNode}
TAKEN = (*BUILT_IN, "recording", "rig")
"""Names of the service's own parts."""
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
            stack.enter_context(acquisition.heard_by(output))
            acquisition.health_of[name] = partial(_health, output)
            if name != "mqtt":  # clients count on that entry, also in the middle of a reload
                stack.callback(acquisition.health_of.pop, name, None)
            jobs[name] = output.run
        for name in BUILT_IN.keys() - jobs.keys():  # an alarm outlives a restart, and nothing else would clear it
            acquisition.condition(name, False, "The rig no longer has this output.")
        async with supervised(jobs, acquisition):
            yield


def check_outputs(rig: Rig) -> None:
    """Raises `InputError` for a table, secret or certificate that would stop the outputs. Connects to nothing."""
    check_tables(rig)
    Connector(rig.mqtt, rig.mqtt.url or "", rig.folder)


def check_tables(rig: Rig) -> None:
    """Raises `InputError` for an `[outputs.NAME]` that is wrong, or whose package is not installed."""
    _wanted(rig)


def _wanted(rig: Rig) -> dict[str, tuple[type[Output], Settings]]:
    """By name, each output's class and settings."""
    tables = {"mqtt": rig.mqtt, "plain": rig.mqtt if rig.mqtt.plain else None, "sparkplug": rig.sparkplug}
    wanted: dict[str, tuple[type[Output], Settings]] = {}
    for name, settings in tables.items():
        if settings:
            wanted[name] = (BUILT_IN[name], settings)
    problems = Problems(str(rig.file or ""))
    for name, table in rig.outputs.items():
        with problems.at(f"outputs.{name}"):
            kind = _plugin(name)
            if valid := problems.validate(kind.settings_model, table, f"outputs.{name}"):
                wanted[name] = (kind, valid)
    problems.check()
    return wanted


def _plugin(name: str) -> type[Output]:
    if name in TAKEN:
        raise InputError("that is the name of a part of the service. [outputs] is for the outputs of other packages.")
    kind = load_plugin("outputs", name)
    if not isinstance(kind, type) or not issubclass(kind, Output):
        raise InputError(f"the entry point {name!r} is not a subclass of daq.outputs.Output.")
    return kind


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
