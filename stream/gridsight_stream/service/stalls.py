"""Notice input that the worker cannot read, or is far behind on.

Being in the consumer group does not mean seeing the input: heartbeats go to one broker, and fetches
to others.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Collection, Mapping

from aiokafka import TopicPartition

from gridsight_schemas.results.records import Offsets
from gridsight_stream.service.membership import Fetch

STALLED_AFTER = 15
"""Seconds. Kafka replaces a dead leader in about 10."""
_RECOVERED_BELOW = 5
_INTERRUPTED_AFTER = 3
_LONGEST_STEP = 2
_SAMPLES_KEPT = 60

Ends = dict[TopicPartition, int]


def _named(partitions: Collection[TopicPartition]) -> str:
    topic, number = min(partitions)
    more = f" and {len(partitions) - 1} more" if len(partitions) > 1 else ""
    return f"{topic} partition {number}{more}"


class StallDetector:
    def __init__(self) -> None:
        self._now, self._clock = 0.0, time.monotonic()
        self._heard_at: dict[TopicPartition, float] = {}
        self._ends: Ends = {}
        self._stable_ends: Ends = {}
        self._first_ends: Ends = {}
        self._samples: deque[tuple[float, Ends]] = deque()
        """When the partitions had reached these ends. Only what is still unread is kept."""
        self._behind = False
        self.absent: str | None = None
        """An input topic that does not exist."""

    def _advance(self) -> float:
        """The time that the worker has run. A frozen process had no chance to hear anything."""
        clock = time.monotonic()
        self._now, self._clock = self._now + min(_LONGEST_STEP, clock - self._clock), clock
        return self._now

    def watch(self, ends: Mapping[TopicPartition, int]) -> None:
        """From now on these partitions. What was known of them is kept."""
        now = self._advance()
        self._heard_at = {partition: self._heard_at.get(partition, now) for partition in ends}
        self._ends = {tp: max(end, self._ends.get(tp, 0)) for tp, end in ends.items()}
        self._stable_ends, self._first_ends = dict(ends), {}

    def hear(self, fetch: Fetch, paused: Collection[TopicPartition]) -> None:
        now = self._advance()
        for partition in paused:
            self._heard_at[partition] = now
        for partition, answer in fetch.items():
            self._heard_at[partition] = now
            self._ends[partition], self._stable_ends[partition] = answer.end, answer.stable_end
            self._first_ends.setdefault(partition, answer.end)

    def _silent_for(self, seconds: float) -> list[TopicPartition]:
        return [tp for tp, at in self._heard_at.items() if self._now - at >= seconds]

    def interrupted(self) -> list[TopicPartition]:
        """Those that have been silent for long enough that their leader may have restarted."""
        return self._silent_for(_INTERRUPTED_AFTER)

    def _unread(self, ends: Ends, offsets: Offsets) -> Ends:
        return {
            tp: end
            for tp, end in ends.items()
            if tp in self._ends and offsets[tp.topic][tp.partition] < min(end, self._ends[tp])
        }

    def has_reached_the_end(self, offsets: Offsets) -> bool:
        """Whether every leader has answered, and all that it had then is read, committed or not."""
        heard = len(self._first_ends) == len(self._ends)
        return heard and not self._unread(self._first_ends, offsets)

    def end_of(self, partition: TopicPartition) -> int:
        return self._ends[partition]

    def lag(self, offsets: Offsets) -> dict[str, int]:
        lag = dict.fromkeys(offsets, 0)
        for (topic, number), end in self._unread(self._ends, offsets).items():
            lag[topic] += end - offsets[topic][number]
        return lag

    def _overdue(self, offsets: Offsets) -> Ends:
        samples = self._samples
        while samples and not self._unread(samples[0][1], offsets):
            samples.popleft()
        if unread := self._unread(self._ends, offsets):
            since = samples.pop()[0] if len(samples) >= _SAMPLES_KEPT else self._now
            samples.append((since, unread))
        waited = self._now - samples[0][0] if samples else 0
        self._behind = waited >= (_RECOVERED_BELOW if self._behind else STALLED_AFTER)
        return self._unread(samples[0][1], offsets) if self._behind else {}

    def check(self, offsets: Offsets) -> str | None:
        """Why the input is stalled, if it is. Call it about once a second."""
        self._advance()
        overdue = self._overdue(offsets)
        if silent := self._silent_for(STALLED_AFTER):
            if self.absent:
                return f"the topic {self.absent} does not exist"
            return f"the worker gets no answer from the leader of {_named(silent)}"
        if not overdue:
            return None
        if blocked := [
            tp for tp in overdue if offsets[tp.topic][tp.partition] >= self._stable_ends[tp]
        ]:
            return f"a producer's open transaction holds back {_named(blocked)}"
        return f"the worker is more than {_RECOVERED_BELOW} s behind its input"
