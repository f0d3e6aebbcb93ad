"""Most feeds resend every point on every scan, and nearly all of it says that nothing has changed.

Building a Python object for each of those readings would cost several times as much as parsing
them. So a large array is first read by a compiled loop, which notes the time of each reading that
merely confirms its point. Only the other events are parsed and applied in the ordinary way.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gridsight_engine.events.order import EventOrder
from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.solver.kernels.containers import NONE, ints
from gridsight_engine.solver.kernels.readings import PADDING, Readings, fill_table, with_room
from gridsight_engine.solver.kernels.scans import confirm, read_array
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import (
    MAX_MESSAGE_BYTES,
    MAX_MESSAGE_EVENTS,
    BadEvent,
    as_id,
    parse_message,
)
from gridsight_schemas.model.points import Points

_LONGEST_GRID_NAME = 1000
_NO_LIMIT = 2**62


class Remainder(NamedTuple):
    """The events of an array that were not routine, and their places in it."""

    events: list[Any]
    places: Sequence[int]


def element_tables(solver: Solver, order: EventOrder) -> Readings:
    """What the compiled readers share. It has no room for events yet."""
    grid, points = solver.grid, solver.points
    lists = points.ids, points.device_ids, grid.branches.ids, grid.switches.ids
    text, starts = bytearray(), [0]
    for name in chain(*lists):
        text += name.encode(errors="surrogatepass")
        starts.append(len(text))
    no_bytes, no_ints = np.empty(0, np.uint8), ints(0)
    readings = Readings(
        text=no_bytes,
        plain=np.array([32 <= byte < 127 and byte not in b'"\\' for byte in range(256)], np.uint8),
        grid=no_bytes,
        first_of_type=np.cumsum([0, *map(len, lists)], dtype=np.int64),
        ids=np.frombuffer(text, np.uint8),
        id_start=np.array(starts, np.int64),
        table=np.full(2 << len(starts).bit_length(), NONE, np.int32),
        follower=np.full(len(starts), NONE, np.int32),
        element=no_ints,
        state=no_bytes,
        own=np.empty(0, np.int64),
        start=no_ints,
        end=no_ints,
        place=np.zeros(solver.numbering.count, np.int32),
        value=solver.state.signals.value,
        **{name: order.arrays[name] for name in ("time", "own_time", "recorded")},
    )
    entry(fill_table)(by_reference(readings))
    return readings


class ScanReader:
    def __init__(self, points: Points, tables: Readings, order: EventOrder) -> None:
        self._rows, self._skew = points.index, order.skew
        self._scan = with_room(tables, MAX_MESSAGE_EVENTS, MAX_MESSAGE_BYTES, _LONGEST_GRID_NAME)
        self._handle = by_reference(self._scan)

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
        points = scan.element[:count]
        return (points[points != NONE] if rest.events else points).tolist(), rest

    def _parse_rest(self, raw: bytes, count: int) -> Remainder:
        scan = self._scan
        places = (scan.element[:count] == NONE).nonzero()[0]
        spans = zip(scan.start[places].tolist(), scan.end[places].tolist(), strict=True)
        text = b"[%b]" % b",".join([raw[start:end] for start, end in spans])
        return Remainder(parse_message(text), places.tolist())

    def _leave_out(self, signals: list[int], count: int) -> bool:
        """False if none of these was routine."""
        if not signals:
            return False
        point, places = self._scan.element, self._scan.place[signals]
        routine = places[(places < count) & (point[places] == signals)]
        point[routine] = NONE
        return len(routine) > 0


def prepare_scans() -> None:
    """Compile or load the kernels now, so that the first scan need not wait for them."""
    entry(fill_table), entry(read_array, long=True), entry(confirm)
