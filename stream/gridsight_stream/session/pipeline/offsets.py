"""Positions in the input topics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gridsight_schemas.results.records import Offsets


def is_before(offsets: Offsets, topic: str, partition: int, offset: int) -> bool:
    """Whether a record stands before `offsets`."""
    known = offsets.get(topic, ())
    return partition < len(known) and offset < known[partition]


def furthest(one: Offsets, other: Offsets) -> Offsets:
    """For each partition of `one`, the later of the two."""
    padded = {topic: other.get(topic, []) + [0] * len(one[topic]) for topic in one}
    return {topic: list(map(max, one[topic], padded[topic])) for topic in one}


@dataclass
class Cursor:
    """How far a worker has read. Its sessions share one."""

    offsets: Offsets = field(default_factory=dict)
    record: Any = None
    """The record being applied: anything with a topic, partition, offset and timestamp."""
    group: Sequence[Any] = ()
    """The records that are being decoded together."""
    now: int = 0
    """The worker's own clock, when it took the fetch in hand."""

    def advance(self, record: Any) -> None:
        self.offsets[record.topic][record.partition] = record.offset + 1

    def is_before(self, offsets: Offsets) -> bool:
        record = self.record
        return record is not None and is_before(
            offsets, record.topic, record.partition, record.offset
        )
