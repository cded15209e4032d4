"""What a simulated device is. Most are bytes in and bytes out, and know no socket."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from daq.rig import Channel, Device
from drivers.clock import Clock
from simulators.plant import Plant
from simulators.plants.base import Fault


class DeviceSimulator:
    """Stands in for one device of a rig."""

    fault_kinds: ClassVar[Mapping[str, str]] = {}

    def __init__(self, device: Device, plant: Plant, catch_up: Callable[[], None] = lambda: None) -> None:
        self.device = device
        self.plant = plant
        self.settings: Any = device.settings
        self.clock = Clock()
        """The simulation replaces it with its own."""
        self._catch_up = catch_up

    def signals(self, channels: tuple[Channel, ...] | None = None) -> list[float]:
        """What is at the terminals now, in each channel's raw unit."""
        self._catch_up()
        return [self.plant.transmitters[c.name].signal() for c in channels or self.device.channels]

    def fault(self, kind: str) -> Fault | None:
        return self.plant.world.fault(self.device.name, kind)


class ServerDevice(DeviceSimulator, ABC):
    """One with a server of its own."""

    @abstractmethod
    async def start(self) -> dict[str, Any]:
        """Listen on loopback, and return the device settings that point there."""

    @abstractmethod
    async def stop(self) -> None: ...


class WireDevice(DeviceSimulator, ABC):
    """One on a byte stream, which it shares with the devices that have the same `url`.

    The faults below are carried out by `simulators.wire`, so every such device has them.
    """

    fault_kinds: ClassVar[Mapping[str, str]] = {
        "mute": "stays connected, and answers nothing",
        "unplugged": "the link is cut until the fault ends",
        "late": "every reply is late by `amount` (1.5 time-outs unless given)",
        "late_once": "the next reply is late by `amount` (1.5 time-outs unless given)",
        "split": "replies arrive in pieces, `amount` apart (5 ms unless given)",
        "garbled": "one byte of every reply is damaged",
        "truncated": "every reply loses its end",
        "power_cycle": "is off for `amount` (1 s unless given), then starts afresh",
        "half_open": "the sockets that are open now go silent for good; new ones work",
        "idle_close": "closes a socket that has been idle for `amount` (60 s unless given)",
        "needs_gap": "ignores a request within `amount` of the line's last reply (50 ms unless given)",
        "slow_start": "is deaf for `amount` after each connection (5 s unless given)",
        "second_master": "another program asks too, every `amount` (0.3 s unless given), and all hear the reply",
        "last_only": "takes `amount` to answer (20 ms unless given), and forgets to if it hears more meanwhile",
    }
    networked = False
    """True where the socket ends in the device itself, and not in a converter that leads to its serial port."""

    @abstractmethod
    def respond(self, heard: bytearray) -> bytes:
        """Take whole requests off the front of `heard`, and return what the device sends."""

    def unprompted(self) -> bytes:
        """What the device sends by itself. Asked every few milliseconds."""
        return b""

    def for_another_master(self) -> bytes:
        """The reply to a request that another program might make."""
        return b""

    def power_up(self) -> bytes:
        """Go back to the state after a power cut, and return what is sent then."""
        return b""

    def garble(self, data: bytes, chance: random.Random) -> bytes:
        """Damage that a careful reader can detect: a bad byte on a text line is no ASCII, and fails a checksum."""
        damaged = bytearray(data)
        damaged[chance.randrange(len(data))] ^= 0x80 | chance.randrange(0x80)
        return bytes(damaged)
