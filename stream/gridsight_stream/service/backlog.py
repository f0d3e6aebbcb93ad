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

from gridsight_schemas.records import Offsets
from gridsight_stream.service.faust_driver import Fetch

_ENOUGH = 4000
_PATIENCE = 2.0
"""Seconds that the others wait for a partition that has records but does not deliver them."""


class Backlog:
    def __init__(
        self, positions: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]
    ) -> None:
        self._queues: dict[TopicPartition, deque[Any]] = {tp: deque() for tp in positions}
        self._positions, self._ends = dict(positions), dict(ends)
        self._awaited_since: dict[TopicPartition, float] = {}

    def add(self, fetch: Fetch) -> None:
        for partition, records in fetch.records.items():
            self._queues[partition].extend(records)
            self._awaited_since.pop(partition, None)
        self._positions.update(fetch.positions)
        for partition, end in fetch.ends.items():
            self._ends[partition] = max(self._ends[partition], end or 0)

    @property
    def full(self) -> list[TopicPartition]:
        return [partition for partition, queue in self._queues.items() if len(queue) >= _ENOUGH]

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
        heads = [(queue[0].timestamp, tp) for tp, queue in self._queues.items() if queue]
        heapq.heapify(heads)
        while heads:
            partition = heapq.heappop(heads)[1]
            queue, others = self._queues[partition], heads[0][0] if heads else float("inf")
            while queue and queue[0].timestamp <= others:
                yield queue.popleft()
            if queue:
                heapq.heappush(heads, (queue[0].timestamp, partition))
            elif self._is_awaited(partition):
                return

    def skip_unreadable(self, offsets: Offsets) -> None:
        """Move `offsets` past transaction markers and aborted records, which never arrive."""
        for partition, queue in self._queues.items():
            if not queue:
                offsets[partition.topic][partition.partition] = self._positions[partition]

    def lag(self, offsets: Offsets) -> dict[str, int]:
        lag = dict.fromkeys(offsets, 0)
        for (topic, number), end in self._ends.items():
            lag[topic] += max(0, end - offsets[topic][number])
        return lag
