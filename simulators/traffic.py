"""The bytes between clients and simulated devices, and what a link's faults do to them.

Delays here are in real seconds, as the drivers' time-outs are, however fast the plant runs.
"""

import asyncio
import random
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from simulators.devices.base import WireDevice
from simulators.plants.base import Fault

MAX_HEARD = 4096
MAX_WAITING = 1000  # replies that one device holds back
DEAF = frozenset({"mute", "unplugged", "power_cycle"})


def seconds(fault: Fault, default: float) -> float:
    return fault.amount.unit.to_si(fault.amount.number) if fault.amount else default


def _is_deaf(faults: Mapping[str, Fault], since_reply: float, since_opened: float) -> bool:
    if "needs_gap" in faults and since_reply < seconds(faults["needs_gap"], 0.05):
        return True
    if "slow_start" in faults and since_opened < seconds(faults["slow_start"], 5.0):
        return True
    return not DEAF.isdisjoint(faults)


class Conversation:
    """One client's end of a line. Only a socket can `hang_up`."""

    def __init__(self, write: Callable[[bytes], object], hang_up: Callable[[], object] | None = None) -> None:
        self.write = write
        self.hang_up = hang_up
        self.heard: dict[WireDevice, bytearray] = {}
        self.opened = time.monotonic()
        self.active = self.opened

    def idle(self) -> float:
        return time.monotonic() - self.active


class Traffic:
    """Every device hears all that a client sends. Each device's replies keep their order."""

    def __init__(self, devices: Sequence[WireDevice]) -> None:
        self.devices = devices
        self.conversations: set[Conversation] = set()
        self.off: set[WireDevice] = set()
        self._waiting: dict[WireDevice, deque[tuple[float, Conversation | None, bytes]]] = {d: deque() for d in devices}
        self._timers: dict[WireDevice, asyncio.TimerHandle] = {}
        self._chance = {d: random.Random(f"{d.plant.world.seed}:{d.device.name}:wire") for d in devices}
        self._last_reply = -float("inf")

    def receive(self, conversation: Conversation, data: bytes) -> None:
        if conversation not in self.conversations:
            return
        conversation.active = time.monotonic()
        since_reply = conversation.active - self._last_reply
        for device in self.devices:
            heard = conversation.heard.setdefault(device, bytearray())
            if faults := device.plant.world.faults.get(device.device.name):
                if _is_deaf(faults, since_reply, conversation.active - conversation.opened):
                    heard.clear()
                    continue
                if "last_only" in faults:
                    self.forget(device)
            heard += data
            self._send(device, conversation, device.respond(heard))
            del heard[:-MAX_HEARD]

    def broadcast(self, device: WireDevice, data: bytes) -> None:
        self._send(device, None, data)

    def forget(self, device: WireDevice | None = None) -> None:
        """Drop the replies that one device, or every one, has not sent yet."""
        for each in [device] if device else self.devices:
            self._waiting[each].clear()
            if timer := self._timers.pop(each, None):
                timer.cancel()

    def _send(self, device: WireDevice, to: Conversation | None, data: bytes) -> None:
        if not data:
            return
        faults = device.plant.world.faults.get(device.device.name)
        waiting = self._waiting[device]
        if not faults and not waiting:
            self._write(device, to, data)
        elif len(waiting) < MAX_WAITING:
            now = time.monotonic()
            waiting.extend((now + delay, to, piece) for delay, piece in self._spoil(device, data))
            if device not in self._timers:
                self._release(device)

    def _spoil(self, device: WireDevice, data: bytes) -> list[tuple[float, bytes]]:
        """The pieces in which `data` is sent, each with its delay."""
        chance = self._chance[device]
        delay = 0.0
        if device.fault("garbled"):
            data = device.garble(data, chance)
        if device.fault("truncated"):
            data = data[: chance.randrange(len(data))]
        if late := device.fault("late_once") or device.fault("late"):
            delay = seconds(late, 1.5 * device.settings.timeout)
            if device.fault("late_once"):
                device.plant.clear(device.device.name, "late_once")
        if thinking := device.fault("last_only"):
            delay += seconds(thinking, 0.02)
        if not (split := device.fault("split")) or len(data) < 2:
            return [(delay, data)]
        cuts = sorted(chance.sample(range(1, len(data)), min(3, len(data) - 1)))
        ends = zip([0, *cuts], [*cuts, len(data)], strict=True)
        return [(delay + index * seconds(split, 0.005), data[a:b]) for index, (a, b) in enumerate(ends)]

    def _release(self, device: WireDevice) -> None:
        self._timers.pop(device, None)
        waiting = self._waiting[device]
        while waiting:
            if (left := waiting[0][0] - time.monotonic()) > 0:
                self._timers[device] = asyncio.get_running_loop().call_later(left, self._release, device)
                return
            _, to, piece = waiting.popleft()
            if not any(map(device.fault, DEAF)):
                self._write(device, to, piece)

    def _write(self, device: WireDevice, to: Conversation | None, data: bytes) -> None:
        self._last_reply = time.monotonic()
        if to and to not in self.conversations:
            if device.networked:
                return
            to = None  # a converter hands what its serial port receives to whoever is connected by then
        for conversation in [to] if to else tuple(self.conversations):
            conversation.active = self._last_reply
            conversation.write(data)
