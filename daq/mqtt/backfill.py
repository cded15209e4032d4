"""Sends what an outage held back, from the recording, at a pace and behind the live frames."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from daq.mqtt.backlog import Backlog
from daq.mqtt.outbox import Outbox
from daq.mqtt.refusals import Message
from daq.pipeline import Results
from daq.recording.format import to_json
from daq.recording.held_back import held_back
from daq.recording.listing import from_time, list_segments
from daq.recording.recorder import Recorder
from drivers.errors import InputError

log = logging.getLogger(__name__)
PAUSE = 0.02  # seconds; the messages of one pause go out together


@dataclass(frozen=True)
class Piece:
    """A little of what was held back."""

    start: int
    stop: int
    results: Results
    meta: dict[str, Any] | None
    """That of the boot which made its frames, whose units may not be today's."""


class Pace:
    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._due = 0.0

    async def turn(self) -> None:
        while time.monotonic() < self._due:
            await asyncio.sleep(PAUSE)
        self._due = max(self._due, time.monotonic() - 2 * PAUSE) + self._period


async def pay_off(backlog: Backlog, recorder: Recorder, send: Callable[[Piece], Awaitable[None]]) -> None:
    """Hands the backlog to `send`, oldest first, until cancelled. `send` returns once the broker has the piece."""
    meta = None
    while True:
        await backlog.something_owed()
        if backlog.stretches[0][0] > recorder.writer.readable:
            await asyncio.sleep(10 * PAUSE)
            continue
        start, stop = backlog.oldest()
        stop = min(stop, recorder.writer.readable)
        results, reached = await asyncio.to_thread(held_back, recorder.folder, start, stop)
        if results.frames and (not meta or meta["boot"] != results.frames[0].boot):
            meta = await asyncio.to_thread(_meta_of, recorder.folder, results.frames[0].boot, start)
        for event in results.events:
            if event.kind == "lost":
                log.error("%s", event.text)
        await send(Piece(start, reached, results, meta))
        backlog.paid(reached)


def _meta_of(folder: Path, boot: str, start: int) -> dict[str, Any] | None:
    for segment in from_time(list_segments(folder), start):
        with suppress(InputError):
            if segment.head.boot.boot == boot:
                return segment.head.boot.meta
    return None


class Backfill:
    """Sends pieces on the `backfill/` topics, for one connection."""

    def __init__(self, outbox: Outbox, backlog: Backlog, rate: float, boot: str) -> None:
        self._outbox = outbox
        self._backlog = backlog
        self._pace = Pace(rate)
        self._present_boot = boot
        self._last_boot = boot

    async def send(self, piece: Piece) -> None:
        boot = piece.meta["boot"] if piece.meta else self._last_boot
        if boot not in (self._present_boot, self._last_boot):
            await self._outbox.room()
            self._outbox.send((f"backfill/meta/{boot}", orjson.dumps(piece.meta), False))
        self._last_boot = boot
        too_large = self._outbox.too_large_again
        for message in _messages(piece.results):
            await self._pace.turn()
            await self._outbox.room()
            self._outbox.send(message, piece.start)
        await self._outbox.answered()
        if self._outbox.too_large_again > too_large:
            self._backlog.set_aside(piece.start, piece.stop)


def _messages(results: Results) -> Iterator[Message]:
    for event in results.events:
        yield "backfill/events", to_json(event.payload()).encode(), False
    for alarm in results.alarms:
        yield f"backfill/alarms/{alarm.name}", orjson.dumps(alarm.line()), False
    for block in results.frames:
        for frame in block.frames():
            yield f"backfill/{block.kind}/{block.source}", orjson.dumps(frame), False
