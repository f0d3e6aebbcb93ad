"""Read stretches of a topic with kafka-python, outside any consumer group."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from gridsight_stream.errors import ServiceError
from gridsight_stream.settings.connection import Connection

_STALL = 30
"""Seconds without progress after which the broker is taken to be gone."""


class LogReader:
    """Gridsight writes every output to partition 0, so that is the one it reads."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._consumer = KafkaConsumer(
            **connection.client_settings(),
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            auto_offset_reset="earliest",
            enable_incremental_fetch_sessions=False,
            fetch_max_wait_ms=20,
            max_poll_records=5000,
        )

    def close(self) -> None:
        self._consumer.close()

    def _partition(self, name: str) -> TopicPartition:
        return TopicPartition(self._connection.topic(name), 0)

    def exists(self, name: str) -> bool:
        return self._connection.topic(name) in self._consumer.topics()

    def bounds(self, name: str) -> tuple[int, int]:
        """The first offset that is kept, and the next to be written."""
        partition = self._partition(name)
        first = self._consumer.beginning_offsets([partition])[partition]
        return first, self._consumer.end_offsets([partition])[partition]

    def _seek(self, offsets: Mapping[str, int]) -> None:
        self._consumer.assign([self._partition(name) for name in offsets])
        for name, offset in offsets.items():
            self._consumer.seek(self._partition(name), offset)

    def between(self, name: str, start: int, end: int) -> Iterator[Any]:
        if start >= end:
            return
        self._seek({name: start})
        partition, progressed = self._partition(name), time.monotonic()
        while start < end:
            records = self._consumer.poll(timeout_ms=100).get(partition, ())
            yield from (record for record in records if record.offset < end)
            position = self._consumer.position(partition, timeout_ms=_STALL * 1000) or 0
            if position > start:
                start, progressed = position, time.monotonic()
            elif time.monotonic() - progressed > _STALL:
                raise ServiceError(f"reading {partition.topic} stalled at offset {start}")

    def backwards(self, name: str, step: int) -> Iterator[list[Any]]:
        """Stretches of `step` offsets or more, the newest first, each in its own order."""
        first, end = self.bounds(name)
        length = step
        while end > first:
            start = max(first, end - length)
            records = list(self.between(name, start, end))
            yield records
            end = start
            if len(records) < 4 * step:  # compaction leaves stretches that are nearly empty
                length *= 2

    def follow(self, offsets: Mapping[str, int]) -> Iterator[Iterable[tuple[str, Any]]]:
        """For ever: (topic's short name, record) as they arrive, or nothing after a short wait."""
        self._seek(offsets)
        names = {self._partition(name): name for name in offsets}
        while True:
            fetched = self._consumer.poll(timeout_ms=200)
            yield [(names[tp], record) for tp, records in fetched.items() for record in records]
