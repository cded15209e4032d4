"""The work of one connection to the broker: take messages in, commit them, and only then acknowledge them."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from paho.mqtt.client import MQTTMessage

from daq.collector.receipts import MOST_WAITING, Receipts
from daq.collector.store import Store
from daq.mqtt.errors import BrokerError, Failure
from daq.mqtt.link import Link

LOOK_EVERY = 0.1  # seconds
EXPIRE_EVERY = 3600.0
PATIENCE = 300.0
"""Seconds for the answer to a subscription, which may come behind a long queue of messages."""


class Intake:
    def __init__(self, link: Link, store: Store) -> None:
        self._link = link
        self._store = store
        self._receipts = Receipts()
        self._hurry = asyncio.Event()
        link.on_message = self._hear

    async def run(self, topics: list[str], subscribed: Callable[[], None]) -> NoReturn:
        """Works until the broker or the database fails, and raises that error."""
        self._link.resume()
        work = [self._link.lost(), self._keep_committing(), self._keep_subscribed(topics, subscribed)]
        tasks = [asyncio.create_task(job) for job in work]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            raise done.pop().exception() or RuntimeError("a task that never ends has ended")
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _hear(self, message: MQTTMessage) -> None:
        arrived = time.perf_counter()
        self._store.take(message.topic, bytes(message.payload), arrived)
        self._receipts.add(arrived, message.mid if message.qos else None)
        if self._receipts.full:
            self._hurry.set()
        if len(self._receipts) >= MOST_WAITING:  # not every broker keeps to the window that we asked for
            self._link.pause()

    async def _keep_committing(self) -> NoReturn:
        next_expiry = 0.0
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(LOOK_EVERY):
                    await self._hurry.wait()
            self._hurry.clear()
            now = time.perf_counter()
            if (arrived_by := self._receipts.due(now)) is not None:
                await self._commit(arrived_by)
            if now >= next_expiry:
                next_expiry = now + EXPIRE_EVERY
                await self._store.expire()

    async def _commit(self, arrived_by: float) -> None:
        numbers = self._receipts.take(arrived_by)
        await self._store.commit(arrived_by)
        for number in numbers:
            self._link.acknowledge(number)
        self._link.resume()

    async def _keep_subscribed(self, topics: list[str], subscribed: Callable[[], None]) -> NoReturn:
        await self._subscribe(topics)
        subscribed()
        while True:
            # Some brokers give no retained message to a wildcard, so each rig is asked by name for what it is.
            while self._store.new_boots:
                rig = self._store.new_boots.pop()
                await self._subscribe([f"fluedaq/{rig}/meta", f"fluedaq/{rig}/status"])
            await asyncio.sleep(10 * LOOK_EVERY)

    async def _subscribe(self, topics: list[str]) -> None:
        for topic, reason in (await self._link.subscribe(topics, PATIENCE)).items():
            raise BrokerError(Failure.UNFIT, f"refuses a subscription to {topic}: {reason}")
