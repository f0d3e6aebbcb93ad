"""Results wait here, in order, and leave only while the worker holds its lease."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import orjson

from gridsight_stream.service.faust_driver import Send
from gridsight_stream.settings.connection import Connection


class Outbox:
    """`hold_lease` returns while the worker may publish, and raises once it may not."""

    def __init__(
        self, connection: Connection, send: Send, hold_lease: Callable[[], Awaitable[None]]
    ) -> None:
        self._topic, self._send, self._hold_lease = connection.topic, send, hold_lease
        self._waiting: deque[tuple[str, str, bytes | None]] = deque()
        self._in_flight: set[asyncio.Future[Any]] = set()
        self._failure: BaseException | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, topic: str, key: str, record: Mapping[str, Any]) -> None:
        self.put_raw(topic, key, orjson.dumps(record))

    def put_raw(self, topic: str, key: str, value: bytes | None) -> None:
        self._waiting.append((self._topic(topic), key, value))

    def put_shared(self, topic: str, key: str, record: Mapping[str, Any]) -> None:
        """On a topic outside our prefix."""
        self._waiting.append((topic, key, orjson.dumps(record)))

    def _on_answer(self, delivery: asyncio.Future[Any]) -> None:
        self._in_flight.discard(delivery)
        if not delivery.cancelled() and delivery.exception() is not None:
            self._failure = delivery.exception()

    def _raise_any_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    async def send(self) -> None:
        """Hand everything to the producer. Raises if anything sent earlier has failed."""
        self._raise_any_failure()
        while self._waiting:
            await self._hold_lease()
            topic, key, value = self._waiting[0]
            delivery = await self._send(topic, key.encode(), value)
            self._waiting.popleft()
            self._in_flight.add(delivery)
            delivery.add_done_callback(self._on_answer)

    async def flush(self) -> None:
        """Return once the broker has everything."""
        await self.send()
        if self._in_flight:
            await asyncio.wait(self._in_flight)
        self._raise_any_failure()

    async def reset(self) -> None:
        """Forget what was never sent, and let what was sent arrive or fail."""
        self._waiting.clear()
        if self._in_flight:
            await asyncio.wait(self._in_flight)
        self._failure = None
