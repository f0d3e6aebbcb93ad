"""A checkpoint as Kafka records, and back.

Its JSON is compressed with zlib, whose checksum shows damage, and cut into pieces. Each
record is a line of JSON and then one piece. Three slots of keys are used in turn, so compaction
keeps the last three checkpoints and no more.
"""

from __future__ import annotations

import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.results.records import parse_record
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint

log = logging.getLogger("gridsight")

VERSION = 1
_SLOTS = 3
_PIECE = 2**18


def encode(checkpoint: Checkpoint) -> list[tuple[str, bytes]]:
    """(key, value) for each record. The checkpoint has its `OwnerSection`."""
    packer, packed = zlib.compressobj(1), []
    for chunk in _json_chunks(checkpoint.fields):
        packed.append(packer.compress(chunk))
    data = b"".join(packed) + packer.flush()
    pieces = [data[at : at + _PIECE] for at in range(0, len(data), _PIECE)]
    head = {key: checkpoint.fields[key] for key in ("grid", "epoch", "number")}
    return [
        (
            f"{head['grid']}/{head['number'] % _SLOTS}/{at}",
            orjson.dumps({"version": VERSION, **head, "piece": at, "pieces": len(pieces)})
            + b"\n"
            + piece,
        )
        for at, piece in enumerate(pieces)
    ]


def _json_chunks(value: Any) -> Iterator[bytes]:
    """Field by field, because orjson holds the interpreter and the event path is waiting for it."""
    if not isinstance(value, dict) or not value:
        yield orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
        return
    for at, (key, field) in enumerate(value.items()):
        yield (b"," if at else b"{") + orjson.dumps(key) + b":"
        yield from _json_chunks(field)
    yield b"}"


def _head(record: Any, grid: str) -> dict[str, Any] | None:
    if not (record.key or b"").startswith(f"{grid}/".encode()):
        return None
    head = parse_record((record.value or b"").partition(b"\n")[0]) or {}
    if isinstance(head.get("version"), int) and head["version"] > VERSION:
        raise InputError(
            f"{grid} has a checkpoint of version {head['version']}, from a later Gridsight; upgrade"
        )
    numbers = ("epoch", "number", "piece", "pieces")
    return head if all(isinstance(head.get(key), int) for key in numbers) else None


def latest(newest_first: Iterable[Any], grid: str) -> Checkpoint | None:
    """The grid's last checkpoint that is whole."""
    found: dict[tuple[int, int], dict[int, bytes]] = defaultdict(dict)
    checkpoint: Checkpoint | None = None
    for record in newest_first:
        if (head := _head(record, grid)) is None:
            continue
        pieces = found[head["epoch"], head["number"]]
        pieces.setdefault(head["piece"], record.value.partition(b"\n")[2])
        if len(pieces) == head["pieces"]:
            try:
                packed = b"".join(pieces[at] for at in sorted(pieces))
                checkpoint = Checkpoint.from_json(zlib.decompress(packed))
            except (zlib.error, ValueError):
                continue
            del found[head["epoch"], head["number"]]
            break
    for _, number in found:
        log.warning(
            "%s: passing over checkpoint %d, which is half written or damaged", grid, number
        )
    return checkpoint
