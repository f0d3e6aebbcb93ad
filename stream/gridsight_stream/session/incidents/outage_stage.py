"""Begin and end each planned outage at its own time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridsight_stream.session.stage import Session, Stage


class OutageStage(Stage):
    """`on_change` is called when other buses may be expected to be dark."""

    def __init__(self, session: Session, on_change: Callable[[], None]) -> None:
        self._outages, self._progress = session.live.outages, session.progress
        settings, index = session.model.settings, session.live.grid.buses.index
        if settings.watch or settings.accept:
            unwatched = np.full(len(index), bool(settings.watch))
            unwatched[[index[bus] for bus in settings.watch]] = False
            unwatched[[index[bus] for bus in settings.accept]] = True
            self._outages.leave_out(unwatched)
        self._on_change, self._revision = on_change, self._outages.revision

    @property
    def due(self) -> int:
        return self._outages.due

    def reach_due(self) -> None:
        self._outages.advance(self._progress.now)
        self.after_tick()

    def after_tick(self) -> None:
        if self._revision != self._outages.revision:
            self._revision = self._outages.revision
            self._on_change()

    def end_batch(self) -> None:
        self.after_tick()
