"""Each signal's value and notes as one byte, for whoever keeps a record of them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.changes import DEVICE_SILENCE, FEED_SILENCE, POINT_SILENCE, Change
from gridsight_schemas.events.flags import BY_HAND, ON, SILENT, UNKNOWN


class SignalFlags:
    def __init__(self, events: EventApplier) -> None:
        self._events, self._solver, self._notes = events, events.solver, events.notes
        self._numbering, self._values = events.solver.numbering, events.solver.values.data
        self.touched = events.notes.marked
        """The signals that may have changed. The caller empties it."""

    @property
    def revision(self) -> int:
        """It grows with whatever an event does that is not a step."""
        return self._notes.revision + self._events.dropped.revision

    def touch(self, changes: Iterable[Change]) -> None:
        numbering, touched = self._numbering, self.touched
        for change in changes:
            target, row = change.target, change.row
            if target >= 0:
                touched.update(numbering.signals_of(target, row))
            elif target == POINT_SILENCE:
                touched.add(row)
            elif target == DEVICE_SILENCE:
                touched.add(numbering.first_heard + row)
            elif target == FEED_SILENCE:
                touched.add(numbering.feed_heard)

    def of(self, signal: int) -> int:
        notes = self._notes
        return int(
            self._values[signal]
            | BY_HAND * (signal in notes.substituted)
            | SILENT * (signal in notes.silent)
            | UNKNOWN * (signal in notes.unknown)
        )

    def of_all(self) -> NDArray[np.uint8]:
        notes, flags = self._notes, self._solver.values.copy()
        for signal in notes.substituted | notes.silent | notes.unknown:
            flags[signal] = self.of(signal)
        return flags

    def restore(self, flags: NDArray[np.uint8], island_ids: NDArray[np.int64]) -> None:
        """Put a new grid into this state."""
        notes = self._notes
        self._solver.values[:] = flags & ON
        for bit, noted in (
            (BY_HAND, notes.substituted),
            (SILENT, notes.silent),
            (UNKNOWN, notes.unknown),
        ):
            noted.update(np.flatnonzero(flags & bit).tolist())
        notes.revision += 1
        self._solver.restart(island_ids.clip(0), 1)
