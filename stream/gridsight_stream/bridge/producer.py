"""Send the gateway's changes to Kafka. While Kafka is away they wait as state, not in a queue."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NoReturn

import orjson
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.kafka.probe import wait_for_broker
from gridsight_stream.kafka.topics import ensure_topics, is_forbidden
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

_TOPIC = "measurements"
_RECORD_BYTES = 500_000
_ACKNOWLEDGED_WITHIN = 15

Events = list[dict[str, Any]]


def records(events: Iterable[dict[str, Any]]) -> Iterator[tuple[bytes, int]]:
    """As few arrays as fit, with their lengths: the service applies an array as one step."""
    batch: list[bytes] = []
    size = 0
    for text in map(orjson.dumps, events):
        if size + len(text) > _RECORD_BYTES:
            yield b"[" + b",".join(batch) + b"]", len(batch)
            batch, size = [], 0
        batch.append(text)
        size += len(text) + 1
    if batch:
        yield b"[" + b",".join(batch) + b"]", len(batch)


class EventProducer:
    """Events carry no time, so their record's counts. That is ours, and never runs backwards."""

    def __init__(
        self,
        connection: Connection,
        state: GatewayState,
        grid: str | None,
        show: Callable[[Events], None],
    ) -> None:
        self._connection, self._state, self._show = connection, state, show
        self.grid = grid
        self._last_time = 0
        self._has_connected = self.is_connected = False
        self.events_sent = 0
        self.idle = asyncio.Event()
        """Set while Kafka has acknowledged everything that was taken from the state."""

    async def run(self) -> NoReturn:
        while True:
            try:
                await self._connected()
            except (KafkaError, ServiceError, InputError, OSError) as error:
                if is_forbidden(error):
                    raise InputError(f"the broker's ACLs do not allow writing: {error}") from None
                if isinstance(error, InputError) and not self._has_connected:
                    raise
                reason = str(error) or "no acknowledgement"
                log.warning("Kafka is away (%s); holding the latest state for it", reason)
            self._state.resend()
            await asyncio.sleep(1)

    async def _connected(self) -> NoReturn:
        await wait_for_broker(self._connection)
        await asyncio.to_thread(ensure_topics, self._connection, [_TOPIC])
        producer = AIOKafkaProducer(
            **self._connection.async_client_settings(_ACKNOWLEDGED_WITHIN),
            acks="all",
        )
        try:
            await producer.start()
            self._has_connected = self.is_connected = True
            while True:
                self.idle.set()
                await self._state.changed.wait()
                self.idle.clear()
                if changes := self._state.take():
                    await self._send(producer, changes)
                    self._show(changes)
                await self._send(producer, self._state.take_repeats())
                await asyncio.sleep(0)  # or a round with no value due would hold up the links
        finally:
            self.idle.clear()
            self.is_connected = False
            # Stopping waits for unsent records to expire. Cut short, it leaves them being retried,
            # which only matters if the process goes on.
            task = asyncio.current_task()
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(1 if task and task.cancelling() else None):
                    await producer.stop()

    async def _send(self, producer: Any, events: Events) -> None:
        topic = self._connection.topic(_TOPIC)
        named = (event | {"grid": self.grid} for event in events) if self.grid else events
        for record, count in records(named):
            self._last_time = max(self._last_time, time.time_ns() // 10**6)
            async with asyncio.timeout(self._connection.timeout(_ACKNOWLEDGED_WITHIN)):
                await producer.send_and_wait(
                    topic, record, partition=0, timestamp_ms=self._last_time
                )
            self.events_sent += count
