"""Begin and end each planned outage at its own time."""

from __future__ import annotations

import numpy as np

from gridsight_stream.session.stage import Session, Stage


class OutageStage(Stage):
    """The stages after it notice a change by `outages.revision`."""

    def __init__(self, session: Session) -> None:
        self._outages, self._progress = session.live.outages, session.progress
        settings, index = session.model.settings, session.live.grid.buses.index
        if settings.watch or settings.accept:
            unwatched = np.full(len(index), bool(settings.watch))
            unwatched[[index[bus] for bus in settings.watch]] = False
            unwatched[[index[bus] for bus in settings.accept]] = True
            self._outages.leave_out(unwatched)

    @property
    def due(self) -> int:
        return self._outages.due

    def reach_due(self) -> None:
        self._outages.advance(self._progress.now)
