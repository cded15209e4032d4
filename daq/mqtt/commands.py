"""Operators' commands that come over MQTT."""

import logging
import time
from collections import deque
from typing import Any

import orjson

from daq.acquisition import Acquisition
from drivers.errors import InputError

log = logging.getLogger(__name__)
MAX_SIZE = 65536
PER_SECOND = 20
RETAINED = "A retained command was ignored. Publish commands without the retain flag."


class Commands:
    def __init__(self, acquisition: Acquisition) -> None:
        self._acquisition = acquisition
        self._recent: deque[float] = deque(maxlen=PER_SECOND)

    def answer(self, payload: bytes, retained: bool) -> dict[str, Any] | None:
        """Carry one out, and give the reply. A command's `id` comes back in it."""
        if not payload:  # that is how a retained message is cleared
            return None
        if retained:  # it would be carried out again at every connection
            log.warning(RETAINED)
            return None
        echo = {}
        try:
            command = self._read(payload)
            if isinstance(command, dict) and isinstance(command.get("id"), str | int):
                echo["id"] = command.pop("id")
            self._count()
            return {"ok": True, **self._acquisition.command(command, route="mqtt").payload(), **echo}
        except InputError as error:
            return {"ok": False, "error": str(error), **echo}

    @staticmethod
    def _read(payload: bytes) -> Any:
        if len(payload) > MAX_SIZE:
            raise InputError(f"the command has {len(payload)} bytes, and the limit is {MAX_SIZE}.")
        try:
            return orjson.loads(payload.removeprefix(b"\xef\xbb\xbf"))
        except orjson.JSONDecodeError as error:
            raise InputError(f"the command is not JSON: {error}.") from None

    def _count(self) -> None:
        now = time.monotonic()
        if len(self._recent) == PER_SECOND and now - self._recent[0] < 1:
            raise InputError(f"too many commands: the limit is {PER_SECOND} a second.")
        self._recent.append(now)
