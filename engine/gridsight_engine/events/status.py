"""A status point ties a position to the device that reports it."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from gridsight_engine.events.reports import Notes
from gridsight_engine.solver.numbering import Numbering
from gridsight_schemas.events.event import ENDS, TYPES, ElementReport
from gridsight_schemas.model.points import Points


class StatusPoints:
    """A reading of one is two reports: that the point is usable, and what the position is."""

    def __init__(self, points: Points, numbering: Numbering) -> None:
        self._elements = {
            point: (ENDS[one.end] if one.end else TYPES[one.type], one.row)
            for point, one in points.positions.items()
        }
        self.points = np.fromiter(self._elements, np.intp, len(self._elements))
        spans = [numbering.signals_of(*element) for element in self._elements.values()]
        self.signals = np.array([(one[0], one[-1]) for one in spans], np.intp).reshape(-1, 2)
        """For each of `points`: the first and the last signal of its position."""
        self.place = np.full(len(points) if spans else 0, -1, np.int32)
        """By point: its place in `points`, or -1."""
        self.place[self.points] = np.arange(len(spans))
        self._were_usable, self._lost = np.ones(len(spans), np.bool_), set[int]()

    def reports_in(
        self, reading: ElementReport, value: float
    ) -> tuple[ElementReport, ElementReport | None]:
        """On the point, and on its position."""
        if reading.row not in self._elements:
            return reading, None
        if not reading.state or value not in (0, 1):
            return replace(reading, state=False), None
        target, row = self._elements[reading.row]
        return reading, replace(reading, target=target, row=row, state=bool(value))

    def unknown(self, usable: NDArray[np.uint8], notes: Notes) -> set[int]:
        """The positions of bad quality, and those with no usable status point or entry by hand."""
        is_usable = usable[self.points] != 0
        if not np.array_equal(is_usable, self._were_usable):
            lost = self.signals[~is_usable]
            lost = lost[~np.isin(lost, self.signals[is_usable], kind="table")]
            self._were_usable, self._lost = is_usable, set(lost.tolist())
        return notes.unknown | (self._lost - notes.substituted) if self._lost else notes.unknown
