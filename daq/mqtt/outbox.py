"""The messages that are on their way to the broker. Their number is bounded, and so is their age."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from daq.mqtt.limits import SizeGuess, packet_size
from daq.mqtt.link import Link
from daq.mqtt.refusals import Message, Refusals

QUEUE_LIMIT = 2000  # steps of the pipeline
OLDEST = 2.0
"""Seconds after which a waiting frame is no longer live."""
TOO_LARGE = "Packet too large"  # as paho words the reason code 0x95


@dataclass
class _Parcel:
    made: int
    queued: float
    left: int
    messages: Iterator[Message]


@dataclass(slots=True)
class _Sent:
    message: Message
    made: int | None
    """None for what the recording does not hold."""
    live: bool = False
    size: int = 0


class Outbox:
    """A message is encoded only when it can be sent. `made` is the pipeline's time at which it came about."""

    def __init__(self, root: str) -> None:
        self.published = 0
        self.refused = 0
        self.too_large_again = 0
        """How many held-back messages were refused for their size."""
        self.waiting = 0
        self.heard = 0.0
        """When the broker last acknowledged something, on the monotonic clock."""
        self.refusals = Refusals()
        self._root = root
        self._link: Link | None = None
        self._first: deque[_Sent] = deque()
        self._queue: deque[_Parcel] = deque()
        self._in_flight: dict[int, _Sent] = {}
        self._asked = 0.0
        self._largest_accepted = 0
        self._guess = SizeGuess()
        self._pump_is_due = False
        self._progress = asyncio.Event()

    def attach(self, link: Link) -> None:
        link.on_acknowledged = self._acknowledged
        self._link = link

    def detach(self) -> None:
        if self._link and self.silence() < OLDEST:  # a broker that minds a size ends the connection at once
            unanswered = max((sent.size for sent in self._in_flight.values()), default=0)
            self._guess.connection_ended(self._largest_accepted, unanswered)
        self._link = None
        self._largest_accepted = 0
        self._in_flight.clear()
        self._first.clear()
        self.refusals = Refusals()
        self.give_up()

    def put(self, made: int, count: int, messages: Iterator[Message]) -> None:
        """Queues live messages."""
        self._queue.append(_Parcel(made, time.monotonic(), count, messages))
        self.waiting += count
        self._pump()

    def send(self, message: Message, made: int | None = None) -> None:
        """Sends a message ahead of the queue, if there is a connection."""
        if self._link:
            self._first.append(_Sent(message, made))
            self._pump()

    def retry_refused(self) -> None:
        for message in self.refusals.to_retry():
            self.send(message)

    def give_up(self) -> int | None:
        """Empties the queue. Returns when its oldest message was made."""
        made = self._queue[0].made if self._queue else None
        self._queue.clear()
        self.waiting = 0
        return made

    @property
    def overflowing(self) -> bool:
        if not self._queue:
            return False
        return len(self._queue) > QUEUE_LIMIT or time.monotonic() - self._queue[0].queued > OLDEST

    async def room(self) -> None:
        """Waits until a message can go that must not hold up live frames."""
        assert self._link
        half = max(1, self._link.limits.in_flight // 2)
        await self._until(lambda: not self._first and not self._queue and len(self._in_flight) < half)

    async def emptied(self) -> None:
        await self._until(lambda: not self._first and not self._queue and not self._in_flight)

    async def answered(self) -> None:
        """Waits for the broker's answer to all that is in flight now."""
        numbers = set(self._in_flight)
        await self._until(lambda: numbers.isdisjoint(self._in_flight))

    def silence(self) -> float:
        """Seconds for which the broker has owed an acknowledgement."""
        return time.monotonic() - max(self._asked, self.heard) if self._in_flight else 0.0

    def unconfirmed(self, now: int) -> int:
        """When the oldest live or refused message that the broker may not have was made."""
        times = [sent.made for sent in self._in_flight.values() if sent.live]
        times.append(self.refusals.since)
        if self._queue:
            times.append(self._queue[0].made)
        return min([now, *(made for made in times if made is not None)])

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._progress.clear()
            await self._progress.wait()

    def _pump(self) -> None:
        self._pump_is_due = False
        while self._link and len(self._in_flight) < self._link.limits.in_flight and (sent := self._next()):
            self._transmit(self._link, sent)
        self._progress.set()

    def _next(self) -> _Sent | None:
        if self._first:
            return self._first.popleft()
        if not self._queue:
            return None
        parcel = self._queue[0]
        parcel.left -= 1
        self.waiting -= 1
        if not parcel.left:
            self._queue.popleft()
        return _Sent(next(parcel.messages), parcel.made, live=True)

    def _transmit(self, link: Link, sent: _Sent) -> None:
        topic, payload, retain = sent.message
        whole_topic = f"{self._root}/{topic}"
        sent.size = packet_size(whole_topic, payload)
        if sent.size > link.limits.size:
            self._refuse_for_size(sent, f"{sent.size} bytes are above its limit of {link.limits.size}")
        elif sent.size > self._guess.limit:
            self._refuse_for_size(sent, f"it ends the connection at a message of {self._guess.limit + 1} bytes")
        else:
            if not self._in_flight:
                self._asked = time.monotonic()
            self.refusals.trying(topic)
            self._in_flight[link.send(whole_topic, payload, retain)] = sent

    def _refuse(self, sent: _Sent, reason: str) -> None:
        self.refused += 1
        self.refusals.add(sent.message[0], reason, sent.made, sent.message)

    def _refuse_for_size(self, sent: _Sent, reason: str) -> None:
        """A live message gets one more try, from the recording. Owing that try anew would never end."""
        self.refused += 1
        made = sent.made
        if made is not None and not sent.live:
            self.too_large_again += 1
            made = None
        self.refusals.add(sent.message[0], reason, made, sent.message, whole_topic=False)

    def _acknowledged(self, number: int, refusal: str | None) -> None:
        if not (sent := self._in_flight.pop(number, None)):
            return
        self.heard = time.monotonic()
        if refusal and refusal.startswith(TOO_LARGE):
            self._refuse_for_size(sent, refusal)
        elif refusal:
            self._refuse(sent, refusal)
        else:
            self.published += 1
            self.refusals.accepted(sent.message[0])
            self._largest_accepted = max(self._largest_accepted, sent.size)
        if (self._first or self._queue) and not self._pump_is_due:
            self._pump_is_due = True
            asyncio.get_running_loop().call_soon(self._pump)
        self._progress.set()
