"""What a federation's topic says: each area's latest summary, and when it last spoke."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec

from gridsight_engine.interface import MAX_AREAS
from gridsight_schemas.results.records import VERSION
from gridsight_schemas.results.summaries import Summary
from gridsight_stream.federation.pieces import UNREADABLE, SummaryDecoder
from gridsight_stream.text.wording import plain

log = logging.getLogger("gridsight")


class _Record(msgspec.Struct):
    """A piece or a heartbeat. A piece's lists are left as text."""

    version: Any
    grid: str
    seq: Annotated[int, msgspec.Meta(le=2**63 - 1)]
    piece: Any = None
    pieces: Any = None
    summary: msgspec.Raw = msgspec.Raw()


_decode_record = msgspec.json.Decoder(_Record).decode


@dataclass(slots=True)
class _Area:
    seq: int = 0
    summary: Summary | None = None
    undecoded: list[msgspec.Raw] | None = None
    """The pieces of summary `seq`, until someone asks for it. Nobody asks for their own."""
    decoder: SummaryDecoder = field(default_factory=SummaryDecoder)
    heard_at: float = -float("inf")
    pieces_seq: int = 0
    pieces: dict[int, msgspec.Raw] = field(default_factory=dict)
    overwritten: bool = False
    """A former owner wrote after the present one, so compaction could keep the wrong record."""
    warned: bool = False

    def add_piece(self, record: _Record) -> None:
        if record.seq > self.pieces_seq:
            self.pieces_seq, self.pieces = record.seq, {}
        try:
            self.pieces[record.piece] = record.summary
            if len(self.pieces) < record.pieces:
                return
            pieces = [self.pieces[number] for number in range(record.pieces)]
        except (KeyError, TypeError):
            pieces = []
        self.seq, self.pieces = record.seq, {}
        self.undecoded = pieces if record.version == VERSION else []

    def decode(self, name: str) -> None:
        self.summary, self.undecoded = self.decoder.decode(self.undecoded or []), None
        if self.summary is None and not self.warned:
            self.warned = True
            log.error(
                "The summary of area %s cannot be used, so it counts as silent", plain(name[:100])
            )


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
        try:
            record = _decode_record(value)
        except UNREADABLE:
            return
        if record.grid != name:
            return
        if name not in self._areas and len(self._areas) >= MAX_AREAS - 1:
            return
        area = self._areas.get(name) or self._areas.setdefault(name, _Area())
        if record.seq < area.pieces_seq:
            area.overwritten = True
            return
        if record.summary and record.seq > area.seq:
            area.add_piece(record)
        if record.seq == area.seq:
            area.heard_at = max(area.heard_at, time.monotonic() - age)

    def around(self, me: str, timeout: float) -> dict[str, Summary | None]:
        """Every other area's summary, or None if it has been silent for `timeout` seconds."""
        oldest, summaries = time.monotonic() - timeout, {}
        for name, area in self._areas.items():
            if name != me:
                if area.undecoded is not None:
                    area.decode(name)
                summaries[name] = area.summary if area.heard_at > oldest else None
        return summaries

    def last_word(self, name: str, timeout: float) -> tuple[int, bool]:
        """The highest `seq` under an area's name, and whether its writer is still heard from."""
        area = self._areas.get(name) or _Area()
        return max(area.seq, area.pieces_seq), area.heard_at > time.monotonic() - timeout

    def was_overwritten(self, me: str) -> bool:
        area = self._areas.get(me) or _Area()
        overwritten, area.overwritten = area.overwritten, False
        return overwritten
