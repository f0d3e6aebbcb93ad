"""Most feeds resend every point on every scan, and nearly all of it says that nothing has changed.

Building a Python object for each of those readings would cost several times as much as parsing
them. So a large array is first read by a compiled loop, which notes the time of each reading that
merely confirms its point. Only the other events are parsed and applied in the ordinary way.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsight_engine.events.order import EventOrder
from gridsight_engine.events.scan_kernels import PADDING, Scan, confirm, fill_table, read_array
from gridsight_engine.kernels.containers import NONE, Bytes, ints
from gridsight_engine.kernels.native import by_reference, entry
from gridsight_schemas.events import (
    MAX_MESSAGE_BYTES,
    MAX_MESSAGE_EVENTS,
    BadEvent,
    as_id,
    parse_message,
)
from gridsight_schemas.points import Points

_LONGEST_GRID_NAME = 1000
_NO_LIMIT = 2**62


class Remainder(NamedTuple):
    """The events of an array that were not routine, and their places in it."""

    events: list[Any]
    places: Sequence[int]


class ScanReader:
    def __init__(self, points: Points, value: Bytes, order: EventOrder) -> None:
        self._rows, self._skew = points.index, order.skew
        ids = [name.encode(errors="surrogatepass") for name in points.ids]
        self._scan = scan = Scan(
            text=np.empty(MAX_MESSAGE_BYTES + PADDING, np.uint8),
            plain=np.array(
                [32 <= byte < 127 and byte not in b'"\\' for byte in range(256)], np.uint8
            ),
            follower=np.full(len(ids) + 1, NONE, np.int32),
            grid=np.empty(_LONGEST_GRID_NAME, np.uint8),
            ids=np.frombuffer(b"".join(ids), np.uint8),
            id_start=np.cumsum([0, *map(len, ids)], dtype=np.int64),
            table=np.full(2 << len(ids).bit_length(), NONE, np.int32),
            point=ints(MAX_MESSAGE_EVENTS),
            state=np.empty(MAX_MESSAGE_EVENTS, np.uint8),
            own=np.empty(MAX_MESSAGE_EVENTS, np.int64),
            start=ints(MAX_MESSAGE_EVENTS),
            end=ints(MAX_MESSAGE_EVENTS),
            place=np.zeros(len(value), np.int32),
            value=value,
            **{name: order.arrays[name] for name in ("time", "own_time", "recorded")},
        )
        self._handle = by_reference(scan)
        entry(fill_table)(self._handle)

    def take_routine(
        self, raw: bytes, grid: bytes, recorded: int, doubted: Collection[int]
    ) -> tuple[list[int], Remainder] | None:
        """The points that were confirmed, and the rest. None if it is not a sound array of objects.

        Only events that spell their `grid` so, or have none if that is empty, can be routine.
        """
        scan, length = self._scan, len(raw)
        if length > MAX_MESSAGE_BYTES or len(grid) > _LONGEST_GRID_NAME:
            return None
        scan.text.data[:length], scan.grid.data[: len(grid)] = raw, grid
        scan.text[length : length + PADDING] = 0
        latest = recorded + self._skew if recorded else _NO_LIMIT
        count = entry(read_array, long=True)(self._handle, length, len(grid), recorded, latest)
        if count == NONE:
            return None
        try:
            rest = self._parse_rest(raw, count)
            # The order of the events on one point matters, so they all go the same way.
            named = (self._rows.get(as_id(event.get("id")) or "") for event in rest.events)
            if self._leave_out([*doubted, *(row for row in named if row is not None)], count):
                rest = self._parse_rest(raw, count)
        except BadEvent:
            return None
        entry(confirm)(self._handle, count, recorded)
        points = scan.point[:count]
        return (points[points != NONE] if rest.events else points).tolist(), rest

    def _parse_rest(self, raw: bytes, count: int) -> Remainder:
        scan = self._scan
        places = (scan.point[:count] == NONE).nonzero()[0]
        spans = zip(scan.start[places].tolist(), scan.end[places].tolist(), strict=True)
        text = b"[%b]" % b",".join([raw[start:end] for start, end in spans])
        return Remainder(parse_message(text), places.tolist())

    def _leave_out(self, signals: list[int], count: int) -> bool:
        """False if none of these was routine."""
        if not signals:
            return False
        point, places = self._scan.point, self._scan.place[signals]
        routine = places[(places < count) & (point[places] == signals)]
        point[routine] = NONE
        return len(routine) > 0


def prepare_scans() -> None:
    """Compile or load the kernels now, so that the first scan need not wait for them."""
    entry(fill_table), entry(read_array, long=True), entry(confirm)
