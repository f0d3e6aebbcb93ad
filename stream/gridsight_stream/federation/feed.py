"""Follow a federation's topic, outside any consumer group: every area reads all of it."""

from __future__ import annotations

import asyncio
import logging
import time

import aiokafka
from aiokafka.errors import KafkaError

from gridsight_schemas.errors import InputError
from gridsight_stream.errors import ServiceError
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.kafka.topics import ensure_federation_topic, is_forbidden
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")


class FederationFeed:
    def __init__(self, connection: Connection, topic: str) -> None:
        self._connection, self._partition = connection, aiokafka.TopicPartition(topic, 0)
        self.neighbours = Neighbours()
        self.caught_up = asyncio.Event()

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

    async def _follow(self) -> None:
        partition = self._partition
        await asyncio.to_thread(ensure_federation_topic, self._connection, partition.topic)
        settings = self._connection.async_client_settings()
        async with aiokafka.AIOKafkaConsumer(**settings, auto_offset_reset="earliest") as consumer:
            consumer.assign([partition])
            end = (await consumer.end_offsets([partition]))[partition]
            while True:
                if not self.caught_up.is_set() and await consumer.position(partition) >= end:
                    self.caught_up.set()
                for record in (await consumer.getmany(timeout_ms=1000)).get(partition, ()):
                    # Other operators' clocks are trusted only for what was written before we came.
                    age = (
                        max(0, time.time() - record.timestamp / 1000) if record.offset < end else 0
                    )
                    self.neighbours.read(record.key, record.value, age)
