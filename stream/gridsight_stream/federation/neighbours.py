"""What a federation's topic says: each area's latest summary, and when it last spoke."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

from gridsight_engine.interface import MAX_AREAS
from gridsight_schemas.records import VERSION, parse_record
from gridsight_schemas.summaries import Summary, is_sound
from gridsight_stream.wording import plain

log = logging.getLogger("gridsight")

_ITEMS_PER_PIECE = 200


def in_pieces(summary: Summary) -> Iterator[dict[str, Any]]:
    """Slices of every list, so that no record comes near 1 MB however long the boundary is."""
    lists = cast(dict[str, list[Any]], summary)
    count = max(1, -(-max(map(len, lists.values())) // _ITEMS_PER_PIECE))
    for piece in range(count):
        span = slice(piece * _ITEMS_PER_PIECE, (piece + 1) * _ITEMS_PER_PIECE)
        yield {"piece": piece, "pieces": count, "summary": {k: v[span] for k, v in lists.items()}}


def from_pieces(slices: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Join each piece's `summary`, given in order. The result is unchecked."""
    return {key: [item for one in slices for item in one[key]] for key in slices[0]}


@dataclass
class _Area:
    seq: int = 0
    summary: Summary | None = None
    heard_at: float = -float("inf")
    pieces_seq: int = 0
    pieces: dict[int, dict[str, Any]] = field(default_factory=dict)
    overwritten: bool = False
    """A former owner wrote after the present one, so compaction could keep the wrong record."""
    warned: bool = False


class Neighbours:
    def __init__(self) -> None:
        self._areas: dict[str, _Area] = {}

    def read(self, key: bytes | None, value: bytes | None, age: float = 0) -> None:
        """Take one record, written `age` seconds ago."""
        name = (key or b"").decode(errors="replace").partition("/")[0]
        if value is None:
            if key == name.encode():
                self._areas.pop(name, None)
            return
        record = parse_record(value)
        if not record or record.get("grid") != name or type(record.get("seq")) is not int:
            return
        if name not in self._areas and len(self._areas) >= MAX_AREAS - 1:
            return
        area = self._areas.setdefault(name, _Area())
        if record["seq"] < area.pieces_seq:
            area.overwritten = True
            return
        if "summary" in record and record["seq"] > area.seq:
            self._add_piece(name, area, record)
        if record["seq"] == area.seq:
            area.heard_at = max(area.heard_at, time.monotonic() - age)

    def _add_piece(self, name: str, area: _Area, record: dict[str, Any]) -> None:
        if record["seq"] > area.pieces_seq:
            area.pieces_seq, area.pieces = record["seq"], {}
        try:
            area.pieces[record["piece"]] = record["summary"]
            if len(area.pieces) < record["pieces"]:
                return
            summary = from_pieces([area.pieces[number] for number in range(record["pieces"])])
        except (KeyError, IndexError, TypeError):
            summary = {}
        area.seq, area.pieces = record["seq"], {}
        area.summary = (
            cast(Summary, summary) if record["version"] == VERSION and is_sound(summary) else None
        )
        if area.summary is None and not area.warned:
            area.warned = True
            log.error(
                "The summary of area %s cannot be used, so it counts as silent", plain(name[:100])
            )

    def around(self, me: str, timeout: float) -> dict[str, Summary | None]:
        """Every other area's summary, or None if it has been silent for `timeout` seconds."""
        oldest = time.monotonic() - timeout
        return {
            name: area.summary if area.heard_at > oldest else None
            for name, area in self._areas.items()
            if name != me
        }

    def last_word(self, name: str, timeout: float) -> tuple[int, bool]:
        """The highest `seq` under an area's name, and whether its writer is still heard from."""
        area = self._areas.get(name, _Area())
        return max(area.seq, area.pieces_seq), area.heard_at > time.monotonic() - timeout

    def was_overwritten(self, me: str) -> bool:
        area = self._areas.get(me, _Area())
        overwritten, area.overwritten = area.overwritten, False
        return overwritten
