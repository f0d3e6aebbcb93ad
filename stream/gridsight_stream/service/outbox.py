"""Results wait here, in order, and leave only while the worker holds its lease.

The producer gives up on a batch after its timeout and still delivers later ones. For most records
that only means starting again from a checkpoint. But the next owner takes the last alert on the
topic to mean that all before it were announced. So alerts go one batch at a time, and each batch is
sent again until the broker has it. The other topics do not wait for that.
"""

from __future__ import annotations

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import orjson

from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

BATCH_BYTES = 2**19
"""The producer's batch. Alerts that fit in half of it are delivered or fail as one."""
_MOST_ALERTS = 2000
"""With more than this waiting, no further input is read."""
_RETRY_AFTER = 0.5

Send = Callable[[str, bytes, bytes | None], Awaitable[Any]]
"""Takes a topic, key and value, and returns a future of the broker's acknowledgement."""


class Outbox:
    """`hold_lease` returns while the worker may publish, and raises once it may not."""

    def __init__(
        self, connection: Connection, send: Send, hold_lease: Callable[[], Awaitable[None]]
    ) -> None:
        self._topic, self._send, self._hold_lease = connection.topic, send, hold_lease
        self._waiting: deque[tuple[str, str, bytes | None]] = deque()
        self._alerts: list[tuple[str, bytes]] = []
        """Those that the broker has not acknowledged, by grid."""
        self._announcing: asyncio.Task[None] | None = None
        self._in_flight: set[asyncio.Future[Any]] = set()
        self._failure: BaseException | None = None
        self._sending = asyncio.Lock()
        self.missing: frozenset[str] = frozenset()
        """The full names of the optional topics that do not exist. Their records are dropped."""

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, topic: str, key: str, record: Mapping[str, Any]) -> None:
        if topic == "alerts":
            self._alerts.append((key, orjson.dumps(record)))
        else:
            self.put_raw(topic, key, orjson.dumps(record))

    def put_raw(self, topic: str, key: str, value: bytes | None) -> None:
        if self.has_topic(topic):
            self._waiting.append((self._topic(topic), key, value))

    async def deliver(self, topic: str, key: str, value: bytes) -> None:
        """Send one record by itself, and wait for the broker. Only the caller sees it fail."""
        await self._hold_lease()
        await (await self._send(self._topic(topic), key.encode(), value))

    def has_topic(self, topic: str) -> bool:
        return self._topic(topic) not in self.missing

    def put_shared(self, topic: str, key: str, record: Mapping[str, Any]) -> None:
        """On a topic outside our prefix."""
        self._waiting.append((topic, key, orjson.dumps(record)))

    def drop_alerts(self, grid: str) -> None:
        """The grid's next owner will raise them again."""
        self._alerts = [alert for alert in self._alerts if alert[0] != grid]

    def _track(self, delivery: asyncio.Future[Any]) -> None:
        self._in_flight.add(delivery)
        delivery.add_done_callback(self._on_answer)

    def _on_answer(self, delivery: asyncio.Future[Any]) -> None:
        self._in_flight.discard(delivery)
        if not delivery.cancelled() and delivery.exception() is not None:
            self._failure = delivery.exception()

    def _raise_any_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _next_batch(self) -> list[tuple[str, bytes]]:
        size = 0
        for count, (grid, value) in enumerate(self._alerts):
            size += len(grid) + len(value)
            if count and size > BATCH_BYTES // 2:
                return self._alerts[:count]
        return self._alerts[:]

    async def _announce(self) -> None:
        topic = self._topic("alerts")
        while self._alerts:
            await self._hold_lease()
            batch = self._next_batch()
            # Only the first of these can suspend, so the producer puts them all in one batch.
            deliveries = [await self._send(topic, grid.encode(), value) for grid, value in batch]
            outcomes = await asyncio.gather(*deliveries, return_exceptions=True)
            failure = next((one for one in outcomes if isinstance(one, BaseException)), None)
            if failure is None:
                sent = set(map(id, batch))
                self._alerts = [alert for alert in self._alerts if id(alert) not in sent]
            elif getattr(failure, "retriable", False):
                log.error("Alerts are held up, and will be sent in order: %s: %r", topic, failure)
                await asyncio.sleep(_RETRY_AFTER)
            else:
                raise failure

    async def send(self) -> None:
        """Hand everything to the producer. Raises if anything sent earlier has failed."""
        self._raise_any_failure()
        if self._alerts and self._announcing not in self._in_flight:
            self._announcing = asyncio.create_task(self._announce())
            self._track(self._announcing)
        if self._waiting:
            async with self._sending:
                while self._waiting:
                    await self._hold_lease()
                    topic, key, value = self._waiting[0]
                    self._track(await self._send(topic, key.encode(), value))
                    self._waiting.popleft()

    async def make_room(self) -> None:
        """Return once few enough alerts are waiting."""
        while len(self._alerts) > _MOST_ALERTS:
            await self.send()
            await asyncio.sleep(0.01)

    async def flush(self) -> None:
        """Return once the broker has everything, even what was put in meanwhile."""
        await self.send()
        while self._in_flight:
            await asyncio.wait(self._in_flight)
            await self.send()
        self._raise_any_failure()

    async def reset(self) -> None:
        """Forget what was never sent, and let what was sent arrive or fail."""
        async with self._sending:
            self._waiting.clear()
        self._alerts = []
        while self._in_flight:
            await asyncio.wait(self._in_flight)
        self._failure = None
