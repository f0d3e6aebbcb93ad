"""The latest accuracy of a served grid, and what the verdict may say while that is behind."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_stream.session.pipeline.parts import Body
from gridsight_stream.session.stage import Session, Stage

MOST_SECONDS_BEHIND = 20


class AccuracyUpdate(NamedTuple):
    summary: Body
    parts: dict[int, dict[str, bytes]]
    """Those that have changed, with each field as JSON."""
    weak: Doubt | None
    sigma: NDArray[np.float64]
    undetermined: NDArray[np.bool_]
    """These two are by branch, for the page."""


class AccuracyState(Stage):
    def __init__(self, session: Session) -> None:
        self._live, self._limit = session.live, session.model.settings.weak_above
        self._progress = session.progress
        self.latest: AccuracyUpdate | None = None
        self.steps = -1
        """The live grid's, when the latest was asked for."""
        self._behind_since: int | None = None
        self._has_failed = False
        self.seconds_behind = 0.0

    def take(self, update: AccuracyUpdate, steps: int, asked_at: int) -> None:
        self.latest, self.steps, self._has_failed = update, steps, False
        self._behind_since = asked_at

    def note_failure(self) -> None:
        """The figures of an earlier state are withdrawn."""
        self.latest, self._has_failed = None, True

    def update_doubts(self) -> None:
        now = self._progress.now
        if self.steps == self._live.events.steps:
            self._behind_since = None
        elif self._behind_since is None:
            self._behind_since = now
        self.seconds_behind = max(0, now - (self._behind_since or now)) / 1e6
        if self._limit is not None:
            self._live.set_doubt("weak", self._doubt())

    def _doubt(self) -> Doubt | None:
        """One about the figures themselves names no branch."""
        if self._has_failed:
            trouble = "could not be worked out"
        elif self.latest is None:
            trouble = "have not been worked out yet"
        elif self.seconds_behind > MOST_SECONDS_BEHIND:
            trouble = f"are more than {MOST_SECONDS_BEHIND} seconds behind the events"
        else:
            return self.latest.weak
        summary = f"The flows' errors {trouble}, so one may be past {self._limit:,g} MW."
        cure = "It clears when the errors are up to date and within the limit."
        return replace(new_doubt("weak", summary), cure=cure)
