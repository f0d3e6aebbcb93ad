"""One owner's records: numbering them, and keeping them until the broker has them."""

from __future__ import annotations

import logging
import zlib
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from gridsight_schemas.results.records import Offsets
from gridsight_stream.history.facts import Edit
from gridsight_stream.history.records import CHANGES, DAY, MODEL, SNAPSHOT, Gap, Position, Record
from gridsight_stream.settings.grid import Model

log = logging.getLogger("gridsight")

MODEL_EVERY = 7 * DAY
_SNAPSHOT_EVERY = DAY // 4
_SNAPSHOT_AFTER_BYTES = 2**22
_MOST_UNSENT_BYTES = 2**26


class Head(NamedTuple):
    """The fields that a record has from its recorder."""

    offsets: Offsets
    heard_at: int
    next_by: int
    gaps: list[Gap]


def size_of(record: Record) -> int:
    return len(record.flags) + len(record.facts) + 200


def _packed(edits: list[Edit]) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(edits))


class Journal:
    def __init__(self, model: Model, writer: int) -> None:
        self._model, self._writer, self._number = model, writer, 0
        self.last: Position | None = None
        """The record after which nothing has changed, be it an earlier owner's."""
        self.snapshot_at = self._model_at = self._bytes_since_snapshot = 0
        self.unsent: deque[Record] = deque()
        self.unsent_bytes = 0

    def resume(self, last: Position | None, writer: int, unsent: Iterable[Record]) -> None:
        self.last, self._writer = last, max(self._writer, writer + 1)
        for record in unsent:
            self._queue(record)

    def _queue(self, record: Record) -> None:
        self.unsent.append(record)
        self.unsent_bytes += size_of(record)

    def note_sent(self, record: Record) -> None:
        if self.unsent and self.unsent[0] is record:
            self.unsent_bytes -= size_of(self.unsent.popleft())

    def _next(self, kind: int, span: tuple[int, int], head: Head, *data: bytes) -> Record:
        first = kind, self._writer, self._number + 1, *span, self._model.id, self._model_at
        return Record(*first, self.snapshot_at, self.last, *head, *data)

    def block(
        self, span: tuple[int, int], head: Head, changes: bytearray, edits: list[Edit]
    ) -> Record:
        """The next record, if it were to have these. `add` makes it so."""
        return self._next(CHANGES, span, head, zlib.compress(changes), _packed(edits))

    def add(self, record: Record) -> None:
        self._queue(record)
        self._number, self.last = record.number, record.position
        self._bytes_since_snapshot += size_of(record)
        if self.unsent_bytes > _MOST_UNSENT_BYTES:
            log.error(
                "%s: HISTORY LOST: too much of it could not be sent", self._model.settings.name
            )
            self.unsent.clear()
            self.unsent_bytes = self._model_at = 0

    def wants_snapshot(self, time: int) -> bool:
        return (
            time - self.snapshot_at >= _SNAPSHOT_EVERY
            or self._bytes_since_snapshot >= _SNAPSHOT_AFTER_BYTES
            or not self._model_at
        )

    def add_snapshot(self, time: int, head: Head, flags: bytearray, edits: list[Edit]) -> None:
        if not self._model_at or time - self._model_at >= MODEL_EVERY:
            self._model_at = time
            self._queue(self._next(MODEL, (time, time), head, b"", self._model.packed))
        self.add(self._next(SNAPSHOT, (time, time), head, zlib.compress(flags), _packed(edits)))
        self.snapshot_at, self._bytes_since_snapshot = time, 0
