"""Merge the input partitions by their records' timestamps.

After an outage one partition could be read far ahead of another. The final state would be the same,
but the states on the way would be ones that the grid was never in, and would raise false alerts.
"""

from __future__ import annotations

import heapq
import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from aiokafka import TopicPartition

from gridsight_schemas.results.records import Offsets
from gridsight_stream.service.membership import Fetch

_MOST_BYTES = 32 * 2**20
"""A partition is not fetched while it has more than its share of this waiting."""
_RECORD_BYTES = 400
"""What a record takes in memory beyond its value."""
_FUTURE = 60
_PATIENCE = 2.0
"""Seconds that the others wait for a partition that has records but does not deliver them."""


class Backlog:
    def __init__(self, ends: Mapping[TopicPartition, int]) -> None:
        self._queues: dict[TopicPartition, deque[Any]] = {tp: deque() for tp in ends}
        self._positions, self._ends = dict.fromkeys(ends, 0), dict(ends)
        self._ends_at_start = dict(ends)
        self._enough = dict.fromkeys(ends, 1)
        self._awaited_since: dict[TopicPartition, float] = {}
        self._drained: dict[TopicPartition, Any] = {}

    def restart(self, partition: TopicPartition, position: int) -> None:
        """Drop what is waiting, and take no record before `position`."""
        self._queues[partition].clear()
        self._positions[partition] = position

    def add(self, fetch: Fetch) -> None:
        for partition, answer in fetch.items():
            records, position = answer.records, self._positions[partition]
            if records:
                size = sum(len(record.value or b"") for record in records[:8]) // len(records[:8])
                self._enough[partition] = _MOST_BYTES // len(self._queues) // (size + _RECORD_BYTES)
                if records[0].offset < position:
                    records = [record for record in records if record.offset >= position]
                self._queues[partition].extend(records)
                self._awaited_since.pop(partition, None)
            self._positions[partition] = max(position, answer.position)
            self._ends[partition] = max(self._ends[partition], answer.stable_end)

    @property
    def full(self) -> list[TopicPartition]:
        return [tp for tp, queue in self._queues.items() if len(queue) > self._enough[tp]]

    def _is_awaited(self, partition: TopicPartition) -> bool:
        if self._queues[partition] or self._positions[partition] >= self._ends[partition]:
            self._awaited_since.pop(partition, None)
            return False
        now = time.monotonic()
        return now - self._awaited_since.setdefault(partition, now) < _PATIENCE

    @property
    def ready(self) -> bool:
        """Whether the next record is known."""
        return any(self._queues.values()) and not any(map(self._is_awaited, self._queues))

    def drain(self) -> Iterator[Any]:
        """Records in order, while the next is known. The caller may stop at any one."""
        if not self.ready:
            return
        # A record from a clock that is far ahead must not hold its partition back. But if it was
        # written during an outage it goes last, so no older good news can undo a failure in it.
        horizon, found = (time.time() + _FUTURE) * 1000, self._ends_at_start

        def head(partition: TopicPartition) -> tuple[int, TopicPartition]:
            record = self._queues[partition][0]
            is_new = record.timestamp > horizon and record.offset >= found[partition]
            return 0 if is_new else record.timestamp, partition

        heads, drained = [head(tp) for tp, queue in self._queues.items() if queue], self._drained
        heapq.heapify(heads)
        while heads:
            partition = heapq.heappop(heads)[1]
            queue, others = self._queues[partition], heads[0][0] if heads else horizon
            drained[partition] = queue.popleft()
            yield drained[partition]
            while queue and queue[0].timestamp <= others:
                record = drained[partition] = queue.popleft()
                yield record
            if queue:
                heapq.heappush(heads, head(partition))
            elif self._is_awaited(partition):
                return

    def take_last_drained(self) -> list[Any]:
        """The last record of each partition that has been drained from since the last call."""
        records = list(self._drained.values())
        self._drained.clear()
        return records

    def skip_unreadable(self, offsets: Offsets) -> None:
        """Move `offsets` past transaction markers and aborted records, which never arrive."""
        for partition, queue in self._queues.items():
            if not queue:
                offsets[partition.topic][partition.partition] = self._positions[partition]
