"""Put a grid's records in line: which of them count, and where nothing is known."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.packed import unpack_model
from gridsight_schemas.model.points import Points
from gridsight_stream.history.facts import Edit, edits_in
from gridsight_stream.history.flags import Rows
from gridsight_stream.history.records import SNAPSHOT, Gap, Record

REASONS = {
    "before_start": "the history had not begun",
    "not_recorded": "no history was kept",
    "no_worker": "no worker has read the input since",
    "end_of_file": "the events end before this",
    "feed_silent": "the feed was silent",
    "events_lost": "input was lost, and the feed had not resent its state",
}
WITHOUT_REPORT = ("before_start", "not_recorded", "no_worker", "end_of_file")
"""In the others there was a report, with a doubt."""

_SHORTEST = 1000
"""Microseconds. Changes of one instant are set one apart, and that makes no gap."""
_STRETCH_BYTES = 2**22
"""It bounds the changes that are unpacked at once."""


@dataclass(frozen=True, eq=False)
class StoredModel:
    id: str
    grid: Grid
    points: Points

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.grid, self.points)


@dataclass
class Stretch:
    """A snapshot and the changes that follow it. An earlier change counts as made at `since`."""

    snapshot: Record
    since: int
    until: int = 0
    blocks: list[Record] = field(default_factory=list)

    def edits(self) -> Iterator[Edit]:
        for record in (self.snapshot, *self.blocks):
            yield from edits_in(record)


class Edge(NamedTuple):
    """What is known beyond the last record."""

    until: int
    """Nothing else changed up to this time."""
    reason: str | None
    """Why nothing is known after that. None if it is only waiting to be written."""


class Timeline:
    """From the records at and around `since` to `until`. It reads no more of them than it needs."""

    def __init__(self, name: str, records: Iterable[Record], since: int, until: int) -> None:
        self.name, self.since, self.until = name, since, until
        self.stretches: list[Stretch] = []
        self.last: Record | None = None
        self._gaps: dict[tuple[str, int], int | None] = {}
        self._open: list[Gap] = []
        self._time = self._size = 0
        self._is_read_past = False
        self._packed: dict[str, bytes] = {}
        self._unpacked = lru_cache(1)(self._unpack)
        for record in records:
            self._take(record)
            # A silence counts from its start, so it takes a later record to rule one out.
            if (
                self.last is record
                and record.since > until
                and (record.heard_at > until or record.gaps)
            ):
                self._is_read_past = True
                break

    def _take(self, record: Record) -> None:
        last = self.last
        if last and record.position <= last.position:
            return  # sent twice, or late by an owner that had been replaced
        goes_on = last is not None and record.position == (last.writer, last.number + 1)
        if record.kind == SNAPSHOT:
            if not goes_on or record.since <= self.since or self._size > _STRETCH_BYTES:
                self._begin_stretch(record)
        elif goes_on:
            self.stretches[-1].blocks.append(record)
            self._size += len(record.flags)
        else:
            return
        if record.gaps or self._open:
            self._gaps |= {
                (gap.reason, gap.since): max(self._time, record.since) for gap in self._open
            }
            self._gaps |= {(gap.reason, gap.since): gap.until for gap in record.gaps}
            self._open = [gap for gap in record.gaps if gap.until is None]
        self.last, self._time = record, max(self._time, record.until)

    def _begin_stretch(self, snapshot: Record) -> None:
        since, last = max(snapshot.since, self._time), self.last
        if last is None:
            is_first = not snapshot.base and not snapshot.follows
            self._gaps["before_start" if is_first else "not_recorded", 0] = since
        else:
            self.stretches[-1].until = since
            if snapshot.follows is None or snapshot.follows > last.position:
                self._gaps["not_recorded", self._time] = since
        if since <= self.since:
            self.stretches.clear()
        self.stretches.append(Stretch(snapshot, since))
        self._size = 0

    def finish(self, edge: Edge, find_model: Callable[[Record], bytes | None]) -> None:
        known_until = self.until if self._is_read_past else max(edge.until, self._time)
        if self.stretches:
            self.stretches[-1].until = known_until
        if known_until < self.until and (edge.reason or not self.last):
            self._gaps[edge.reason or "not_recorded", known_until if self.last else 0] = None
        else:
            self.until = max(self.since, min(self.until, known_until))
        self.known_until = known_until
        wanted, self.stretches = [one for one in self.stretches if one.since <= self.until], []
        for one in wanted:
            id = one.snapshot.model
            if id not in self._packed and (packed := find_model(one.snapshot)):
                self._packed[id] = packed
        for one in wanted:
            if one.snapshot.model in self._packed:
                self.stretches.append(one)
            else:  # the topic's retention has taken its model
                self._gaps["not_recorded", one.since] = one.until

    def _unpack(self, id: str) -> StoredModel:
        return StoredModel(id, *unpack_model(zlib.decompress(self._packed[id]), self.name))

    def model_of(self, stretch: Stretch) -> StoredModel:
        return self._unpacked(stretch.snapshot.model)

    @cached_property
    def gaps(self) -> list[Gap]:
        """Cut to the span, in order. Those of different reasons may overlap."""
        gaps: list[Gap] = []
        for (reason, since), until in sorted(self._gaps.items()):
            since = max(since, self.since)
            until = None if until is None or until > self.until else until
            if since > self.until or (until is not None and until - since < _SHORTEST):
                continue
            if gaps and gaps[-1].reason == reason and since <= (gaps[-1].until or self.until):
                before = gaps.pop()
                since, until = before.since, before.until and until and max(before.until, until)
            gaps.append(Gap(reason, since, until))
        return sorted(gaps, key=lambda gap: gap.since)

    @cached_property
    def _known_at_corners(self) -> tuple[list[int], list[int]]:
        times, known = [self.since], [0]
        for gap in (*self.gaps, Gap("", self.until, self.until)):
            if gap.since > times[-1]:
                known.append(known[-1] + gap.since - times[-1])
                times.append(gap.since)
            if (end := gap.until or self.until) > times[-1]:
                known.append(known[-1])
                times.append(end)
        return times, known

    def known_seconds(self, times: object) -> NDArray[np.float64]:
        """How much of the span is known before each of these times."""
        return np.asarray(np.interp(np.asarray(times), *self._known_at_corners) / 1e6)
