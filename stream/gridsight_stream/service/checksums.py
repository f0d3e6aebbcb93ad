"""Tell whether a partition still holds the last record that was read from it.

After an unclean leader election a log can be cut and then grow past our offset again. The offsets
look sound, and aiokafka does not check leader epochs. But the record before our offset is another.
"""

from __future__ import annotations

import zlib
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class RecordChecksum(NamedTuple):
    topic: str
    partition: int
    offset: int
    checksum: int
    """CRC-32 of the record's timestamp, key and value."""

    @classmethod
    def of(cls, record: Any) -> RecordChecksum:
        head = zlib.crc32(b"%d %b " % (record.timestamp, record.key or b""))
        checksum = zlib.crc32(record.value or b"", head)
        return cls(record.topic, record.partition, record.offset, checksum)

    def is_among(self, records: Sequence[Any]) -> bool:
        """The records are of one partition, in order."""
        at = bisect_left(records, self.offset, key=lambda record: record.offset)
        return at < len(records) and RecordChecksum.of(records[at]) == self


class LastRead:
    """For each partition, the checksum of the last record that a grid's state reflects."""

    def __init__(self, stored: Iterable[Sequence[Any]] = ()) -> None:
        self._last: dict[tuple[str, int], RecordChecksum] = {}
        self.advance(RecordChecksum(*fields) for fields in stored)

    def advance(self, checksums: Iterable[RecordChecksum]) -> None:
        for one in checksums:
            if one.offset >= self._last.get((one.topic, one.partition), one).offset:
                self._last[one.topic, one.partition] = one

    def get(self, partition: tuple[str, int]) -> RecordChecksum | None:
        return self._last.get(partition)

    def forget(self, topic: str) -> None:
        self._last = {key: one for key, one in self._last.items() if one.topic != topic}

    def stored(self) -> list[list[Any]]:
        """As a checkpoint holds them."""
        return [list(one) for one in self._last.values()]
