"""Read the input partitions in order, and make sure that each carries on where it left off."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping

from aiokafka import TopicPartition

from gridsight_stream.feeds.topics import Feeds
from gridsight_stream.service.backlog import Backlog
from gridsight_stream.service.checksums import RecordChecksum
from gridsight_stream.service.membership import Assignment, Fetch, Membership
from gridsight_stream.service.stalls import StallDetector
from gridsight_stream.session.pipeline.offsets import Cursor


class InputCut(Exception):
    """A record that was read is no longer in its partition."""

    def __init__(self, missing: RecordChecksum) -> None:
        self.missing = missing


class InputReader:
    """Lasts from one seek to the next. `last_read` gives a partition's checksums."""

    def __init__(
        self,
        group: Membership,
        assignment: Assignment,
        cursor: Cursor,
        bounds: Mapping[TopicPartition, tuple[int, int]],
        stalls: StallDetector,
        last_read: Callable[[TopicPartition], Iterable[RecordChecksum]],
        feeds: Feeds,
    ) -> None:
        self._feeds = feeds
        self._group, self._assignment, self._cursor = group, assignment, cursor
        self._bounds, self._stalls, self._last_read = bounds, stalls, last_read
        self.backlog = Backlog({partition: end for partition, (_, end) in bounds.items()})
        self._expected: dict[TopicPartition, set[RecordChecksum]] = {}
        self._leaders: dict[TopicPartition, int | None] = {}
        """Of the partitions that have answered since they were last rewound."""
        self._ends: dict[TopicPartition, deque[tuple[int, int]]] = {tp: deque() for tp in bounds}
        """Where each had ended, and by when, for the answers that are not yet read to their end."""
        self._read_until = dict.fromkeys(bounds, 0)

    @property
    def verified(self) -> bool:
        return not self._expected

    async def rewind(self, partitions: Collection[TopicPartition]) -> None:
        """Go back to the cursor, and one record further, to see that it is still the same."""
        offsets = {}
        for partition in partitions:
            position = self._cursor.offsets[partition.topic][partition.partition]
            first = self._bounds[partition][0]
            if kept := {one for one in self._last_read(partition) if one.offset >= first}:
                self._expected[partition] = kept
            offsets[partition] = min([position, *(one.offset for one in kept)])
            self.backlog.restart(partition, position)
            self._leaders.pop(partition, None)
        await self._group.seek(self._assignment, offsets)

    async def fetch(self, wait: float) -> None:
        """Add to the backlog what has arrived, after `wait` seconds if nothing has."""
        paused = [
            *self.backlog.full,
            *(tp for tp in self._bounds if self._feeds.is_waiting(tp.topic)),
        ]
        fetch = await self._group.fetch(self._assignment, paused, wait)
        self._stalls.hear(fetch, paused)
        # A log can be cut only when its leader changes or restarts.
        doubtful = [tp for tp in self._stalls.interrupted() if tp in self._leaders]
        for partition, answer in fetch.items():
            if self._leaders.setdefault(partition, answer.leader) != answer.leader:
                doubtful.append(partition)
            elif not self._feeds.can_read(partition.topic, answer.records):
                doubtful.append(partition)  # it is fetched again once the registry has answered
        if doubtful:
            fetch = {tp: answer for tp, answer in fetch.items() if tp not in doubtful}
            await self.rewind(doubtful)
        if self._expected:
            self._verify(fetch)
        self.backlog.add(fetch)
        for partition, answer in fetch.items():
            ends = self._ends[partition]
            if ends and ends[-1][0] == answer.end:
                ends.pop()
            ends.append((answer.end, answer.asked_at))

    def read_until(self) -> int:
        """A time before which all that was written to any partition has been applied."""
        for partition, ends in self._ends.items():
            while ends and ends[0][0] <= self._cursor.offsets[partition.topic][partition.partition]:
                self._read_until[partition] = ends.popleft()[1]
        return min(self._read_until.values(), default=0)

    def _verify(self, fetch: Fetch) -> None:
        for partition in self._expected.keys() & fetch.keys():
            answer, expected = fetch[partition], self._expected[partition]
            for one in [one for one in expected if one.offset < answer.position]:
                if not one.is_among(answer.records):
                    raise InputCut(one)
                expected.remove(one)
            if not expected:
                del self._expected[partition]

    @property
    def looks_cut_short(self) -> bool:
        """Whether a leader's log ends before a record that was read from it."""
        return any(
            self._stalls.end_of(partition) <= one.offset
            for partition, expected in self._expected.items()
            if partition in self._leaders
            for one in expected
        )
