"""Follow a federation's topic, outside any consumer group: every area reads all of it."""

from __future__ import annotations

import asyncio
import logging
import time
from contextlib import suppress
from typing import Any

import aiokafka
from aiokafka.errors import KafkaError

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.kafka.topics import COMPACTED, admin_client, create_missing, is_forbidden
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

_WAIT = 0.25
_RECONNECT_AFTER = 5
_STALLED_AFTER = 15


class FederationFeed:
    def __init__(self, connection: Connection, topic: str) -> None:
        self._connection, self._partition = connection, aiokafka.TopicPartition(topic, 0)
        self.neighbours = Neighbours()
        self._was_read = asyncio.Event()
        self._current_at = -float("inf")
        """When the topic was last known to have been read to its end."""

    async def wait_until_read(self) -> None:
        """Or until that counts as a stall: the worker's other grids must not wait for good."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._was_read.wait(), _STALLED_AFTER)

    @property
    def stall(self) -> str | None:
        if time.monotonic() - self._current_at < _STALLED_AFTER:
            return None
        return f"the worker cannot read the other areas' summaries from {self._partition.topic}"

    async def run(self) -> None:
        """While it fails, the other areas fall silent, so nothing that rests on them is claimed."""
        while True:
            try:
                await self._follow()
            except (KafkaError, ServiceError) as error:
                if is_forbidden(error):
                    raise InputError(
                        f"the broker's ACLs do not allow reading {self._partition.topic}"
                    ) from None
                log.warning("Reading %s again from its start: %s", self._partition.topic, error)
                await asyncio.sleep(2)

    def _create_topic(self) -> None:
        with admin_client(self._connection, f"creating {self._partition.topic}") as admin:
            create_missing(admin, {self._partition.topic: COMPACTED})

    async def _follow(self) -> None:
        """A new consumer finds the brokers afresh, and judges old records by their age."""
        await asyncio.to_thread(self._create_topic)
        consumer = aiokafka.AIOKafkaConsumer(
            **self._connection.async_client_settings(_RECONNECT_AFTER),
            auto_offset_reset="earliest",
        )
        try:
            await consumer.start()
            consumer.assign([self._partition])
            await self._read(consumer)
        finally:
            # Stopping cancels aiokafka's own tasks, and can pass their cancellation on to us.
            await asyncio.gather(consumer.stop(), return_exceptions=True)

    async def _read(self, consumer: Any) -> None:
        partition = self._partition
        end = (await consumer.end_offsets([partition]))[partition]
        answer, silences = None, 0
        while silences < _RECONNECT_AFTER / _WAIT:
            for record in (await consumer.getmany(timeout_ms=_WAIT * 1000)).get(partition, ()):
                # Other operators' clocks are trusted only for what was written before we came.
                age = max(0, time.time() - record.timestamp / 1000) if record.offset < end else 0
                self.neighbours.read(record.key, record.value, age)
            silences += 1
            if consumer.last_poll_timestamp(partition) != answer:
                answer, silences = consumer.last_poll_timestamp(partition), 0
                if await consumer.position(partition) >= consumer.highwater(partition):
                    self._current_at = time.monotonic()
                    self._was_read.set()
        raise ServiceError("its leader does not answer")
