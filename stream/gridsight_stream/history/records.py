"""The history topic's records, and their bytes.

Each owner of a grid writes the model, a snapshot, and then blocks of changes. Snapshots and the
model are repeated now and then, so that a reader can begin near any time. A Kafka record is one
piece of one of these, in MessagePack. Times are microseconds since 1970.
"""

from __future__ import annotations

import logging
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from gridsight_schemas.results.records import Offsets
from gridsight_stream.runtime.errors import ServiceError

log = logging.getLogger("gridsight")

VERSION = 1
MODEL, SNAPSHOT, CHANGES = range(3)
SECOND = 10**6
DAY = 86_400 * SECOND
_PIECE = 2**18

Position = tuple[int, int]
"""A record's writer and number."""


class Gap(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A stretch of which nothing is known."""

    reason: str
    since: int
    until: int | None = None


class Record(msgspec.Struct, array_like=True, gc=False):
    """A field may be added at the end, with a default."""

    kind: int
    writer: int
    """Higher for each later owner."""
    number: int
    """A model has that of the snapshot after it."""
    since: int
    until: int
    """The times of its first and its last change."""
    model: str
    model_at: int
    """When that model was last stored."""
    base: int
    """When the last snapshot before this record was taken, or 0."""
    follows: Position | None
    """Nothing changed between that record and this one. None if that is not known."""
    offsets: Offsets
    """The input before these is accounted for."""
    heard_at: int
    """The feed's last sign of life."""
    next_by: int
    """A later change is held back until this time at most."""
    gaps: list[Gap]
    """Those that are open, or have ended since the last record."""
    flags: bytes
    facts: bytes
    """Both are compressed with zlib. A model is all in `facts`."""

    @property
    def position(self) -> Position:
        return self.writer, self.number


class _Piece(msgspec.Struct, array_like=True, gc=False):
    version: int
    position: Position
    place: int
    count: int
    checksum: int
    """Of the whole."""
    data: bytes


class _Versioned(msgspec.Struct, array_like=True):
    version: int


_piece, _record = msgspec.msgpack.Decoder(_Piece), msgspec.msgpack.Decoder(Record)


def key_of(grid: str, kind: int) -> str:
    return f"{grid}/model" if kind == MODEL else grid


def encode(record: Record) -> list[bytes]:
    data = msgspec.msgpack.encode(record)
    starts, checksum = range(0, len(data), _PIECE), zlib.crc32(data)
    return [
        msgspec.msgpack.encode(
            _Piece(VERSION, record.position, place, len(starts), checksum, data[at : at + _PIECE])
        )
        for place, at in enumerate(starts)
    ]


def _read_piece(value: bytes) -> _Piece | None:
    try:
        piece: Any = _piece.decode(value)
    except msgspec.DecodeError:
        try:
            piece = msgspec.msgpack.decode(value, type=_Versioned)
        except msgspec.DecodeError:
            return None
    if piece.version > VERSION:
        raise ServiceError(f"the history has format version {piece.version}; upgrade")
    return piece if isinstance(piece, _Piece) else None


def decode(values: Iterable[bytes | None]) -> Iterator[Record]:
    """Those of one key that are whole. The pieces may come in any order."""
    partial: dict[tuple[Position, int], dict[int, bytes]] = {}
    damaged = 0
    for value in values:
        if (piece := _read_piece(value or b"")) is None:
            damaged += 1
            continue
        data = piece.data
        if piece.count > 1:
            found = partial.setdefault(key := (piece.position, piece.checksum), {})
            found[piece.place] = data
            if len(found) < piece.count:
                continue
            data = b"".join(part for _, part in sorted(partial.pop(key).items()))
        if zlib.crc32(data) == piece.checksum:
            yield _record.decode(data)
        else:
            damaged += 1
    if damaged:
        log.warning("Passing over %d records of the history that cannot be read", damaged)
