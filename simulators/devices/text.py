"""What simulated instruments that speak text have in common."""

from collections import deque
from collections.abc import Callable
from typing import Any

from daq.rig import Device
from simulators.devices.base import WireDevice
from simulators.plant import Plant


class TextDevice(WireDevice):
    """Implement `answer` for one that is asked, and `stream` for one that sends by itself at the rig's rate."""

    request_end = b"\r"

    def __init__(self, device: Device, plant: Plant, catch_up: Callable[[], None] = lambda: None) -> None:
        super().__init__(device, plant, catch_up)
        self.inputs: list[Any] = [channel.input for channel in device.channels]
        self.commands: deque[str] = deque(maxlen=1000)
        """The last ones heard."""
        self._due = 0.0
        self.set_up()

    def set_up(self) -> None:
        """Give the instrument the settings that the rig expects of it."""

    def answer(self, request: str) -> str:
        return ""

    def stream(self) -> str:
        return ""

    def respond(self, heard: bytearray) -> bytes:
        sent = ""
        while (end := heard.find(self.request_end)) >= 0:
            self.commands.append(heard[:end].decode("latin-1").strip("\r\n"))
            del heard[: end + len(self.request_end)]
            sent += self.answer(self.commands[-1])
        return sent.encode()

    def for_another_master(self) -> bytes:
        return self.answer(self.commands[-1]).encode() if self.commands else b""

    def unprompted(self) -> bytes:
        now = self.plant.world.time + 1e-9
        period = 1 / self.settings.rate
        if now < self._due:
            return b""
        self._due = max(self._due + period, now + period / 2)
        return self.stream().encode()
