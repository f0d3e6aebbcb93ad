"""Read stretches of a topic with kafka-python, outside any consumer group."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection

_STALL = 30
"""Seconds without progress after which the broker is taken to be gone."""
_END_TIMEOUT_MS = 2000


class LogReader:
    """Gridsight writes every output to partition 0, so that is the one it reads.

    A new leader does not say where its log ends until it has enough in-sync replicas. With
    `allow_old`, what it is willing to hand out counts as the whole log, and `may_be_old` is set.
    """

    def __init__(
        self, connection: Connection, *, allow_old: bool = False, check_crcs: bool = True
    ) -> None:
        self._check_crcs = check_crcs
        self._connection, self._allow_old = connection, allow_old
        self.may_be_old = False
        self._consumer = self._connect()

    def _connect(self) -> KafkaConsumer:
        return KafkaConsumer(
            **self._connection.client_settings(),
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            auto_offset_reset="earliest",
            enable_incremental_fetch_sessions=False,
            check_crcs=self._check_crcs,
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
        try:
            timeout = _END_TIMEOUT_MS if self._allow_old else None
            return first, self._consumer.end_offsets([partition], timeout)[partition]
        except errors.KafkaTimeoutError:
            if not self._allow_old:
                raise
        self.may_be_old = True
        return first, self._high_watermark(name, first)

    def offset_at(self, name: str, milliseconds: int) -> int | None:
        """That of the first record which was written at this time or later."""
        partition = self._partition(name)
        found = self._consumer.offsets_for_times({partition: max(0, milliseconds)})[partition]
        return None if found is None else int(found.offset)

    def _high_watermark(self, name: str, first: int) -> int:
        self._seek({name: first})
        partition, deadline = self._partition(name), time.monotonic() + _STALL
        while (end := self._consumer.highwater(partition)) is None:
            if time.monotonic() > deadline:
                raise ServiceError(f"the leader of {partition.topic} does not answer")
            self._consumer.poll(timeout_ms=100, max_records=1)
        return int(end)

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
        positions, heard_at = dict(offsets), time.monotonic()
        while True:
            fetched = self._consumer.poll(timeout_ms=200)
            if fetched:
                positions |= {names[tp]: records[-1].offset + 1 for tp, records in fetched.items()}
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > _STALL:
                self._reconnect(positions)
                heard_at = time.monotonic()
            yield [(names[tp], record) for tp, records in fetched.items() for record in records]

    def _reconnect(self, offsets: Mapping[str, int]) -> None:
        """kafka-python asks only the brokers that it last knew to be up."""
        with suppress(errors.KafkaError):
            old, self._consumer = self._consumer, self._connect()
            self._seek(offsets)
            old.close()
