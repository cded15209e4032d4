"""The interface of an output."""

import asyncio
from dataclasses import dataclass
from typing import Any, ClassVar

from daq.acquisition import Acquisition, Listener
from daq.recording.recorder import Recorder
from drivers.settings import Settings


@dataclass(frozen=True)
class Context:
    """The service, as an output sees it."""

    acquisition: Acquisition
    recorder: Recorder
    broker_url: str
    """The rig's broker, or the embedded one."""


class Output(Listener):
    """Passes on what one boot of a rig puts out. It hears each result after the recorder, and must never block."""

    settings_model: ClassVar[type[Settings]] = Settings
    """The keys of its table, `[outputs.NAME]`."""

    def __init__(self, settings: Any, context: Context) -> None:
        """An `InputError` from here stops the start. Connect in `run`, so that a peer that is down does not."""
        self.settings = settings
        self.context = context

    async def run(self) -> None:
        """The output's work, until it is cancelled. If it raises, an alarm says so and it is started again."""
        await asyncio.Event().wait()

    def health(self) -> dict[str, Any]:
        """The output's state as plain JSON, for `/api/state`."""
        return {}

    def close(self) -> None:
        """Called once, after `run` has been cancelled."""
